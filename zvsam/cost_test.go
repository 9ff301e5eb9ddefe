package zvsam_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/zvsam"
)

func ticket(n int, state uint32) []byte { return fmt.Appendf(nil, "%08d%08x%84s", n, state, "") }

func tickets(indexes ...zvsam.Index) zvsam.Definition {
	return zvsam.Definition{Name: "TICKETS", KeyLength: 8, RecordSize: 100, Indexes: indexes}
}

var byState = zvsam.Index{Name: "BYSTATE", KeyOffset: 8, KeyLength: 8}

func indexStats(t *testing.T, c *zvsam.Cluster) zvsam.Stats {
	t.Helper()
	raw, err := c.IndexRecords(byState.Name)
	require.NoError(t, err)
	stats, err := raw.Stats()
	require.NoError(t, err)
	return stats
}

func TestBlocksThatDeletesLeaveNearlyEmptyAreJoined(t *testing.T) {
	const rounds, each = 12, 2000
	c, _ := created(t, tickets(), &zvsam.Options{Deferred: true})
	random := rand.New(rand.NewPCG(3, 4))
	for first := 0; first < rounds*each; first += each {
		require.NoError(t, c.Update(func(tx *zvsam.Tx) (err error) {
			for n := 0; n < each && err == nil; n++ {
				err = tx.Insert(ticket(first+n, 0))
			}
			for _, n := range random.Perm(each)[:each*9/10] {
				err = errors.Join(err, tx.Delete(ticket(first+n, 0)[:8]))
			}
			return err
		}))
	}
	stats := soundStats(t, c)
	require.Less(t, stats.Data.UsedBytes, 4*stats.DataBytes)
}

func TestLoadWritesAnIndexLargerThanTheCacheInFewPasses(t *testing.T) {
	c, _ := created(t, tickets(byState), &zvsam.Options{CacheSize: 128 << 10})
	load, err := c.Load()
	require.NoError(t, err)
	for n := range 30_000 {
		require.NoError(t, load.Add(ticket(n, uint32(n)*0x9E3779B1)))
	}
	require.NoError(t, load.Commit())
	stats := indexStats(t, c)
	require.Less(t, stats.Data.IOs, stats.Data.UsedBytes/4096)
	soundStats(t, c)
}

func TestLongListKeepsItsOrderThroughScatteredErasures(t *testing.T) {
	const records = 20_000
	c, _ := created(t, tickets(byState), nil)
	random := rand.New(rand.NewPCG(3, 4))
	arrivals := random.Perm(records)
	require.NoError(t, c.Update(func(tx *zvsam.Tx) (err error) {
		for _, n := range arrivals {
			err = errors.Join(err, tx.Insert(ticket(n, 1)))
		}
		for _, n := range random.Perm(records) {
			if n%3 != 0 {
				err = errors.Join(err, tx.Delete(ticket(n, 1)[:8]))
			}
		}
		return err
	}))
	view, err := c.Via(byState.Name)
	require.NoError(t, err)
	cursor := view.Cursor()
	for _, n := range slices.DeleteFunc(arrivals, func(n int) bool { return n%3 != 0 }) {
		require.True(t, cursor.Next())
		require.Equal(t, ticket(n, 1), cursor.Record())
	}
	require.False(t, cursor.Next())
	soundStats(t, c)
}

func TestTransactionOfSeveralMebibytesIsLoggedWhole(t *testing.T) {
	const records = 35_000
	c, dir := created(t, tickets(), nil)
	require.NoError(t, c.Update(func(tx *zvsam.Tx) (err error) {
		for n := 0; n < records && err == nil; n++ {
			err = tx.Insert(ticket(n, 0))
		}
		return err
	}))
	killed := t.TempDir()
	require.NoError(t, os.CopyFS(killed, os.DirFS(dir)))
	after, err := zvsam.Open(killed, "TICKETS", &zvsam.Options{ReadOnly: true})
	require.NoError(t, err)
	require.EqualValues(t, records, soundStats(t, after).Records)
	require.NoError(t, after.Close())
}

package zvsam_test

import (
	"archive/zip"
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/zvsam"
)

// churn changes the lengths of an ESDS's records at random, keeping their first
// bytes, and returns the size of its blocks over that of its records.
func churn(t *testing.T, c *zvsam.Cluster) float64 {
	const kept = 9
	var addresses []zvsam.XRBA
	var want [][]byte
	for cursor := c.Cursor(); cursor.Next(); {
		addresses, want = append(addresses, cursor.XRBA()), append(want, bytes.Clone(cursor.Record()))
	}
	require.NotEmpty(t, want)
	random := rand.New(rand.NewPCG(1, 2))
	require.NoError(t, c.Update(func(tx *zvsam.Tx) error {
		for range 10 * len(want) {
			i := random.IntN(len(want))
			want[i] = append(want[i][:kept], bytes.Repeat([]byte{byte(i)}, 20+random.IntN(370))...)
			require.NoError(t, tx.ReplaceAt(addresses[i], want[i]))
		}
		return nil
	}))
	for i, address := range addresses {
		got, err := c.Get(address.Key(), nil)
		require.NoError(t, err)
		require.Equal(t, want[i], got)
	}
	stats := soundStats(t, c)
	require.NoError(t, c.Close())
	return float64(stats.Data.UsedBytes) / float64(stats.DataBytes)
}

func TestDisplacedRecordsReuseTheRoomThatOthersLeave(t *testing.T) {
	const threshold = 41 + 0x23 // PFXALTHR
	size := map[byte]float64{}
	for _, tries := range []byte{1, 4} {
		c, dir := created(t, zvsam.Definition{Name: "GROWING", Organization: zvsam.ESDS, RecordSize: 400, Variable: true}, nil)
		require.NoError(t, c.Update(func(tx *zvsam.Tx) (err error) {
			for i := 0; i < 2000 && err == nil; i++ {
				_, err = tx.Append([]byte("nine long"))
			}
			return err
		}))
		require.NoError(t, c.Close())
		path := filepath.Join(dir, "GROWING.data")
		component, err := os.ReadFile(path)
		require.NoError(t, err)
		require.EqualValues(t, 4, component[threshold])
		component[threshold] = tries
		block.Block(component[:block.PrefixSize]).Seal()
		require.NoError(t, os.WriteFile(path, component, 0o600))

		c, err = zvsam.Open(dir, "GROWING", nil)
		require.NoError(t, err)
		size[tries] = churn(t, c)
	}
	t.Log(size)
	require.Less(t, size[4], 1.7)
	require.Less(t, size[4], size[1])
}

// The first release called any block with room roomy, and left PFXALTHR at 0.
func TestRecordsAreDisplacedInAClusterOfTheFirstRelease(t *testing.T) {
	archive, err := zip.OpenReader("testdata/format1.zip")
	require.NoError(t, err)
	dir := t.TempDir()
	require.NoError(t, errors.Join(os.CopyFS(dir, archive), archive.Close()))
	c, err := zvsam.Open(dir, "ESDS.VS", nil)
	require.NoError(t, err)
	churn(t, c)
}

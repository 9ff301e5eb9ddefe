package zvsam_test

import (
	"errors"
	"flag"
	"fmt"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/zvsam"
)

var newJointFixture = flag.String("new-joint-fixture", "", "write clusters with joint transactions in doubt to this new zip file")

// A pair's writer died just after, or just before, it decided its second joint
// transaction. The first cluster is written directly, and the second has pending changes.
// In joint1.zip that transaction is prepared in their logs; in joint2.zip the ledger carries it.
type pair struct {
	names     [2]string
	committed bool
}

var pairs = []pair{{[2]string{"DECIDED.A", "DECIDED.B"}, true}, {[2]string{"UNDONE.A", "UNDONE.B"}, false}}

const pairRecords = 40

func pairRecord(n int) []byte { return fmt.Appendf(nil, "%04d%396s", n, "joint") }

func (p pair) build(t *testing.T) (left *crashfs.FS) {
	t.Helper()
	disk := crashfs.New()
	defer disk.Mount()()
	var both []*zvsam.Cluster
	for i, name := range p.names {
		c, err := zvsam.Create(disk.Root(), zvsam.Definition{Name: name, KeyLength: 4, RecordSize: 400, Layout: zvsam.Layout{BlockSize: 512, IndexBlockSize: 512}}, nil)
		require.NoError(t, err)
		for n := range pairRecords {
			require.NoError(t, c.Update(func(tx *zvsam.Tx) error { return tx.Insert(pairRecord(n)) }))
		}
		require.NoError(t, c.Close())
		c, err = zvsam.Open(disk.Root(), name, &zvsam.Options{CacheSize: [...]int{1 << 20, 16 << 10}[i]})
		require.NoError(t, err)
		defer func() { require.NoError(t, c.Close()) }()
		both = append(both, c)
	}
	disk.Observe(func(call crashfs.Call) {
		if filepath.Ext(call.Path) == ".joint" && (call.Op == crashfs.Write || call.Op == crashfs.Sync && p.committed) {
			left = disk.Clone()
		}
	})
	for _, n := range []int{pairRecords, pairRecords + 1} {
		require.NoError(t, zvsam.UpdateAll(both, func(txs []*zvsam.Tx) error {
			return errors.Join(txs[0].Insert(pairRecord(n)), txs[1].Insert(pairRecord(n)))
		}))
	}
	return left
}

func (p pair) verify(t *testing.T, c *zvsam.Cluster) {
	t.Helper()
	count, cursor := pairRecords+1, c.Cursor()
	if p.committed {
		count++
	}
	for n := range count {
		require.True(t, cursor.Next(), cursor.Err())
		require.Equal(t, pairRecord(n), cursor.Record())
	}
	require.False(t, cursor.Next())
	require.True(t, soundStats(t, c).Recovered)
}

func TestJointTransactionsInDoubtOpen(t *testing.T) {
	if *newJointFixture != "" {
		writeDisks(t, *newJointFixture, pairs[0].build(t), pairs[1].build(t))
	}
	fixtures, err := filepath.Glob("testdata/joint*.zip")
	require.NoError(t, err)
	require.NotEmpty(t, fixtures)
	for _, fixture := range fixtures {
		// As in any copy, the links are files of their own.
		dir := unpacked(t, fixture)
		for _, p := range pairs {
			for _, name := range p.names {
				for _, readOnly := range []bool{true, false} {
					c, err := zvsam.Open(dir, name, &zvsam.Options{ReadOnly: readOnly})
					require.NoError(t, err, name)
					p.verify(t, c)
					require.NoError(t, c.Close())
				}
			}
		}
		links, err := filepath.Glob(filepath.Join(dir, "*.joint"))
		require.NoError(t, err)
		require.Empty(t, links)
	}
}

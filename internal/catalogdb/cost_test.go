package catalogdb

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/crashfs"
)

// fill adds entries in batches, all over the range of names.
func fill(t *testing.T, db *DB, entries int) {
	t.Helper()
	for batch := range entries / 100 {
		require.NoError(t, db.update(func(tx *tx) error {
			for i := range 100 {
				e := Entry{Name: fmt.Sprintf("APP%d.SET%d.PS", i, batch), Type: NonVSAM, Created: now(), Operands: Operands{"OWNER": fmt.Sprint("U", i*batch)}}
				if err := tx.put(e); err != nil {
					return err
				}
			}
			return nil
		}))
	}
}

// work counts the calls, and the bytes that Pebble writes, to define, find and
// delete an entry, and fails if the catalog's own directory is ever listed.
func work(t *testing.T, entries int) (calls, bytes int64) {
	db, disk := inMemory(t)
	fill(t, db, entries)
	var callCount, byteCount atomic.Int64
	disk.Observe(func(call crashfs.Call) {
		callCount.Add(1)
		if call.Op == crashfs.Write && strings.Contains(call.Path, namesDir) {
			byteCount.Add(int64(call.Length))
		}
		assert.False(t, call.Op == crashfs.List && call.Path == db.dir, "the catalog directory was listed")
	})
	const rounds = 25
	for i := range rounds {
		name := fmt.Sprintf("APP%d.NEW", i*37%100)
		require.NoError(t, create(db, accounts(name), ""))
		lookup(t, db, name+".PATH")
		_, err := db.Delete(name, DeleteOptions{})
		require.NoError(t, err)
	}
	disk.Observe(nil)
	files, err := disk.List(db.path(namesDir))
	require.NoError(t, err)
	assert.Less(t, len(files), 50, "tables are not being merged")
	t.Logf("%d entries: %d calls and %d bytes a round, %d files", entries, callCount.Load()/rounds, byteCount.Load()/rounds, len(files))
	return callCount.Load(), byteCount.Load()
}

func TestWorkDoesNotGrowWithTheCatalog(t *testing.T) {
	if testing.Short() {
		t.Skip("fills a large catalog")
	}
	fewCalls, fewBytes := work(t, 100)
	manyCalls, manyBytes := work(t, 20000)
	assert.Less(t, manyCalls, 2*fewCalls)
	assert.Less(t, manyBytes, 2*fewBytes)
}

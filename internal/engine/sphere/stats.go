package sphere

import (
	"bytes"
	"errors"
	"time"

	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/engine/prefix"
	"github.com/zvsam-go/engine/internal/store"
)

func (h *handle) Stats(index store.IndexID) (store.Stats, error) {
	return h.engine.Load().stats(h, index)
}

// A reader is a handle or a snapshot.
type reader interface {
	source
	store.Reader
}

func (e *engine) stats(from reader, index store.IndexID) (store.Stats, error) {
	stats, pending, err := storedStats(from, index)
	stats.Merges, stats.Slowed, stats.SnapshotBytes = e.merges.Load(), time.Duration(e.slowed.Load()), e.snapshotBytes()
	if err != nil || !pending || index == 0 {
		return stats, err
	}
	// Only the lists themselves tell how many keys pending changes have left an index.
	stats.Records, stats.DataBytes, stats.LowKey = 0, 0, nil
	lists := from.Cursor(store.View{Index: index, Raw: true})
	for list, ok := lists.First(); ok; list, ok = lists.Next() {
		if stats.Records == 0 {
			stats.LowKey = bytes.Clone(lists.Key())
		}
		stats.Records++
		stats.DataBytes += uint64(len(list))
	}
	return stats, lists.Err()
}

func storedStats(from source, index store.IndexID) (stats store.Stats, pending bool, err error) {
	v, pool, shard, err := from.enter(store.View{})
	if err != nil {
		return stats, false, err
	}
	defer pool.Leave(shard)
	i := -1
	if index != 0 {
		if i, err = v.position(index); err != nil {
			return stats, false, err
		}
	}
	blocks := v.blocks()
	c := blocks.cluster(i + 1)
	prefixes, err := blocks.members[i+1].describe(c)
	if err != nil {
		return stats, false, err
	}
	stats = prefix.Stats(prefixes)
	_, stats.CacheHits, stats.CacheMisses = c.Tally.Totals()

	key, err := c.LowKey()
	pending = v.backlog != nil
	if pending {
		stats.PendingBytes = uint64(v.backlog.layout.Load().stack.Bytes())
	}
	if t := &v.totals; pending && index == 0 {
		stats.Records, stats.DataBytes, stats.EverLoaded = t.records, t.bytes, stats.EverLoaded || t.inserts > 0
		stats.Inserts, stats.Updates, stats.Deletes, stats.NextXRBA = t.inserts, t.updates, t.deletes, t.nextXRBA
		key, err = lowKey(v.records())
	}
	// With the first block damaged the stored key will do: the counters matter
	// most just then.
	if errors.Is(err, store.Corrupt) {
		return stats, pending, nil
	}
	stats.LowKey = key
	return stats, pending, err
}

func lowKey(view cluster.View) ([]byte, error) {
	cursor := cluster.NewCursor(&fixedAccess{view: view}).Quietly()
	if _, ok := cursor.First(); !ok {
		return nil, cursor.Err()
	}
	return cursor.Key(), nil
}

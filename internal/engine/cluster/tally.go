package cluster

import (
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/engine/buffer"
)

// A Tally counts reads since open, without readers sharing a cache line.
type Tally struct {
	shards [buffer.Shards]struct {
		// foundCached is a hit and a retrieval at once: the usual get adds to
		// one counter only.
		foundCached, retrievals, hits, misses atomic.Uint64
		searches                              atomic.Uint64
		_                                     [24]byte
	}
}

// Retrieved counts records read.
func (t *Tally) Retrieved(shard buffer.Shard, records uint64) {
	t.shards[shard%buffer.Shards].retrievals.Add(records)
}

// searched counts a search that no hint spared, and returns the shard's count.
func (t *Tally) searched(shard buffer.Shard) uint64 {
	return t.shards[shard%buffer.Shards].searches.Add(1)
}

func (t *Tally) lookedUp(shard buffer.Shard, cached, found bool) {
	counts := &t.shards[shard%buffer.Shards]
	switch {
	case cached && found:
		counts.foundCached.Add(1)
	case cached:
		counts.hits.Add(1)
	case found:
		counts.retrievals.Add(1)
		fallthrough
	default:
		counts.misses.Add(1)
	}
}

// Totals returns the records read, and the gets whose data block was and was
// not in the cache.
func (t *Tally) Totals() (retrievals, hits, misses uint64) {
	for i := range t.shards {
		counts := &t.shards[i]
		both := counts.foundCached.Load()
		retrievals += both + counts.retrievals.Load()
		hits += both + counts.hits.Load()
		misses += counts.misses.Load()
	}
	return retrievals, hits, misses
}

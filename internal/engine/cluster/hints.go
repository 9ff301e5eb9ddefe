package cluster

import (
	"hash/maphash"
	"math/bits"
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/block/prefetch"
	"github.com/zvsam-go/engine/internal/engine/buffer"
)

// hints remember where keys were last found, in a cluster that fits its cache.
// Going through the index costs five or more cache misses, one after another; a
// hint costs two. Nothing keeps hints up to date: each is checked against the
// block that it names, and replaced when it is wrong.
type hints struct {
	table atomic.Pointer[hintTable]
	// busy is held while the table is replaced.
	busy atomic.Bool
}

type hintTable struct {
	buckets []hintBucket
	memory  *buffer.Reservation
}

// A bucket is one cache line of hints, each
//
//	block (32 bits) | offset/64 (14) | slot (8) | some bits of the key's hash (10)
type hintBucket [8]atomic.Uint64

const (
	hintsPerBucket = 5 // on average, so that few buckets overflow
	tagMask        = 1<<10 - 1
	// A smaller cluster has its index and keys in the processor's cache anyway.
	leastHinted = 4096
)

var hintSeed = maphash.MakeSeed()

func (t *hintTable) bucket(key []byte) (bucket *hintBucket, hash uint64) {
	hash = maphash.Bytes(hintSeed, key)
	return t.bucketOf(hash), hash
}

func (t *hintTable) bucketOf(hash uint64) *hintBucket {
	i, _ := bits.Mul64(hash, uint64(len(t.buckets)))
	return &t.buckets[i]
}

// tagOf is never 0, which marks an unused hint.
func tagOf(hash uint64) uint64 { return max(hash&tagMask, 1) }

// recall returns the position of a key if a hint gives it, and else the hint
// to overwrite.
func (c *Cluster) recall(bucket *hintBucket, hash uint64, key []byte) (Position, *atomic.Uint64) {
	tag, spare := tagOf(hash), &bucket[hash>>10%8]
	for i := range bucket {
		hint := bucket[i].Load()
		if hint == 0 {
			return Position{}, &bucket[i]
		}
		if hint&tagMask != tag {
			continue
		}
		spare = &bucket[i]
		b := c.Data.cached(hint >> 32)
		if b == nil {
			continue
		}
		// Fetch the record beside the header that will confirm where it is.
		at, slot := min(int(hint>>18&(1<<14-1))*prefetch.LineSize, len(b)), int(hint>>10&0xFF)
		prefetch.All(b[at:min(at+min(c.RecordSize, 512)+prefetch.LineSize, len(b))])
		if b.Kind() == block.Data && slot < b.Count() {
			if flags, _ := b.Pointer(slot); flags&(block.Moved|block.Empty) == 0 && string(c.Key(b, slot)) == string(key) {
				return Position{b, slot}, nil
			}
		}
	}
	return Position{}, spare
}

func hintFor(p Position, hash uint64) uint64 {
	_, offset := p.Block.Pointer(p.Slot)
	return uint64(p.Block.Self())<<32 | uint64(offset/prefetch.LineSize)%(1<<14)<<18 | uint64(p.Slot)<<10 | tagOf(hash)
}

// hintAll is for a block that has just been read. Its keys are in the processor's
// cache, and their buckets can be fetched together, so that a program which gets each
// key once has hints too.
func (c *Cluster) hintAll(table *hintTable, b block.Block) {
	var hashes [block.MaxSlots]uint64
	for slot := range b.Count() {
		var bucket *hintBucket
		bucket, hashes[slot] = table.bucket(c.Key(b, slot))
		prefetch.Value(bucket)
	}
	for slot, hash := range hashes[:b.Count()] {
		bucket := table.bucketOf(hash)
		for i := range bucket {
			if hint := bucket[i].Load(); hint == 0 || hint&tagMask == tagOf(hash) {
				bucket[i].Store(hintFor(Position{b, slot}, hash))
				break
			}
		}
	}
}

// Find is Locate for a key that is likely to be there. It also reports whether
// the data block was in the cache.
func (c *Cluster) Find(key []byte, shard buffer.Shard) (p Position, found, cached bool, err error) {
	if c.Tree.Height == 0 {
		return p, false, true, nil
	}
	var hint *atomic.Uint64
	var hash uint64
	table := c.hints.table.Load()
	if table != nil {
		var bucket *hintBucket
		bucket, hash = table.bucket(key)
		if p, hint = c.recall(bucket, hash, key); hint == nil {
			return p, true, true, nil
		}
	}
	n, err := c.BlockFor(key)
	if err != nil {
		return p, false, false, err
	}
	cached = c.Data.peek(n) != nil
	if p, found, err = c.locateIn(n, key); found && hint != nil {
		hint.Store(hintFor(p, hash))
	}
	if found && table != nil && !cached && !c.Editing() && !c.Data.stored {
		c.hintAll(table, p.Block)
	}
	if searches := c.Tally.searched(shard); searches%1024 == 0 {
		c.resizeHints(table, searches)
	}
	return p, found, cached, err
}

// resizeHints makes, replaces or drops the table, to suit the cluster as it is
// now. Making one waits for enough searches to pay for it.
func (c *Cluster) resizeHints(old *hintTable, searches uint64) {
	if !c.hints.busy.CompareAndSwap(false, true) {
		return
	}
	defer c.hints.busy.Store(false)
	if c.hints.table.Load() != old {
		return
	}
	wanted := c.Records / hintsPerBucket
	if old != nil {
		if has := uint64(len(old.buckets)); wanted <= has+has/4 && !old.memory.Needed() {
			return
		}
		c.hints.table.Store(nil)
		old.memory.Release()
	}
	if c.Records < leastHinted || searches < c.Records/64 || c.Data.Map.Blocks >= 1<<32 {
		return
	}
	if memory := c.Data.File.Reserve(int64(wanted) * prefetch.LineSize); memory != nil {
		c.hints.table.Store(&hintTable{make([]hintBucket, wanted), memory})
	}
}

// DropHints gives back the memory of a cluster that is no longer read.
func (c *Cluster) DropHints() {
	if old := c.hints.table.Swap(nil); old != nil {
		old.memory.Release()
	}
}

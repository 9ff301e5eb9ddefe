package pending

import (
	"hash/maphash"
	"math/bits"
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/block/prefetch"
)

// A filter is a Bloom filter in which a key sets two bits in each of four
// adjacent words, so that asking costs one miss in the processor's cache. It is
// never stored. Goroutines may add while others ask.
type filter []atomic.Uint64

const (
	filterGroup = 4
	// A look-up asks dozens of filters, so each must be wrong very seldom: at this
	// size, about once in 700.
	filterBitsPerKey = 16
)

var filterSeed = maphash.MakeSeed()

// hashOf leaves out the number of an arrival, which nobody who looks for one knows.
func hashOf(key []byte) uint64 {
	if spaceOf(key)&1 == 1 {
		key = key[:len(key)-SeqLength]
	}
	return maphash.Bytes(filterSeed, key)
}

// filterBytes returns the size of a filter for so many keys.
func filterBytes(keys int) int { return 8 * (keys*filterBitsPerKey/64/filterGroup + 1) * filterGroup }

func newFilter(r *region, keys int) filter { return carve[atomic.Uint64](r, filterBytes(keys)/8) }

func (f filter) group(hash uint64) filter {
	i, _ := bits.Mul64(hash, uint64(len(f)/filterGroup))
	return f[i*filterGroup:][:filterGroup]
}

func maskOf(hash uint64, word int) uint64 {
	mixed := hash * 0x9E3779B97F4A7C15 >> (16 + 12*word)
	return 1<<(mixed&63) | 1<<(mixed>>6&63)
}

func (f filter) add(hash uint64) {
	group := f.group(hash)
	for i := range group {
		group[i].Or(maskOf(hash, i))
	}
}

func (f filter) prefetch(hash uint64) { prefetch.Value(&f.group(hash)[0]) }

func (f filter) mayHold(hash uint64) bool {
	group := f.group(hash)
	for i := range group {
		if mask := maskOf(hash, i); group[i].Load()&mask != mask {
			return false
		}
	}
	return true
}

// A KeySet is a filter of keys of any kind. Any number of goroutines may use it.
type KeySet struct {
	filter
	memory region
}

// NewKeySet returns an empty set of about so many bytes, which must be freed.
func NewKeySet(bytes int64) KeySet {
	keys := int(bytes * 8 / filterBitsPerKey)
	s := KeySet{memory: newRegion(filterBytes(keys))}
	s.filter = newFilter(&s.memory, keys)
	return s
}

// Free gives the memory back. Nobody may be using the set.
func (s KeySet) Free() { s.memory.free() }

// Bytes returns the size of the set.
func (s KeySet) Bytes() int64 { return int64(8 * len(s.filter)) }

// Add adds a key, and reports whether it surely was not there.
func (s KeySet) Add(key []byte) bool {
	hash := maphash.Bytes(filterSeed, key)
	if s.mayHold(hash) {
		return false
	}
	s.add(hash)
	return true
}

// Lacks reports whether a key surely is not there.
func (s KeySet) Lacks(key []byte) bool { return !s.mayHold(maphash.Bytes(filterSeed, key)) }

// An Adder adds many keys to a set, fetching the words for some while it sets those
// of earlier ones.
type Adder struct {
	set     KeySet
	waiting []uint64
}

// Adder returns one.
func (s KeySet) Adder() *Adder { return &Adder{set: s, waiting: make([]uint64, 0, 32)} }

// Add adds a key by the next Flush.
func (a *Adder) Add(key []byte) {
	hash := maphash.Bytes(filterSeed, key)
	a.set.prefetch(hash)
	if a.waiting = append(a.waiting, hash); len(a.waiting) == cap(a.waiting) {
		a.Flush()
	}
}

// Flush adds the keys that are waiting.
func (a *Adder) Flush() {
	for _, hash := range a.waiting {
		a.set.add(hash)
	}
	a.waiting = a.waiting[:0]
}

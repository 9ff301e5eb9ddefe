package block

import (
	"bytes"

	"github.com/zvsam-go/engine/internal/block/prefetch"
)

// less compares the key at the start of p with key, a word at a time. For the
// short keys that are usual it beats a call to bytes.Compare.
func less(p, key []byte) bool {
	n := len(key)
	if n < 8 {
		return bytes.Compare(p[:n], key) < 0
	}
	p = p[:n]
	for i := 0; i < n-8; i += 8 {
		if x, y := be.Uint64(p[i:]), be.Uint64(key[i:]); x != y {
			return x < y
		}
	}
	return be.Uint64(p[n-8:]) < be.Uint64(key[n-8:])
}

// Search returns the first slot of a data block whose key is not below key,
// which has the full length, and whether it is equal.
func (f *Format) Search(b Block, key []byte) (int, bool) {
	count := b.Count()
	flags, _ := b.Pointer(0) // a segmented record is alone, so one shift serves all
	shift := f.keyShift(flags)
	low, high := 0, count
	for low < high {
		middle := (low + high) / 2
		if _, offset := b.Pointer(middle); less(b[offset+shift:], key) {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low, low < count && string(f.Key(b, low)) == string(key)
}

// An index block is searched in two rounds, each of whose cache misses overlap:
// among every groupSize-th entry, and then within one group.
const groupSize = 16

// Prefetch starts to fetch what Search reads first.
func (f IndexFormat) Prefetch(b Block) {
	stride := groupSize * f.entrySize()
	low := max(b.End()-MaxSlots*f.entrySize(), 0)
	prefetch.Value(&b[0])
	prefetch.Every(b[:b.End()], low+(b.End()-low)%stride, stride)
}

// Search returns the first entry whose key is not below key, or the count.
func (f IndexFormat) Search(b Block, key []byte) int {
	size, count := f.entrySize(), b.Count()
	first := groupSize * searchDown(b[:b.End()], groupSize*size, count/groupSize, key)
	count = min(count-first, groupSize-1)
	group := b[:b.End()-first*size]
	prefetch.All(group[len(group)-count*size:])
	return first + searchDown(group, size, count, key)
}

// searchDown is a binary search of keys that lie a stride apart, down from the
// end of p.
func searchDown(p []byte, stride, count int, key []byte) int {
	low, high := 0, count
	for low < high {
		middle := (low + high) / 2
		if less(p[len(p)-(middle+1)*stride:], key) {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low
}

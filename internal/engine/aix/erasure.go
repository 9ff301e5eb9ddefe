package aix

import (
	"hash/maphash"
	"slices"
	"sync/atomic"
)

// A list in order of arrival has no key by which a cursor could find its place
// again. But lists change only by appending and erasing, so a cursor keeps an
// ordinal and corrects it by the erasures made since it last looked.

// eraLength bounds the memory: a history forgets all but the last two eras.
const eraLength = 1 << 15

// A history is immutable lists of erasures, newest first. So each version of an
// index has its own, and a rollback has nothing to undo.
type history struct {
	era, lastEra *erasure
	count        uint64
}

type erasure struct {
	earlier *erasure
	key     uint64
	ordinal int
}

var keySeed = maphash.MakeSeed()

func (x *Index) noteErasure(key []byte, ordinal int) {
	if x.unique() {
		return
	}
	h := &x.history
	if h.count%eraLength == 0 {
		h.era, h.lastEra = nil, h.era
	}
	h.era = &erasure{h.era, maphash.Bytes(keySeed, key), ordinal}
	h.count++
}

var histories atomic.Uint64

// newHistory returns one whose counts no cursor has seen, so that after a rebuild
// or a reopening they all find their places by pointer.
func newHistory() history { return history{count: histories.Add(1 << 36)} }

// since returns, oldest first, the ordinals erased under a key after the history
// had the given count. It fails if it does not reach back that far.
func (h *history) since(count uint64, key []byte, ordinals []int) ([]int, bool) {
	hash, missing := maphash.Bytes(keySeed, key), h.count-count
	for _, e := range []*erasure{h.era, h.lastEra} {
		for ; e != nil && missing > 0; e, missing = e.earlier, missing-1 {
			if e.key == hash {
				ordinals = append(ordinals, e.ordinal)
			}
		}
	}
	slices.Reverse(ordinals)
	return ordinals, missing == 0
}

package aix

import (
	"hash/maphash"
	"slices"

	"github.com/zvsam-go/engine/internal/block"
)

// A finder remembers which segment holds each pointer of a long list.
// An ELIX's bounds cannot tell that once primary keys arrive in no
// order. Nothing keeps it right: a segment that it names is only searched first.
//
// It belongs to the one writer, and is shared by all versions of an index.
type finder struct {
	// slots has a pointer's tag above its segment's number, or 0.
	slots []uint64
	used  int
	// searched counts the pointers that erasures have gone through without its help.
	searched int
}

const (
	// learningCost is about how many pointers can be searched for one that is learnt.
	learningCost = 4
	// A list of fewer segments is searched about as fast.
	leastLearnt = 4
)

// tagOf is never 0.
func tagOf(key, pointer []byte) uint64 {
	return (maphash.Bytes(keySeed, key)*0x9E3779B97F4A7C15^maphash.Bytes(keySeed, pointer))>>32 | 1
}

// slot returns the one that has a tag, or else a free one.
func (f *finder) slot(tag uint64) *uint64 {
	for i := int(tag * uint64(len(f.slots)) >> 32); ; i++ {
		if i == len(f.slots) {
			i = 0
		}
		if slot := &f.slots[i]; *slot == 0 || *slot>>32 == tag {
			return slot
		}
	}
}

func (f *finder) recall(key, pointer []byte) block.Number {
	if len(f.slots) == 0 {
		return 0
	}
	return block.Number(uint32(*f.slot(tagOf(key, pointer))))
}

func (f *finder) resize(slots int) {
	old := f.slots
	f.slots = make([]uint64, slots)
	for _, each := range old {
		if each != 0 {
			*f.slot(each >> 32) = each
		}
	}
}

// mostSlots take a sixteenth of the cache.
func (x *Index) mostSlots() int { return int(min(x.Data.File.Budget()/16/8, 1<<26)) }

// note remembers a pointer's segment, unless the finder is full.
func (x *Index) note(key, pointer []byte, segment block.Number) {
	f := x.finder
	if f == nil {
		return
	}
	if 4*f.used >= 3*len(f.slots) {
		slots := min(max(2*len(f.slots), 1<<10), x.mostSlots())
		if slots <= len(f.slots)+len(f.slots)/4 {
			return
		}
		f.resize(slots)
	}
	tag := tagOf(key, pointer)
	slot := f.slot(tag)
	if *slot == 0 {
		f.used++
	}
	*slot = tag<<32 | uint64(uint32(segment))
}

// locate is search for the writer.
func (x *Index) locate(l list, key, pointer []byte) (r run, at int, err error) {
	if segment := x.finder.recall(key, pointer); segment != 0 {
		if r, at, err = x.searchSegment(l, segment, pointer); at >= 0 || err != nil {
			return r, at, err
		}
	}
	if r, at, err = x.search(l, pointer); err != nil {
		return r, at, err
	}
	x.finder.searched += r.searched
	if l.total*x.PointerLength > leastLearnt*x.Capacity() && x.finder.searched > learningCost*l.total {
		err = x.learn(l, key)
	}
	return r, at, err
}

func (x *Index) searchSegment(l list, segment block.Number, pointer []byte) (r run, at int, err error) {
	at, f := -1, x.elix()
	err = x.eachELIX(l, func(e block.Block) (bool, error) {
		for entry := range e.Count() {
			if f.Segment(e, entry) != segment {
				continue
			}
			for earlier := range entry {
				r.before += f.Span(e, earlier).Count()
			}
			r.elix, r.entry = e, entry
			err := x.readRun(l, &r)
			at = indexOf(r.pointers, pointer)
			return true, err
		}
		r.before += f.Summary(e).Count()
		return false, nil
	})
	return r, at, err
}

// learn notes all the pointers of a list, if there can be room for them.
func (x *Index) learn(l list, key []byte) error {
	f, most := x.finder, x.mostSlots()
	f.searched = 0
	if 2*l.total > most {
		return nil
	}
	if 2*(f.used+l.total) > most {
		f.slots, f.used = nil, 0
	}
	f.resize(max(2*(f.used+l.total), len(f.slots)))
	_, _, err := x.findRun(l, func(block.Span, int) bool { return true }, func(r run) bool {
		for pointer := range slices.Chunk(r.pointers, x.PointerLength) {
			x.note(key, pointer, r.segment.Self())
		}
		return false
	})
	return err
}

package aix

import (
	"bytes"
	"slices"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/spacemap"
)

// A segmented list has a chain of ELIX blocks with an entry for each segment,
// the first included. The chain's ends are the tag of the first segment. Only
// the first segment may be empty of pointers, and there are always at least two.

func (x *Index) elix() block.ELIXFormat { return block.ELIXFormat(x.PointerLength) }

func anchorOf(first block.Block) []byte {
	_, offset := first.Pointer(0)
	return first[offset-block.ELIXAnchor : offset]
}

func getChain(anchor []byte) block.Chain {
	return block.Chain{First: block.GetNumber(anchor), Last: block.GetNumber(anchor[block.AddressSize:])}
}

func putChain(anchor []byte, chain block.Chain) {
	block.PutNumber(anchor, chain.First)
	block.PutNumber(anchor[block.AddressSize:], chain.Last)
}

// addEntry describes a new last segment, which holds the given pointers.
func (x *Index) addEntry(chain *block.Chain, segment block.Number, pointers []byte) (err error) {
	var e block.Block
	if chain.Last != block.None {
		if e, err = x.Data.Change(chain.Last, block.ELIX); err != nil {
			return err
		}
	}
	if e == nil || !x.elix().Fits(e) {
		if e, err = x.Data.New(block.ELIX, chain.Last, spacemap.Full); err != nil {
			return err
		}
		if err := chain.Link(&x.Data, e, chain.Last); err != nil {
			return x.Data.Blame(err)
		}
	}
	x.elix().Append(e, segment)
	for pointer := range slices.Chunk(pointers, x.PointerLength) {
		x.includeInLast(e, pointer)
	}
	return nil
}

func (x *Index) includeInLast(e block.Block, pointer []byte) {
	x.elix().Span(e, e.Count()-1).Include(pointer)
	x.elix().Summary(e).Include(pointer)
}

// segment turns a list that one more pointer makes too long into two segments.
func (x *Index) segment(l list, key, pointer []byte) error {
	record := x.build(key, l.total+1, l.pointers(), pointer)
	head := x.lengthOf(0)
	cut := x.lengthOf((x.Capacity() - block.ELIXAnchor - block.SPXSize - block.RLFSize - head) / x.PointerLength)
	second, err := x.AddSegment(nil, record[cut:])
	if err != nil {
		return err
	}
	var anchor [block.ELIXAnchor]byte
	if err := x.ReplaceCell(l.Position, x.FirstSegment(anchor[:], record[:cut], len(record), second.Self())); err != nil {
		return err
	}
	x.Updates++
	x.DataBytes += uint64(len(pointer))

	p, _, err := x.Locate(key)
	if err != nil {
		return err
	}
	first, err := x.Data.Change(p.Block.Self(), block.Data)
	if err != nil {
		return err
	}
	chain := block.NoChain
	if err := x.addEntry(&chain, first.Self(), record[head:cut]); err != nil {
		return err
	}
	err = x.addEntry(&chain, second.Self(), record[cut:])
	putChain(anchorOf(first), chain)
	return err
}

// spliceSegment is Splice for a modified block that holds a segment.
func (x *Index) spliceSegment(b block.Block, start, end int, with []byte) error {
	b.SPX().SetLength(b.SPX().Length() + len(with) - (end - start))
	return x.Splice(b, start, end, with)
}

// recount changes the total in a list's first segment, and returns that block.
func (x *Index) recount(l list, total int) (block.Block, error) {
	first, err := x.Data.Change(l.Block.Self(), block.Data)
	if err == nil {
		x.Updates++
		x.setTotal(first, l.from, total)
	}
	return first, err
}

func (x *Index) addToSegments(l list, key, pointer []byte) error {
	first, err := x.recount(l, l.total+1)
	if err != nil {
		return err
	}
	chain := getChain(anchorOf(first))
	e, err := x.Data.Change(chain.Last, block.ELIX)
	if err != nil {
		return err
	}
	last, err := x.Data.Change(x.elix().Segment(e, e.Count()-1), block.Segment)
	if err != nil {
		return err
	}
	if len(pointer) <= last.FreeSize() {
		if x.elix().Summary(e).Covers(pointer) { // so the bounds will not find it
			x.note(key, pointer, last.Self())
		}
		x.includeInLast(e, pointer)
		return x.spliceSegment(last, last.End(), last.End(), pointer)
	}
	if last, err = x.AddSegment(last, pointer); err != nil {
		return err
	}
	if x.elix().Summary(e).Covers(pointer) {
		x.note(key, pointer, last.Self())
	}
	x.DataBytes += uint64(len(pointer))
	err = x.addEntry(&chain, last.Self(), pointer)
	putChain(anchorOf(first), chain)
	return err
}

// A run is the pointers of one segment, and the ELIX entry that describes it.
type run struct {
	elix     block.Block
	entry    int
	segment  block.Block
	pointers []byte // they end at the segment block's footer
	before   int    // how many pointers the earlier segments hold
	searched int    // how many have been read to find it
}

// eachELIX visits the ELIX blocks of a list until visit says that it is done.
func (x *Index) eachELIX(l list, visit func(block.Block) (done bool, err error)) error {
	previous := block.None
	for n := getChain(anchorOf(l.Block)).First; n != block.None; {
		e, err := x.Data.Get(n, block.ELIX, nil)
		if err != nil {
			return err
		}
		if e.Prev() != previous {
			return x.Data.Faultf(n, "the ELIX chain is broken here")
		}
		previous, n = n, e.Next()
		if done, err := visit(e); done || err != nil {
			return err
		}
	}
	return nil
}

// findRun returns the first run that accept takes, reading only segments whose
// span, with the number of pointers before it, is wanted.
func (x *Index) findRun(l list, wanted func(span block.Span, before int) bool, accept func(run) bool) (r run, found bool, err error) {
	f := x.elix()
	err = x.eachELIX(l, func(e block.Block) (bool, error) {
		if summary := f.Summary(e); !wanted(summary, r.before) {
			r.before += summary.Count()
			return false, nil
		}
		for entry := range e.Count() {
			span := f.Span(e, entry)
			if wanted(span, r.before) {
				r.elix, r.entry = e, entry
				if err := x.readRun(l, &r); err != nil {
					return false, err
				}
				r.searched += span.Count()
				if found = accept(r); found {
					return true, nil
				}
			}
			r.before += span.Count()
		}
		return false, nil
	})
	return r, found, err
}

func (x *Index) readRun(l list, r *run) (err error) {
	n := x.elix().Segment(r.elix, r.entry)
	r.segment, r.pointers = l.Block, l.pointers()
	if n != l.Block.Self() {
		if r.segment, err = x.Data.Get(n, block.Segment, nil); err != nil {
			return err
		}
		r.pointers = r.segment.SPX().Body()
	}
	if len(r.pointers) != x.elix().Span(r.elix, r.entry).Count()*x.PointerLength {
		return x.Data.Faultf(r.elix.Self(), "entry %d miscounts the pointers in block %d", r.entry+1, n)
	}
	return nil
}

// runAt returns the stretch of a list that holds its ith pointer, in place, and
// how many pointers come before that stretch.
func (x *Index) runAt(l list, i int) (pointers []byte, before int, err error) {
	if pointers = l.pointers(); i < len(pointers)/x.PointerLength {
		return pointers, 0, nil
	}
	r, found, err := x.findRun(l,
		func(span block.Span, before int) bool { return i >= before && i < before+span.Count() },
		func(run) bool { return true })
	if err == nil && !found {
		err = x.Data.Faultf(l.Block.Self(), "the ELIX of its record lacks pointer %d", i+1)
	}
	return r.pointers, r.before, err
}

// search returns the run that holds a pointer, and its place there.
func (x *Index) search(l list, pointer []byte) (r run, at int, err error) {
	at = -1
	r, _, err = x.findRun(l,
		func(span block.Span, _ int) bool { return span.Covers(pointer) },
		func(r run) bool {
			at = indexOf(r.pointers, pointer)
			return at >= 0
		})
	return r, at, err
}

func (x *Index) removeFromSegments(l list, key, pointer []byte) error {
	r, at, err := x.locate(l, key, pointer)
	if err != nil || at < 0 {
		return err
	}
	x.noteErasure(key, r.before+at)
	inFirst, count := r.segment.Self() == l.Block.Self(), len(r.pointers)/x.PointerLength
	onlyFirstLeft := !inFirst && count == 1 && len(l.pointers()) == (l.total-1)*x.PointerLength
	if onlyFirstLeft || x.CellSize(x.lengthOf(l.total-1)) <= x.Capacity()/2 {
		return x.unsegment(l, key, r.before+at)
	}

	first, err := x.recount(l, l.total-1)
	if err != nil {
		return err
	}
	e, err := x.Data.Change(r.elix.Self(), block.ELIX)
	if err != nil {
		return err
	}
	summary := x.elix().Summary(e)
	summary.SetCount(summary.Count() - 1)
	if count == 1 && !inFirst {
		x.DataBytes -= uint64(len(pointer))
		return x.dropSegment(first, e, r)
	}
	b, err := x.Data.Change(r.segment.Self(), r.segment.Kind())
	if err != nil {
		return err
	}
	start := b.End() - len(r.pointers) + at*x.PointerLength
	if err := x.spliceSegment(b, start, start+x.PointerLength, nil); err != nil {
		return err
	}
	x.narrow(x.elix().Span(e, r.entry), pointer, b[b.End()-(count-1)*x.PointerLength:b.End()])
	return nil
}

// narrow takes a pointer out of a span, given those that are left.
func (x *Index) narrow(span block.Span, removed, left []byte) {
	if low, high := span.Bounds(); !bytes.Equal(removed, low) && !bytes.Equal(removed, high) {
		span.SetCount(span.Count() - 1)
		return
	}
	span.Cover(left)
}

// dropSegment frees a later segment, and its ELIX entry.
func (x *Index) dropSegment(first, e block.Block, r run) (err error) {
	previous := first
	if first.SPX().Next() != r.segment.Self() {
		if previous, err = x.Data.Change(r.segment.Prev(), block.Segment); err != nil {
			return err
		}
	}
	next, err := x.FreeSegment(r.segment.Self())
	if err != nil {
		return err
	}
	previous.SPX().SetNext(next)
	x.elix().Remove(e, r.entry)
	if e.Count() > 0 {
		return nil
	}
	chain := getChain(anchorOf(first))
	if err := chain.Unlink(&x.Data, e); err != nil {
		return x.Data.Blame(err)
	}
	putChain(anchorOf(first), chain)
	return x.Data.Free(uint64(e.Self()))
}

// unsegment rewrites a list, less its ith pointer, as one that fits a block.
func (x *Index) unsegment(l list, key []byte, i int) error {
	record, err := x.AppendRecord((*x.record)[:0], l.Position, nil)
	if err != nil {
		return err
	}
	if i >= l.total {
		return x.Data.Faultf(l.Block.Self(), "the ELIX of its record has more pointers than the record")
	}
	*x.record = slices.Delete(record, x.lengthOf(i), x.lengthOf(i+1))
	be.PutUint32((*x.record)[x.KeyLength:], uint32(l.total-1))
	if err := x.eachELIX(l, func(e block.Block) (bool, error) { return false, x.Data.Free(uint64(e.Self())) }); err != nil {
		return err
	}
	if l.total == 1 {
		return x.Delete(l.Position, key)
	}
	return x.Replace(l.Position, key, *x.record)
}

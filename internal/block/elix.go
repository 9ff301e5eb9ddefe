package block

import (
	"bytes"
	"errors"
)

// ELIXFormat is the pointer length of an alternate index.
//
// An ELIX block lists segments of one record. It has no record pointer list:
//
//	header | summary | entry … | free area | footer
//
// An entry is a segment's XLRA followed by its Span. The summary is the Span of
// all the entries, so that a search can pass over the block.
type ELIXFormat int

// A Span is a 4-byte count of pointers, then bounds that hold them all: exact
// in an entry, perhaps wider in a summary.
type Span []byte

// Count is the number of pointers.
func (s Span) Count() int { return int(be.Uint32(s)) }

// SetCount sets Count.
func (s Span) SetCount(count int) { be.PutUint32(s, uint32(count)) }

// Bounds returns the lowest and highest pointer, in place.
func (s Span) Bounds() (low, high []byte) {
	middle := 4 + (len(s)-4)/2
	return s[4:middle], s[middle:]
}

// Covers reports whether the pointer may be among those spanned.
func (s Span) Covers(pointer []byte) bool {
	low, high := s.Bounds()
	return !less(high, pointer) && !less(pointer, low) && s.Count() > 0
}

// Include counts one more pointer.
func (s Span) Include(pointer []byte) {
	low, high := s.Bounds()
	if s.Count() == 0 || bytes.Compare(pointer, low) < 0 {
		copy(low, pointer)
	}
	if s.Count() == 0 || bytes.Compare(pointer, high) > 0 {
		copy(high, pointer)
	}
	s.SetCount(s.Count() + 1)
}

// Cover makes the span that of exactly these pointers.
func (s Span) Cover(pointers []byte) {
	size := (len(s) - 4) / 2
	s.SetCount(len(pointers) / size)
	if len(pointers) == 0 {
		return
	}
	low, high := pointers[:size], pointers[len(pointers)-size:]
	for ; len(pointers) > 0; pointers = pointers[size:] {
		if less(pointers, low) {
			low = pointers[:size]
		} else if less(high, pointers[:size]) {
			high = pointers[:size]
		}
	}
	copy(s[4:], low)
	copy(s[4+size:], high)
}

func (f ELIXFormat) spanSize() int { return 4 + 2*int(f) }

func (f ELIXFormat) entryAt(i int) int {
	return HeaderSize + f.spanSize() + i*(AddressSize+f.spanSize())
}

// Summary returns the block's summary, in place.
func (f ELIXFormat) Summary(b Block) Span { return Span(b[HeaderSize:f.entryAt(0)]) }

// Segment returns the block that an entry describes.
func (f ELIXFormat) Segment(b Block, i int) Number { return GetNumber(b[f.entryAt(i):]) }

// Span returns an entry's span, in place.
func (f ELIXFormat) Span(b Block, i int) Span {
	return Span(b[f.entryAt(i)+AddressSize : f.entryAt(i+1)])
}

// Fits reports whether there is room for one more entry.
func (f ELIXFormat) Fits(b Block) bool {
	return b.Count() < MaxSlots && f.entryAt(b.Count()+1) <= b.End()
}

func (f ELIXFormat) setCount(b Block, count int) {
	b[atCount] = byte(count)
	b.SetFreeArea(f.entryAt(count), b.End()-f.entryAt(count))
}

// Append adds an entry with no pointers yet.
func (f ELIXFormat) Append(b Block, segment Number) {
	PutNumber(b[f.entryAt(b.Count()):], segment)
	clear(f.Span(b, b.Count()))
	f.setCount(b, b.Count()+1)
}

// Remove takes out an entry that has no pointers left.
func (f ELIXFormat) Remove(b Block, i int) {
	count := b.Count()
	copy(b[f.entryAt(i):], b[f.entryAt(i+1):f.entryAt(count)])
	clear(b[f.entryAt(count-1):f.entryAt(count)])
	f.setCount(b, count-1)
}

func (f ELIXFormat) check(b Block) error {
	if b.Count() == 0 || f.entryAt(b.Count()) > b.End() {
		return errors.New("it has an impossible number of ELIX entries")
	}
	return nil
}

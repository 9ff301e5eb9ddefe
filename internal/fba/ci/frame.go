package ci

import (
	"fmt"
	"hash/crc32"
)

// A Frame is the control intervals that one record has to itself: one, or as
// in VSAM one for each segment.
type Frame struct {
	Size  int // of each interval
	Count int
}

// SmallestFrame returns the fewest and smallest intervals that hold a record.
func SmallestFrame(length int) Frame {
	count := FrameOf(MaxSize, length).Count
	if count == 1 {
		return Frame{RoundSize(length + CIDFSize + RDFSize), 1}
	}
	return FrameOf(RoundSize((length+count-1)/count+PairOverhead), length)
}

// FrameOf returns the frame of a record in intervals of a given size.
func FrameOf(size, length int) Frame {
	if length <= size-CIDFSize-RDFSize {
		return Frame{size, 1}
	}
	room := size - PairOverhead
	return Frame{size, (length + room - 1) / room}
}

// Bytes is the length of all the intervals.
func (f Frame) Bytes() int { return f.Size * f.Count }

func (f Frame) segment(i int) Segment {
	switch {
	case f.Count == 1:
		return Whole
	case i == 0:
		return First
	case i == f.Count-1:
		return Last
	}
	return Middle
}

// piece returns the part of a record that interval i holds.
func (f Frame) piece(record []byte, i int) []byte {
	if f.Count == 1 {
		return record
	}
	room := f.Size - PairOverhead
	return record[i*room : min((i+1)*room, len(record))]
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Put lays a record out in the first Bytes of dst.
func (f Frame) Put(dst, record []byte) {
	if f.Count == 1 {
		b := NewBuilder(dst[:f.Size])
		b.Add(record)
		b.Finish()
		return
	}
	// An update number has only to differ between versions of a record. Taking
	// it from the content saves reading the old one before each write.
	update := int(crc32.Checksum(record, castagnoli) & 0xFFFF)
	for i := range f.Count {
		b := NewBuilder(dst[i*f.Size:][:f.Size])
		b.used = copy(b.interval, f.piece(record, i))
		b.push(flagPaired|byte(f.segment(i)), b.used)
		b.push(flagNumber|byte(f.segment(i)), update)
		b.Finish()
	}
}

// Get fills record from the intervals in which Put laid out one of its length.
// It does so even if their control fields are wrong, which the error then says.
func (f Frame) Get(record, src []byte) error {
	for i := range f.Count {
		copy(f.piece(record, i), src[i*f.Size:])
	}
	var one [1]Entry
	var update uint16
	for i := range f.Count {
		entries, err := Parse(one[:0], src[i*f.Size:][:f.Size])
		if err != nil {
			return err
		}
		length := len(f.piece(record, i))
		if len(entries) != 1 || len(entries[0].Data) != length || entries[0].Segment != f.segment(i) || entries[0].Empty {
			return fmt.Errorf("bad RDF: interval %d of %d does not hold just the %d bytes expected", i+1, f.Count, length)
		}
		if i > 0 && entries[0].Update != update {
			return fmt.Errorf("segment %d has update number %d, but the first has %d", i+1, entries[0].Update, update)
		}
		update = entries[0].Update
	}
	return nil
}

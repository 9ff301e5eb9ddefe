// Package ci lays records out in control intervals. It does no I/O.
//
//	+----------+----------+--- ---+-----+-------+-------+------+
//	| record 1 | record 2 | free  | ... | RDF 2 | RDF 1 | CIDF |
//	+----------+----------+--- ---+-----+-------+-------+------+
//
// The CIDF is the offset and the length of the free space, two bytes each; all
// zeros mark the end of a file. An RDF is a flag byte and a two-byte length. A
// paired RDF has a second one to its left, which holds the number of records
// of that length or the update number of a spanned record.
package ci

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// Sizes of a control interval and of its control fields.
const (
	MinSize  = 512
	MaxSize  = 127 * MinSize // what one channel command can move
	CIDFSize = 4
	RDFSize  = 3
	// PairOverhead is the CIDF and one pair of RDFs.
	PairOverhead = CIDFSize + 2*RDFSize
)

// RDF flags.
const (
	flagEndOfFile = 0x80
	flagPaired    = 0x40
	flagSegment   = 0x30
	flagNumber    = 0x08
	flagEmpty     = 0x04
	flagReserved  = 0x03
)

// Segment says which part of a record an entry is.
type Segment byte

// The segments, as their RDF flags.
const (
	Whole  Segment = 0x00
	First  Segment = 0x10
	Last   Segment = 0x20
	Middle Segment = 0x30
)

// An Entry is a record, a segment of one, or a slot.
type Entry struct {
	Data    []byte
	Segment Segment
	// Update is the same in all the segments of one spanned record.
	Update uint16
	// Empty marks a slot that holds no record.
	Empty bool
	// EndOfFile marks the last entry of a file that has no end-of-file interval.
	EndOfFile bool
}

// ErrEndOfFile is what Parse makes of a software end-of-file.
var ErrEndOfFile = errors.New("software end-of-file")

// ValidSize reports whether a control interval can have that size.
func ValidSize(size int) bool { return size >= MinSize && size <= MaxSize && size%MinSize == 0 }

// RoundSize returns the smallest multiple of MinSize that is at least n.
func RoundSize(n int) int { return (n + MinSize - 1) / MinSize * MinSize }

func number(field []byte) int { return int(binary.BigEndian.Uint16(field)) }

// bounds checks the CIDF, and returns where the records end and the RDFs begin.
func bounds(interval []byte) (recordsEnd, lastRDF int, err error) {
	cidf := len(interval) - CIDFSize
	offset, length := number(interval[cidf:]), number(interval[cidf+2:])
	var problem string
	switch {
	case offset == 0 && length == 0:
		return 0, 0, ErrEndOfFile
	case offset == 0 && length != cidf:
		problem = "an interval without records must be all free"
	case offset != 0 && offset+length > cidf-RDFSize:
		problem = "that leaves no room for an RDF"
	case (cidf-offset-length)%RDFSize != 0:
		problem = "that leaves part of an RDF"
	default:
		return offset, offset + length, nil
	}
	return 0, 0, fmt.Errorf("bad CIDF: %d free bytes at offset %d of %d, and %s", length, offset, len(interval), problem)
}

// Parse checks a control interval and appends its entries, which point into it.
func Parse(entries []Entry, interval []byte) ([]Entry, error) {
	recordsEnd, lastRDF, err := bounds(interval)
	if err != nil {
		return entries, err
	}
	offset := 0
	for at := len(interval) - CIDFSize; at > lastRDF; {
		d, err := describe(interval[lastRDF:at])
		if err == nil && d.length*d.count > recordsEnd-offset {
			err = fmt.Errorf("%d records of %d bytes run into the free space at offset %d", d.count, d.length, recordsEnd)
		}
		if err != nil {
			return entries, fmt.Errorf("bad RDF at offset %d: %w", at-RDFSize, err)
		}
		for i := range d.count {
			entries = append(entries, Entry{
				Data:      interval[offset : offset+d.length : offset+d.length],
				Segment:   Segment(d.flags & flagSegment),
				Update:    d.update,
				Empty:     d.flags&flagEmpty != 0,
				EndOfFile: d.flags&flagEndOfFile != 0 && i == d.count-1,
			})
			offset += d.length
		}
		at -= d.size
	}
	if offset != recordsEnd {
		return entries, fmt.Errorf("bad CIDF: free space starts at offset %d, but the records end at %d", recordsEnd, offset)
	}
	return entries, nil
}

// A description is what one RDF, or one pair, says.
type description struct {
	flags               byte
	length, count, size int
	update              uint16
}

// describe decodes the rightmost of rdfs, with its partner if it has one.
func describe(rdfs []byte) (description, error) {
	right := rdfs[len(rdfs)-RDFSize:]
	d := description{flags: right[0], length: number(right[1:]), count: 1, size: RDFSize}
	if d.flags&(flagReserved|flagNumber) != 0 || d.flags&flagEmpty != 0 && d.flags&(flagPaired|flagSegment) != 0 {
		return d, fmt.Errorf("flags X'%02X' describe no record", d.flags)
	}
	if d.length == 0 {
		return d, errors.New("the length is zero")
	}
	if d.flags&flagPaired != 0 {
		d.size *= 2
		if len(rdfs) < d.size {
			return d, errors.New("its partner is missing")
		}
		left := rdfs[len(rdfs)-d.size:]
		if left[0]&^flagEndOfFile != flagNumber|d.flags&flagSegment {
			return d, fmt.Errorf("flags X'%02X' are paired with X'%02X'", d.flags, left[0])
		}
		d.flags |= left[0] & flagEndOfFile
		if Segment(d.flags&flagSegment) != Whole {
			d.update = binary.BigEndian.Uint16(left[1:])
		} else if d.count = number(left[1:]); d.count == 0 {
			return d, errors.New("the record count is zero")
		}
	}
	if d.flags&flagEndOfFile != 0 && len(rdfs) > d.size {
		return d, errors.New("other RDFs follow the end-of-file flag")
	}
	return d, nil
}

// FlagEndOfFile sets or clears the end-of-file flag on the last entry of an
// interval that Parse accepts and that has one.
func FlagEndOfFile(interval []byte, set bool) {
	cidf := len(interval) - CIDFSize
	at := number(interval[cidf:]) + number(interval[cidf+2:])
	if interval[at]&flagNumber != 0 {
		interval[at] &^= flagEndOfFile
		at += RDFSize
	}
	interval[at] &^= flagEndOfFile
	if set {
		interval[at] |= flagEndOfFile
	}
}

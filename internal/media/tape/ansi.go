package tape

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/zvsam-go/engine/internal/record/recfm"
)

// ISO/ANSI blocks hold pieces, each led by its length in decimal, prefix included:
//
//	format D   | length (4) | record |
//	format S   | indicator | length (4) | segment |
//
// Circumflexes pad a block after its last piece.
const (
	lengthDigits = 4
	maxANSIPiece = 9999
	padding      = '^'
	// ansiBlock is the longest block that version 3 promises every system reads.
	ansiBlock = 2048
	minBlock  = 18
)

// Segment indicators.
const (
	wholeRecord   = '0'
	firstSegment  = '1'
	middleSegment = '2'
	lastSegment   = '3'
)

func isANSIFormat(format string) bool { return format == "D" || format == "S" }

func prefixLength(format string) int {
	if format == "S" {
		return 1 + lengthDigits
	}
	return lengthDigits
}

func isPadding(data []byte) bool { return len(bytes.TrimLeft(data, string(padding))) == 0 }

// An ansiDeblocker takes D or S records out of blocks.
type ansiDeblocker struct {
	src         recfm.BlockReader
	prefix      int
	block, rest []byte
	blocks      int64
	joined      []byte
}

func (d *ansiDeblocker) Read() ([]byte, error) {
	d.joined = d.joined[:0]
	for open := false; ; open = true {
		data, indicator, err := d.piece()
		switch starts := indicator == wholeRecord || indicator == firstSegment; {
		case open && errors.Is(err, io.EOF):
			return nil, errors.New("the data ends inside a spanned record: its last segment is missing")
		case err != nil:
			return nil, err
		case starts == open:
			return nil, fmt.Errorf("block %d: the segments of a spanned record are out of order", d.blocks)
		case indicator == wholeRecord:
			return data, nil
		case len(d.joined)+len(data) > recfm.MaxRecord:
			return nil, fmt.Errorf("block %d: a spanned record is longer than the limit of %d bytes", d.blocks, recfm.MaxRecord)
		}
		d.joined = append(d.joined, data...)
		if indicator == lastSegment {
			return d.joined, nil
		}
	}
}

func (d *ansiDeblocker) piece() (data []byte, indicator byte, err error) {
	for len(d.rest) == 0 || d.rest[0] == padding {
		if d.block, err = d.src.ReadBlock(); err != nil {
			return nil, 0, err
		}
		d.rest = d.block
		d.blocks++
	}
	word, length := d.rest[:min(d.prefix, len(d.rest))], 0
	valid := len(word) == d.prefix
	for _, c := range word[max(len(word)-lengthDigits, 0):] {
		length, valid = length*10+int(c-'0'), valid && c >= '0' && c <= '9'
	}
	indicator = wholeRecord
	if d.prefix > lengthDigits {
		indicator = word[0]
	}
	if !valid || length < d.prefix || length > len(d.rest) || indicator < wholeRecord || indicator > lastSegment {
		return nil, 0, fmt.Errorf("block %d, byte %d: %q is not the length of a record in the %d bytes left; check RECFM",
			d.blocks, len(d.block)-len(d.rest), word, len(d.rest))
	}
	data, d.rest = d.rest[d.prefix:length:length], d.rest[length:]
	return data, indicator, nil
}

// An ansiBlocker packs D or S records into blocks.
type ansiBlocker struct {
	dst     recfm.BlockWriter
	attrs   recfm.Attributes
	block   []byte
	records int64
}

func newANSIBlocker(dst recfm.BlockWriter, attrs recfm.Attributes) (*ansiBlocker, error) {
	if attrs.BLKSIZE == 0 {
		attrs.BLKSIZE = ansiBlock
		if attrs.RECFM == "D" {
			attrs.BLKSIZE = min(max(ansiBlock, attrs.LRECL+lengthDigits), maxANSIPiece)
		}
	}
	if attrs.BLKSIZE < minBlock || attrs.BLKSIZE > recfm.MaxClassic {
		return nil, fmt.Errorf("RECFM=%s needs a BLKSIZE from %d to %d", attrs.RECFM, minBlock, recfm.MaxClassic)
	}
	return &ansiBlocker{dst: dst, attrs: attrs}, nil
}

func (b *ansiBlocker) Attributes() recfm.Attributes { return b.attrs }

func (b *ansiBlocker) room() int {
	return min(b.attrs.BLKSIZE-len(b.block), maxANSIPiece) - prefixLength(b.attrs.RECFM)
}

func (b *ansiBlocker) Write(record []byte) error {
	b.records++
	spanned, longest := b.attrs.RECFM == "S", recfm.MaxRecord
	if !spanned {
		longest = min(b.attrs.BLKSIZE, maxANSIPiece) - lengthDigits
	}
	if b.attrs.LRECL > 0 {
		longest = min(longest, b.attrs.LRECL)
	}
	if len(record) > longest {
		return &recfm.RecordError{Record: b.records, Err: fmt.Errorf(
			"the record has %d bytes, but the output holds at most %d; raise LRECL and BLKSIZE, or use RECFM=S", len(record), longest)}
	}
	if b.room() < len(record) && (!spanned || b.room() <= 0) {
		if err := b.Flush(); err != nil {
			return err
		}
	}
	partial, final := byte(firstSegment), byte(wholeRecord)
	for room := b.room(); len(record) > room; room = b.room() {
		b.add(partial, record[:room])
		if err := b.Flush(); err != nil {
			return err
		}
		record, partial, final = record[room:], middleSegment, lastSegment
	}
	b.add(final, record)
	return nil
}

func (b *ansiBlocker) add(indicator byte, data []byte) {
	if b.attrs.RECFM == "S" {
		b.block = append(b.block, indicator)
	}
	length := prefixLength(b.attrs.RECFM) + len(data)
	for unit := 1000; unit > 0; unit /= 10 {
		b.block = append(b.block, '0'+byte(length/unit%10))
	}
	b.block = append(b.block, data...)
}

func (b *ansiBlocker) Flush() error {
	if len(b.block) == 0 {
		return nil
	}
	for len(b.block) < minBlock {
		b.block = append(b.block, padding)
	}
	block := b.block
	b.block = block[:0]
	return b.dst.WriteBlock(block)
}

package recfm

import (
	"errors"
	"fmt"
	"io"
	"slices"
)

// A BlockReader is a source of physical blocks, such as a file on a tape.
type BlockReader interface {
	// ReadBlock returns the next block, valid until the next call, or io.EOF.
	ReadBlock() ([]byte, error)
}

// A Deblocker takes F, FB, V, VB, VS, VBS or U records out of blocks.
type Deblocker struct {
	src     BlockReader
	attrs   Attributes
	block   []byte
	rest    []byte // the part of block not yet read
	blocks  int64
	records int64
	joiner  joiner
}

// NewDeblocker reads the records of src. Of the lengths, only a fixed format's
// LRECL matters.
func NewDeblocker(src BlockReader, attrs Attributes) (*Deblocker, error) {
	switch {
	case attrs.Fixed() && attrs.LRECL <= 0:
		return nil, fmt.Errorf("RECFM=%s needs a record length; add LRECL=n", attrs.RECFM)
	case !attrs.Fixed() && !attrs.Variable() && attrs.RECFM != "U":
		return nil, fmt.Errorf("RECFM=%s has no blocks; use F, FB, V, VB, VS, VBS or U", attrs.RECFM)
	}
	return &Deblocker{src: src, attrs: attrs}, nil
}

// Attributes returns the attributes given to NewDeblocker.
func (d *Deblocker) Attributes() Attributes { return d.attrs }

// Read is as for Reader. Errors of the block source pass unchanged.
func (d *Deblocker) Read() ([]byte, error) {
	switch {
	case d.attrs.Variable():
		return d.readVariable()
	case d.attrs.Fixed():
		return d.readFixed()
	default:
		err := d.nextBlock()
		return d.block, err
	}
}

func (d *Deblocker) nextBlock() (err error) {
	d.block, err = d.src.ReadBlock()
	if err != nil {
		d.block = nil
	} else {
		d.blocks++
	}
	d.rest = d.block
	return err
}

func (d *Deblocker) readFixed() ([]byte, error) {
	for len(d.rest) == 0 {
		if err := d.nextBlock(); err != nil {
			return nil, err
		}
	}
	d.records++
	size := d.attrs.LRECL
	if left := len(d.rest); left < size {
		d.rest = nil
		return nil, LengthErrorf(d.records, "block %d has %d bytes, which leaves %d over at LRECL=%d; check LRECL",
			d.blocks, len(d.block), left, size)
	}
	record := d.rest[:size:size]
	d.rest = d.rest[size:]
	return record, nil
}

func (d *Deblocker) readVariable() ([]byte, error) {
	for {
		for len(d.rest) == 0 {
			if err := d.nextVariableBlock(); err != nil {
				return nil, err
			}
		}
		if len(d.rest) < DescriptorLength {
			return nil, d.errorf("the block ends inside a descriptor word")
		}
		length, part, ok := parseSDW(d.rest)
		if !ok {
			return nil, d.errorf("X'%X' is not a record descriptor word", d.rest[:DescriptorLength])
		}
		if length > len(d.rest) {
			return nil, d.errorf("the descriptor word asks for %d bytes, but the block has %d left", length, len(d.rest))
		}
		record, complete, err := d.joiner.add(d.rest[DescriptorLength:length:length], part)
		if err != nil {
			return nil, d.errorf("%w", err)
		}
		d.rest = d.rest[length:]
		if complete {
			d.records++
			return record, nil
		}
	}
}

func (d *Deblocker) nextVariableBlock() error {
	// Tape drives pad a block that would be shorter than this.
	const shortestBlock = 18
	if err := d.nextBlock(); errors.Is(err, io.EOF) && d.joiner.open {
		return errUnfinished
	} else if err != nil {
		return err
	}
	if len(d.block) < DescriptorLength {
		return d.errorf("%d bytes are too few for a block descriptor word; check RECFM", len(d.block))
	}
	length, ok := parseBDW(d.block)
	if !ok || length > len(d.block) ||
		len(d.block) > shortestBlock && slices.ContainsFunc(d.block[length:], func(b byte) bool { return b != 0 }) {
		return d.errorf("X'%X' is not the descriptor word of a block of %d bytes; check RECFM", d.block[:DescriptorLength], len(d.block))
	}
	d.block = d.block[:length]
	d.rest = d.block[DescriptorLength:]
	return nil
}

func (d *Deblocker) errorf(format string, args ...any) error {
	return fmt.Errorf("block %d, byte %d: %w", d.blocks, len(d.block)-len(d.rest), fmt.Errorf(format, args...))
}

// Package transform compiles the sort's statements, once, into functions on
// records: conditions, keys, reformatting, sums, joins and reports. It opens no
// data set.
//
// A record that a function returns is valid until its next call, and no
// function changes the record that it is given.
package transform

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/sort/number"
	"github.com/zvsam-go/engine/internal/batch/sort/syntax"
	"github.com/zvsam-go/engine/internal/record/codepage"
)

// MaxCompiled bounds the bytes of constants and records that one deck holds.
const MaxCompiled = 64 << 20

const rdw = syntax.RDW

// A Layout describes the records at one stage of a sort.
type Layout struct {
	// Length is that of every record or, if they are Variable, of the longest.
	Length int
	// Variable records start with their descriptor word.
	Variable bool
}

// A Source gives records, and then io.EOF.
type Source func() ([]byte, error)

// A Sink takes records.
type Sink interface {
	Put(record []byte) error
	// End follows the last record.
	End() error
}

// SinkFunc is a Sink that holds nothing back.
type SinkFunc func(record []byte) error

func (f SinkFunc) Put(record []byte) error { return f(record) }
func (SinkFunc) End() error                { return nil }

// A Compiler compiles the statements of one deck. It keeps its first error, and
// nothing that it has made may be used unless Err is nil.
type Compiler struct {
	options *syntax.Options
	page    *codepage.Page
	charset *number.Charset
	blank   byte
	held    int
	err     error
}

// NewCompiler returns a compiler for data in a code page.
func NewCompiler(options *syntax.Options, page *codepage.Page) *Compiler {
	page = cmp.Or(page, codepage.ASCII)
	return &Compiler{options: options, page: page, charset: number.CharsetOf(page), blank: page.Blank()}
}

// Err returns the first error, a *cards.Error.
func (c *Compiler) Err() error { return c.err }

func (c *Compiler) fail(err *cards.Error) {
	if c.err == nil {
		c.err = err
	}
}

func (c *Compiler) failf(pos cards.Pos, format string, args ...any) {
	c.fail(cards.Errorf(pos, format, args...))
}

// repeated returns count copies of unit, as part of a record.
func (c *Compiler) repeated(pos cards.Pos, count int, unit ...byte) []byte {
	size := count * len(unit)
	if size > syntax.MaxPosition {
		c.failf(pos, "this makes %d bytes, and a record has at most %d", size, syntax.MaxPosition)
	}
	if !c.hold(pos, size) {
		return nil
	}
	return bytes.Repeat(unit, count)
}

// hold counts bytes against MaxCompiled, and reports whether there is no error.
func (c *Compiler) hold(pos cards.Pos, size int) bool {
	c.held += size
	if c.held > MaxCompiled {
		c.failf(pos, "the constants and records of the statements pass the limit of %d MiB; split the work into steps", MaxCompiled>>20)
	}
	return c.err == nil
}

func (c *Compiler) constant(k syntax.Constant) []byte {
	unit := []byte(k.Text)
	if !k.Hex {
		var err error
		if unit, err = c.page.Encode(nil, unit); err != nil {
			c.failf(k.Pos, "%v; give the input its CODEPAGE, or write the constant in hexadecimal", err)
		}
	}
	return c.repeated(k.Pos, k.Repeat, unit...)
}

func (c *Compiler) text(pos cards.Pos, text string) []byte {
	return c.constant(syntax.Constant{Pos: pos, Text: text, Repeat: 1})
}

// fitted returns a constant cut or padded to a length.
func (c *Compiler) fitted(k syntax.Constant, length int) []byte {
	fill := c.blank
	if k.Hex {
		fill = 0
	}
	result := c.repeated(k.Pos, length, fill)
	copy(result, c.constant(k))
	return result
}

// oneByte returns a constant that must be one byte, or usual if there is none.
func (c *Compiler) oneByte(k *syntax.Constant, usual byte) byte {
	if k == nil {
		return usual
	}
	b := c.constant(*k)
	if len(b) != 1 {
		c.failf(k.Pos, "this must be one byte, such as C'*' or X'00'")
		return usual
	}
	return b[0]
}

// A reach is the field that ends furthest into a record, of those that are used.
type reach struct{ syntax.Field }

func (r *reach) add(f syntax.Field) {
	if f.End() > r.End() {
		r.Field = f
	}
}

// within fails if no record of a layout can have the field.
func (c *Compiler) within(r reach, in Layout) {
	if r.End() > in.Length {
		c.fail(cards.Errorf(r.Pos, "the field ends at position %d, but here a record has %d bytes at most", r.End(), in.Length).
			WithID("ICE027A", "0 END OF FIELD BEYOND MAXIMUM RECORD LENGTH"))
	}
}

// short is the error of a record that ends before the field does.
func (r reach) short(record []byte, cure string) error {
	return cards.Errorf(r.Pos, "the field ends at position %d, but the record has %d bytes with its descriptor word; %s", r.End(), len(record), cure).
		WithID("ICE218A", "0 %d BYTE VARIABLE RECORD IS SHORTER THAN %d BYTE MINIMUM FOR FIELDS", len(record), r.End())
}

// A padder lengthens short records in a buffer of its own.
type padder struct {
	fill   byte
	buffer []byte
}

func (p *padder) pad(record []byte, length int) []byte {
	if len(record) >= length {
		return record
	}
	p.buffer = PadTo(append(p.buffer[:0], record...), length, p.fill)
	return p.buffer
}

// PadTo appends fill to a record until it has a length.
func PadTo(record []byte, length int, fill byte) []byte {
	for len(record) < length {
		record = append(record, fill)
	}
	return record
}

// SetRDW makes a variable record's descriptor word give its length.
func SetRDW(record []byte) { binary.BigEndian.PutUint32(record, uint32(len(record))<<16) }

func bytesOf(record []byte, f syntax.Field) []byte { return record[f.Offset:f.End()] }

const dataExceptionID = "ICE185A"

// IsDataException reports whether err is a bad number, which is abend S0C7.
func IsDataException(err error) bool {
	fault, ok := errors.AsType[*cards.Error](err)
	return ok && fault.ID == dataExceptionID
}

func badNumber(f syntax.Field, field []byte) error {
	return cards.Errorf(f.Pos, "the field holds X'%X', which is not a %s number; check its position and format, or leave such records out with a NUM test", field, f.Format).
		WithID(dataExceptionID, "0 AN S0C7 ABEND WAS ISSUED BY DFSORT")
}

// value reads a numeric field.
func (c *Compiler) value(record []byte, f syntax.Field) (number.Value, error) {
	v, ok := c.charset.Read(f.Format, bytesOf(record, f))
	if !ok {
		return v, badNumber(f, bytesOf(record, f))
	}
	if c.options.ZerosEqual && v.IsZero() {
		v.Negative = false
	}
	return v, nil
}

// AtRecord adds to an error which record caused it.
func AtRecord(err error, record int64, of string) error {
	place := fmt.Sprintf("record %d of %s", record, of)
	if fault, ok := errors.AsType[*cards.Error](err); ok {
		placed := *fault
		placed.Text = place + ": " + fault.Text
		return &placed
	}
	return fmt.Errorf("%s: %w", place, err)
}

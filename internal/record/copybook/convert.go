package copybook

import (
	"errors"
	"fmt"
	"slices"

	"github.com/zvsam-go/engine/internal/record/codepage"
)

// A Converter changes the code page of text and zoned fields, and leaves the
// others, and the place of each, as they are. Ask for its Notes at the end.
type Converter struct {
	recordWalker
	target codec
	text   *codepage.Converter
	out    []byte
}

// NewConverter converts records from the layout's code page to another, which
// must not be UTF-16.
func NewConverter(l *Layout, to *codepage.Page) *Converter {
	target := *l
	target.page = to
	c := &Converter{target: codec{Layout: &target}, text: codepage.NewConverter(l.page, to)}
	c.walker = newWalker(l, c)
	c.warnOfRivals()
	if l.assumed && l.page.EBCDIC() != to.EBCDIC() {
		c.Notef(0, "those fields are copied as they are, so read the result with COMPILER=%s", l.compiler)
	}
	return c
}

// Convert returns the record converted, valid until the next call. An error
// is a *recfm.RecordError.
func (c *Converter) Convert(record []byte) ([]byte, error) {
	if err := c.beginRecord(record); err != nil {
		return nil, err
	}
	c.out = slices.Grow(c.out[:0], c.length())[:c.length()]
	if err := c.visitFields(); err != nil {
		return nil, err
	}
	if tail := c.tail(); len(tail) > 0 && !c.carry(c.out[c.offset:], tail) {
		c.warn(warnTail+", which is copied as it is", func() string { return fmt.Sprintf("offset %d", c.offset) })
	}
	return c.out, nil
}

// carry copies bytes that no field describes, and reports whether they are unused.
func (c *Converter) carry(out, data []byte) bool {
	if repeatsByte(data, c.page.Blank()) {
		fill(out, c.target.page.Blank())
		return true
	}
	copy(out, data)
	return repeatsByte(data, 0)
}

func (c *Converter) field(it *item, column int) ([]byte, error) {
	field, err := c.bytesOf(it, column)
	if err != nil || len(field) == 0 {
		return field, err
	}
	out := c.out[c.offset:min(c.offset+it.size, len(c.out))]
	switch {
	case it.kind == vacant:
		c.carry(out, field)
	// High values are a sentinel, not text.
	case !it.inCharacters(), repeatsByte(field, highValue) && (len(field) > 1 || it.kind != text):
		copy(out, field)
	case it.kind == zoned && len(field) == it.size && c.isZoned(it, column, field):
		c.convertZoned(it, out, field)
	default:
		c.doubtText(it, column, field)
		if c.scratch, err = c.text.Append(c.scratch[:0], c.trim(it, field)); err == nil {
			err = c.target.pad(it, out, c.scratch)
		}
	}
	if err != nil {
		return nil, c.fieldError(it, column, field, err)
	}
	return field, nil
}

func (c *Converter) isZoned(it *item, column int, field []byte) bool {
	err := c.getNumber(it, field)
	if err != nil && !errors.Is(err, errEmpty) {
		c.warnField(warnNotZoned, it, column)
	}
	return err == nil
}

// convertZoned goes by digits and signs, not by characters: X'C0' is a brace
// only in some code pages. A digit without a sign over it stays without.
func (c *Converter) convertZoned(it *item, out, field []byte) {
	c.target.number = c.number
	c.target.putZoned(it, out)
	for i, b := range field {
		if b == c.page.Blank() {
			out[i] = c.target.page.Blank()
		}
	}
	at := it.signIndex()
	if it.separate || field[at] == c.page.Blank() {
		return
	}
	switch plain := field[at]-c.digitZone() <= 9; {
	case c.page.EBCDIC() == c.target.page.EBCDIC():
		out[at] = field[at]
	case plain && (c.compiler == IBM || !it.signed):
		out[at] = c.target.digitZone() | field[at]&0xF
	case !it.signed:
		out[at] = c.target.joinSign(out[at]&0xF, false)
	}
}

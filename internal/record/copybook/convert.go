package copybook

import (
	"errors"
	"fmt"

	"github.com/zvsam-go/engine/internal/record/codepage"
)

// A Converter changes the code page of text and zoned fields, and leaves the
// others, and the place of each, as they are. Ask for its Notes at the end.
type Converter struct {
	recordWalker
	target     codec
	characters *codepage.Converter
	out        []byte
}

// NewConverter converts records from the layout's code page to another, which
// must not be UTF-16.
func NewConverter(l *Layout, to *codepage.Page) *Converter {
	target := *l
	target.page = to
	c := &Converter{target: codec{Layout: &target}, characters: codepage.NewConverter(l.page, to)}
	c.walker = newWalker(l, c)
	if l.assumed && l.page.EBCDIC() != to.EBCDIC() {
		c.Notef(0, "those fields are copied as they are, so read the result with COMPILER=%s", l.compiler)
	}
	if l.hiddenBinary != "" {
		c.Notef(4, "%s has packed or binary fields but is not the description in use, so they may be converted as text; choose with REDEFINES=",
			l.hiddenBinary)
	}
	return c
}

// Convert returns the record converted, valid until the next call. An error
// is a *recfm.RecordError.
func (c *Converter) Convert(record []byte) ([]byte, error) {
	c.out = append(c.out[:0], record...)
	if err := c.visitRecord(record); err != nil {
		return nil, err
	}
	tail := c.tail()
	if !c.unused(tail) {
		c.warn(warnTail+", which is copied as it is", func() string { return fmt.Sprintf("offset %d", c.offset) })
	} else if len(tail) > 0 && tail[0] != 0 {
		fill(c.out[c.offset:], c.target.page.Blank())
	}
	return c.out, nil
}

func (c *Converter) field(it *item, column int) ([]byte, error) {
	field, err := c.bytesOf(it, column)
	if err != nil || len(field) == 0 || it.kind != text && it.kind != zoned {
		return field, err
	}
	out := c.out[c.offset:][:len(field)]
	if it.kind == zoned && len(field) == it.size {
		switch err := c.getNumber(it, field); {
		case err == nil:
			c.convertZoned(it, out, field)
			return field, nil
		case !errors.Is(err, errEmpty):
			c.warnField(warnNotZoned, it, column)
		}
	}
	// High values are a sentinel, not text.
	if repeatsByte(field, 0xFF) && len(field) > 1 {
		return field, nil
	}
	if c.scratch, err = c.characters.Append(c.scratch[:0], c.trim(it, field)); err == nil {
		err = c.target.pad(it, out, c.scratch)
	}
	if err != nil {
		return nil, c.fieldError(it, column, field, err)
	}
	return field, nil
}

// convertZoned goes by digits and signs, not by characters: X'C0' is a brace
// only in some code pages. A digit without a sign over it stays without.
func (c *Converter) convertZoned(it *item, out, field []byte) {
	c.target.number = c.number
	c.target.putZoned(it, out)
	at := it.signIndex()
	if it.separate {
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

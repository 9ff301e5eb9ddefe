package utility

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/record/codepage"
)

// An editor is a group with its literals in the code page of the input.
type editor struct {
	group
	page       *codepage.Page
	identifier []byte
	literals   [][]byte // for each field
	record     []byte
	padded     []byte
}

// newEditor returns an editor whose records have at least length bytes.
func newEditor(g group, page *codepage.Page, length int) (e *editor, err error) {
	e = &editor{group: g, page: page, literals: make([][]byte, len(g.fields)), record: make([]byte, max(length, g.end()))}
	if g.last != nil {
		if e.identifier, err = encode(g.last.text, g.last.length, page); err != nil {
			return nil, err
		}
	}
	for i, f := range g.fields {
		if f.literal != nil {
			if e.literals[i], err = encode(*f.literal, f.length, page); err != nil {
				return nil, err
			}
		}
	}
	return e, nil
}

func encode(literal value, length int, page *codepage.Page) ([]byte, error) {
	text, err := page.Encode(nil, []byte(literal.text))
	if err != nil {
		return nil, cards.Errorf(literal.pos, "%v", err)
	}
	if len(text) > length {
		return nil, cards.Errorf(literal.pos, "the literal takes %d bytes in %s, but its length is given as %d", len(text), page, length)
	}
	return append(text, bytes.Repeat([]byte{page.Blank()}, length-len(text))...), nil
}

// end is the offset after the group's last output byte.
func (g *group) end() (end int) {
	for i := range g.fields {
		end = max(end, g.fields[i].end())
	}
	return end
}

// firstGap returns the offset of the first output byte that no field fills, or -1.
func (e *editor) firstGap() int {
	filled := 0
	for _, f := range slices.SortedFunc(slices.Values(e.fields), func(a, b field) int { return a.to - b.to }) {
		if f.to > filled {
			break
		}
		filled = max(filled, f.end())
	}
	if len(e.fields) == 0 || filled == len(e.record) {
		return -1
	}
	return filled
}

// piece returns part of a record, with blanks for what lies past its end.
func (e *editor) piece(record []byte, offset, length int) []byte {
	if offset+length <= len(record) {
		return record[offset:][:length]
	}
	e.padded = append(e.padded[:0], record[min(offset, len(record)):]...)
	for len(e.padded) < length {
		e.padded = append(e.padded, e.page.Blank())
	}
	return e.padded
}

func (e *editor) endsWith(record []byte) bool {
	return e.last != nil && bytes.Equal(e.piece(record, e.last.offset, e.last.length), e.identifier)
}

// edit returns the output record, which is valid until the next call.
func (e *editor) edit(record []byte) ([]byte, error) {
	if len(e.fields) == 0 {
		return record, nil
	}
	for i := range e.fields {
		f, source := &e.fields[i], e.literals[i]
		if f.literal == nil {
			source = e.piece(record, f.from, f.length)
		}
		var err error
		switch target := e.record[f.to:f.end()]; f.conversion {
		case packedToZoned:
			err = unpack(target, source, e.page)
		case zonedToPacked:
			err = pack(target, source, e.page)
		default:
			copy(target, source)
		}
		if err != nil {
			return nil, fmt.Errorf("the field at byte %d, X'%.40X', %w", f.from+1, source, err)
		}
	}
	return e.record, nil
}

// unpack writes a packed number as zoned. Outside EBCDIC, each byte becomes the
// character that it would be there.
func unpack(zoned, packed []byte, page *codepage.Page) error {
	const unsigned = 0xF
	for i := range zoned {
		digit, zone := packed[i/2]>>4, byte(unsigned)
		if i%2 == 1 {
			digit = packed[i/2] & 0xF
		} else if i == len(zoned)-1 {
			zone = packed[i/2] & 0xF
		}
		if digit > 9 || zone < 0xA {
			return errNotNumber("packed")
		}
		zoned[i] = zone<<4 | digit
		if !page.EBCDIC() {
			r, _ := codepage.IBM037.Rune(preferredSign(zone)<<4 | digit)
			zoned[i] = byte(r)
		}
	}
	return nil
}

func preferredSign(sign byte) byte {
	switch sign {
	case 0xA, 0xE:
		return 0xC
	case 0xB:
		return 0xD
	}
	return sign
}

// pack writes a zoned number as packed. A blank counts as 0.
func pack(packed, zoned []byte, page *codepage.Page) error {
	clear(packed)
	for i, b := range slices.Backward(zoned) {
		switch {
		case b == page.Blank():
			b = 0xF0
		case page.EBCDIC():
		case b >= 'p' && b <= 'y': // a minus sign, as GnuCOBOL writes it
			b = 0xD0 | b&0xF
		default:
			b, _ = codepage.IBM037.Byte(rune(b))
		}
		zone, digit, isLast := b>>4, b&0xF, i == len(zoned)-1
		if digit > 9 || zone < 0xA || zone != 0xF && !isLast {
			return errNotNumber("zoned")
		}
		if isLast {
			packed[len(packed)-1] = zone
		}
		// The sign is the last half byte, and the digits run back from it.
		half := 2*len(packed) - 1 - (len(zoned) - i)
		packed[half/2] |= digit << (4 * (1 - half%2))
	}
	return nil
}

func errNotNumber(kind string) error {
	return fmt.Errorf("is not a %s decimal number; check the FIELD's length and location", kind)
}

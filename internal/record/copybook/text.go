package copybook

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/zvsam-go/engine/internal/record/codepage"
)

// textual reports whether a field's value is a string.
func (it *item) textual() bool { return it.kind == text || it.kind == national || it.kind == graphic }

// trim takes the blanks off a field of single bytes.
func (l *Layout) trim(it *item, field []byte) []byte {
	blank := l.page.Blank()
	if it.justified {
		for len(field) > 0 && field[0] == blank {
			field = field[1:]
		}
		return field
	}
	const word, ones = 8, 0x0101010101010101
	for len(field) >= word && binary.LittleEndian.Uint64(field[len(field)-word:]) == uint64(blank)*ones {
		field = field[:len(field)-word]
	}
	for len(field) > 0 && field[len(field)-1] == blank {
		field = field[:len(field)-1]
	}
	return field
}

// trimPadding takes low values off too, unless the field holds binary data, of
// which they are a part.
func (l *Layout) trimPadding(it *item, field []byte) []byte {
	field = l.trim(it, field)
	if len(field) == 0 || field[0] != 0 && field[len(field)-1] != 0 {
		return field
	}
	padding := string([]byte{0, l.page.Blank()})
	rest := bytes.TrimRight(field, padding)
	if it.justified {
		rest = bytes.TrimLeft(field, padding)
	}
	if l.page.FirstControl(rest) >= 0 {
		return field
	}
	return rest
}

// wideBlank returns what pads a field of two-byte characters.
func (it *item) wideBlank() []byte {
	if it.kind == national {
		return []byte{0, ' '}
	}
	return []byte{0x40, 0x40}
}

// trimWide takes blanks and low values off a field of two-byte characters.
func (l *Layout) trimWide(it *item, field []byte) []byte {
	if l.unused(field) {
		return nil
	}
	isPadding := func(unit []byte) bool { return bytes.Equal(unit, it.wideBlank()) || repeatsByte(unit, 0) }
	for it.justified && len(field) > 1 && isPadding(field[:2]) {
		field = field[2:]
	}
	for !it.justified && len(field) > 1 && isPadding(field[len(field)-2:]) {
		field = field[:len(field)-2]
	}
	return field
}

// appendText appends a string without its padding.
func (c *codec) appendText(dst []byte, it *item, field []byte) ([]byte, error) {
	switch it.kind {
	case national:
		return codepage.UTF16BE.Decode(dst, c.trimWide(it, field))
	case graphic:
		c.scratch = append(append(c.scratch[:0], codepage.ShiftOut), c.trimWide(it, field)...)
		return c.page.Decode(dst, c.scratch)
	default:
		return c.page.Decode(dst, c.trimPadding(it, field))
	}
}

// putText stores UTF-8 text in a field.
func (c *codec) putText(it *item, field, value []byte) (err error) {
	page := c.page
	if it.kind == national {
		page = codepage.UTF16BE
	}
	if c.scratch, err = page.Encode(c.scratch[:0], value); err != nil {
		return err
	}
	encoded := c.scratch
	if it.kind != national && it.kind != graphic {
		return c.pad(it, field, c.trim(it, encoded))
	}
	if n := len(encoded); it.kind == graphic && n > 0 {
		if encoded[0] != codepage.ShiftOut || slices.Index(encoded, codepage.ShiftIn) != n-1 {
			return fmt.Errorf("PIC %s holds only double-byte characters", it.picture.text)
		}
		encoded = encoded[1 : n-1]
	}
	if encoded = c.trimWide(it, encoded); len(encoded) > len(field) {
		return fmt.Errorf("it takes %d characters, but the field has %d", len(encoded)/2, len(field)/2)
	}
	for i := 0; i < len(field); i += 2 {
		copy(field[i:], it.wideBlank())
	}
	it.align(field, encoded)
	return nil
}

// pad stores text that is in the layout's code page already.
func (l *Layout) pad(it *item, field, value []byte) error {
	if len(value) > len(field) {
		return fmt.Errorf("it takes %d bytes in %s, but the field has %d", len(value), l.page, len(field))
	}
	fill(field, l.page.Blank())
	it.align(field, value)
	return nil
}

func (it *item) align(field, value []byte) {
	if it.justified {
		field = field[len(field)-len(value):]
	}
	copy(field, value)
}

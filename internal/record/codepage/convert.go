package codepage

import (
	"encoding/binary"
	"fmt"
	"slices"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// A CharError is a byte that is no character, or a character that the target
// page lacks.
type CharError struct {
	Offset int   // in the source, from 0
	Page   *Page // the page at fault
	Byte   byte  // the source byte at Offset
	Rune   rune  // the character that Page lacks; -1 if the source is at fault
}

func (e *CharError) Error() string {
	if e.Rune == noRune {
		return fmt.Sprintf("X'%02X' at offset %d is not a character in %s", e.Byte, e.Offset, e.Page)
	}
	return fmt.Sprintf("%q (U+%04X) at offset %d is not in code page %s", e.Rune, e.Rune, e.Offset, e.Page)
}

// Decode appends src, which is in p, to dst as UTF-8. An error is a *CharError.
func (p *Page) Decode(dst, src []byte) ([]byte, error) {
	if !p.SingleByte() {
		return convert(dst, src, p, UTF8)
	}
	dst = slices.Grow(dst, len(src))
	for i, b := range src {
		switch r := p.runes[b]; {
		case r == noRune:
			return dst, &CharError{Offset: i, Page: p, Byte: b, Rune: noRune}
		case r < utf8.RuneSelf:
			dst = append(dst, byte(r))
		default:
			dst = utf8.AppendRune(dst, r)
		}
	}
	return dst, nil
}

// Encode appends text, which is UTF-8, to dst in p. An error is a *CharError.
func (p *Page) Encode(dst, text []byte) ([]byte, error) { return convert(dst, text, UTF8, p) }

// A Converter converts from one page to another.
type Converter struct {
	from, to *Page
	// direct is what each byte becomes if that is one byte, or else -1.
	direct [256]int16
}

// NewConverter returns a converter, which is safe for concurrent use.
func NewConverter(from, to *Page) *Converter {
	c := &Converter{from: from, to: to}
	for i, r := range from.runes {
		c.direct[i] = -1
		if b, ok := to.Byte(r); ok && !from.Wide() && !to.Wide() {
			c.direct[i] = int16(b)
		}
	}
	return c
}

// Append appends src to dst, converted. An error is a *CharError.
func (c *Converter) Append(dst, src []byte) ([]byte, error) {
	grown := slices.Grow(dst, len(src))[:len(dst)+len(src)]
	out := grown[len(dst):][:len(src)]
	var seen int16
	for i, b := range src {
		converted := c.direct[b]
		out[i] = byte(converted)
		seen |= converted
	}
	if seen >= 0 {
		return grown, nil
	}
	return convert(grown[:len(dst)], src, c.from, c.to)
}

// convert is convertEach, but joins a letter and a separate accent, as macOS
// writes them, if the target has only the accented letter.
func convert(dst, src []byte, from, to *Page) ([]byte, error) {
	out, err := convertEach(dst, src, from, to)
	if err != nil && from == UTF8 && !norm.NFC.IsNormal(src) {
		if joined, err := convertEach(dst, norm.NFC.Bytes(src), from, to); err == nil {
			return joined, nil
		}
	}
	return out, err
}

func convertEach(dst, src []byte, from, to *Page) ([]byte, error) {
	in, out := cursor{Page: from}, cursor{Page: to}
	for i := 0; i < len(src); {
		r, size := in.next(src[i:])
		if r == shifted {
			i++
			continue
		}
		if r == noRune {
			return dst, &CharError{Offset: i, Page: from, Byte: src[i], Rune: noRune}
		}
		var ok bool
		if dst, ok = out.appendRune(dst, r); !ok {
			return dst, &CharError{Offset: i, Page: to, Byte: src[i], Rune: r}
		}
		i += size
	}
	return out.shiftIn(dst), nil
}

// next decodes the character at the start of src, or returns noRune or shifted.
func (c *cursor) next(src []byte) (r rune, size int) {
	if c.mixed {
		return c.nextMixed(src)
	}
	switch c.family {
	case familyUTF8:
		if r, size = utf8.DecodeRune(src); r == utf8.RuneError && size == 1 {
			return noRune, 1
		}
		return r, size
	case familyUTF16:
		return c.nextWide(src)
	default:
		return c.runes[src[0]], 1
	}
}

func (p *Page) nextWide(src []byte) (r rune, size int) {
	if len(src) < 2 {
		return noRune, 1
	}
	order := p.byteOrder()
	if r = rune(order.Uint16(src)); !utf16.IsSurrogate(r) {
		return r, 2
	}
	if len(src) >= 4 {
		if r = utf16.DecodeRune(r, rune(order.Uint16(src[2:]))); r != utf8.RuneError {
			return r, 4
		}
	}
	return noRune, 2
}

func (c *cursor) appendRune(dst []byte, r rune) ([]byte, bool) {
	if c.mixed {
		return c.appendMixed(dst, r)
	}
	switch c.family {
	case familyUTF8:
		return utf8.AppendRune(dst, r), true
	case familyUTF16:
		var units [2]uint16
		for _, unit := range utf16.AppendRune(units[:0], r) {
			dst = c.byteOrder().AppendUint16(dst, unit)
		}
		return dst, true
	default:
		b, ok := c.Byte(r)
		if !ok {
			return dst, false
		}
		return append(dst, b), true
	}
}

type byteOrder interface {
	binary.ByteOrder
	binary.AppendByteOrder
}

func (p *Page) byteOrder() byteOrder {
	if p == UTF16BE {
		return binary.BigEndian
	}
	return binary.LittleEndian
}

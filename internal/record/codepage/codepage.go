// Package codepage converts text between ASCII-based and EBCDIC code pages.
// It never substitutes: a character that cannot be converted is an error.
package codepage

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A Page is a code page. There is one of each, so pointers can be compared.
type Page struct {
	name   string
	family family
	mixed  bool
	// The tables are those of a single-byte page; for UTF-8 and UTF-16 they
	// hold the ASCII part.
	runes [256]rune      // noRune where a byte means nothing
	low   [256]int16     // the byte of each rune below 256, or -1
	high  map[rune]uint8 // the bytes of the other runes
}

type family uint8

const (
	familyASCII family = iota
	familyEBCDIC
	familyUTF8
	familyUTF16
)

const noRune rune = -1

func newPage(name string, f family, runeOf func(b byte) rune) *Page {
	p := &Page{name: name, family: f, high: map[rune]uint8{}}
	for i := range p.low {
		p.low[i] = -1
	}
	for i := range p.runes {
		b := byte(i)
		r := runeOf(b)
		p.runes[b] = r
		if r >= 256 {
			p.high[r] = b
		} else if r != noRune {
			p.low[r] = int16(b)
		}
	}
	return p
}

// Lookup finds a code page by any usual spelling: 037, IBM-1047, cp1140,
// ascii, latin1, windows-1252, utf-8, utf-16.
func Lookup(name string) (*Page, error) {
	key := strings.ToUpper(strings.NewReplacer("-", "", "_", "", " ", "").Replace(name))
	if p := aliases[key]; p != nil {
		return p, nil
	}
	for _, prefix := range []string{"EBCDIC", "IBM", "CCSID", "CP", "WINDOWS"} {
		key = strings.TrimPrefix(key, prefix)
	}
	if p := numbered[strings.TrimLeft(key, "0")]; p != nil {
		return p, nil
	}
	return nil, fmt.Errorf("code page %q is not known; use ASCII, LATIN-1, WINDOWS-1252, UTF-8, UTF-16, "+
		"or EBCDIC 037, 273, 277, 278, 280, 284, 285, 297, 500, 870, 871, 875, 930, 939, 1025, 1026, 1047, 1140 to 1149 or 1153 to 1155", name)
}

// Name returns the name to store and show, which Lookup knows. A nil page,
// meaning unknown, has the name "".
func (p *Page) Name() string {
	if p == nil {
		return ""
	}
	return p.name
}

func (p *Page) String() string { return p.Name() }

// EBCDIC reports whether p is an EBCDIC page. A nil page is not.
func (p *Page) EBCDIC() bool { return p != nil && p.family == familyEBCDIC }

// SingleByte reports whether every character takes one byte.
func (p *Page) SingleByte() bool {
	return p.family == familyASCII || p.family == familyEBCDIC && !p.mixed
}

// Wide reports whether p is UTF-16, which only text files can be in: records
// read from them are UTF-8. A nil page is not.
func (p *Page) Wide() bool { return p != nil && p.family == familyUTF16 }

// Blank returns the byte that pads records. For a nil page it is ASCII's.
func (p *Page) Blank() byte {
	if p.EBCDIC() {
		return 0x40
	}
	return ' '
}

// Rune returns the character that one byte stands for, if it stands for one.
func (p *Page) Rune(b byte) (rune, bool) { return p.runes[b], p.runes[b] != noRune }

// Byte returns the one byte that stands for a character, if there is one.
func (p *Page) Byte(r rune) (byte, bool) {
	if r >= 0 && r < 256 {
		return byte(p.low[r]), p.low[r] >= 0
	}
	b, ok := p.high[r]
	return b, ok
}

// Printable appends src to dst as UTF-8 that is safe on a terminal and takes
// one column a byte: anything else is a full stop. In UTF-8 and mixed pages,
// whole characters are kept, and a shift byte is a blank.
func (p *Page) Printable(dst, src []byte) []byte {
	c := cursor{Page: p}
	for i := 0; i < len(src); {
		r, size := p.runes[src[i]], 1
		if r >= ' ' && r <= '~' && !c.double {
			dst = append(dst, byte(r))
			i++
			continue
		}
		if p.family == familyUTF8 || p.mixed {
			r, size = c.next(src[i:])
		}
		if r == shifted {
			r = ' '
		} else if r == noRune || !unicode.IsPrint(r) && !(c.double && size == 2) {
			r, size = '.', 1
		}
		dst = utf8.AppendRune(dst, r)
		i += size
	}
	return dst
}

// Label returns a field of a label as Printable has it, without the blanks that pad it.
func (p *Page) Label(field []byte) string {
	return strings.TrimRight(string(p.Printable(nil, field)), " ")
}

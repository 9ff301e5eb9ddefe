package codepage

import (
	"strconv"
	"strings"
	"sync"
	"unicode/utf8"
)

// In a mixed page, the characters between these two bytes take two bytes each.
const (
	ShiftOut = 0x0E
	ShiftIn  = 0x0F
)

// shifted is what a shift byte decodes to: no character, and no fault.
const shifted rune = -2

// Mixed reports whether p has double-byte characters between shift bytes.
func (p *Page) Mixed() bool { return p != nil && p.mixed }

// A doubleTable is code page 300, the double-byte part of 930 and 939.
type doubleTable struct {
	runes map[uint16]rune
	codes map[rune]uint16
}

var doubles = sync.OnceValue(func() doubleTable {
	t := doubleTable{map[uint16]rune{}, map[rune]uint16{}}
	for name, row := range tableRows {
		digits, found := strings.CutPrefix(name, doubleRow)
		lead, err := strconv.ParseUint(digits, 16, 8)
		if !found || err != nil {
			continue
		}
		for i, r := range []rune(row) {
			if code := uint16(lead)<<8 | uint16(firstGraphic+i); r != utf8.RuneError {
				t.runes[code], t.codes[r] = r, code
			}
		}
	}
	return t
})

// A cursor reads or writes the characters of one text in order.
type cursor struct {
	*Page
	double bool // a shift-out is in force
}

func (c *cursor) nextMixed(src []byte) (r rune, size int) {
	switch {
	case src[0] == ShiftOut || src[0] == ShiftIn:
		c.double = src[0] == ShiftOut
		return shifted, 1
	case !c.double:
		return c.runes[src[0]], 1
	case len(src) > 1:
		if r, ok := doubles().runes[uint16(src[0])<<8|uint16(src[1])]; ok {
			return r, 2
		}
	}
	return noRune, 1
}

func (c *cursor) appendMixed(dst []byte, r rune) ([]byte, bool) {
	if b, ok := c.Byte(r); ok {
		return append(c.shiftIn(dst), b), true
	}
	code, ok := doubles().codes[r]
	if !ok {
		return dst, false
	}
	if !c.double {
		dst, c.double = append(dst, ShiftOut), true
	}
	return append(dst, byte(code>>8), byte(code)), true
}

// shiftIn ends a run of double-byte characters, if one is open.
func (c *cursor) shiftIn(dst []byte) []byte {
	if !c.double {
		return dst
	}
	c.double = false
	return append(dst, ShiftIn)
}

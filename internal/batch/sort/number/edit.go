package number

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/zvsam-go/engine/internal/record/codepage"
)

// MaxLength bounds an edited or converted number, and its pattern.
const MaxLength = 44

// An Edit says how to write a number: in the format To, or else by Pattern, or
// else by Mask.
type Edit struct {
	To      Format
	Pattern string
	Mask    int
	// Signs are what an S becomes: leading for plus and for minus, then trailing
	// for plus and for minus. Empty means the usual four.
	Signs string
	// Length, unless it is 0, cuts or pads the result on the left.
	Length int
}

// A mask is a pattern that grows to the left with the number's digits.
type mask struct {
	lead, tail string // the tail has the last digits, and what follows them
	digit      string // stands for each further one
	separator  string // comes between groups of three, if it is not empty
	signs      string
}

const (
	minusSigns = " - -"
	bothSigns  = "+-+-"
	brackets   = " ( )"
)

var masks = [...]mask{
	0:  {tail: "TS", digit: "I"},
	1:  {tail: "TS", digit: "T"},
	2:  {tail: "IIT.TTS", digit: "I", separator: ","},
	3:  {tail: "IIT.TTCR", digit: "I", separator: ","},
	4:  {lead: "S", tail: "IIT.TT", digit: "I", separator: ",", signs: bothSigns},
	5:  {lead: "S", tail: "IIT.TTS", digit: "I", separator: ",", signs: brackets},
	6:  {tail: "III-TTT-TTTT"},
	7:  {tail: "TTT-TT-TTTT"},
	8:  {tail: "IT:TT:TT"},
	9:  {tail: "IT/TT/TT"},
	10: {tail: "T", digit: "I"},
	11: {tail: "T", digit: "T"},
	12: {lead: "S", tail: "IIT", digit: "I", separator: ","},
	13: {lead: "S", tail: "IIT", digit: "I", separator: "."},
	14: {lead: "S", tail: "IITS", digit: "I", separator: " ", signs: brackets},
	15: {tail: "IITS", digit: "I", separator: " "},
	16: {lead: "S", tail: "IIT", digit: "I", separator: " "},
	17: {lead: "S", tail: "IIT", digit: "I", separator: "'"},
	18: {lead: "S", tail: "IIT.TT", digit: "I", separator: ","},
	19: {lead: "S", tail: "IIT,TT", digit: "I", separator: "."},
	20: {lead: "S", tail: "IIT,TTS", digit: "I", separator: " ", signs: brackets},
	21: {tail: "IIT,TTS", digit: "I", separator: " "},
	22: {lead: "S", tail: "IIT,TT", digit: "I", separator: " "},
	23: {lead: "S", tail: "IIT.TT", digit: "I", separator: "'"},
	24: {lead: "S", tail: "IIT,TT", digit: "I", separator: "'"},
	25: {lead: "S", tail: "T", digit: "I"},
	26: {lead: "S", tail: "T", digit: "T", signs: bothSigns},
}

// Masks is the number of masks: M0 to M26.
const Masks = len(masks)

// PatternDigits returns the number of digits that a pattern shows.
func PatternDigits(pattern string) int {
	return strings.Count(pattern, "I") + strings.Count(pattern, "T")
}

func (m mask) pattern(digits int) string {
	pattern := m.tail
	if m.digit == "" {
		return pattern
	}
	for PatternDigits(pattern) > digits || !strings.ContainsAny(pattern[:1], "IT") {
		pattern = pattern[1:]
	}
	for i := range digits - PatternDigits(pattern) {
		if i%3 == 0 {
			pattern = m.separator + pattern
		}
		pattern = m.digit + pattern
	}
	return m.lead + pattern
}

// An Editor writes numbers in one way. It is not safe for concurrent use.
type Editor struct {
	Width int

	to      Format
	charset *Charset
	// The text before and after the digits, for plus and for minus.
	lead, trail [2][]byte
	// body is the pattern from its first digit to its last, and text the same
	// in the code page.
	body         []rune
	text         []byte
	zero, blank  byte
	digits, line []byte
}

// NewEditor prepares to write numbers that have up to so many digits.
func NewEditor(edit Edit, digits int, page *codepage.Page) (*Editor, error) {
	e := &Editor{to: edit.To, charset: CharsetOf(page), blank: page.Blank()}
	if edit.To != "" {
		e.Width = cmp.Or(edit.Length, convertedLength(edit.To, digits))
		return e, nil
	}
	pattern, signs := edit.Pattern, cmp.Or(edit.Signs, minusSigns)
	if pattern == "" {
		pattern, signs = masks[edit.Mask].pattern(digits), cmp.Or(edit.Signs, masks[edit.Mask].signs, minusSigns)
	}
	var err error
	encode := func(text string) (encoded []byte) {
		for _, r := range text {
			b, ok := page.Byte(r)
			if !ok {
				err = fmt.Errorf("%q is not one byte in %s; use another character", r, page)
			}
			encoded = append(encoded, b)
		}
		return encoded
	}
	first, last := strings.IndexAny(pattern, "IT"), strings.LastIndexAny(pattern, "IT")
	for minus := range 2 {
		lead, trail := pattern[:first], pattern[last+1:]
		if rest, signed := strings.CutPrefix(lead, "S"); signed {
			lead = string([]rune(signs)[minus]) + rest
		}
		if rest, signed := strings.CutSuffix(trail, "S"); signed {
			trail = rest + string([]rune(signs)[2+minus])
		} else if rest, credit := strings.CutSuffix(trail, "CR"); credit && minus == 0 {
			trail = rest + "  "
		}
		e.lead[minus], e.trail[minus] = encode(lead), encode(trail)
	}
	e.body, e.text, e.zero = []rune(pattern[first:last+1]), encode(pattern[first:last+1]), encode("0")[0]
	e.digits = make([]byte, PatternDigits(pattern))
	e.Width = cmp.Or(edit.Length, len(e.lead[0])+len(e.body)+len(e.trail[0]))
	return e, err
}

func convertedLength(to Format, digits int) int {
	switch {
	case to.Binary() && digits <= 9:
		return 4
	case to.Binary():
		return 8
	case to == FS:
		return digits + 1
	case to == PD || to == PDC || to == PDF:
		return digits/2 + 1
	}
	return digits
}

// Put fills dst, which is Width long. What does not fit is lost on the left.
func (e *Editor) Put(dst []byte, v Value) {
	if e.to != "" {
		e.charset.Write(dst, e.to, v)
		return
	}
	minus := 0
	if v.Negative {
		minus = 1
	}
	v.Digits(e.digits)
	e.line = append(e.line[:0], e.lead[minus]...)
	digits, shown := e.digits, false
	for i, r := range e.body {
		char := e.text[i]
		if r == 'I' || r == 'T' {
			shown = shown || r == 'T' || digits[0] != 0
			char, digits = e.zero+digits[0], digits[1:]
		} else if r == '.' && e.body[i+1] == 'T' {
			shown = true
		}
		if shown {
			e.line = append(e.line, char)
		}
	}
	if !shown {
		e.line = e.line[:0]
	}
	e.line = append(e.line, e.trail[minus]...)
	blanks := max(0, len(dst)-len(e.line))
	for i := range blanks {
		dst[i] = e.blank
	}
	copy(dst[blanks:], e.line[len(e.line)+blanks-len(dst):])
}

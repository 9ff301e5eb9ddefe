package copybook

import (
	"bytes"
	"errors"
	"regexp"
	"slices"
	"strings"
)

// maxEdited bounds the length of a picture that is read as an edited number.
const maxEdited = 255

// An editing is how a picture prints a number.
type editing struct {
	// symbols has one for each character. The decimal mark is a period, and the
	// mark between thousands a comma, whichever the picture uses.
	symbols  []byte
	swapped  bool // the picture has them the other way round
	currency rune
	floating byte // the $, + or - that moves up to the first digit, or 0
	// first is the place of the first symbol that can stand for a leading zero,
	// and point that of the first after the whole number.
	first, point  int
	fill          byte // what a leading zero becomes
	blankWhenZero bool

	digits, scale int
	signed        bool
}

var (
	// editedShape matches a number's picture, without the insertions , B and 0.
	editedShape = regexp.MustCompile(`^[-+]?\$?(Z*|\**|\$*|\+*|-*)(9*P*|9*[.V]9*|[.V](Z+|\*+|\$+|\++|-+))\$?([-+]|CR|DR)?$`)
	// commaShape matches a picture that only DECIMAL-POINT IS COMMA makes sense of.
	commaShape = regexp.MustCompile(`^[^,]*\.[^,.]{3},[^,.]*$|^[^,.]*,([9Z*]{1,2}|[9Z*]{4,})([-+$B]|CR|DR)*$|^[^,]*(\.[9Z*$+-]{3}){2}[-+]?$`)
	// codeShape matches the pictures of dates and other codes, whose insertions are part of the value.
	codeShape = regexp.MustCompile(`^[9B0]*9[B0]+9[9B0]*$|^0*90*$|/`)
)

// parseEditing returns nil for a picture that is better taken as text.
func parseEditing(p *picture, blankWhenZero bool) *editing {
	written := p.expanded
	if p.numeric && (p.signed || !blankWhenZero) || !p.numeric && codeShape.MatchString(written) {
		return nil
	}
	e := &editing{currency: p.currency, fill: ' ', blankWhenZero: blankWhenZero, swapped: commaShape.MatchString(written)}
	if e.swapped {
		written = strings.NewReplacer(",", ".", ".", ",").Replace(written)
	}
	shape := strings.NewReplacer(",", "", "B", "", "0", "").Replace(written)
	if !editedShape.MatchString(shape) {
		return nil
	}
	e.symbols = []byte(strings.NewReplacer("V", "", "P", "").Replace(written))
	for _, symbol := range []byte("$+-") {
		if strings.Contains(strings.ReplaceAll(shape, ".", ""), string([]byte{symbol, symbol})) {
			e.floating = symbol
		}
	}
	if e.floating != 0 && strings.ContainsAny(shape, "Z*") {
		return nil // COBOL allows one way to suppress zeros
	}
	if strings.Contains(shape, "*") {
		e.fill = '*'
	}
	if e.point = strings.IndexAny(written, ".V"); e.point < 0 {
		e.point = len(e.symbols)
	}
	e.first = slices.IndexFunc(e.symbols, func(s byte) bool { return s == 'Z' || s == '*' || s == e.floating })
	e.signed, e.scale = strings.ContainsAny(shape, "+-R"), -strings.Count(shape, "P")
	for i := range e.symbols {
		if !e.isDigit(i) {
			continue
		}
		e.digits++
		if i >= e.point {
			e.scale++
		}
	}
	if e.digits == 0 || e.digits > maxDigits {
		return nil
	}
	return e
}

func (e *editing) isDigit(i int) bool {
	s := e.symbols[i]
	return s == '9' || s == 'Z' || s == '*' || s == e.floating && i != e.first
}

// edit appends a number that has all the picture's digits, as MOVE would print it.
func (e *editing) edit(dst []byte, n decimal) []byte {
	zero := repeatsByte(n.digits, '0')
	negative, digits, start := n.negative && !zero, n.digits, len(dst)
	suppressing := e.first >= 0
	for i, s := range e.symbols {
		isDigit := e.isDigit(i)
		if suppressing && i > e.first && (i >= e.point || s == '9' || isDigit && digits[0] != '0') || i == e.first && isDigit && (digits[0] != '0' || i >= e.point) {
			suppressing = false
			if e.floating != 0 {
				dst[len(dst)-1] = printed(e.floating, negative)
			}
		}
		switch {
		case suppressing && i >= e.first:
			s = e.fill
		case isDigit:
			s = digits[0]
		default:
			s = printed(s, negative)
		}
		if isDigit {
			digits = digits[1:]
		}
		dst = append(dst, s)
	}
	out := dst[start:]
	if at := bytes.Index(out, []byte("DR")); at >= 0 {
		out[at+1] = 'B'
	}
	if zero && (e.blankWhenZero || !slices.Contains(e.symbols, '9')) {
		for i, s := range e.symbols {
			if s != '.' || e.fill == ' ' {
				out[i] = e.fill
			}
		}
	}
	return dst
}

// printed returns what a symbol that is no digit becomes.
func printed(symbol byte, negative bool) byte {
	switch {
	case symbol == '+' && negative:
		return '-'
	case symbol == 'B', !negative && strings.IndexByte("-CDR", symbol) >= 0:
		return ' '
	default:
		return symbol
	}
}

// character maps a symbol to the field's character, and back.
func (e *editing) character(r rune) rune {
	switch {
	case r == '$':
		return e.currency
	case e.swapped && (r == '.' || r == ','):
		return '.' + ',' - r
	default:
		return r
	}
}

// getEdited reads an edited field into c.number.
func (c *codec) getEdited(it *item, field []byte) bool {
	const ebcdicCurrency = 0x5B // whatever sign the page has there
	e, shown := it.editing, c.shown[:0]
	for i := range e.symbols {
		r := ' '
		if i < len(field) {
			r, _ = c.page.Rune(field[i])
		}
		if r == e.currency || r == '$' || c.page.EBCDIC() && i < len(field) && field[i] == ebcdicCurrency {
			r = '$'
		} else if r = e.character(r); r < ' ' || r > '~' {
			return false
		}
		shown = append(shown, byte(r))
	}
	c.shown = shown
	c.number.negative = bytes.ContainsAny(shown, "-CD")
	for i, b := range shown {
		if !e.isDigit(i) {
			continue
		}
		if b < '0' || b > '9' {
			b = '0'
		}
		c.number.digits = append(c.number.digits, b)
	}
	if c.scratch = e.edit(c.scratch[:0], c.number); bytes.Equal(c.scratch, shown) {
		return true
	}
	// A number that was moved in as text has its value if it shows its decimal mark.
	inDoubt := e.scale != 0 && !bytes.Contains(shown, []byte{'.'})
	n, err := (&notation{sawPoint: true}).parse(c.scratch[:0], shown, e.scale)
	c.scratch = n.digits
	return !inDoubt && err == nil && c.fit(it, n) == nil
}

// putEdited stores c.number, which has as many digits as the picture.
func (c *codec) putEdited(it *item, field []byte) error {
	c.shown = it.editing.edit(c.shown[:0], c.number)
	for i, symbol := range c.shown {
		var ok bool
		if field[i], ok = c.page.Byte(it.editing.character(rune(symbol))); !ok {
			return errors.New("its currency sign is not one byte in " + c.page.Name() + "; give the records a CODEPAGE= that has it")
		}
	}
	return nil
}

// putPrinted stores a value that is written just as the picture prints it.
func (c *codec) putPrinted(it *item, field, value []byte) bool {
	return c.putText(it, field, value) == nil && c.getNumber(it, field) == nil
}

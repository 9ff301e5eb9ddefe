package copybook

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
)

// A decimal is a whole number of a field's smallest unit.
type decimal struct {
	digits   []byte // ASCII
	negative bool
}

// Sign nibbles.
const (
	signPlus     = 0xC
	signMinus    = 0xD
	signUnsigned = 0xF
)

// What the EBCDIC zones C and D become in a text transfer, by digit.
const overpunchPlus, overpunchMinus = "{ABCDEFGHI", "}JKLMNOPQR"

func isMinus(nibble byte) bool { return nibble == signMinus || nibble == 0xB }

func (d *decimal) appendScaled(dst []byte, scale int) []byte {
	if d.negative {
		dst = append(dst, '-')
	}
	digits := d.digits
	for len(digits) > 0 && digits[0] == '0' {
		digits = digits[1:]
	}
	whole := len(digits) - max(scale, 0)
	if whole <= 0 {
		dst = append(dst, '0')
	} else {
		dst = appendZeros(append(dst, digits[:whole]...), -scale)
	}
	if scale > 0 {
		dst = append(appendZeros(append(dst, '.'), -whole), digits[max(whole, 0):]...)
	}
	return dst
}

func appendZeros(dst []byte, count int) []byte {
	for range count {
		dst = append(dst, '0')
	}
	return dst
}

func (l *Layout) digitZone() byte {
	if l.page.EBCDIC() {
		return 0xF0
	}
	return '0'
}

// getNumber reads a zoned, edited, packed or binary field into c.number.
func (c *codec) getNumber(it *item, field []byte) error {
	c.number = decimal{digits: c.number.digits[:0]}
	var valid bool
	form := "a zoned"
	switch it.kind {
	case zoned:
		valid = c.getZoned(it, field)
	case packed:
		valid, form = c.getPacked(it, field), "a packed"
	case edited:
		valid, form = c.getEdited(it, field), "an edited"
	default:
		valid = c.getBinary(it, field)
	}
	switch {
	case valid:
		return nil
	case c.unused(field):
		return errEmpty
	default:
		return notANumber(form)
	}
}

// notANumber is the error for bytes that are no number of the form that it names.
type notANumber string

func (form notANumber) Error() string { return "it is not " + string(form) + " number" }

// signIndex returns the place of the byte that carries a zoned field's sign.
func (it *item) signIndex() int {
	if it.leading {
		return 0
	}
	return it.size - 1
}

func (c *codec) getZoned(it *item, field []byte) bool {
	zone, signAt := c.digitZone(), it.signIndex()
	if len(field) != it.size {
		return false
	}
	if it.separate {
		r, _ := c.page.Rune(field[signAt])
		c.number.negative = r == '-'
		if r != '-' && r != '+' {
			return false
		}
		if it.leading {
			field = field[1:]
		}
		field, signAt = field[:it.length], -1
	}
	digits := slices.Grow(c.number.digits, len(field))[:len(field)]
	for i, b := range field {
		digit := b - zone
		switch {
		case digit <= 9:
		case i < len(field)-1 && repeatsByte(field[:i+1], c.page.Blank()):
			digit = 0 // as in what was keyed in or printed
		case i != signAt:
			return false
		default:
			// An unsigned field takes only the plus sign that arithmetic
			// leaves: anything else there is more likely a letter.
			if digit, c.number.negative = c.splitSign(b); digit > 9 || !it.signed && c.number.negative {
				return false
			}
		}
		digits[i] = '0' + digit
	}
	c.number.digits = digits
	return true
}

// splitSign parts a digit from the sign over it. The digit is above 9 if b is neither.
func (l *Layout) splitSign(b byte) (digit byte, negative bool) {
	switch ebcdic := l.page.EBCDIC(); {
	case ebcdic && b >= 0xA0:
		return b & 0xF, isMinus(b >> 4)
	case ebcdic:
		return math.MaxUint8, false
	case b == '{' || b == '}':
		return 0, b == '}'
	case b >= 'A' && b <= 'I':
		return b - 'A' + 1, false
	case b >= 'J' && b <= 'R':
		return b - 'J' + 1, true
	default:
		return b - 'p', true
	}
}

// joinSign puts a sign over a digit.
func (l *Layout) joinSign(digit byte, negative bool) byte {
	switch ebcdic := l.page.EBCDIC(); {
	case ebcdic && negative:
		return signMinus<<4 | digit
	case ebcdic:
		return signPlus<<4 | digit
	case l.compiler == IBM && negative:
		return overpunchMinus[digit]
	case l.compiler == IBM:
		return overpunchPlus[digit]
	case negative:
		return 'p' + digit
	default:
		return '0' + digit
	}
}

func (c *codec) getPacked(it *item, field []byte) bool {
	digits := c.number.digits
	for _, b := range field {
		digits = append(digits, '0'+b>>4, '0'+b&0xF)
	}
	sign := field[len(field)-1] & 0xF
	c.number = decimal{digits[:len(digits)-1], isMinus(sign)}
	if it.signless {
		c.number, sign = decimal{digits: digits}, signUnsigned
		if it.length%2 == 1 && digits[0] != '0' {
			return false
		}
	}
	for _, digit := range c.number.digits {
		if digit > '9' {
			return false
		}
	}
	return sign > 9
}

// shift returns how far left byte i of a binary field lies in its value.
func (l *Layout) shift(it *item, i int) int {
	if it.native && l.compiler == GnuCOBOL {
		return 8 * i
	}
	return 8 * (it.size - 1 - i)
}

// getBinary takes blanks for no number only where the picture rules their value out.
func (c *codec) getBinary(it *item, field []byte) bool {
	var value uint64
	for i, b := range field {
		value |= uint64(b) << c.shift(it, i)
	}
	spare := 64 - 8*len(field)
	if extended := int64(value<<spare) >> spare; it.signed && extended < 0 {
		value, c.number.negative = -uint64(extended), true
	}
	c.number.digits = strconv.AppendUint(c.number.digits, value, 10)
	return it.unbounded || len(c.number.digits) <= it.length || !repeatsByte(field, c.page.Blank())
}

// putNumber stores a number, written in the given notation, in any numeric field.
func (c *codec) putNumber(it *item, field, written []byte, style *notation) error {
	n, err := style.parse(c.scratch[:0], written, it.scale)
	c.scratch = n.digits
	if err != nil {
		return err
	}
	if it.kind == floating {
		return c.putFloat(field, n)
	}
	if err := c.fit(it, n); err != nil {
		return err
	}
	switch it.kind {
	case zoned:
		c.putZoned(it, field)
	case edited:
		return c.putEdited(it, field)
	case packed:
		c.putPacked(it, field)
	default:
		return c.putBinary(it, field)
	}
	return nil
}

// fit makes a numeral c.number, with as many digits as the picture.
func (c *codec) fit(it *item, n numeral) error {
	if n.abridged {
		return errors.New("the spreadsheet has dropped digits from it; format the column as a number or as text, and save it again")
	}
	digits := bytes.TrimLeft(n.digits, "0")
	zeros := n.exponent + it.scale
	for ; zeros < 0 && len(digits) > 0 && digits[len(digits)-1] == '0'; zeros++ {
		digits = digits[:len(digits)-1]
	}
	room := it.length
	if it.unbounded {
		room = len("18446744073709551615")
	}
	switch {
	case len(digits) == 0:
		zeros, n.negative = 0, n.negative && it.signed && it.kind != binaryInteger
	case zeros < 0:
		return fmt.Errorf("it would have to be rounded to fit PIC %s", it.picture.text)
	case len(digits)+zeros > room:
		return fmt.Errorf("it is too large for PIC %s", it.picture.text)
	case n.negative && !it.signed:
		return fmt.Errorf("it is negative, but PIC %s has no sign", it.picture.text)
	}
	padded := appendZeros(c.number.digits[:0], room-len(digits)-zeros)
	c.number = decimal{appendZeros(append(padded, digits...), zeros), n.negative}
	return nil
}

// putZoned stores c.number, which has as many digits as the picture.
func (c *codec) putZoned(it *item, field []byte) {
	digits, zone, signAt := field, c.digitZone(), it.signIndex()
	if it.separate && it.leading {
		digits = field[1:]
	}
	for i, digit := range c.number.digits {
		digits[i] = zone | digit&0xF
	}
	switch {
	case it.separate && c.number.negative:
		field[signAt], _ = c.page.Byte('-')
	case it.separate:
		field[signAt], _ = c.page.Byte('+')
	case it.signed:
		field[signAt] = c.joinSign(field[signAt]&0xF, c.number.negative)
	}
}

func (c *codec) putPacked(it *item, field []byte) {
	clear(field)
	first := 2*len(field) - 1 - len(c.number.digits)
	if it.signless {
		first++
	}
	for i, digit := range c.number.digits {
		nibble := first + i
		field[nibble/2] |= digit & 0xF << (4 - nibble%2*4)
	}
	switch last := &field[len(field)-1]; {
	case it.signless:
	case c.number.negative:
		*last |= signMinus
	case it.signed:
		*last |= signPlus
	default:
		*last |= signUnsigned
	}
}

func (c *codec) putBinary(it *item, field []byte) error {
	value, err := strconv.ParseUint(string(c.number.digits), 10, 64)
	highest := uint64(math.MaxUint64) >> (64 - 8*len(field))
	if it.signed {
		highest >>= 1
	}
	if c.number.negative {
		highest++
	}
	if err != nil || value > highest {
		return fmt.Errorf("it is too large for a binary field of %d bytes", len(field))
	}
	if c.number.negative {
		value = -value
	}
	for i := range field {
		field[i] = byte(value >> c.shift(it, i))
	}
	return nil
}

// putEmpty stores blanks in a numeric field, if they read back as no number.
func (c *codec) putEmpty(it *item, field []byte) (err error) {
	fill(field, c.page.Blank())
	if c.scratch, err = c.appendValue(c.scratch[:0], it, field); !errors.Is(err, errEmpty) && it.kind != edited {
		return errors.New("a binary or COMP-6 field of this size cannot be left empty; give it a number")
	}
	return nil
}

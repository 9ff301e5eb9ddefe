package copybook

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
)

// describeField gives an elementary item its kind and size.
func (b *builder) describeField(it *item, s storage) error {
	e := it.entry
	it.fields, it.justified, it.alignment = 1, e.justified, b.boundary(e, s)
	if it.name != "" {
		it.columns = 1
	}
	if e.picture != nil {
		it.picture = *e.picture
	}
	switch isFloat := s.usage >= usageFloat; {
	case isFloat && e.picture != nil:
		return e.errorf("COMP-1 and COMP-2 take no PICTURE")
	case isFloat:
		it.kind, it.size, b.native = floating, 4, true
		if s.usage == usageDouble {
			it.size = 8
		}
	case e.picture == nil:
		return e.errorf("it has neither a PICTURE nor items under it")
	case !it.numeric && s.usage > usageDisplay:
		return e.errorf("PIC %s is not a number, so it cannot be packed or binary", it.picture.text)
	case e.sign != nil && (!it.signed || s.usage > usageDisplay):
		return e.errorf("SIGN needs a PICTURE with S, and USAGE DISPLAY")
	case !it.numeric || e.blankWhenZero && s.usage <= usageDisplay:
		it.kind, it.size, it.edited = text, it.length, it.edited || it.numeric
	case s.usage == usagePacked:
		it.kind, it.size = packed, it.length/2+1
	case s.usage <= usageDisplay:
		it.kind, it.size = zoned, it.length
		if it.signed && s.sign != nil {
			it.signClause = *s.sign
		}
		if it.separate {
			it.size++
		}
	case it.length > maxBinaryDigits:
		return e.errorf("a binary number has at most %d digits", maxBinaryDigits)
	default:
		it.kind, it.size, it.native = binaryInteger, b.binarySize(it.length, s.usage), s.usage == usageNative
		b.native = b.native || it.native
	}
	if it.kind != text && it.kind != floating && it.scale == 0 {
		b.numbers = append(b.numbers, it)
	}
	if it.name == "" && e.value != "" && it.size <= maxInitial {
		// A VALUE that cannot be used leaves blanks, and a warning when the data differs.
		it.initial, _ = b.initialValue(it)
	}
	return nil
}

// maxInitial bounds the memory that one VALUE clause can claim.
const maxInitial = 1 << 10

func (b *builder) binarySize(digits int, u usage) int {
	switch {
	case digits <= 2 && u == usageNative && b.compiler == GnuCOBOL:
		return 1
	case digits <= 4:
		return 2
	case digits <= 9:
		return 4
	default:
		return 8
	}
}

// initialValue returns the bytes that a field's VALUE clause stands for.
func (l *Layout) initialValue(it *item) (field []byte, err error) {
	written, repeats := it.entry.value, it.entry.valueRepeats
	c := codec{Layout: l}
	var value []byte
	switch word := strings.TrimSuffix(strings.ToUpper(written), "S"); {
	case word == "LOW-VALUE":
		value, repeats = []byte{0}, true
	case word == "HIGH-VALUE":
		value, repeats = []byte{0xFF}, true
	case strings.HasPrefix(word, "ZERO") && it.kind == text:
		value, repeats = []byte{l.digitZone()}, true
	case strings.HasPrefix(word, "ZERO"):
		written = "0"
		fallthrough
	case it.kind != text:
		field = make([]byte, it.size)
		if err := c.putNumber(it, field, []byte(written), &notation{}); err != nil {
			return nil, err
		}
		return field, nil
	case len(word) > 3 && word[0] == 'X':
		value, err = hex.DecodeString(word[2 : len(word)-1])
	case len(written) > 2 && (written[0] == '\'' || written[0] == '"'):
		quote := written[:1]
		value, err = l.page.Encode(nil, []byte(strings.ReplaceAll(written[1:len(written)-1], quote+quote, quote)))
	}
	if err != nil || len(value) == 0 {
		return nil, err
	}
	field = bytes.Repeat([]byte{l.page.Blank()}, it.size)
	for n := copy(field, value); repeats && n < len(field); {
		n += copy(field[n:], value)
	}
	return field, nil
}

// A codec turns fields into UTF-8 text and back.
type codec struct {
	*Layout
	number  decimal
	scratch []byte
}

// errEmpty marks a numeric field of blanks or low values.
var errEmpty = errors.New("it is blank")

func repeatsByte(data []byte, b byte) bool {
	for _, c := range data {
		if c != b {
			return false
		}
	}
	return true
}

func fill(data []byte, b byte) {
	for i := range data {
		data[i] = b
	}
}

// unused reports whether data is all blanks or all low values.
func (l *Layout) unused(data []byte) bool {
	return repeatsByte(data, l.page.Blank()) || repeatsByte(data, 0)
}

// trim takes the padding off a text field.
func (l *Layout) trim(it *item, field []byte) []byte {
	blank := l.page.Blank()
	for it.justified && len(field) > 0 && field[0] == blank {
		field = field[1:]
	}
	for !it.justified && len(field) > 0 && field[len(field)-1] == blank {
		field = field[:len(field)-1]
	}
	return field
}

// appendValue appends a field's value, or returns errEmpty.
func (c *codec) appendValue(dst []byte, it *item, field []byte) ([]byte, error) {
	switch it.kind {
	case text:
		return c.page.Decode(dst, c.trim(it, field))
	case floating:
		return c.appendFloat(dst, field)
	default:
		if err := c.getNumber(it, field); err != nil {
			return dst, err
		}
		return c.number.appendScaled(dst, it.scale), nil
	}
}

// putText stores UTF-8 text in a field.
func (c *codec) putText(it *item, field, value []byte) (err error) {
	if c.scratch, err = c.page.Encode(c.scratch[:0], value); err != nil {
		return err
	}
	return c.pad(it, field, c.trim(it, c.scratch))
}

// pad stores text that is in the layout's code page already.
func (l *Layout) pad(it *item, field, value []byte) error {
	if len(value) > len(field) {
		return fmt.Errorf("it takes %d bytes in %s, but the field has %d", len(value), l.page, len(field))
	}
	fill(field, l.page.Blank())
	if it.justified {
		field = field[len(field)-len(value):]
	}
	copy(field, value)
	return nil
}

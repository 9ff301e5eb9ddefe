package copybook

import (
	"bytes"
	"errors"
)

// A codec turns fields into UTF-8 text and back.
type codec struct {
	*Layout
	number  decimal
	scratch []byte
	shown   []byte // an edited field, in ASCII
}

// errEmpty marks a numeric field of blanks or low values.
var errEmpty = errors.New("it is blank")

// highValue fills the fields of a record that is to sort last.
const highValue = 0xFF

// repeatsByte compares data with itself one byte on, which is quicker than a loop.
func repeatsByte(data []byte, b byte) bool {
	return len(data) == 0 || data[0] == b && bytes.Equal(data[1:], data[:len(data)-1])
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

// appendValue appends a field's value, or returns errEmpty.
func (c *codec) appendValue(dst []byte, it *item, field []byte) ([]byte, error) {
	switch it.kind {
	case text, national, graphic:
		return c.appendText(dst, it, field)
	case floating:
		return c.appendFloat(dst, field)
	default:
		if err := c.getNumber(it, field); err != nil {
			return dst, err
		}
		return c.number.appendScaled(dst, it.scale), nil
	}
}

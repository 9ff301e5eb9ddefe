package number

import (
	"bytes"

	"github.com/zvsam-go/engine/internal/record/codepage"
)

// A Format is how a field holds its value, by the name that statements use.
type Format string

// The formats of fields.
const (
	CH  Format = "CH"  // characters
	AC  Format = "AC"  // characters, in ASCII's order
	SS  Format = "SS"  // characters to search
	BI  Format = "BI"  // unsigned binary
	FI  Format = "FI"  // two's complement
	ZD  Format = "ZD"  // zoned decimal
	PD  Format = "PD"  // packed decimal
	PD0 Format = "PD0" // packed decimal, less its first and last nibble
	FS  Format = "FS"  // digits, perhaps with a sign just before them
	UFF Format = "UFF" // digits among anything
	SFF Format = "SFF" // the same, negative if there is a - or a )
	CSL Format = "CSL" // a sign, then digits
	CST Format = "CST" // digits, then a sign
)

// The formats that are only written, which name the sign that plus gets.
const (
	ZDC Format = "ZDC"
	ZDF Format = "ZDF"
	PDC Format = "PDC"
	PDF Format = "PDF"
)

// Binary reports whether f is BI or FI.
func (f Format) Binary() bool { return f == BI || f == FI }

// Decimal reports whether f holds decimal digits.
func (f Format) Decimal() bool { return f != CH && f != AC && f != SS && f != "" && !f.Binary() }

// Digits returns how many digits a field of a length can hold.
func (f Format) Digits(length int) int {
	switch f {
	case PD:
		return 2*length - 1
	case PD0:
		return 2*length - 2
	case CSL, CST:
		return length - 1
	case BI, FI:
		return [...]int{0, 3, 5, 8, 10, 20}[min(length, 5)]
	}
	return length
}

// Longest returns the length of the longest field that can be read as a Value,
// or 0 if none can.
func (f Format) Longest() int {
	switch f {
	case BI, FI:
		return 8
	case PD, PD0:
		return 16
	case ZD:
		return MaxDigits
	case FS, CSL, CST:
		return MaxDigits + 1
	case UFF, SFF:
		return 44
	}
	return 0
}

// Signs, as nibbles, and the EBCDIC characters that numbers hold.
const (
	signPlus     = 0xC
	signMinus    = 0xD
	signUnsigned = 0xF
	// negativeSigns has a bit for each of the nibbles 1, 3, 5, 7, 9, B and D.
	negativeSigns = 0b0010_1010_1010_1010

	ebcdicBlank = 0x40
	ebcdicMinus = 0x60
	ebcdicParen = 0x5D
	ebcdicZero  = 0xF0
)

func isMinus(sign byte) bool { return negativeSigns>>sign&1 != 0 }
func isDigit(c byte) bool    { return c >= ebcdicZero && c <= ebcdicZero+9 }

// A Charset reads and writes numbers in one family of code pages. The rules are
// EBCDIC's, so a character of ASCII counts as its EBCDIC twin does: 12J is -121.
type Charset struct {
	toEBCDIC, fromEBCDIC [256]byte
	// last is toEBCDIC for the byte that holds a zoned number's sign.
	last [256]byte
}

var ebcdic, ascii = newCharsets()

func newCharsets() (ebcdic, ascii *Charset) {
	ebcdic = new(Charset)
	for c := range 256 {
		ebcdic.toEBCDIC[c], ebcdic.fromEBCDIC[c], ebcdic.last[c] = byte(c), byte(c), byte(c)
	}
	ascii = new(*ebcdic)
	for c := range byte(128) {
		twin, _ := codepage.IBM037.Byte(rune(c))
		ascii.toEBCDIC[c], ascii.fromEBCDIC[twin], ascii.last[c] = twin, c, twin
	}
	// COBOL compilers for ASCII machines write p to y for a negative last digit.
	for digit := range byte(10) {
		ascii.last['p'+digit] = signMinus<<4 | digit
	}
	return ebcdic, ascii
}

// CharsetOf returns the Charset for data in a code page.
func CharsetOf(page *codepage.Page) *Charset {
	if page.EBCDIC() {
		return ebcdic
	}
	return ascii
}

// Unpack fills dst, which has at least f.Digits bytes, with the digits of a
// decimal field, one to a byte. A bad digit is kept, as a value from 10 to 15.
func (c *Charset) Unpack(dst []byte, f Format, field []byte) (negative bool) {
	clear(dst)
	last := len(field) - 1
	switch f {
	case ZD:
		c.unzone(dst, field)
		dst[len(dst)-1] = c.last[field[last]] & 0xF
		return isMinus(c.last[field[last]] >> 4)
	case PD, PD0:
		nibble := 2 * last
		for i := range f.Digits(len(field)) {
			dst[len(dst)-1-i] = field[nibble/2] >> (4 - nibble%2*4) & 0xF
			nibble--
		}
		return f == PD && isMinus(field[last]&0xF)
	case CSL:
		c.unzone(dst, field[1:])
		return c.toEBCDIC[field[0]] == ebcdicMinus
	case CST:
		c.unzone(dst, field[:last])
		return c.toEBCDIC[field[last]] == ebcdicMinus
	}
	at := len(dst)
	for i := last; i >= 0; i-- {
		switch char := c.toEBCDIC[field[i]]; {
		case isDigit(char):
			at--
			dst[at] = char & 0xF
		case f == FS:
			return char == ebcdicMinus
		case f == SFF && (char == ebcdicMinus || char == ebcdicParen):
			negative = true
		}
	}
	return negative
}

func (c *Charset) unzone(dst, field []byte) {
	dst = dst[len(dst)-len(field):]
	for i, b := range field {
		dst[i] = c.toEBCDIC[b] & 0xF
	}
}

// Read returns the value of a field no longer than f.Longest. It is not ok if
// the field has a bad digit.
func (c *Charset) Read(f Format, field []byte) (v Value, ok bool) {
	if f.Binary() {
		v.Negative = f == FI && field[0] >= 0x80
		if v.Negative {
			v.lo = ^v.lo
		}
		for _, b := range field {
			v.lo = v.lo<<8 | uint64(b)
		}
		if v.Negative {
			v.lo = -v.lo
		}
		return v, true
	}
	var room [44]byte
	digits := room[:f.Digits(len(field))]
	negative := c.Unpack(digits, f, field)
	return FromDigits(digits, negative)
}

// IsNumeric is the NUM test, for FS, ZD and PD.
func (c *Charset) IsNumeric(f Format, field []byte) bool {
	last := field[len(field)-1]
	for _, b := range field[:len(field)-1] {
		if f == PD && (b>>4 > 9 || b&0xF > 9) || f != PD && !isDigit(c.toEBCDIC[b]) {
			return false
		}
	}
	sign, digit := last&0xF, last>>4
	switch f {
	case FS:
		return isDigit(c.toEBCDIC[last])
	case ZD:
		sign, digit = c.last[last]>>4, c.last[last]&0xF
	}
	return digit <= 9 && (sign == signPlus || sign == signMinus || sign == signUnsigned)
}

// Write fills a field with v in a binary format, a ZD or PD one, or FS. It
// reports whether v fits; if not, the field has its low end.
func (c *Charset) Write(field []byte, f Format, v Value) (fits bool) {
	if f.Binary() {
		return writeBinary(field, f, v)
	}
	sign := byte(signUnsigned)
	if v.Negative {
		sign = signMinus
	} else if f == ZDC || f == PD || f == PDC {
		sign = signPlus
	}
	if f == PD || f == PDC || f == PDF {
		return writePacked(field, sign, v)
	}
	fits = v.Digits(field)
	last := len(field) - 1
	zeros := last - len(bytes.TrimLeft(field[:last], "\x00"))
	overpunched := c.fromEBCDIC[sign<<4|field[last]]
	for i, digit := range field {
		field[i] = c.fromEBCDIC[ebcdicZero|digit]
	}
	if f != FS {
		field[last] = overpunched
		return fits
	}
	for i := range zeros {
		field[i] = c.fromEBCDIC[ebcdicBlank]
	}
	if v.Negative && zeros > 0 {
		field[zeros-1] = c.fromEBCDIC[ebcdicMinus]
	}
	return fits && (zeros > 0 || !v.Negative)
}

func writePacked(field []byte, sign byte, v Value) (fits bool) {
	var room [2 * MaxLength]byte
	nibbles := room[:2*len(field)]
	fits = v.Digits(nibbles[:len(nibbles)-1])
	nibbles[len(nibbles)-1] = sign
	for i := range field {
		field[i] = nibbles[2*i]<<4 | nibbles[2*i+1]
	}
	return fits
}

func writeBinary(field []byte, f Format, v Value) (fits bool) {
	negative := f == FI && v.Negative && !v.IsZero()
	var fill byte
	if negative { // the complement of one less
		v, fill = v.Add(Of(1)), 0xFF
	}
	all := v.bytes()
	lost := max(0, len(all)-len(field))
	clear(field)
	copy(field[len(field)-len(all)+lost:], all[lost:])
	fits = len(bytes.TrimLeft(all[:lost], "\x00")) == 0 && (f == BI || field[0] < 0x80)
	for i := range field {
		field[i] ^= fill
	}
	return fits && (f == FI || !v.Negative)
}

// MatchMinus gives a negative ZD sum the form of minus that one of its terms has.
func (c *Charset) MatchMinus(sum, term []byte) {
	last := len(sum) - 1
	if c.last[sum[last]]>>4 == signMinus && c.last[term[last]] != c.toEBCDIC[term[last]] {
		sum[last] = 'p' + c.last[sum[last]]&0xF
	}
}

// HasSign reports whether a field's sign is one that decimal arithmetic takes.
func (c *Charset) HasSign(f Format, field []byte) bool {
	last := field[len(field)-1]
	return f == ZD && c.last[last]>>4 > 9 || f == PD && last&0xF > 9 || f.Binary()
}

package copybook

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"
	"strconv"
)

// IBM's hexadecimal floating point, big-endian:
//
//	| sign | exponent of 16, plus 64 (7 bits) | fraction (24 or 56 bits) |
const (
	hexBias        = 64
	hexMaxExponent = 127
	// exactPrecision holds any fraction with room to round it only once.
	exactPrecision = 256
)

var errFloatRange = errors.New("it is outside the range of the floating-point field")

func (c *codec) appendFloat(dst, field []byte) ([]byte, error) {
	if repeatsByte(field, c.page.Blank()) {
		return dst, errEmpty
	}
	var buffer [8]byte
	field = c.bigEndian(&buffer, field)
	if c.float.hexadecimal() {
		return appendHexFloat(dst, field), nil
	}
	value := ieeeValue(field)
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return dst, notANumber("a finite")
	}
	return strconv.AppendFloat(dst, value, floatFormat(value), -1, 8*len(field)), nil
}

func (l *Layout) bigEndian(buffer *[8]byte, field []byte) []byte {
	ordered := buffer[:copy(buffer[:], field)]
	if l.float.littleEndian() {
		slices.Reverse(ordered)
	}
	return ordered
}

func ieeeValue(field []byte) float64 {
	if len(field) == 4 {
		return float64(math.Float32frombits(binary.BigEndian.Uint32(field)))
	}
	return math.Float64frombits(binary.BigEndian.Uint64(field))
}

// unlikelyFloat reports whether a field looks like one of another form: its
// value is not normalised, or is far outside what business data holds.
func (l *Layout) unlikelyFloat(field []byte) bool {
	const extreme, extremeHexExponent = 1e30, 25
	var buffer [8]byte
	field = l.bigEndian(&buffer, field)
	if l.float.hexadecimal() {
		exponent := int(field[0]&hexMaxExponent) - hexBias
		return !repeatsByte(field[1:], 0) && (field[1]>>4 == 0 || max(exponent, -exponent) > extremeHexExponent)
	}
	size := math.Abs(ieeeValue(field))
	return size != 0 && (size > extreme || size < 1/extreme)
}

// floatFormat keeps exponents for numbers that need them.
func floatFormat(value float64) byte {
	if size := math.Abs(value); size != 0 && (size < 1e-6 || size >= 1e21) {
		return 'e'
	}
	return 'f'
}

// appendHexFloat appends the shortest decimal that gives the same bytes again.
// A long fraction has three bits more than a float64.
func appendHexFloat(dst, field []byte) []byte {
	fraction := new(big.Int).SetBytes(field[1:])
	value := new(big.Float).SetPrec(uint(max(fraction.BitLen(), 1))).SetInt(fraction)
	value.SetMantExp(value, 4*(int(field[0]&hexMaxExponent)-hexBias)-8*len(field[1:]))
	if field[0] > hexMaxExponent {
		value.Neg(value)
	}
	near, _ := value.Float64()
	out := value.Append(dst, floatFormat(near), -1)
	if again := make([]byte, len(field)); near == 0 || putHexFloat(again, string(out[len(dst):])) == nil && bytes.Equal(again, field) {
		return out
	}
	return value.Append(dst, 'g', 2*len(field)+3)
}

// putFloat stores the nearest value that the field can hold.
func (c *codec) putFloat(field []byte, n numeral) error {
	written := fmt.Sprintf("%se%d", n.digits, n.exponent)
	if n.negative {
		written = "-" + written
	}
	bits := 8 * len(field)
	if c.float.hexadecimal() {
		bits = 64
	}
	value, err := strconv.ParseFloat(written, bits)
	switch {
	case err != nil || value == 0 && len(bytes.TrimLeft(n.digits, "0")) > 0:
		return errFloatRange
	case c.float.hexadecimal():
		err = putHexFloat(field, written)
	case bits == 32:
		binary.BigEndian.PutUint32(field, math.Float32bits(float32(value)))
	default:
		binary.BigEndian.PutUint64(field, math.Float64bits(value))
	}
	if c.float.littleEndian() {
		slices.Reverse(field)
	}
	return err
}

func putHexFloat(field []byte, written string) error {
	value, _, err := big.ParseFloat(written, 10, exactPrecision, big.ToNearestEven)
	if err != nil {
		return err
	}
	clear(field)
	if value.Signbit() {
		field[0] = hexMaxExponent + 1
	}
	if value.Sign() == 0 {
		return nil
	}
	bits := 8 * len(field[1:])
	exponent := (value.MantExp(nil) + 3) >> 2
	value.SetMantExp(value.Abs(value), bits-4*exponent)
	fraction, _ := value.Add(value, big.NewFloat(0.5)).Int(nil)
	if fraction.BitLen() > bits {
		fraction.Rsh(fraction, 4)
		exponent++
	}
	exponent += hexBias
	if exponent < 0 || exponent > hexMaxExponent {
		return errFloatRange
	}
	field[0] |= byte(exponent)
	fraction.FillBytes(field[1:])
	return nil
}

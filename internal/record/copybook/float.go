package copybook

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/big"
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
	if c.compiler == IBM {
		return appendHexFloat(dst, field), nil
	}
	var value float64
	if len(field) == 4 {
		value = float64(math.Float32frombits(binary.LittleEndian.Uint32(field)))
	} else {
		value = math.Float64frombits(binary.LittleEndian.Uint64(field))
	}
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return dst, fmt.Errorf("it is %v, not a number; check the copybook and COMPILER=", value)
	}
	return strconv.AppendFloat(dst, value, floatFormat(value), -1, 8*len(field)), nil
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
	if c.compiler == IBM {
		bits = 64
	}
	value, err := strconv.ParseFloat(written, bits)
	switch {
	case err != nil || value == 0 && len(bytes.TrimLeft(n.digits, "0")) > 0:
		return errFloatRange
	case c.compiler == IBM:
		return putHexFloat(field, written)
	case bits == 32:
		binary.LittleEndian.PutUint32(field, math.Float32bits(float32(value)))
	default:
		binary.LittleEndian.PutUint64(field, math.Float64bits(value))
	}
	return nil
}

func putHexFloat(field []byte, written string) error {
	value, _, err := big.ParseFloat(written, 10, exactPrecision, big.ToNearestEven)
	if err != nil {
		return err
	}
	if clear(field); value.Signbit() {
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
	if exponent += hexBias; exponent < 0 || exponent > hexMaxExponent {
		return errFloatRange
	}
	field[0] |= byte(exponent)
	fraction.FillBytes(field[1:])
	return nil
}

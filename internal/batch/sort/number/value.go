// Package number is the sort's arithmetic: values of up to 31 digits, the
// formats in which records hold them, and the patterns that make them readable.
package number

import (
	"cmp"
	"encoding/binary"
	"math/big"
	"math/bits"
)

// The digits that a computed value is taken to have, from short fields and from long.
const (
	ShortDigits = 15
	MaxDigits   = 31
)

// A Value is a sign and a 128-bit magnitude. Only a field can give minus zero.
type Value struct {
	hi, lo   uint64
	Negative bool
}

// Of returns n as a Value.
func Of(n int64) Value {
	if n < 0 {
		return Value{lo: -uint64(n), Negative: true}
	}
	return Value{lo: uint64(n)}
}

// FromDigits returns the value of the last 31 digits, each a byte from 0 to 9.
// It is not ok if any byte is higher.
func FromDigits(digits []byte, negative bool) (v Value, ok bool) {
	v.Negative = negative
	for _, digit := range digits[max(0, len(digits)-MaxDigits):] {
		if digit > 9 {
			return Value{}, false
		}
		high, low := bits.Mul64(v.lo, 10)
		low, carry := bits.Add64(low, uint64(digit), 0)
		v.hi, v.lo = v.hi*10+high+carry, low
	}
	return v, true
}

// Digits fills dst with the last digits of v, and reports whether they are all.
func (v Value) Digits(dst []byte) (fits bool) {
	hi, lo := v.hi, v.lo
	for i := len(dst) - 1; i >= 0; i-- {
		var digit uint64
		if hi == 0 {
			lo, digit = lo/10, lo%10
		} else {
			lo, digit = bits.Div64(hi%10, lo, 10)
			hi /= 10
		}
		dst[i] = byte(digit)
	}
	return hi|lo == 0
}

// IsZero reports whether v is zero, of either sign.
func (v Value) IsZero() bool { return v.hi|v.lo == 0 }

func (v Value) signed(negative bool) Value {
	v.Negative = negative && !v.IsZero()
	return v
}

func (v Value) compareMagnitude(w Value) int {
	return cmp.Or(cmp.Compare(v.hi, w.hi), cmp.Compare(v.lo, w.lo))
}

// Compare orders values, with minus zero below zero.
func (v Value) Compare(w Value) int {
	switch {
	case v.Negative && w.Negative:
		return w.compareMagnitude(v)
	case v.Negative:
		return -1
	case w.Negative:
		return 1
	}
	return v.compareMagnitude(w)
}

// Min returns the lower of two values.
func Min(v, w Value) Value {
	if w.Compare(v) < 0 {
		return w
	}
	return v
}

// Max returns the higher of two values.
func Max(v, w Value) Value {
	if w.Compare(v) > 0 {
		return w
	}
	return v
}

// Add returns the exact sum, which may have 32 digits.
func (v Value) Add(w Value) Value {
	if v.compareMagnitude(w) < 0 {
		v, w = w, v
	}
	var carry uint64
	if v.Negative == w.Negative {
		v.lo, carry = bits.Add64(v.lo, w.lo, 0)
		v.hi += w.hi + carry
	} else {
		v.lo, carry = bits.Sub64(v.lo, w.lo, 0)
		v.hi -= w.hi + carry
	}
	return v.signed(v.Negative)
}

// Sub returns the exact difference.
func (v Value) Sub(w Value) Value { return v.Add(w.signed(!w.Negative)) }

// Wrap returns the last 31 digits of v.
func (v Value) Wrap() Value {
	if v.hi == 0 {
		return v
	}
	var digits [MaxDigits]byte
	v.Digits(digits[:])
	wrapped, _ := FromDigits(digits[:], false)
	return wrapped.signed(v.Negative)
}

var modulus = new(big.Int).Exp(big.NewInt(10), big.NewInt(MaxDigits), nil)

// Mul returns the last 31 digits of the product.
func (v Value) Mul(w Value) Value {
	var product Value
	if v.hi|w.hi == 0 {
		product.hi, product.lo = bits.Mul64(v.lo, w.lo)
	} else {
		wide := new(big.Int).Mul(v.magnitude(), w.magnitude())
		product = fromMagnitude(wide.Rem(wide, modulus))
	}
	return product.Wrap().signed(v.Negative != w.Negative)
}

// DivMod divides towards zero. As on z/OS, dividing by zero gives zeros.
func (v Value) DivMod(w Value) (quotient, remainder Value) {
	switch {
	case w.IsZero():
	case v.hi|w.hi == 0:
		quotient.lo, remainder.lo = v.lo/w.lo, v.lo%w.lo
	default:
		q, r := new(big.Int).QuoRem(v.magnitude(), w.magnitude(), new(big.Int))
		quotient, remainder = fromMagnitude(q), fromMagnitude(r)
	}
	return quotient.signed(v.Negative != w.Negative), remainder.signed(v.Negative)
}

func (v Value) bytes() (b [16]byte) {
	binary.BigEndian.PutUint64(b[:], v.hi)
	binary.BigEndian.PutUint64(b[8:], v.lo)
	return b
}

func (v Value) magnitude() *big.Int {
	b := v.bytes()
	return new(big.Int).SetBytes(b[:])
}

func fromMagnitude(n *big.Int) Value {
	var b [16]byte
	n.FillBytes(b[:])
	return Value{hi: binary.BigEndian.Uint64(b[:]), lo: binary.BigEndian.Uint64(b[8:])}
}

func (v Value) String() string {
	if v.Negative {
		return "-" + v.magnitude().String()
	}
	return v.magnitude().String()
}

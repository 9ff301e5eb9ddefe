// Package data makes the benchmarks' records. Each is computed from its number
// in a few nanoseconds, so no copy of the data set adds to a store's memory.
//
// A record is a key and a value:
//
//	| key | stamp (8) | group (8) | random bytes |
//
// Keys ascend with the number. A load stores the even numbers, which leaves
// the odd ones to be inserted between them; Spec.Gap leaves more. The stamp is
// a unique alternate key in no order, and the group one that about ten records
// share.
package data

import (
	"encoding/binary"
	"fmt"
	"iter"
	"math"
	"math/bits"
	"math/rand/v2"
)

// The alternate keys, by their place in a value.
const (
	StampOffset        = 0
	GroupOffset        = 8
	AlternateKeyLength = 8

	minValue   = GroupOffset + AlternateKeyLength
	noiseBytes = 1 << 20
	maxRecords = 1 << 30
	maxSize    = 1 << 20
)

// Keys is a shape of key.
type Keys string

// The shapes.
const (
	Decimal  Keys = "decimal"  // a number with leading zeros
	Binary   Keys = "binary"   // random bytes
	Prefixed Keys = "prefixed" // a long common prefix, then eight random bytes
)

// A Spec describes a data set.
type Spec struct {
	Records    int  `json:"records"`
	RecordSize int  `json:"recordSize"` // with the key; the mean if Variable
	KeyLength  int  `json:"keyLength"`
	Keys       Keys `json:"keys"`
	Variable   bool `json:"variable,omitempty"`
	// Indexed asks stores to keep alternate indexes on the stamp and the group.
	Indexed bool `json:"indexed,omitempty"`
	// Gap is how many numbers a load leaves free after each record; 0 means 1.
	Gap int `json:"gap,omitempty"`
}

// Spacing is the distance between the numbers of loaded records.
func (s Spec) Spacing() int { return 1 + max(s.Gap, 1) }

// Numbers is how many numbers there are, loaded or free.
func (s Spec) Numbers() int { return s.Records * s.Spacing() }

// Free is how many numbers a load leaves free.
func (s Spec) Free() int { return s.Numbers() - s.Records }

// Fresh returns the ith of the free numbers, in a random order.
func (s Spec) Fresh(i int) int {
	free := Shuffled(i, s.Free())
	return free + free/(s.Spacing()-1) + 1
}

// Check refuses a data set that cannot be made.
func (s Spec) Check() error {
	switch {
	case s.Records < 1 || s.Records > maxRecords:
		return fmt.Errorf("%d records are outside 1 to %d", s.Records, maxRecords)
	case s.Spacing() > math.MaxInt/s.Records:
		return fmt.Errorf("a gap of %d is too wide for %d records", s.Gap, s.Records)
	case s.Keys != Decimal && s.Keys != Binary && s.Keys != Prefixed:
		return fmt.Errorf("key shape %q is not %s, %s or %s", s.Keys, Decimal, Binary, Prefixed)
	case s.KeyLength < 8 || s.KeyLength > 255:
		return fmt.Errorf("key length %d is outside 8 to 255", s.KeyLength)
	case s.Keys == Decimal && float64(s.Numbers()) > math.Pow10(s.KeyLength):
		return fmt.Errorf("%d digits are too few for %d keys; use longer keys", s.KeyLength, s.Numbers())
	case s.RecordSize < s.KeyLength+minValue || s.RecordSize > maxSize:
		return fmt.Errorf("with keys of %d bytes the record size must be %d to %d, not %d", s.KeyLength, s.KeyLength+minValue, maxSize, s.RecordSize)
	}
	return nil
}

// Bytes is the size of the records that a load stores.
func (s Spec) Bytes() int64 { return int64(s.Records) * int64(s.RecordSize) }

// MaxSize is the length of the longest record.
func (s Spec) MaxSize() int {
	if s.Variable {
		return 2*s.RecordSize - s.KeyLength - minValue
	}
	return s.RecordSize
}

// A Set makes the records of a Spec. It is safe for concurrent use.
type Set struct {
	Spec
	noise  []byte
	prefix []byte // what precedes the part of a key that varies
	stride uint64
}

// New returns the data set of a Spec that passed Check.
func New(spec Spec) *Set {
	s := &Set{Spec: spec, noise: make([]byte, noiseBytes+spec.MaxSize()), stride: math.MaxUint64 / uint64(spec.Numbers())}
	_, _ = rand.NewChaCha8([32]byte{}).Read(s.noise) // never fails
	for i := range spec.KeyLength - 8 {
		const path = "region/branch/customer/account/"
		if spec.Keys == Prefixed {
			s.prefix = append(s.prefix, path[i%len(path)])
		} else if spec.Keys == Decimal {
			s.prefix = append(s.prefix, '0')
		}
	}
	return s
}

// Mix scrambles a number; no two give the same result.
func Mix(x uint64) uint64 {
	x = (x ^ x>>32) * 0xd6e8feb86659fd93
	x = (x ^ x>>32) * 0xd6e8feb86659fd93
	return x ^ x>>32
}

// Pick returns a number below n that depends on seed as if by chance.
func Pick(seed uint64, n int) int {
	high, _ := bits.Mul64(Mix(seed+1), uint64(n))
	return int(high)
}

// Stamp returns what the value of record n starts with.
func Stamp(n int) uint64 { return uint64(n+1) * 0x9e3779b97f4a7c15 }

// Stamped reports whether a value is one of record n.
func Stamped(value []byte, n int) bool {
	return len(value) >= minValue && binary.BigEndian.Uint64(value) == Stamp(n)
}

var fourDigits = func() (table [10000]uint32) {
	for n := range table {
		table[n] = binary.BigEndian.Uint32([]byte{byte(n / 1000), byte(n / 100 % 10), byte(n / 10 % 10), byte(n % 10)}) | 0x30303030
	}
	return table
}()

// AppendKey appends the key of record n.
func (s *Set) AppendKey(buf []byte, n int) []byte {
	buf = append(buf, s.prefix...)
	if s.Keys == Decimal {
		for i, high := len(buf)-1, n/1e8; high > 0; i, high = i-1, high/10 {
			buf[i] = '0' + byte(high%10)
		}
		return binary.BigEndian.AppendUint64(buf, uint64(fourDigits[n/1e4%1e4])<<32|uint64(fourDigits[n%1e4]))
	}
	jitter, _ := bits.Mul64(Mix(uint64(n)), s.stride)
	buf = binary.BigEndian.AppendUint64(buf, uint64(n)*s.stride+jitter)
	return append(buf, s.noise[jitter%noiseBytes:][:s.KeyLength-len(s.prefix)-8]...)
}

// AppendRecord appends a version of record n. Versions differ in all but their
// key and stamp.
func (s *Set) AppendRecord(buf []byte, n int, version uint32) []byte {
	seed := Mix(uint64(version)<<32 | uint64(n))
	length := s.RecordSize - s.KeyLength - minValue
	if s.Variable {
		length = Pick(seed, 2*length+1)
	}
	buf = binary.BigEndian.AppendUint64(s.AppendKey(buf, n), Stamp(n))
	group, _ := bits.Mul64(seed, uint64(s.Records/10+1))
	buf = binary.BigEndian.AppendUint64(buf, Stamp(int(group)))
	return append(buf, s.noise[seed%noiseBytes:][:length]...)
}

// Sorted yields the records of a load, each valid until the next.
func (s *Set) Sorted() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		var record []byte
		for n, spacing, end := 0, s.Spacing(), s.Numbers(); n < end; n += spacing {
			if record = s.AppendRecord(record[:0], n, 0); !yield(record) {
				return
			}
		}
	}
}

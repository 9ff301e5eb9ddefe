package transform

import (
	"bytes"

	"github.com/zvsam-go/engine/internal/batch/sort/number"
	"github.com/zvsam-go/engine/internal/batch/sort/syntax"
	"github.com/zvsam-go/engine/internal/record/codepage"
)

// A normalizer appends a field's value as bytes that compare as the values do.
type normalizer func(dst, field []byte) []byte

// normalizer returns one that widens its result to size: a number of digits for
// a decimal field, and otherwise of bytes.
func (c *Compiler) normalizer(f syntax.Field, size int) normalizer {
	if f.Format.Decimal() {
		digits := c.repeated(f.Pos, size+size%2, 0)
		return func(dst, field []byte) []byte {
			return c.appendDecimal(dst, digits, c.charset.Unpack(digits, f.Format, field))
		}
	}
	switch f.Format {
	case number.FI:
		return func(dst, field []byte) []byte {
			start := len(dst)
			dst = append(PadTo(dst, start+size-len(field), byte(int8(field[0])>>7)), field...)
			dst[start] ^= 0x80
			return dst
		}
	case number.BI:
		return func(dst, field []byte) []byte { return append(PadTo(dst, len(dst)+size-len(field), 0), field...) }
	case number.AC:
		order := c.translation(func(r rune) rune { return r }, codepage.Latin1)
		return func(dst, field []byte) []byte {
			for _, b := range field {
				dst = append(dst, order[b])
			}
			return PadTo(dst, len(dst)+size-len(field), ' ')
		}
	}
	return func(dst, field []byte) []byte { return PadTo(append(dst, field...), len(dst)+size, c.blank) }
}

// appendDecimal appends a sign and an even number of digits, two to a byte.
func (c *Compiler) appendDecimal(dst, digits []byte, negative bool) []byte {
	var flip byte
	if negative && (!c.options.ZerosEqual || bytes.Count(digits, []byte{0}) < len(digits)) {
		flip = 0xFF
	}
	dst = append(dst, ^flip)
	for i := 1; i < len(digits); i += 2 {
		dst = append(dst, (digits[i-1]<<4|digits[i])^flip)
	}
	return dst
}

// translation returns a table that changes each character, and writes it in a
// code page. A byte that is no character, there or here, stays.
func (c *Compiler) translation(change func(rune) rune, to *codepage.Page) *[256]byte {
	table := new([256]byte)
	for b := range table {
		table[b] = byte(b)
		if r, ok := c.page.Rune(byte(b)); ok {
			if changed, ok := to.Byte(change(r)); ok {
				table[b] = changed
			}
		}
	}
	return table
}

func sizeOf(f syntax.Field) int {
	if f.Format.Decimal() {
		return f.Format.Digits(f.Length)
	}
	return f.Length
}

// A Key makes from each record the bytes by which it is ordered.
type Key struct {
	// Length is that of the bytes. If they stand in the record as they are,
	// InPlace is set, and they start at Offset.
	Length, Offset int
	InPlace        bool

	parts    []keyPart
	reach    reach
	padShort bool
	padder   padder
}

type keyPart struct {
	syntax.Key
	normalize normalizer
}

// Key compiles a list of keys.
func (c *Compiler) Key(keys []syntax.Key, in Layout) *Key {
	k := &Key{Offset: keys[0].Offset, padShort: c.options.ShortFails, InPlace: !in.Variable}
	for _, key := range keys {
		plain := key.Format == number.CH || key.Format == number.BI
		k.InPlace = k.InPlace && plain && !key.Descending && key.Offset == k.Offset+k.Length
		k.add(key, c.normalizer(key.Field, sizeOf(key.Field)))
	}
	c.within(k.reach, in)
	return k
}

// JoinKey compiles the keys of one file of a join, padded with zeros to the
// lengths of the other's.
func (c *Compiler) JoinKey(keys, others []syntax.Key, in Layout) *Key {
	k := &Key{padShort: true}
	for i, key := range keys {
		size := max(key.Length, others[i].Length)
		k.add(key, func(dst, field []byte) []byte { return PadTo(append(dst, field...), len(dst)+size, 0) })
	}
	c.within(k.reach, in)
	return k
}

func (k *Key) add(key syntax.Key, normalize normalizer) {
	k.parts = append(k.parts, keyPart{key, normalize})
	k.reach.add(key.Field)
	if key.Format.Decimal() {
		k.Length += 1 + (sizeOf(key.Field)+1)/2
	} else {
		k.Length += len(normalize(nil, make([]byte, key.Length)))
	}
}

// Append appends a record's key to dst.
func (k *Key) Append(dst, record []byte) ([]byte, error) {
	if len(record) < k.reach.End() && !k.padShort {
		return nil, k.reach.short(record, "OPTION VLSHRT counts the missing bytes as X'00'")
	}
	record = k.padder.pad(record, k.reach.End())
	for i := range k.parts {
		part, start := &k.parts[i], len(dst)
		dst = part.normalize(dst, bytesOf(record, part.Field))
		if part.Descending {
			for j := start; j < len(dst); j++ {
				dst[j] = ^dst[j]
			}
		}
	}
	return dst, nil
}

// A Breaker finds where the key changes in a series of records.
type Breaker struct {
	key        *Key
	last, next []byte
}

// Breaker returns a Breaker that has seen no record.
func (k *Key) Breaker() *Breaker { return &Breaker{key: k} }

// Starts reports whether a record is the first, or differs in key from the one before.
func (b *Breaker) Starts(record []byte) (starts bool, err error) {
	b.next, err = b.key.Append(b.next[:0], record)
	b.last, b.next = b.next, b.last
	return !bytes.Equal(b.last, b.next), err
}

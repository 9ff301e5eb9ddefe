package extsort

import (
	"encoding/binary"
	"math/bits"
)

const (
	wordSize = 8
	// Below radixThreshold entries, insertion beats a pass over 256 buckets.
	radixThreshold = 48
)

// An entry stands for a record while sorting, so that most steps touch no record.
type entry struct {
	word          uint64 // eight bytes of the key, from the depth reached
	chunk, offset uint32
}

// keyWord returns the first eight bytes of key, padded with zeros, as a number
// that orders as they do.
func keyWord(key []byte) uint64 {
	if len(key) >= wordSize {
		return binary.BigEndian.Uint64(key)
	}
	var word uint64
	for i, c := range key {
		word |= uint64(c) << (56 - 8*i)
	}
	return word
}

// A radix sorts entries in memory, and keeps those of one key in their order.
type radix struct {
	keyLength int
	scratch   []entry
	key       func(entry) []byte
}

// OrderCost is the memory that Order takes for each record.
const OrderCost = entryCost + 4

// Order sorts records of one size that start with their keys, without moving them.
// It returns their numbers.
func Order(records []byte, size, keyLength int) []uint32 {
	entries := make([]entry, len(records)/size)
	for i := range entries {
		entries[i].offset = uint32(i)
	}
	key := func(e entry) []byte { return records[int(e.offset)*size:][:keyLength] }
	(&radix{keyLength, make([]entry, len(entries)), key}).sortFrom(entries, 0, false)
	order := make([]uint32, len(entries))
	for i, e := range entries {
		order[i] = e.offset
	}
	return order
}

// sortFrom sorts by one word of the key, then each group of ties by the next.
// The largest group is left to the loop, which bounds the recursion. loaded
// means that the entries have the first word already.
func (r *radix) sortFrom(entries []entry, depth int, loaded bool) {
	for ; depth < r.keyLength && len(entries) > 1; depth += wordSize {
		for i := 0; i < len(entries) && !loaded; i++ {
			entries[i].word = keyWord(r.key(entries[i])[depth:])
		}
		loaded = false
		sortWords(entries, r.scratch)
		if depth+wordSize >= r.keyLength {
			return
		}
		var largest []entry
		for len(entries) > 0 {
			n := 1
			for n < len(entries) && entries[n].word == entries[0].word {
				n++
			}
			ties := entries[:n]
			entries = entries[n:]
			if n > len(largest) {
				ties, largest = largest, ties
			}
			if len(ties) > 1 {
				r.sortFrom(ties, depth+wordSize, false)
			}
		}
		entries = largest
	}
}

// sortWords is a stable radix sort, most significant digit first. Each digit
// starts at the highest bit in which the words differ.
func sortWords(entries, scratch []entry) {
	if len(entries) < radixThreshold {
		insertionSort(entries)
		return
	}
	var differing uint64
	ordered, previous := true, entries[0].word
	for _, e := range entries {
		differing |= e.word ^ previous
		ordered = ordered && previous <= e.word
		previous = e.word
	}
	if ordered {
		return
	}
	shift := max(0, bits.Len64(differing)-8) & 63
	var next [256]int
	for _, e := range entries {
		next[byte(e.word>>shift)]++
	}
	total := 0
	for digit, count := range &next {
		next[digit], total = total, total+count
	}
	for _, e := range entries {
		digit := byte(e.word >> shift)
		scratch[next[digit]] = e
		next[digit]++
	}
	copy(entries, scratch)
	start := 0
	for _, end := range &next {
		if shift > 0 && end-start > 1 {
			sortWords(entries[start:end], scratch)
		}
		start = end
	}
}

func insertionSort(entries []entry) {
	for i := 1; i < len(entries); i++ {
		e, j := entries[i], i
		for ; j > 0 && entries[j-1].word > e.word; j-- {
			entries[j] = entries[j-1]
		}
		entries[j] = e
	}
}

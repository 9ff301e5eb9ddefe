package pending

import (
	"bytes"
	"hash/maphash"

	"github.com/zvsam-go/engine/internal/block/prefetch"
	"github.com/zvsam-go/engine/internal/extsort"
)

// A Batch is the arrivals of one index in a load. Nobody reads them in order until
// the batch is full, so it is a plain list that is sorted once: several times as
// fast as a Table.
type Batch struct {
	keyLength, stride int
	// entries are each an alternate key and a pointer, in order of arrival.
	entries []byte
	// slots is a hash table of the first entries' places plus one, beside a part of
	// their keys' hashes. It covers only those that have been asked about.
	slots  []uint64
	hashed int
	order  []uint32
}

// NewBatch returns an empty batch.
func NewBatch(keyLength, pointerLength int) *Batch {
	return &Batch{keyLength: keyLength, stride: keyLength + pointerLength}
}

// Len returns the number of entries.
func (b *Batch) Len() int { return len(b.entries) / b.stride }

// Bytes returns about how much memory the batch takes when it is sorted.
func (b *Batch) Bytes() int64 {
	return int64(cap(b.entries) + 8*len(b.slots) + extsort.OrderCost*b.Len())
}

// Add appends an entry.
func (b *Batch) Add(key, pointer []byte) {
	if len(b.entries)+b.stride > cap(b.entries) { // append would grow it by only a quarter
		b.entries = append(make([]byte, 0, len(b.entries)*7/4+b.stride), b.entries...)
	}
	b.entries = append(append(b.entries, key...), pointer...)
}

func (b *Batch) key(place int) []byte { return b.entries[place*b.stride:][:b.keyLength] }

// Has reports whether any of the first n entries has a key.
func (b *Batch) Has(key []byte, n int) bool {
	if 2*n >= len(b.slots) {
		b.grow(4 * max(n, 256))
	}
	for ; b.hashed < n; b.hashed++ {
		if slot, tag := b.find(b.key(b.hashed)); *slot == 0 {
			*slot = tag<<32 | uint64(b.hashed+1)
		}
	}
	slot, _ := b.find(key)
	return *slot != 0 && int(uint32(*slot)) <= n
}

// find returns the slot that has a key, or else a free one.
func (b *Batch) find(key []byte) (slot *uint64, tag uint64) {
	tag = maphash.Bytes(filterSeed, key) >> 32
	for i := b.home(tag); ; i = (i + 1) % len(b.slots) {
		slot = &b.slots[i]
		if *slot == 0 || *slot>>32 == tag && bytes.Equal(b.key(int(uint32(*slot))-1), key) {
			return slot, tag
		}
	}
}

func (b *Batch) home(tag uint64) int { return int(tag * uint64(len(b.slots)) >> 32) }

func (b *Batch) grow(slots int) {
	old := b.slots
	b.slots = make([]uint64, slots)
	for _, each := range old {
		if each == 0 {
			continue
		}
		i := b.home(each >> 32)
		for b.slots[i] != 0 {
			i = (i + 1) % len(b.slots)
		}
		b.slots[i] = each
	}
}

// Sort readies the batch for Each.
func (b *Batch) Sort() {
	b.slots, b.hashed = nil, 0
	b.order = extsort.Order(b.entries, b.stride, b.keyLength)
}

// Each visits the entries by key, and those of one key in order of arrival.
func (b *Batch) Each(visit func(key, pointer []byte) error) error {
	const ahead = 8
	for i, place := range b.order {
		if i+ahead < len(b.order) {
			prefetch.Value(&b.entries[int(b.order[i+ahead])*b.stride])
		}
		entry := b.entries[int(place)*b.stride:][:b.stride]
		if err := visit(entry[:b.keyLength], entry[b.keyLength:]); err != nil {
			return err
		}
	}
	return nil
}

package postgres

import (
	"hash/maphash"
	"iter"
)

// filterBits keeps false alarms to about one in a thousand at ten million keys.
const filterBits = 1 << 28

// A keyFilter is a Bloom filter. It lets a load know, in bounded memory and
// mostly without asking the server, that an alternate key is new.
type keyFilter struct {
	seed  maphash.Seed
	words []uint64 // made on first use
}

func (f *keyFilter) bits(key alternateKey) iter.Seq2[*uint64, uint64] {
	return func(yield func(*uint64, uint64) bool) {
		hash := maphash.Comparable(f.seed, key)
		for range 3 {
			bit := hash % filterBits
			if !yield(&f.words[bit/64], 1<<(bit%64)) {
				return
			}
			hash += hash>>32 | 1
		}
	}
}

func (f *keyFilter) add(key alternateKey) {
	if f.words == nil {
		f.seed, f.words = maphash.MakeSeed(), make([]uint64, filterBits/64)
	}
	for word, mask := range f.bits(key) {
		*word |= mask
	}
}

func (f *keyFilter) mayHave(key alternateKey) bool {
	if f.words == nil {
		return false
	}
	for word, mask := range f.bits(key) {
		if *word&mask == 0 {
			return false
		}
	}
	return true
}

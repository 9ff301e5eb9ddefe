package block

import "bytes"

// less compares the key at the start of p with key, a word at a time. For the
// short keys that are usual it beats a call to bytes.Compare.
func less(p, key []byte) bool {
	n := len(key)
	if n < 8 {
		return bytes.Compare(p[:n], key) < 0
	}
	p = p[:n]
	for i := 0; i < n-8; i += 8 {
		if x, y := be.Uint64(p[i:]), be.Uint64(key[i:]); x != y {
			return x < y
		}
	}
	return be.Uint64(p[n-8:]) < be.Uint64(key[n-8:])
}

// Search returns the first slot of a data block whose key is not below key,
// which has the full length, and whether it is equal.
func (f *Format) Search(b Block, key []byte) (int, bool) {
	count := b.Count()
	flags, _ := b.Pointer(0) // a segmented record is alone, so one shift serves all
	shift := f.keyShift(flags)
	low, high := 0, count
	for low < high {
		middle := (low + high) / 2
		if _, offset := b.Pointer(middle); less(b[offset+shift:], key) {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low, low < count && string(f.Key(b, low)) == string(key)
}

// Search returns the first entry whose key is not below key, or the count.
func (f IndexFormat) Search(b Block, key []byte) int {
	size := f.entrySize()
	top := b.End() - size
	low, high := 0, b.Count()
	for low < high {
		middle := (low + high) / 2
		if less(b[top-middle*size:], key) {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low
}

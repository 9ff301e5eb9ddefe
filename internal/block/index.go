package block

import (
	"errors"
	"fmt"
)

// IndexFormat is the key length of an index component.
//
// An entry is a key and the XLRA of a block below. Entries lie in key order
// from the footer down, so a search needs no record pointer.
type IndexFormat int

func (f IndexFormat) entrySize() int { return int(f) + AddressSize }

func (f IndexFormat) entryAt(b Block, i int) int { return b.End() - (i+1)*f.entrySize() }

// Key returns an entry's key, in place.
func (f IndexFormat) Key(b Block, i int) []byte { return b[f.entryAt(b, i):][:f] }

// Child returns the block that an entry points at.
func (f IndexFormat) Child(b Block, i int) Number { return GetNumber(b[f.entryAt(b, i)+int(f):]) }

// SetChild sets Child.
func (f IndexFormat) SetChild(b Block, i int, n Number) { PutNumber(b[f.entryAt(b, i)+int(f):], n) }

// Fits reports whether there is room for one more entry.
func (f IndexFormat) Fits(b Block) bool { return b.Fits(f.entrySize()) }

// Insert adds an entry that Fits. The key must not lie in b.
func (f IndexFormat) Insert(b Block, i int, key []byte, child Number) {
	count := b.Count()
	low := f.entryAt(b, count)
	copy(b[low:], b[low+f.entrySize():f.entryAt(b, i-1)])
	copy(f.Key(b, i), key)
	f.SetChild(b, i, child)
	b.setPointer(count, Active, low)
	b.setList(count+1, low)
}

// Remove takes out an entry.
func (f IndexFormat) Remove(b Block, i int) {
	low := f.entryAt(b, b.Count()-1)
	copy(b[low+f.entrySize():], b[low:f.entryAt(b, i)])
	f.Truncate(b, b.Count()-1)
}

// Truncate keeps the first count entries.
func (f IndexFormat) Truncate(b Block, count int) {
	low := f.entryAt(b, count-1)
	clear(b[pointerAt(count):low])
	b.setList(count, low)
}

// Check is Format.Check for an index component.
func (f IndexFormat) Check(b Block) error {
	switch b.Kind().Basic() {
	case Free, Spacemap:
		return nil
	case Index:
	default:
		return fmt.Errorf("a block of kind %v does not belong in an index component", b.Kind())
	}
	if err := b.checkList(); err != nil {
		return err
	}
	if b.cellsFrom() != f.entryAt(b, b.Count()-1) {
		return errors.New("its entries do not fill their area")
	}
	for i := range b.Count() {
		if flags, offset := b.Pointer(i); flags != Active || offset != f.entryAt(b, i) {
			return fmt.Errorf("record pointer %d is not that of its entry", i+1)
		}
	}
	return nil
}

package store

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
)

// KeyAbove returns the lowest key above all that start with prefix, or nil if
// there is none.
func KeyAbove(prefix []byte) []byte {
	for i, b := range slices.Backward(prefix) {
		if b != 0xFF {
			return append(prefix[:i:i], b+1)
		}
	}
	return nil
}

// A Dangling is the error of an index entry that leads to no record with its key.
type Dangling struct{ Key, Pointer []byte }

// Dangles returns a Dangling, which is DanglingPointer.
func Dangles(key, pointer []byte) error { return &Dangling{bytes.Clone(key), bytes.Clone(pointer)} }

func (d *Dangling) Error() string {
	return fmt.Sprintf("%v: alternate key X'%X' points at X'%X'; rebuild the index with BLDINDEX", DanglingPointer, d.Key, d.Pointer)
}

func (d *Dangling) Unwrap() error { return DanglingPointer }

// A Seeker is a cursor, as far as the outcome of a move goes.
type Seeker interface {
	Key() []byte
	Err() error
}

// Exact turns the outcome of a Seek into that of a search for keys that start
// with prefix. A bad pointer under a higher key is no concern of that search.
func Exact(c Seeker, found bool, prefix []byte) (bool, error) {
	if found {
		return bytes.HasPrefix(c.Key(), prefix), nil
	}
	err := c.Err()
	if dangling, ok := errors.AsType[*Dangling](err); ok && !bytes.HasPrefix(dangling.Key, prefix) {
		return false, nil
	}
	return false, err
}

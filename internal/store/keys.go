package store

import "slices"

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

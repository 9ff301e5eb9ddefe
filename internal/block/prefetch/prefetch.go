// Package prefetch starts memory on its way to the processor's cache, so that
// misses overlap in place of following one another. It changes no result.
package prefetch

import "unsafe"

// LineSize is the size of a cache line.
const LineSize = 64

// Every fetches the byte at first and those at each stride after it, to the end of b.
func Every(b []byte, first, stride int) {
	if uint(first) < uint(len(b)) && stride > 0 {
		lines(unsafe.Pointer(&b[first]), len(b)-first, max(stride, LineSize))
	}
}

// All fetches the whole of b.
func All(b []byte) { Every(b, 0, LineSize) }

// Value fetches the start of a value.
func Value[T any](p *T) { lines(unsafe.Pointer(p), 1, LineSize) }

package pending

import (
	"unsafe"

	"github.com/zvsam-go/engine/internal/engine/buffer"
)

// A region is zeroed memory for things that hold no pointers. A large one lies off
// the Go heap, where it would make the collector wait for as much garbage.
type region struct {
	unused []byte
	// mapped is nil unless it lies off the heap.
	mapped []byte
}

const leastMapped = 32 << 10

// newRegion returns one that must be freed.
func newRegion(size int) region {
	if size >= leastMapped {
		if mapped, err := buffer.MapMemory(size); err == nil {
			return region{mapped, mapped}
		}
	}
	words := make([]uint64, size/8+1)
	return region{unused: unsafe.Slice((*byte)(unsafe.Pointer(&words[0])), size)}
}

// carve takes n values from a region. The most strictly aligned must be taken first.
func carve[T any](r *region, n int) []T {
	if n == 0 {
		return nil
	}
	size := n * int(unsafe.Sizeof(*new(T)))
	part := r.unused[:size]
	r.unused = r.unused[size:]
	return unsafe.Slice((*T)(unsafe.Pointer(&part[0])), n)
}

// copyInto carves a copy.
func copyInto[T any](r *region, values []T) []T {
	carved := carve[T](r, len(values))
	copy(carved, values)
	return carved
}

// free gives the memory back. Nobody may be using it.
func (r *region) free() {
	if r.mapped != nil {
		buffer.UnmapMemory(r.mapped)
	}
	*r = region{}
}

package pending

import (
	"sync/atomic"
	"unsafe"

	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/store"
)

// A ref is a place in an arena: a chunk's number, then an offset. 0 is none.
type ref uint32

const (
	chunkBits  = 21 // a huge page
	chunkSize  = 1 << chunkBits
	firstChunk = 1 << 10
	maxChunks  = 1 << (32 - chunkBits)
)

// An arena is a table's memory, which is freed all at once. Its larger chunks lie
// off the Go heap, where they would make the collector wait for as much garbage.
type arena struct {
	chunks atomic.Pointer[[][]byte]
	used   atomic.Int64
	spare  spares
}

// spares are zeroed chunks of chunkSize that arenas pass on, since the first use of
// new memory can keep a writer waiting for 10 ms or more.
type spares chan []byte

// take returns nil if there is none.
func (s spares) take() []byte {
	select {
	case chunk := <-s:
		return chunk
	default:
		return nil
	}
}

// A stream is the unused end of a chunk. Things that are read together share one.
type stream struct {
	next       ref
	left, size int
}

func (a *arena) at(r ref) []byte { return (*a.chunks.Load())[r>>chunkBits][r&(chunkSize-1):] }

func (a *arena) word(r ref) *atomic.Uint32 { return (*atomic.Uint32)(unsafe.Pointer(&a.at(r)[0])) }

// take returns zeroed, aligned room.
func (a *arena) take(s *stream, size int) (ref, error) {
	size = (size + 3) &^ 3
	a.used.Add(int64(size))
	if size > chunkSize/2 {
		return a.grow(size)
	}
	if size > s.left {
		if s.size = max(2*s.size, 2*size, firstChunk); s.size > chunkSize/4 {
			s.size = chunkSize
		}
		first, err := a.grow(s.size)
		if err != nil {
			return 0, err
		}
		s.next, s.left = first, s.size
	}
	r := s.next
	s.next, s.left = r+ref(size), s.left-size
	return r, nil
}

func (a *arena) grow(size int) (ref, error) {
	chunks := *a.chunks.Load()
	if len(chunks) == maxChunks {
		return 0, store.Errorf(store.TooLarge, "it changes more than 1 GiB; commit in smaller batches, or use a load")
	}
	var chunk []byte
	if size < chunkSize {
		chunk = make([]byte, size)
	} else if size == chunkSize {
		chunk = a.spare.take()
	}
	if chunk == nil {
		var err error
		if chunk, err = buffer.MapMemory(size); err != nil {
			return 0, store.Errorf(store.TooLarge, "no memory for its changes: %w", err)
		}
	}
	chunks = append(chunks, chunk)
	a.chunks.Store(&chunks)
	return ref(len(chunks)-1) << chunkBits, nil
}

// free either adds to the spares, which one goroutine at a time may do, or frees them too.
func (a *arena) free(passOn bool) {
	for _, chunk := range *a.chunks.Swap(new([][]byte)) {
		if passOn && len(chunk) == chunkSize && len(a.spare) < cap(a.spare) {
			clear(chunk)
			a.spare <- chunk
		} else if len(chunk) >= chunkSize {
			buffer.UnmapMemory(chunk)
		}
	}
	for !passOn {
		chunk := a.spare.take()
		if chunk == nil {
			return
		}
		buffer.UnmapMemory(chunk)
	}
}

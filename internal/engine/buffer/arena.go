package buffer

import (
	"math/bits"
	"slices"
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/block/prefetch"
	"github.com/zvsam-go/engine/internal/store"
)

// A frameID names a frame within its arena; 0 is none.
type frameID uint32

// The life of a frame. Only clean ones can be evicted.
const (
	idle     = iota
	draft    // one transaction's version of a block
	dirty    // published, and newer than the device
	fresh    // clean, and not yet offered to the policy
	admitted // clean, and kept until the policy lets go
	refused  // clean, and first in line for eviction
)

// A frame describes one block's worth of arena.
type frame struct {
	state      atomic.Uint32
	id         frameID
	owner      uint64 // a draft's transaction
	block      uint64
	file       *File
	prev, next *frame   // on one of the lists of clean frames
	_          [24]byte // to fill one cache line
}

func (f *frame) unlink() {
	f.prev.next, f.next.prev = f.next, f.prev
	f.prev, f.next = nil, nil
}

func (f *frame) linkAfter(prev *frame) {
	f.prev, f.next = prev, prev.next
	prev.next.prev, prev.next = f, f
}

type chunk struct {
	memory []byte
	frames []frame
}

// An arena holds the frames of one block size, off the Go heap, in chunks that
// are mapped as they are needed. Pool.mu guards all but chunks.
type arena struct {
	size, stride int
	shift        uint // a chunk has 1<<shift frames
	chunks       atomic.Pointer[[]chunk]

	made int
	// ahead delivers chunks that were mapped in the background; asked for are
	// yet to be taken from it.
	ahead chan []byte
	asked int
	// warm frames are free but still in memory, the most recently used last;
	// cold ones have been given back to the system.
	warm, cold []frameID
}

const chunkSize = 2 << 20 // a huge page

func newArena(size int, budget int64) *arena {
	a := &arena{size: size, stride: (size + 63) &^ 63, ahead: make(chan []byte, chunksAhead)}
	perChunk := (min(chunkSize, budget) + int64(a.stride) - 1) / int64(a.stride)
	a.shift = uint(bits.Len64(uint64(perChunk - 1)))
	a.chunks.Store(new([]chunk))
	return a
}

func (a *arena) bytes(id frameID) []byte {
	i := uint(id - 1)
	at := int(i&(1<<(a.shift&63)-1)) * a.stride
	return (*a.chunks.Load())[i>>(a.shift&63)].memory[at : at+a.size : at+a.size]
}

func (a *arena) frame(id frameID) *frame {
	i := uint(id - 1)
	return &(*a.chunks.Load())[i>>(a.shift&63)].frames[i&(1<<(a.shift&63)-1)]
}

func pop(ids *[]frameID) frameID {
	id := (*ids)[len(*ids)-1]
	*ids = (*ids)[:len(*ids)-1]
	return id
}

func (a *arena) take() (*frame, error) {
	if len(a.warm) > 1 {
		prefetch.Value(a.frame(a.warm[len(a.warm)-2]))
	}
	if len(a.warm) > 0 {
		return a.frame(pop(&a.warm)), nil
	}
	if len(a.cold) > 0 {
		return a.frame(pop(&a.cold)), nil
	}
	if chunks := *a.chunks.Load(); a.made == len(chunks)<<a.shift {
		memory, err := a.nextChunk(len(chunks))
		if err != nil {
			return nil, store.Errorf(store.TooLarge, "no memory for the cache: %w", err)
		}
		chunks = append(chunks, chunk{memory, make([]frame, 1<<a.shift)})
		a.chunks.Store(&chunks)
	}
	a.made++
	f := a.frame(frameID(a.made))
	f.id = frameID(a.made)
	return f, nil
}

// chunksAhead is how many chunks a growing arena has made ready.
const chunksAhead = 3

// nextChunk maps a chunk. The system clears memory at its first use, which can
// take longer than filling it, so a growing arena has that done on another core.
func (a *arena) nextChunk(have int) (memory []byte, err error) {
	size := a.stride << a.shift
	if a.asked > 0 {
		a.asked--
		memory = <-a.ahead
	}
	if memory == nil {
		// Most clusters are small, and never need a huge page.
		memory, err = mapMemory(size, have > 0)
	}
	for ; a.asked < min(have, chunksAhead) && size >= chunkSize && size < 2*chunkSize; a.asked++ {
		go func() {
			memory, _ := mapMemory(size, true) // if it fails, so will the next call above
			for i := 0; i < len(memory); i += 4096 {
				memory[i] = 0
			}
			a.ahead <- memory
		}()
	}
	return memory, err
}

// stopGrowing gives back the chunks that are ready.
func (a *arena) stopGrowing() {
	for ; len(a.ahead) > 0; a.asked-- {
		unmapMemory(<-a.ahead)
	}
}

// cool gives back the memory of some warm frames. It takes the highest, and frees
// neighbours together, since a frame may be smaller than a page.
func (a *arena) cool(frames int) {
	slices.Sort(a.warm)
	ids := a.warm[len(a.warm)-frames:]
	a.warm, a.cold = a.warm[:len(a.warm)-frames], append(a.cold, ids...)
	for len(ids) > 0 {
		first, count := uint(ids[0]-1), 1
		for count < len(ids) && ids[count] == ids[0]+frameID(count) && (first+uint(count))>>a.shift == first>>a.shift {
			count++
		}
		at := int(first&(1<<a.shift-1)) * a.stride
		releaseMemory((*a.chunks.Load())[first>>a.shift].memory[at : at+count*a.stride])
		ids = ids[count:]
	}
}

func (a *arena) close() {
	for ; a.asked > 0; a.asked-- {
		unmapMemory(<-a.ahead)
	}
	for _, c := range *a.chunks.Swap(new([]chunk)) {
		unmapMemory(c.memory)
	}
}

// MapMemory returns zeroed memory, off the Go heap where that can be done.
func MapMemory(size int) ([]byte, error) { return mapMemory(size, true) }

// UnmapMemory frees it.
func UnmapMemory(memory []byte) { unmapMemory(memory) }

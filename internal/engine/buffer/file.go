package buffer

import (
	"errors"
	"io"
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/store"
)

// A Spec says what a File holds.
type Spec struct {
	BlockSize int
	// Blocks is how many the device holds.
	Blocks  uint64
	InIndex bool
	// Check vets the body of each block read. It is nil for raw blocks, which
	// have no frame either.
	Check func(block.Block) error
}

// A File is one component, as cached.
type File struct {
	table table
	arena *arena
	pool  *Pool
	Spec
	Device device.Device
	number uint64
	// displaced says that its blocks have the numbers of other files' blocks.
	displaced bool

	// Spec.Blocks follows what is published; durable is the same as of the last
	// checkpoint, so blocks from there on can be written at any time.
	durable uint64
	// changed lists the dirty blocks. Publish and flushes take turns at it.
	changed []uint64
	// scanned has a bit for each block that a scan has passed without caching it.
	scanned []uint64
	// flushes counts the times that the device caught up with the cache.
	flushes atomic.Uint64

	// Reads and the writes by cause count device calls since Attach.
	Reads, EngineWrites, UserWrites atomic.Uint64
}

// Attach starts to cache a component.
func (p *Pool) Attach(dev device.Device, spec Spec) *File {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.files++
	f := &File{arena: p.arenaFor(spec.BlockSize), pool: p, Spec: spec, Device: dev, number: p.files, durable: spec.Blocks}
	f.table.pages.Store(new([]atomic.Pointer[page]))
	p.total += int64(f.Blocks) * f.cost()
	return f
}

// Detach forgets the file's blocks. It is for use within Exclusively.
func (f *File) Detach() { f.resize(0) }

// resize sets the number of published blocks, and evicts any past it.
func (f *File) resize(blocks uint64) {
	old := f.Blocks
	f.Blocks = blocks
	f.pool.total += int64(blocks-old) * f.cost()
	for n := blocks; n < old; n++ {
		if f.table.page(n) == nil {
			n |= pageEntries - 1
		} else if id := f.table.live(n); id != 0 {
			f.pool.evict(f.arena.frame(id))
		}
	}
}

func (f *File) cost() int64 { return int64(f.BlockSize) + frameCost }

// Budget returns the size of the file's cache.
func (f *File) Budget() int64 { return f.pool.Budget() }

// Damaged returns the error for a fault in one of the file's blocks.
func (f *File) Damaged(n block.Number, problem string) error {
	return store.Damaged(store.Finding{Component: f.Device.Name(), InIndex: f.InIndex, Block: int64(n), Problem: problem})
}

// Peek returns a published block if it is in memory, and counts no use of it.
func (f *File) Peek(n uint64) []byte {
	if id := f.table.live(n); id != 0 {
		return f.arena.bytes(id)
	}
	return nil
}

// Cached returns a published block if it is in memory, else nil.
func (f *File) Cached(n uint64) []byte {
	id := f.table.live(n)
	if id == 0 {
		return nil
	}
	if policy := f.pool.policy.Load(); policy != nil {
		policy.notice(f, n, f.arena.frame(id))
	}
	return f.arena.bytes(id)
}

// Read returns a published block.
func (f *File) Read(n uint64) ([]byte, error) {
	if b := f.Cached(n); b != nil {
		return b, nil
	}
	if policy := f.pool.policy.Load(); policy != nil {
		policy.notice(f, n, nil)
	}
	return f.install(n, func(b []byte) error { return f.fetch(n, b) })
}

// install caches a block that fill provides, unless another reader is first.
func (f *File) install(n uint64, fill func([]byte) error) ([]byte, error) {
	p := f.pool
	p.mu.Lock()
	loaded, err := f.arena.take()
	p.mu.Unlock()
	if err != nil {
		return nil, err
	}
	err = fill(f.arena.bytes(loaded.id))

	p.mu.Lock()
	defer p.mu.Unlock()
	id := f.table.live(n)
	if err != nil || id != 0 {
		f.arena.warm = append(f.arena.warm, loaded.id)
		if err != nil {
			return nil, err
		}
		return f.arena.bytes(id), nil
	}
	loaded.file, loaded.block = f, n
	p.setState(loaded, fresh)
	f.claim(n).entry(n).live.Store(uint32(loaded.id))
	p.checkBudget()
	return f.arena.bytes(loaded.id), nil
}

// fetch reads and verifies one block.
func (f *File) fetch(n uint64, b []byte) error {
	f.Reads.Add(1)
	err := f.Device.ReadBlocks(n, b)
	switch {
	case err == nil:
		return f.verify(n, b)
	case errors.Is(err, io.ErrUnexpectedEOF):
		return store.CutShort(f.Device.Name(), f.InIndex, n)
	case errors.Is(err, store.Corrupt):
		return f.Damaged(block.Number(n), err.Error())
	case f.InIndex:
		return store.Errorf(store.ReadIndex, "%s: block %d: %w", f.Device.Name(), n, err)
	default:
		return store.Errorf(store.ReadData, "%s: block %d: %w", f.Device.Name(), n, err)
	}
}

func (f *File) verify(n uint64, b block.Block) error {
	if f.Check == nil {
		return nil
	}
	self := block.Number(n)
	if f.displaced {
		self = b.Self()
	}
	err := b.Verify(self)
	if err == nil {
		err = f.Check(b)
	}
	if err != nil {
		return f.Damaged(block.Number(n), err.Error())
	}
	return nil
}

// Stored returns a private copy of a block as the device has it, or as it will
// after the next flush. It needs no Enter, but no writer may be at work.
func (f *File) Stored(n uint64) ([]byte, error) {
	b := make([]byte, f.BlockSize)
	if id := f.table.live(n); id != 0 && f.arena.frame(id).state.Load() == dirty {
		copy(b, f.arena.bytes(id))
		return b, nil
	}
	return b, f.fetch(n, b)
}

func (f *File) writeFailed(err error) error {
	if f.InIndex {
		return store.WriteFailed(store.WriteIndex, f.Device.Name(), err)
	}
	return store.WriteFailed(store.WriteData, f.Device.Name(), err)
}

// Sync makes the device's writes durable.
func (f *File) Sync() error {
	if err := f.Device.Sync(); err != nil {
		return f.writeFailed(err)
	}
	return nil
}

// WritePrefix writes the component's prefix block.
func (f *File) WritePrefix(prefix []byte) error {
	if err := f.Device.WritePrefix(prefix); err != nil {
		return f.writeFailed(err)
	}
	return nil
}

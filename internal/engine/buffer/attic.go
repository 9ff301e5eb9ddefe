package buffer

import (
	"math"
	"slices"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/store"
)

// An attic holds old versions of blocks of one size, each in a slot. They are cached
// like any others, and reach a device only when there are many, so a short snapshot
// makes no file.
type attic struct {
	*File
	// holders counts, by slot, the versions that have it.
	holders []uint32
	free    []uint32
	users   int
}

func (p *Past) atticFor(f *File) *attic {
	if i := slices.IndexFunc(p.attics, func(a *attic) bool { return a.BlockSize == f.BlockSize }); i >= 0 {
		return p.attics[i]
	}
	spec := Spec{BlockSize: f.BlockSize}
	if f.Check != nil {
		spec.Check = func(block.Block) error { return nil } // it has been vetted before
	}
	a := &attic{File: p.pool.Attach(nil, spec)}
	a.displaced = true
	p.attics = append(p.attics, a)
	return a
}

// add copies a published block into a slot that has no holder yet.
func (a *attic) add(from *File, n uint64, s *Scanner) (slot uint32, err error) {
	p := a.pool
	defer p.Leave(p.Enter())
	b, err := from.Scan(s, n)
	if err != nil {
		return 0, err
	}
	if len(a.free) == 0 && uint64(len(a.holders)) == math.MaxUint32-1 {
		return 0, store.Errorf(store.TooLarge, "snapshots hold four billion blocks")
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	kept, err := a.arena.take()
	if err != nil {
		return 0, err
	}
	if last := len(a.free) - 1; last >= 0 {
		slot, a.free = a.free[last], a.free[:last]
	} else {
		slot, a.holders = uint32(len(a.holders)), append(a.holders, 0)
	}
	copy(a.arena.bytes(kept.id), b)
	kept.file, kept.block = a.File, uint64(slot)
	p.setState(kept, dirty)
	a.claim(kept.block).entry(kept.block).live.Store(uint32(kept.id))
	a.changed = append(a.changed, kept.block)
	return slot, nil
}

// writeIfFull moves the new blocks from memory to the device.
func (a *attic) writeIfFull(scratch func(blockSize int) (device.Device, error)) (err error) {
	const most = 1 << 20
	if int64(len(a.changed)*a.BlockSize) < min(most, a.Budget()/8) {
		return nil
	}
	if a.Device == nil {
		if a.Device, err = scratch(a.BlockSize); err != nil {
			return err
		}
	}
	var unwritten []*frame
	shard := a.pool.Enter()
	slices.Sort(a.changed)
	for _, n := range slices.Compact(a.changed) {
		// The slot may have been released since.
		if id := a.table.live(n); id != 0 && a.arena.frame(id).state.Load() == dirty {
			unwritten = append(unwritten, a.arena.frame(id))
		}
	}
	a.pool.Leave(shard)
	a.changed = a.changed[:0]
	w := runWriter{sink: deviceWriter(false)}
	for _, f := range unwritten {
		w.add(a.File, f.block, a.arena.bytes(f.id))
	}
	if err := w.wait(); err != nil {
		return err
	}
	a.pool.Exclusively(func() {
		for _, f := range unwritten {
			a.pool.evict(f)
		}
	})
	return nil
}

// release is for use within Exclusively.
func (a *attic) release(slot uint32) {
	a.holders[slot]--
	if a.holders[slot] > 0 {
		return
	}
	a.free = append(a.free, slot)
	if id := a.table.live(uint64(slot)); id != 0 && !a.pool.closed {
		a.pool.evict(a.arena.frame(id))
	}
}

// reset gives back the space of an attic that nobody uses.
func (a *attic) reset() {
	if a.Device != nil {
		_ = a.Device.Close() // nothing in it matters
	}
	a.Device, a.holders, a.free, a.changed = nil, nil, nil, nil
}

package buffer

import (
	"slices"
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/store"
)

// A Past keeps the blocks that snapshots need. Taking one copies nothing: a block is
// copied to an attic just before it is first replaced, once for all the snapshots that
// lack it.
//
// Its owner lets one goroutine at a time use it, and lets no Freeze come between a
// Keep and the Publish that it is for. None of its methods may be called within Enter.
type Past struct {
	pool *Pool
	// scratch makes an attic's device, whose Close deletes it.
	scratch func(blockSize int) (device.Device, error)
	attics  []*attic
	// frozen has each file's versions, oldest first.
	frozen  map[*File][]*Frozen
	scanner Scanner
}

// NewPast returns one that has no snapshots.
func (p *Pool) NewPast(scratch func(blockSize int) (device.Device, error)) *Past {
	return &Past{pool: p, scratch: scratch, frozen: map[*File][]*Frozen{}, scanner: Scanner{Passing: true}}
}

// A Frozen is a file as it was published at one moment.
type Frozen struct {
	file   *File
	blocks uint64
	attic  *attic
	// slots is nil until a block is kept. It has, by block, 1 + its place in the attic.
	slots atomic.Pointer[[]atomic.Pointer[slotPage]]
	// pages lists those in slots, so that a thaw costs the same at any size of file.
	pages []*slotPage
	// lost is told why the version can no longer be read.
	lost   func(error)
	thawed bool
}

type slotPage [pageEntries]atomic.Uint32

// Freeze starts to keep a file's published blocks.
func (p *Past) Freeze(f *File, lost func(error)) *Frozen {
	z := &Frozen{file: f, blocks: f.Blocks, attic: p.atticFor(f), lost: lost}
	z.attic.users++
	p.frozen[f] = append(p.frozen[f], z)
	return z
}

func (z *Frozen) slot(n uint64) uint32 {
	if pages := z.slots.Load(); pages != nil {
		if page := (*pages)[n>>pageBits].Load(); page != nil {
			return page[n%pageEntries].Load()
		}
	}
	return 0
}

func (z *Frozen) setSlot(n uint64, slot uint32) {
	if z.slots.Load() == nil {
		z.slots.Store(new(make([]atomic.Pointer[slotPage], z.blocks>>pageBits+1)))
	}
	page := &(*z.slots.Load())[n>>pageBits]
	if page.Load() == nil {
		page.Store(new(slotPage))
		z.pages = append(z.pages, page.Load())
	}
	page.Load()[n%pageEntries].Store(slot + 1)
}

// Locate returns where one of the version's blocks is. It needs Enter.
func (z *Frozen) Locate(n uint64) (*File, uint64) {
	if slot := z.slot(n); slot != 0 {
		return z.attic.File, uint64(slot - 1)
	}
	return z.file, n
}

// Stored is File.Stored, while writers go on. It must not be called within Enter.
func (z *Frozen) Stored(n uint64) ([]byte, error) {
	p := z.file.pool
	defer p.Leave(p.Enter())
	if z.thawed || p.closed {
		return nil, store.Errorf(store.Closed, "the snapshot has ended")
	}
	f, n := z.Locate(n)
	return f.Stored(n)
}

// Keep saves what a transaction that is about to be published replaces or drops.
func (p *Past) Keep(t *Txn) {
	for _, d := range t.drafts {
		if len(p.frozen[d.file]) == 0 {
			continue
		}
		for _, c := range d.changes {
			p.KeepBlocks(d.file, c.frame.block, c.frame.block+1)
		}
		if d.resized {
			p.KeepBlocks(d.file, d.blocks, d.file.Blocks)
		}
	}
}

// Needs reports whether a snapshot may read a file.
func (p *Past) Needs(f *File) bool { return len(p.frozen[f]) > 0 }

// KeepBlocks saves a range of a file's blocks. A failure costs the snapshots, and
// never the writer.
func (p *Past) KeepBlocks(f *File, from, to uint64) {
	for n := from; n < to && p.Needs(f); n++ {
		if err := p.keep(f, n); err != nil {
			p.loseAll(err)
		}
	}
}

func (p *Past) keep(f *File, n uint64) error {
	var kept *attic
	var slot uint32
	for _, z := range slices.Backward(p.frozen[f]) {
		if n >= z.blocks {
			continue
		}
		if z.slot(n) != 0 {
			break // and so has each one before it
		}
		if kept == nil {
			var err error
			if slot, err = z.attic.add(f, n, &p.scanner); err != nil {
				return err
			}
			kept = z.attic
		}
		kept.holders[slot]++
		z.setSlot(n, slot)
	}
	if kept == nil {
		return nil
	}
	return kept.writeIfFull(p.scratch)
}

func (p *Past) loseAll(cause error) {
	var all []*Frozen
	for _, versions := range p.frozen {
		all = append(all, versions...)
	}
	for _, z := range all {
		z.lost(cause)
	}
	p.Thaw(all)
}

// Thaw ends some versions, which nobody who enters from now on may read.
func (p *Past) Thaw(versions []*Frozen) {
	var unused []*attic
	p.pool.Exclusively(func() {
		for _, z := range versions {
			if z.thawed {
				continue
			}
			z.thawed = true
			p.frozen[z.file] = slices.DeleteFunc(p.frozen[z.file], func(other *Frozen) bool { return other == z })
			if !p.Needs(z.file) {
				delete(p.frozen, z.file)
			}
			z.releaseSlots()
			z.attic.users--
			if z.attic.users == 0 {
				unused = append(unused, z.attic)
			}
		}
	})
	for _, a := range unused {
		a.reset()
	}
}

func (z *Frozen) releaseSlots() {
	z.slots.Store(nil)
	for _, page := range z.pages {
		for i := range page {
			if slot := page[i].Load(); slot != 0 {
				z.attic.release(slot - 1)
			}
		}
	}
	z.pages = nil
}

// Bytes returns the size of the kept blocks.
func (p *Past) Bytes() (total int64) {
	for _, a := range p.attics {
		total += int64(len(a.holders)) * int64(a.BlockSize)
	}
	return total
}

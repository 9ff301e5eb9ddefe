package cluster

import (
	"bytes"
	"encoding/binary"

	"github.com/zvsam-go/engine/internal/block"
)

// An ESDS record keeps its slot for good, since alternate indexes point at it.
// One that outgrows its block moves to an overflow block and leaves a displaced
// record pointer. Overflow blocks start the data chain, newest first, and their
// slots keep their numbers too.

// follow returns where a displaced record is.
func (c *Cluster) follow(home Position) (Position, error) {
	_, offset := home.Block.Pointer(home.Slot)
	x := block.XLRA(binary.BigEndian.Uint64(home.Block[offset:]))
	b, err := c.Data.Get(x.Block(), block.Data, nil)
	if err != nil {
		return Position{}, err
	}
	if moved := (Position{b, x.Slot()}); moved.Slot >= 0 && moved.Slot < b.Count() {
		if flags, _ := b.Pointer(moved.Slot); flags&block.Moved != 0 && bytes.Equal(c.KeyAt(moved), c.KeyAt(home)) {
			return moved, nil
		}
	}
	return Position{}, c.Data.Faultf(home.Block.Self(), "record %d is not in block %d, where it was displaced to", home.Slot+1, x.Block())
}

// holder returns the position of the cell that holds a record's bytes.
func (c *Cluster) holder(p Position) (Position, error) {
	if flags, _ := p.Block.Pointer(p.Slot); flags&block.Displaced != 0 {
		return c.follow(p)
	}
	return p, nil
}

func (c *Cluster) replaceInSlot(home, holder Position, cell block.Cell) error {
	if holder.XLRA() != home.XLRA() {
		if err := c.vacate(holder); err != nil {
			return err
		}
	}
	if !c.fitsInstead(home.Block, home.Slot, cell) {
		x, err := c.displace(cell)
		if err != nil {
			return err
		}
		pointer := binary.BigEndian.AppendUint64(bytes.Clone(c.CellKey(cell)), uint64(x))
		cell = block.Cell{Flags: block.Active | block.Displaced, Bytes: pointer, TagLength: block.AddressSize}
	}
	return c.ReplaceCell(home, cell)
}

func (c *Cluster) vacate(moved Position) error {
	b, err := c.Data.Change(moved.Block.Self(), block.Data)
	if err != nil {
		return err
	}
	free := b.FreeSize()
	if c.Vacate(b, moved.Slot); b.Count() == 0 {
		return c.freeDataBlock(b, free)
	}
	return c.settle(b, free)
}

// displace stores a cell in the newest overflow block, or in a new one.
func (c *Cluster) displace(cell block.Cell) (block.XLRA, error) {
	cell.Flags |= block.Moved
	b, err := c.Data.Get(c.DataChain.First, block.Data, nil)
	if err != nil {
		return 0, err
	}
	free, segmented := b.FreeSize(), cell.Flags&block.Segmented != 0
	if b.IsOverflow() && !segmented && !holdsSegment(b) && b.Fits(len(cell.Bytes)) {
		b, err = c.Data.Change(b.Self(), block.Data)
	} else {
		// A segment fills its block, so it goes behind one that has room left.
		after := block.None
		if segmented && b.IsOverflow() {
			after = b.Self()
		}
		b, err = c.newDataBlock(after)
		free = 0
	}
	if err != nil {
		return 0, err
	}
	slot := 0
	for ; slot < b.Count(); slot++ {
		if flags, _ := b.Pointer(slot); flags == block.Empty {
			break
		}
	}
	if slot < b.Count() {
		c.Format.Replace(b, slot, cell)
	} else {
		b.Insert(slot, cell)
	}
	return b.Self().Record(slot), c.settle(b, free)
}

package cluster

import (
	"bytes"
	"encoding/binary"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/spacemap"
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
	c.Vacate(b, moved.Slot)
	if b.Count() == 0 {
		return c.freeDataBlock(b, free)
	}
	c.Data.Map.Rover = uint64(b.Self()) // the next search finds this room first
	return c.settle(b, free)
}

// defaultRedrives is PFXALTHR where a prefix has none.
const defaultRedrives = 4

// findRoom returns an overflow block that a cell fits, or nil. After the newest
// it tries those that the spacemap calls roomy, and a record that is shorter
// than the average then tries the next newest, which may be tight.
func (c *Cluster) findRoom(newest block.Block, size int) (block.Block, error) {
	takes := func(b block.Block) bool { return b.IsOverflow() && !holdsSegment(b) && b.Fits(size) }
	if takes(newest) {
		return newest, nil
	}
	tries, older := c.redrives, newest
	for ; tries > 0; tries-- {
		n, found, err := c.Data.Map.NextRoomy(&c.Data)
		if err != nil {
			return nil, c.Data.Blame(err)
		} else if !found {
			break
		}
		b, err := c.Data.Get(block.Number(n), block.Data, nil)
		if err != nil || takes(b) {
			return b, err
		}
		if err := c.Data.Map.Set(&c.Data, n, spacemap.Tight); err != nil {
			return nil, c.Data.Blame(err)
		}
	}
	for ; tries > 0 && size < c.CellSize(c.averageLength()) && older.IsOverflow(); tries-- {
		var err error
		if older, err = c.Data.Get(older.Next(), block.Data, nil); err != nil || takes(older) {
			return older, err
		}
	}
	return nil, nil
}

// overflowBlock returns the block to change for a displaced cell, and the free
// bytes that the accounts know it with.
func (c *Cluster) overflowBlock(cell block.Cell) (b block.Block, free int, err error) {
	newest, err := c.Data.Get(c.DataChain.First, block.Data, nil)
	if err != nil {
		return nil, 0, err
	}
	after := block.None
	if cell.Flags&block.Segmented == 0 {
		b, err = c.findRoom(newest, len(cell.Bytes))
	} else if newest.IsOverflow() {
		after = newest.Self() // a segment fills its block, so it goes behind one that has room left
	}
	switch {
	case err != nil:
		return nil, 0, err
	case b == nil:
		b, err = c.newDataBlock(after)
		return b, 0, err
	default:
		free = b.FreeSize()
		b, err = c.Data.Change(b.Self(), block.Data)
		return b, free, err
	}
}

// displace stores a cell in an overflow block.
func (c *Cluster) displace(cell block.Cell) (block.XLRA, error) {
	cell.Flags |= block.Moved
	b, free, err := c.overflowBlock(cell)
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

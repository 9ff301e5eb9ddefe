package cluster

import (
	"bytes"

	"github.com/zvsam-go/engine/internal/block"
)

// join makes one block of a nearly empty one and a neighbour, if that leaves room
// to spare: otherwise the next insert would split them again.
func (c *Cluster) join(b block.Block) error {
	used := func(b block.Block) int { return c.Capacity() - b.FreeSize() }
	if used(b) > c.Capacity()/4 || b.Count() > block.MaxSlots/4 {
		return nil
	}
	for _, forward := range []bool{false, true} {
		other, err := c.neighbour(b, forward, nil)
		if err != nil {
			return err
		}
		if other == nil || holdsSegment(other) || used(b)+used(other) > c.Capacity()*7/8 || b.Count()+other.Count() > block.MaxSlots*7/8 {
			continue
		}
		if forward {
			return c.dissolve(b.Self())
		}
		return c.dissolve(other.Self())
	}
	return nil
}

// dissolve frees a block, and puts its cells where the index then sends their keys:
// nearly always into the next block.
func (c *Cluster) dissolve(n block.Number) error {
	b, err := c.Data.Change(n, block.Data)
	if err != nil {
		return err
	}
	cells := block.Block(bytes.Clone(b))
	if err := c.removeBlock(b, c.Key(cells, 0)); err != nil {
		return err
	}
	for slot := range cells.Count() {
		p, _, err := c.Locate(c.Key(cells, slot))
		if err == nil {
			_, err = c.addCell(p, c.CellAt(cells, slot))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// removeBlock takes the block for a key off the chain and out of the index.
func (c *Cluster) removeBlock(b block.Block, key []byte) error {
	if err := c.freeDataBlock(b, b.FreeSize()); err != nil {
		return err
	}
	return c.Index.Blame(c.Tree.Remove(&c.Index, key))
}

package cluster

import (
	"bytes"
	"slices"

	"github.com/zvsam-go/engine/internal/block"
)

// split shares a block's cells and a new one among it and one or two new blocks
// after it, and returns where the new cell went. The accounts know the block
// with freeBefore bytes free.
func (c *Cluster) split(b block.Block, slot int, cell block.Cell, freeBefore int) (block.XLRA, error) {
	atEnd := slot == b.Count()
	if holdsSegment(b) || atEnd && (b.Next() == block.None || cell.Flags&block.Segmented != 0 || c.inRun(b, slot)) {
		// Nothing moves, so an ESDS keeps its XLRAs and an ELIX its first segment.
		if err := c.settle(b, freeBefore); err != nil {
			return 0, err
		}
		added, err := c.addBlock(b, atEnd, []block.Cell{cell})
		if err != nil {
			return 0, err
		}
		return added.Self().Record(0), nil
	}

	c.Splits++
	work := c.scratch
	work.block, work.cells = append(work.block[:0], b...), work.cells[:0]
	for i := range b.Count() {
		work.cells = append(work.cells, c.CellAt(work.block, i))
	}
	work.cells = slices.Insert(work.cells, slot, cell)
	cuts := c.cuts(work.cells, slot, c.inRun(b, slot))

	var placed block.XLRA
	from := 0
	for _, to := range cuts {
		if to == from {
			continue
		}
		var err error
		if from == 0 {
			b.Clear()
			err = c.fill(b, work.cells[:to], freeBefore)
		} else {
			b, err = c.addBlock(b, true, work.cells[from:to])
		}
		if err != nil {
			return 0, err
		}
		if from <= slot && slot < to {
			placed = b.Self().Record(slot - from)
		}
		from = to
	}
	return placed, nil
}

// inRun reports whether the two cells before a slot were the last to arrive,
// and in that order: the sign of ascending inserts in the middle of a cluster.
func (c *Cluster) inRun(b block.Block, slot int) bool {
	if slot < 2 {
		return false
	}
	start, end := c.Extent(b, slot-1)
	earlier, _ := c.Extent(b, slot-2)
	return end == earlier && b.IsLowest(start)
}

// cuts returns where each block's share of the cells ends; shares may be empty.
func (c *Cluster) cuts(cells []block.Cell, slot int, ascending bool) [3]int {
	count, total := len(cells), 0
	apart := [3]int{slot, slot + 1, count}
	for _, cell := range cells {
		if cell.Flags&block.Segmented != 0 {
			return apart
		}
		total += len(cell.Bytes) + block.PointerSize
	}
	room := c.Capacity() + block.PointerSize
	best, bestGap, left := 0, total, 0
	for cut := 1; cut < count; cut++ {
		left += len(cells[cut-1].Bytes) + block.PointerSize
		if left > room || total-left > room {
			continue
		}
		gap := max(2*left-total, total-2*left)
		if ascending && cut == slot+1 {
			gap = -1 // the run goes on in a block of its own
		}
		if gap < bestGap {
			best, bestGap = cut, gap
		}
	}
	if best == 0 {
		return apart
	}
	return [3]int{best, count, count}
}

func (c *Cluster) fill(b block.Block, cells []block.Cell, freeBefore int) error {
	for i, cell := range cells {
		b.Insert(i, cell)
	}
	return c.settle(b, freeBefore)
}

// addBlock puts cells in a new block after or before another, whose key range
// the two then share.
func (c *Cluster) addBlock(old block.Block, after bool, cells []block.Cell) (block.Block, error) {
	behind, lastRange := old.Prev(), old.Next() == block.None
	if after {
		behind = old.Self()
	}
	b, err := c.newDataBlock(behind)
	if err != nil {
		return nil, err
	}
	if err := c.fill(b, cells, 0); err != nil {
		return nil, err
	}
	left, right := b, old
	if after {
		left, right = old, b
	}
	bound := c.Key(left, left.Count()-1)
	if holdsSegment(right) && !holdsSegment(left) {
		// The keys between are no use to a block that can take no other record.
		bound = keyBefore(c.Key(right, 0))
	}
	if lastRange {
		err = c.Tree.Append(&c.Index, bound, uint64(left.Self()), uint64(right.Self()))
	} else {
		err = c.Tree.Split(&c.Index, bound, uint64(left.Self()), uint64(right.Self()))
	}
	return b, c.Index.Blame(err)
}

// keyBefore returns the highest key below one that is not all zeros.
func keyBefore(key []byte) []byte {
	before := bytes.Clone(key)
	for i := len(before) - 1; i >= 0; i-- {
		before[i]--
		if before[i] != 0xFF {
			break
		}
	}
	return before
}

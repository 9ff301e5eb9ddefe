package cluster

import "github.com/zvsam-go/engine/internal/block"

// Insert adds a record at the place that Locate gave for its key.
func (c *Cluster) Insert(p Position, key, record []byte) (block.XLRA, error) {
	c.Inserts++
	return c.add(p, key, record)
}

// Append adds a record to the end of an ESDS or LDS, whose key must be NextXRBA.
func (c *Cluster) Append(key, record []byte) (block.XLRA, error) {
	c.Inserts++
	return c.addLast(key, record)
}

func (c *Cluster) addLast(key, record []byte) (block.XLRA, error) {
	if c.Linear {
		return 0, c.appendPage(record)
	}
	p, err := c.end()
	if err != nil {
		return 0, err
	}
	return c.add(p, key, record)
}

// count takes in new records, of so many bytes in all.
func (c *Cluster) count(records, bytes uint64) {
	c.Records += records
	c.DataBytes += bytes
	c.EverLoaded = true
	if c.Displaces || c.Linear {
		c.NextXRBA += bytes
	}
}

func (c *Cluster) add(p Position, key, record []byte) (block.XLRA, error) {
	cell, err := c.cellFor(key, record)
	if err != nil {
		return 0, err
	}
	c.count(1, uint64(len(record)))
	if p.Block == nil {
		b, err := c.newDataBlock(block.None)
		if err != nil {
			return 0, err
		}
		b.Insert(0, cell)
		if err := c.Tree.Append(&c.Index, nil, 0, uint64(b.Self())); err != nil {
			return 0, c.Index.Blame(err)
		}
		return b.Self().Record(0), c.settle(b, 0)
	}
	return c.addCell(p, cell)
}

// addCell puts a cell at a position, splitting the block if need be.
func (c *Cluster) addCell(p Position, cell block.Cell) (block.XLRA, error) {
	b, err := c.Data.Change(p.Block.Self(), block.Data)
	if err != nil {
		return 0, err
	}
	size, free := len(cell.Bytes), b.FreeSize()
	if p.Slot == b.Count() && b.Next() == block.None {
		size += c.reserve()
	}
	if cell.Flags&block.Segmented != 0 || holdsSegment(b) || !b.Fits(size) {
		return c.split(b, p.Slot, cell, free)
	}
	b.Insert(p.Slot, cell)
	return p.XLRA(), c.settle(b, free)
}

// reserve is what FREESPACE keeps empty in a block filled in ascending order.
func (c *Cluster) reserve() int { return c.Data.Map.BlockSize * c.FreePercent / 100 }

// Replace overwrites the record at a position.
func (c *Cluster) Replace(p Position, key, record []byte) error {
	c.Updates++
	holder, err := c.holder(p)
	if err != nil {
		return err
	}
	c.DataBytes += uint64(len(record) - c.Length(holder.Block, holder.Slot))
	if err := c.freeSegments(holder); err != nil {
		return err
	}
	cell, err := c.cellFor(key, record)
	if err != nil {
		return err
	}
	if c.Displaces {
		return c.replaceInSlot(p, holder, cell)
	}
	return c.ReplaceCell(p, cell)
}

// fitsInstead reports whether a cell can take the place of a slot's.
func (c *Cluster) fitsInstead(b block.Block, slot int, cell block.Cell) bool {
	return b.Count() == 1 || cell.Flags&block.Segmented == 0 && len(cell.Bytes) <= c.Room(b, slot)
}

// ReplaceCell overwrites a cell whose slot may change. Segments and counts are
// the caller's business.
func (c *Cluster) ReplaceCell(p Position, cell block.Cell) error {
	b, err := c.Data.Change(p.Block.Self(), block.Data)
	if err != nil {
		return err
	}
	free := b.FreeSize()
	if c.fitsInstead(b, p.Slot, cell) {
		c.Format.Replace(b, p.Slot, cell)
		if b.FreeSize() == free && !c.Spanned {
			return nil
		}
		return c.settle(b, free)
	}
	c.Remove(b, p.Slot)
	_, err = c.split(b, p.Slot, cell, free)
	return err
}

// Splice replaces a range of a modified block's cell, for which there is room.
func (c *Cluster) Splice(b block.Block, start, end int, with []byte) error {
	free := b.FreeSize()
	b.Splice(start, end, with)
	c.DataBytes += uint64(free - b.FreeSize())
	if b.Kind() != block.Data {
		return nil
	}
	return c.settle(b, free)
}

// Delete removes the record at a position of a KSDS or RRDS.
func (c *Cluster) Delete(p Position, key []byte) error {
	c.Deletes++
	c.Records--
	c.DataBytes -= uint64(c.Length(p.Block, p.Slot))
	if err := c.freeSegments(p); err != nil {
		return err
	}
	b, err := c.Data.Change(p.Block.Self(), block.Data)
	if err != nil {
		return err
	}
	if b.Count() == 1 {
		return c.removeBlock(b, key)
	}
	free := b.FreeSize()
	c.Remove(b, p.Slot)
	if err := c.settle(b, free); err != nil {
		return err
	}
	return c.join(b)
}

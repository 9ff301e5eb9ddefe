package cluster

import (
	"encoding/binary"
	"slices"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/block/prefetch"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/spacemap"
)

// cellFor returns the cell for a record. If that is too large for a block, the
// cell is its first segment, and the others are stored now.
func (c *Cluster) cellFor(key, record []byte) (block.Cell, error) {
	if c.CellSize(len(record)) <= c.Capacity() {
		return c.Cell(&c.scratch.cell, key, record), nil
	}
	var tag []byte
	if c.Addressed {
		tag = key
	}
	inFirst := c.Capacity() - len(tag) - block.SPXSize - c.RLF()
	var second block.Number
	var previous block.Block
	for part := range slices.Chunk(record[inFirst:], c.Capacity()-block.SPXSize) {
		b, err := c.AddSegment(previous, part)
		if err != nil {
			return block.Cell{}, err
		}
		if previous == nil {
			second = b.Self()
		}
		previous = b
	}
	return c.FirstSegment(tag, record[:inFirst], len(record), second), nil
}

// FirstSegment builds the cell that starts a record of the given length.
func (c *Cluster) FirstSegment(tag, part []byte, length int, second block.Number) block.Cell {
	p := block.AppendSPX(append(c.scratch.cell[:0], tag...), block.FirstSegment, c.RLF()+len(part), second)
	if c.Variable {
		p = binary.BigEndian.AppendUint32(p, uint32(block.RLFSize+length))
	}
	p = append(p, part...)
	c.scratch.cell = p
	return block.Cell{Flags: block.Active | block.Segmented, Bytes: c.scratch.cell, TagLength: len(tag)}
}

// AddSegment stores a record's last segment after a modified segment block, or
// with nil its second.
func (c *Cluster) AddSegment(previous block.Block, part []byte) (block.Block, error) {
	after := c.Segments.Last
	if previous != nil {
		after = previous.Self()
	}
	b, err := c.Data.New(block.Segment, after, spacemap.Full)
	if err != nil {
		return nil, err
	}
	c.scratch.block = append(block.AppendSPX(c.scratch.block[:0], block.LastSegment, len(part), block.None), part...)
	b.Insert(0, block.Cell{Flags: block.Active | block.Segmented, Bytes: c.scratch.block})
	if previous != nil {
		previous.SPX().SetNext(b.Self())
	}
	return b, c.Data.Blame(c.Segments.Link(&c.Data, b, after))
}

// FreeSegment releases a segment block, and returns the record's next.
func (c *Cluster) FreeSegment(n block.Number) (block.Number, error) {
	b, err := c.Data.Change(n, block.Segment)
	if err != nil {
		return block.None, err
	}
	next := b.SPX().Next()
	if err := c.Segments.Unlink(&c.Data, b); err != nil {
		return block.None, c.Data.Blame(err)
	}
	return next, c.Data.Free(uint64(n))
}

// freeSegments releases the later segments of the record at a position, if any.
func (c *Cluster) freeSegments(p Position) (err error) {
	if !holdsSegment(p.Block) {
		return nil
	}
	for n := p.Block.SPX().Next(); n != block.None && err == nil; {
		n, err = c.FreeSegment(n)
	}
	return err
}

func (c *Cluster) badSegments(n block.Number, problem string) error {
	return store.Errorf(store.BadSegments, "%w", c.Data.File.Damaged(n, problem))
}

// eachSegment visits the later segments of the record that starts in first.
// They must add up to its length, which also ends any loop in their chain.
func (c *Cluster) eachSegment(first block.Block, s *buffer.Scanner, visit func(block.Block)) error {
	self, spx := first.Self(), first.SPX()
	missing := c.Length(first, 0) - (len(spx.Body()) - c.RLF())
	previous := block.None
	for n, count := spx.Next(), uint64(0); n != block.None; count++ {
		b, err := c.Data.Get(n, block.Segment, s)
		if err != nil {
			return err
		}
		missing -= len(b.SPX().Body())
		if missing < 0 || count > c.Data.Map.Blocks || previous != block.None && b.Prev() != previous {
			return c.badSegments(n, "it is not the next segment of its record")
		}
		visit(b)
		previous, n = n, b.SPX().Next()
	}
	if missing > 0 {
		return c.badSegments(self, "the segments of its record end too soon")
	}
	return nil
}

func (c *Cluster) appendSegments(buf []byte, first block.Block, s *buffer.Scanner) ([]byte, error) {
	length := c.Length(first, 0)
	if uint64(length) > c.Data.Map.Blocks*uint64(c.Data.Map.BlockSize) {
		return buf, c.badSegments(first.Self(), "its record is longer than the component")
	}
	const longestCached = 1 << 20
	if s == nil && length > longestCached {
		s = new(buffer.Scanner) // so that one record cannot flood the cache
	}
	c.prefetchSegments(first.SPX().Next(), length)
	record := append(slices.Grow(buf, length), first.SPX().Body()[c.RLF():]...)
	if err := c.eachSegment(first, s, func(b block.Block) { record = append(record, b.SPX().Body()...) }); err != nil {
		return buf, err
	}
	return record, nil
}

// prefetchSegments guesses that they follow each other, so that the misses of a
// record's first few overlap.
func (c *Cluster) prefetchSegments(second block.Number, length int) {
	const most = 32 << 10
	for i := range min(length, most) / c.Data.Map.BlockSize {
		prefetch.All(c.Data.peek(second + block.Number(i)))
	}
}

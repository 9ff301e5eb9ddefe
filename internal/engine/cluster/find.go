package cluster

import (
	"bytes"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/block/prefetch"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/store"
)

// A Position is a slot of a data block, or the place where one would go. It has
// no Block if there is no such place.
type Position struct {
	Block block.Block
	Slot  int
}

// XLRA returns the address of the position's record.
func (p Position) XLRA() block.XLRA { return p.Block.Self().Record(p.Slot) }

// KeyAt returns the key of the record at a position, in place.
func (c *Cluster) KeyAt(p Position) []byte { return c.Key(p.Block, p.Slot) }

// indexedBlock returns a data block that the index, or an end of the chain,
// leads to.
func (c *Cluster) indexedBlock(n block.Number, s *buffer.Scanner) (block.Block, error) {
	b, err := c.Data.Get(n, block.Data, s)
	if err == nil && b.IsOverflow() {
		err = c.Data.Faultf(n, "it holds displaced records where others belong")
	}
	return b, err
}

// BlockFor returns the block where a key belongs, or None if there is no block.
func (c *Cluster) BlockFor(key []byte) (block.Number, error) {
	if c.Tree.Height == 0 {
		return block.None, nil
	}
	n, err := c.Tree.Find(&c.Index, key)
	return block.Number(n), c.Index.Blame(err)
}

// Locate finds a key, or else the place where it belongs.
func (c *Cluster) Locate(key []byte) (p Position, found bool, err error) {
	if c.Tree.Height == 0 {
		return p, false, nil
	}
	n, err := c.BlockFor(key)
	if err != nil {
		return p, false, err
	}
	return c.locateIn(n, key)
}

// prefetchedSize is the size of block up to which fetching much of it at once
// beats the misses of a binary search.
const prefetchedSize = 8 << 10

// prefetch starts to fetch a cached block's pointer list and keys together.
func (c *Cluster) prefetch(n block.Number) {
	b := c.Data.peek(n)
	if b == nil {
		return
	}
	prefetch.All(b[:3*prefetch.LineSize])
	if cell := c.CellSize(c.RecordSize); !c.Variable && len(b) <= 32*cell {
		prefetch.Every(b, (len(b)-block.FooterSize)%cell+c.KeyOffset, cell)
	} else if len(b) <= prefetchedSize {
		prefetch.All(b)
	}
}

func (c *Cluster) locateIn(n block.Number, key []byte) (p Position, found bool, err error) {
	c.prefetch(n)
	if p.Block, err = c.indexedBlock(n, nil); err != nil {
		return Position{}, false, err
	}
	p.Slot, found = c.Search(p.Block, key)
	return p, found, nil
}

func (c *Cluster) get(key, buf []byte, shard buffer.Shard) ([]byte, error) {
	if c.Linear {
		return c.getPage(key, buf, shard)
	}
	if c.Tree.Height == 0 || len(key) != c.KeyLength {
		return buf, store.NotFound
	}
	p, found, cached, err := c.Find(key, shard)
	if err != nil {
		return buf, err
	}
	c.Tally.lookedUp(shard, cached, found)
	if !found {
		return buf, store.NotFound
	}
	return c.AppendRecord(buf, p, nil)
}

// AppendRecord appends the record at a position to buf, wherever its bytes are.
// The position is stale afterwards if its block came from the same scanner.
func (c *Cluster) AppendRecord(buf []byte, p Position, s *buffer.Scanner) ([]byte, error) {
	flags, offset := p.Block.Pointer(p.Slot)
	switch {
	case flags&block.Displaced != 0:
		moved, err := c.follow(p)
		if err != nil {
			return buf, err
		}
		return c.AppendRecord(buf, moved, s)
	case flags&block.Segmented != 0:
		return c.appendSegments(buf, p.Block, s)
	default:
		return append(buf, c.Record(p.Block, offset)...), nil
	}
}

// AtXLRA returns the position of an ESDS record, if the address is that of one.
func (c *Cluster) AtXLRA(x block.XLRA) (p Position, found bool, err error) {
	if uint64(x.Block()) >= c.Data.Map.Blocks || x.Slot() < 0 {
		return p, false, nil
	}
	b, err := c.Data.Read(uint64(x.Block()))
	if err != nil {
		return p, false, err
	}
	p = Position{b, x.Slot()}
	return p, p.Block.Kind() == block.Data && p.Slot < p.Block.Count() && !p.Block.IsOverflow(), nil
}

// Seek finds the first record whose key is not below key, or with after set is
// above it. The key may have any length; work is room to pad it in.
func (c *Cluster) Seek(key []byte, after bool, work *[]byte) (Position, error) {
	p, err := c.place(key, after, work)
	if err != nil {
		return p, err
	}
	return c.Forward(p, nil)
}

// SeekBefore finds the last record whose key is below key.
func (c *Cluster) SeekBefore(key []byte, work *[]byte) (Position, error) {
	p, err := c.place(key, false, work)
	if err != nil {
		return p, err
	}
	p.Slot--
	return c.Backward(p, nil)
}

// place is Seek, but may stop just past the end of a block.
func (c *Cluster) place(key []byte, after bool, work *[]byte) (Position, error) {
	if len(key) != c.KeyLength {
		after = len(key) > c.KeyLength
		*work = append(append((*work)[:0], key...), make([]byte, max(c.KeyLength-len(key), 0))...)
		key = (*work)[:c.KeyLength]
	}
	p, found, err := c.Locate(key)
	if found && after {
		p.Slot++
	}
	return p, err
}

// Last finds the record with the highest key.
func (c *Cluster) Last() (Position, error) {
	p, err := c.end()
	p.Slot--
	return p, err
}

// end returns the place after the last record.
func (c *Cluster) end() (Position, error) {
	if c.Tree.Height == 0 {
		return Position{}, nil
	}
	b, err := c.indexedBlock(c.DataChain.Last, nil)
	if err != nil {
		return Position{}, err
	}
	return Position{b, b.Count()}, nil
}

// Forward moves a position that is past the end of its block to the next.
func (c *Cluster) Forward(p Position, s *buffer.Scanner) (Position, error) {
	if p.Block == nil || p.Slot < p.Block.Count() {
		return p, nil
	}
	b, err := c.neighbour(p.Block, true, s)
	return Position{b, 0}, err
}

// Backward moves a position that is before the start of its block to the one before.
func (c *Cluster) Backward(p Position, s *buffer.Scanner) (Position, error) {
	if p.Block == nil || p.Slot >= 0 {
		return p, nil
	}
	b, err := c.neighbour(p.Block, false, s)
	if b == nil {
		return Position{}, err
	}
	return Position{b, b.Count() - 1}, nil
}

// neighbour returns the indexed block beside one that did not come from s, or
// nil. It insists on key order, so no chain can lead a scan in circles.
func (c *Cluster) neighbour(from block.Block, forward bool, s *buffer.Scanner) (block.Block, error) {
	n := from.Prev()
	if forward {
		n = from.Next()
	}
	if n == block.None {
		return nil, nil
	}
	b, err := c.Data.Get(n, block.Data, s)
	if err != nil || !forward && b.IsOverflow() {
		return nil, err
	}
	left, right := b, from
	if forward {
		left, right = from, b
	}
	if left.Next() != right.Self() || right.Prev() != left.Self() || b.IsOverflow() ||
		bytes.Compare(c.Key(left, left.Count()-1), c.Key(right, 0)) >= 0 ||
		bytes.Compare(c.Key(b, 0), c.Key(b, b.Count()-1)) > 0 {
		return nil, c.Data.Faultf(n, "it does not belong beside block %d on the data chain", from.Self())
	}
	return b, nil
}

// LowKey returns a copy of the lowest key, or nil.
func (c *Cluster) LowKey() ([]byte, error) {
	if c.Linear && c.Records > 0 {
		return make([]byte, store.AddressLength), nil
	}
	p, err := c.Seek(nil, false, new([]byte))
	if p.Block == nil {
		return nil, err
	}
	return bytes.Clone(c.KeyAt(p)), nil
}

package cluster

import (
	"errors"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/spacemap"
)

// A Component is a file of blocks with its spacemap, as one version or one
// transaction sees it. It is the pager of packages btree and spacemap.
type Component struct {
	File *buffer.File
	Map  spacemap.Map

	draft  *buffer.Draft  // nil but in a transaction
	frozen *buffer.Frozen // nil but in a snapshot
	// stored makes reads bypass the cache, to check what the device holds.
	stored bool
	// growOnly keeps a bulk transaction to new blocks, which it can spill, and
	// out of those that FREESPACE leaves.
	growOnly bool
}

func (c *Component) outside(n uint64) error {
	return c.File.Damaged(block.Number(n), "a pointer leads here, past the end of the component")
}

// Read returns a block to look at.
func (c *Component) Read(n uint64) ([]byte, error) {
	switch {
	case n >= c.Map.Blocks:
		return nil, c.outside(n)
	case c.draft != nil:
		return c.draft.Read(n)
	case c.stored && c.frozen != nil:
		return c.frozen.Stored(n)
	case c.stored:
		return c.File.Stored(n)
	default:
		file, n := c.locate(n)
		return file.Read(n)
	}
}

// locate returns where a published block is.
func (c *Component) locate(n uint64) (*buffer.File, uint64) {
	if c.frozen == nil {
		return c.File, n
	}
	return c.frozen.Locate(n)
}

// peek returns a published block if it is in memory, for prefetching.
func (c *Component) peek(n block.Number) []byte {
	if c.stored || uint64(n) >= c.Map.Blocks {
		return nil
	}
	file, at := c.locate(uint64(n))
	return file.Peek(at)
}

// cached returns a block if that takes no I/O, else nil.
func (c *Component) cached(n uint64) block.Block {
	switch {
	case n >= c.Map.Blocks || c.stored:
		return nil
	case c.draft != nil:
		return c.draft.Cached(n)
	default:
		file, n := c.locate(n)
		return file.Cached(n)
	}
}

// Get returns a block that must be of the given kind. With a scanner it is read
// as one of many, and is valid only until the scanner's next use.
func (c *Component) Get(n block.Number, kind block.Kind, s *buffer.Scanner) (b block.Block, err error) {
	if b, err = c.scan(uint64(n), s); err == nil && b.Kind() != kind {
		err = c.Blame(b.Expect(kind))
	}
	return b, err
}

func (c *Component) scan(n uint64, s *buffer.Scanner) ([]byte, error) {
	switch {
	case s == nil || c.stored || n >= c.Map.Blocks:
		return c.Read(n)
	case c.draft != nil:
		return c.draft.Scan(s, n)
	}
	if file, slot := c.locate(n); file != c.File {
		return file.Read(slot)
	}
	return c.File.Scan(s, n)
}

// Modify returns a block to change.
func (c *Component) Modify(n uint64) ([]byte, error) {
	if n >= c.Map.Blocks {
		return nil, c.outside(n)
	}
	return c.draft.Modify(n)
}

// Change is Modify for a block that must be of the given kind.
func (c *Component) Change(n block.Number, kind block.Kind) (block.Block, error) {
	b, err := c.Modify(uint64(n))
	if err != nil {
		return nil, err
	}
	return b, c.Blame(block.Block(b).Expect(kind))
}

// Create returns the block just past the end.
func (c *Component) Create(n uint64) ([]byte, error) { return c.draft.Create(n) }

// New allocates an empty block of a kind, if possible soon after near.
func (c *Component) New(kind block.Kind, near block.Number, state spacemap.State) (block.Block, error) {
	var (
		n    uint64
		grew = true
		b    block.Block
		err  error
	)
	if c.growOnly {
		n, err = c.Map.Grow(c, state)
	} else {
		n, grew, err = c.Map.Allocate(c, uint64(near), state)
	}
	switch {
	case err != nil:
		return nil, c.Blame(err)
	case grew:
		b, err = c.Create(n)
	default:
		b, err = c.Change(block.Number(n), block.Free)
	}
	if err == nil {
		b.Init(kind, block.Number(n))
	}
	return b, err
}

// Allocate returns a new index block.
func (c *Component) Allocate() (uint64, []byte, error) {
	b, err := c.New(block.Index, block.None, spacemap.Tight)
	if err != nil {
		return 0, nil, err
	}
	return uint64(b.Self()), b, nil
}

// Free releases a block that is on no chain. It is wiped, so that salvage
// cannot bring its records back.
func (c *Component) Free(n uint64) error {
	b, err := c.Modify(n)
	if err != nil {
		return err
	}
	block.Block(b).Init(block.Free, block.Number(n))
	return c.Blame(c.Map.Set(c, n, spacemap.Free))
}

// Blame adds the component's name to a fault that was found without it.
func (c *Component) Blame(err error) error {
	if err == nil {
		return nil
	}
	if fault, ok := errors.AsType[*block.Fault](err); ok {
		return c.File.Damaged(fault.Block, fault.Problem)
	}
	return err
}

// Faultf returns the error for damage in one of the component's blocks.
func (c *Component) Faultf(n block.Number, format string, args ...any) error {
	return c.Blame(block.Faultf(n, format, args...))
}

// spill bounds the memory of a bulk transaction, keeping the blocks that it is
// sure to need again: the ends of the chains, the spacemap's among them.
func (c *Component) spill(limit int64) error {
	if c.File == nil || c.draft.Held() < limit {
		return nil
	}
	return c.draft.Spill(func(b block.Block) bool {
		kind := b.Kind().Basic()
		return b.Next() == block.None && kind != block.ELIX && kind != block.Free
	})
}

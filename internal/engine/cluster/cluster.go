// Package cluster keeps records in blocks.
//
// One structure serves every organisation but the LDS: data blocks chained in
// key order under a sparse index. A KSDS's key is in the record, and an ESDS's
// or RRDS's is the XRBA or RRN in a tag before it. An alternate index is a KSDS.
//
// Unless they say otherwise, methods need the buffer pool entered, and what
// they return in place is valid until it is left.
package cluster

import (
	"github.com/zvsam-go/engine/btree"
	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/spacemap"
)

// A Shape is what a definition fixes about a cluster's blocks.
type Shape struct {
	block.Format
	Linear                  bool
	FreePercent, FreeBlocks int
}

// Counts are a cluster's counters that change with its records.
type Counts struct {
	Records, DataBytes        uint64
	Inserts, Updates, Deletes uint64
	Splits                    uint64
	// PastRetrievals are those from before Tally began.
	PastRetrievals uint64
	EverLoaded     bool
}

// A Cluster is one version of a cluster. A published one never changes; a
// transaction changes a copy made by Edit.
type Cluster struct {
	*Shape
	Data, Index Component // an LDS has no Index.File
	Tree        btree.Tree
	// DataChain has an ESDS's overflow blocks first, then the indexed blocks.
	DataChain, Segments block.Chain
	Counts
	// Slack is the sum of the free areas on the data chain.
	Slack    uint64
	NextXRBA uint64
	// redrives is how many blocks a displaced record tries before it gets a new one.
	redrives uint8
	// The rest is shared by all versions.
	Tally   *Tally
	hints   *hints
	scratch *scratch
}

// scratch is the buffers of the one writer.
type scratch struct {
	cell, block []byte
	cells       []block.Cell
}

// New returns a cluster with no blocks yet, for Reset or Restore to fill in.
func New(shape *Shape, data, index *buffer.File) *Cluster {
	c := &Cluster{Shape: shape, redrives: defaultRedrives, Tally: new(Tally), hints: new(hints), scratch: new(scratch)}
	c.Data = Component{File: data, Map: spacemap.Map{BlockSize: data.BlockSize}}
	if index != nil {
		c.Index = Component{File: index, Map: spacemap.Map{BlockSize: index.BlockSize}}
	}
	c.Tree.KeyLength = shape.KeyLength
	return c
}

// Components returns the data component and any index component.
func (c *Cluster) Components() []*Component {
	if c.Linear {
		return []*Component{&c.Data}
	}
	return []*Component{&c.Data, &c.Index}
}

// Edit returns the transaction's own copy. A bulk transaction starts with
// nothing unflushed and ends with a flush.
func (c *Cluster) Edit(txn *buffer.Txn, bulk bool) *Cluster {
	edited := *c
	edited.Data.draft, edited.Data.growOnly = txn.Draft(c.Data.File), bulk
	if !c.Linear {
		edited.Index.draft = txn.Draft(c.Index.File)
	}
	return &edited
}

// Editing reports whether this is a transaction's own copy.
func (c *Cluster) Editing() bool { return c.Data.draft != nil }

// Bare reports whether the cluster has no more blocks than Reset leaves.
func (c *Cluster) Bare() bool {
	return c.Records == 0 && c.Data.Map.Blocks <= 1 && c.Index.Map.Blocks <= 1
}

// Seal ends the editing, so that the version can be published.
func (c *Cluster) Seal() { c.Data.draft, c.Index.draft, c.Data.growOnly = nil, nil, false }

// Frozen returns a published version that later ones do not disturb.
func (c *Cluster) Frozen(freeze func(*buffer.File) *buffer.Frozen) *Cluster {
	frozen := *c
	for _, component := range frozen.Components() {
		component.frozen = freeze(component.File)
	}
	return &frozen
}

// IsFrozen reports whether Frozen made the version.
func (c *Cluster) IsFrozen() bool { return c.Data.frozen != nil }

// Written returns a version being edited as read through other files, on whose
// devices all its new blocks are.
func (c *Cluster) Written(attach func(*Component) *buffer.File) *Cluster {
	written := *c
	written.Seal()
	for _, component := range written.Components() {
		component.File = attach(component)
	}
	return &written
}

// Stored returns a version that reads private copies of blocks from the
// devices. It needs no Enter, but unless it is frozen no writer may be at work.
func (c *Cluster) Stored() *Cluster {
	stored := *c
	stored.Data.stored, stored.Index.stored = true, true
	return &stored
}

// Reset drops all blocks, in a bulk transaction. The counts of past requests stay.
func (c *Cluster) Reset() error {
	c.Tree = btree.Tree{KeyLength: c.KeyLength, Splits: c.Tree.Splits}
	c.DataChain, c.Segments = block.NoChain, block.NoChain
	c.Records, c.DataBytes, c.Slack, c.NextXRBA = 0, 0, 0, 0
	for _, component := range c.Components() {
		component.draft.Reset()
		if c.Linear {
			component.Map.Blocks = 0
		} else if err := component.Map.Init(component); err != nil {
			return err
		}
	}
	return nil
}

// Succeed gives an empty cluster the counts of past requests of one that it replaces.
func (c *Cluster) Succeed(old *Cluster) {
	c.Counts, c.Tally, c.Tree.Splits = old.Counts, old.Tally, old.Tree.Splits
	c.Records, c.DataBytes = 0, 0
}

// ZeroCounts forgets the requests made of an empty cluster.
func (c *Cluster) ZeroCounts() { c.Counts, c.Tally, c.Tree.Splits = Counts{}, new(Tally), 0 }

// Reshape gives an empty cluster another shape.
func (c *Cluster) Reshape(shape *Shape) { c.Shape, c.Tree.KeyLength = shape, shape.KeyLength }

// Checks returns what vets the blocks of the data and the index component.
func (s *Shape) Checks() (data, index func(block.Block) error) {
	if s.Linear {
		return nil, nil
	}
	return s.Check, block.IndexFormat(s.KeyLength).Check
}

// Spill writes out a bulk transaction's blocks once a component holds limit
// bytes of them.
func (c *Cluster) Spill(limit int64) error {
	if err := c.Data.spill(limit); err != nil {
		return err
	}
	return c.Index.spill(limit)
}

// Bytes is the size of the data component's blocks.
func (c *Cluster) Bytes() int64 { return int64(c.Data.Map.Blocks) * int64(c.Data.Map.BlockSize) }

// Capacity is the size of the largest cell.
func (c *Cluster) Capacity() int { return block.Capacity(c.Data.Map.BlockSize) }

func (c *Cluster) averageLength() int {
	if !c.Variable {
		return c.RecordSize
	}
	return int(c.DataBytes / max(c.Records, 1))
}

// settle brings the accounts and the spacemap up to date with a data block
// that had freeBefore bytes free.
func (c *Cluster) settle(b block.Block, freeBefore int) error {
	c.Slack += uint64(b.FreeSize() - freeBefore)
	return c.Data.Blame(c.Data.Map.Set(&c.Data, uint64(b.Self()), c.stateOf(b)))
}

func (c *Cluster) stateOf(b block.Block) spacemap.State {
	switch {
	case holdsSegment(b):
		return spacemap.Full
	case c.Displaces && !b.IsOverflow():
		return spacemap.Tight // whatever its room, it takes no displaced record
	case b.Fits(c.CellSize(c.averageLength())):
		return spacemap.Roomy
	default:
		return spacemap.Tight
	}
}

func holdsSegment(b block.Block) bool {
	flags, _ := b.Pointer(0)
	return flags&block.Segmented != 0
}

// newDataBlock adds a block to the data chain, after another or else first.
// The caller fills and settles it.
func (c *Cluster) newDataBlock(after block.Number) (block.Block, error) {
	b, err := c.Data.New(block.Data, after, spacemap.Tight)
	if err != nil {
		return nil, err
	}
	return b, c.Data.Blame(c.DataChain.Link(&c.Data, b, after))
}

// freeDataBlock releases a block that the accounts know with freeBefore bytes free.
func (c *Cluster) freeDataBlock(b block.Block, freeBefore int) error {
	c.Slack -= uint64(freeBefore)
	if err := c.DataChain.Unlink(&c.Data, b); err != nil {
		return c.Data.Blame(err)
	}
	return c.Data.Free(uint64(b.Self()))
}

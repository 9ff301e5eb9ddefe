package cluster

import (
	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/spacemap"
)

// An Appender fills a cluster in ascending key order, in a bulk transaction.
// It builds the index from the bottom up and leaves FREESPACE.
type Appender struct {
	c *Cluster
	// filling is the last data block, if it can take more records. As the
	// transaction's own draft it stays in place while the pool is not entered.
	filling block.Block
	free    int // of filling, as the accounts know it
	reserve int
	// owed counts, in hundredths, the free blocks that FREESPACE is still due.
	owed int
}

// Appender returns an appender for a cluster being edited.
func (c *Cluster) Appender() *Appender { return &Appender{c: c, reserve: c.reserve()} }

// TryAdd adds a record if it fits the block being filled. It needs no Enter.
func (a *Appender) TryAdd(key, record []byte) bool {
	c := a.c
	if a.filling == nil || !a.filling.Fits(c.CellSize(len(record))+a.reserve) {
		return false
	}
	a.filling.Insert(a.filling.Count(), c.Cell(&c.scratch.cell, key, record))
	c.count(record)
	return true
}

// Add adds any record.
func (a *Appender) Add(key, record []byte) (block.XLRA, error) {
	c := a.c
	if a.TryAdd(key, record) {
		return a.filling.Self().Record(a.filling.Count() - 1), nil
	}
	if err := a.Pause(); err != nil {
		return 0, err
	}
	last := c.DataChain.Last
	x, err := c.addLast(key, record)
	if err != nil || c.Linear {
		return x, err
	}
	b, err := c.Data.Change(c.DataChain.Last, block.Data)
	if err != nil {
		return 0, err
	}
	if !holdsSegment(b) {
		a.filling, a.free = b, b.FreeSize()
	}
	if last != block.None && last != b.Self() {
		err = a.leaveFreeBlocks()
	}
	return x, err
}

func (a *Appender) leaveFreeBlocks() error {
	percent := min(a.c.FreeBlocks, 99)
	for a.owed += percent; a.owed >= 100-percent; a.owed -= 100 - percent {
		if _, err := a.c.Data.New(block.Free, block.None, spacemap.Free); err != nil {
			return err
		}
	}
	return nil
}

// Pause brings the accounts up to date. It comes before any other change to
// the cluster, and after the last record.
func (a *Appender) Pause() error {
	b := a.filling
	if a.filling = nil; b == nil {
		return nil
	}
	return a.c.settle(b, a.free)
}

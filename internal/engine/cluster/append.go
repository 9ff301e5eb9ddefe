package cluster

import (
	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/spacemap"
)

// An Appender fills a cluster in ascending key order, in a bulk transaction.
// It builds the index from the bottom up and leaves FREESPACE.
type Appender struct {
	c *Cluster
	// filling is a private copy of the last data block, or empty if that can take
	// no more. The cluster has yet to count the records and bytes added to it.
	filling        block.Block
	records, bytes uint64
	cell           []byte
	reserve        int
	// owed counts, in hundredths, the free blocks that FREESPACE is still due.
	owed int
}

// Appender returns an appender for a cluster being edited.
func (c *Cluster) Appender() *Appender { return &Appender{c: c, reserve: c.reserve()} }

// NextXRBA is the address that the next record of an ESDS or LDS gets.
func (a *Appender) NextXRBA() uint64 { return a.c.NextXRBA + a.bytes }

// TryAdd adds a record if it fits the block being filled. It changes only the
// appender, so it needs no Enter and no lock.
func (a *Appender) TryAdd(key, record []byte) bool {
	format := &a.c.Format
	if len(a.filling) == 0 || !a.filling.Fits(format.CellSize(len(record))+a.reserve) {
		return false
	}
	a.filling.Insert(a.filling.Count(), format.Cell(&a.cell, key, record))
	a.records++
	a.bytes += uint64(len(record))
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
	b, err := c.Data.Get(c.DataChain.Last, block.Data, nil)
	if err != nil {
		return 0, err
	}
	if !holdsSegment(b) {
		a.filling = append(a.filling, b...)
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

// Pause brings the cluster up to date. It comes before any other use of the
// cluster, and after the last record.
func (a *Appender) Pause() error {
	filled := a.filling
	a.filling = filled[:0]
	if a.records == 0 {
		return nil
	}
	b, err := a.c.Data.Change(filled.Self(), block.Data)
	if err != nil {
		return err
	}
	free := b.FreeSize()
	copy(b, filled)
	a.c.count(a.records, a.bytes)
	a.records, a.bytes = 0, 0
	return a.c.settle(b, free)
}

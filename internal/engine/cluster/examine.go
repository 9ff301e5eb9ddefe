package cluster

import (
	"bytes"
	"context"
	"encoding/binary"

	"github.com/zvsam-go/engine/internal/block"
)

// An Examination checks one Stored cluster.
type Examination struct {
	*Cluster
	ctx         context.Context
	data, index *census
	report      func(error)
	visit       func(e *Examination, p Position, record []byte) error
	complete    bool

	// previous and next are where the walk stands on the data chain; next is
	// unknown after a block that could not be read.
	previous, next   block.Number
	nextKnown        bool
	lastKey, record  []byte
	found            Counts
	slack            uint64
	displaced, moved uint64
}

// Examine passes each fault that it finds to report, and each record to visit.
// It reports whether it reached all the records, and fails only with ctx.
func (c *Cluster) Examine(ctx context.Context, report func(error), visit func(e *Examination, p Position, record []byte) error) (complete bool, err error) {
	e := &Examination{Cluster: c, ctx: ctx, report: report, visit: visit, complete: true}
	if e.data, err = takeCensus(ctx, &c.Data, c.Linear, report); err != nil || c.Linear {
		return true, err
	}
	if e.index, err = takeCensus(ctx, &c.Index, false, report); err != nil {
		return false, err
	}
	e.previous, e.next, e.nextKnown = block.None, c.DataChain.First, true
	e.fail(e.overflowBlocks())
	walked := c.Tree.Walk(claimingPager{e.index}, func(bound []byte, target uint64) error {
		e.fail(e.dataBlock(block.Number(target), bound))
		return ctx.Err()
	})
	if err := ctx.Err(); err != nil {
		return false, err
	}
	e.fail(c.Index.Blame(walked))
	e.fail(e.segmentChain())
	if e.complete {
		e.totals()
	}
	return e.complete, nil
}

// fail reports a fault that leaves part of the cluster unchecked.
func (e *Examination) fail(err error) {
	if err != nil {
		e.complete = false
		e.report(err)
	}
}

// Claim notes that a record has reached a block of the data component.
func (e *Examination) Claim(n block.Number) error { return e.data.claim(n) }

// follows checks that b comes next on the data chain.
func (e *Examination) follows(b block.Block) error {
	if e.nextKnown && e.next != b.Self() || b.Prev() != e.previous {
		e.report(e.Data.Faultf(b.Self(), "the data chain and the index disagree on its place"))
	}
	e.previous, e.next, e.nextKnown = b.Self(), b.Next(), true
	e.slack += uint64(b.FreeSize())
	return e.Claim(b.Self())
}

func (e *Examination) overflowBlocks() error {
	for e.Displaces && e.next != block.None && e.ctx.Err() == nil {
		b, err := e.Data.Get(e.next, block.Data, nil)
		if err != nil || !b.IsOverflow() {
			return err
		}
		if err := e.follows(b); err != nil {
			return err
		}
		for slot := range b.Count() {
			if flags, _ := b.Pointer(slot); flags&block.Moved != 0 {
				e.moved++
			}
		}
	}
	return nil
}

func (e *Examination) dataBlock(n block.Number, bound []byte) error {
	defer func() { e.lastKey = bound }()
	b, err := e.indexedBlock(n, nil)
	if err != nil {
		e.previous, e.nextKnown = n, false
		return err
	}
	if err := e.follows(b); err != nil {
		return err
	}
	for slot := range b.Count() {
		key := e.Key(b, slot)
		if e.lastKey != nil && bytes.Compare(key, e.lastKey) <= 0 || bytes.Compare(key, bound) > 0 {
			return e.Data.Faultf(n, "the key of record %d is out of order, or outside the range that the index gives the block", slot+1)
		}
		e.lastKey = key
		if e.Displaces && binary.BigEndian.Uint64(key) >= e.NextXRBA {
			return e.Data.Faultf(n, "the address of record %d lies past the end of the cluster", slot+1)
		}
		e.fail(e.oneRecord(Position{b, slot}))
	}
	return nil
}

func (e *Examination) oneRecord(p Position) error {
	holder, err := e.holder(p)
	if err != nil {
		return err
	}
	if holder.XLRA() != p.XLRA() {
		e.displaced++
	}
	if holdsSegment(holder.Block) {
		if err := e.eachSegment(holder.Block, nil, func(b block.Block) { e.fail(e.Claim(b.Self())) }); err != nil {
			return err
		}
	}
	if e.record, err = e.AppendRecord(e.record[:0], holder, nil); err != nil {
		return err
	}
	e.found.Records++
	e.found.DataBytes += uint64(len(e.record))
	return e.visit(e, p, e.record)
}

func (e *Examination) segmentChain() error {
	previous, count := block.None, uint64(0)
	for n := e.Segments.First; n != block.None && e.ctx.Err() == nil; count++ {
		b, err := e.Data.Get(n, block.Segment, nil)
		if err != nil {
			return err
		}
		if b.Prev() != previous {
			return e.Data.Faultf(n, "the segment chain is broken here")
		}
		previous, n = n, b.Next()
	}
	if e.complete && e.ctx.Err() == nil && (previous != e.Segments.Last || count != e.data.segments) {
		return e.Data.Faultf(previous, "the segment chain ends here, after %d of %d blocks", count, e.data.segments)
	}
	return nil
}

// totals makes the checks that mean something only after a complete walk.
func (e *Examination) totals() {
	if e.next != block.None || e.previous != e.DataChain.Last {
		e.report(e.Data.Faultf(e.previous, "the data chain should end here"))
	}
	e.data.reportLeaks()
	e.index.reportLeaks()
	for _, counter := range []struct {
		what           string
		counted, found uint64
	}{
		{"records", e.Records, e.found.Records},
		{"bytes of records", e.DataBytes, e.found.DataBytes},
		{"free bytes", e.Slack, e.slack},
		{"displaced records", e.displaced, e.moved},
	} {
		if counter.counted != counter.found {
			e.report(e.Data.Faultf(block.None, "it counts %d %s, but there are %d", counter.counted, counter.what, counter.found))
		}
	}
}

// Salvage passes on every readable record of a Stored cluster, in file order
// and without using the index, and reports each loss.
func (c *Cluster) Salvage(ctx context.Context, report func(error), emit func(key, record []byte) error) error {
	var record []byte
	for n := range c.Data.Map.Blocks {
		if err := ctx.Err(); err != nil {
			return err
		}
		bytes, err := c.Data.Read(n)
		b := block.Block(bytes)
		switch {
		case err != nil:
			report(err)
		case c.Linear:
			if err := emit(binary.BigEndian.AppendUint64(nil, n*uint64(len(b))), b); err != nil {
				return err
			}
		case b.Kind() == block.Data:
			for slot := range b.Count() {
				if flags, _ := b.Pointer(slot); flags&(block.Empty|block.Displaced) != 0 {
					continue
				}
				if record, err = c.AppendRecord(record[:0], Position{b, slot}, nil); err != nil {
					report(c.Data.Faultf(b.Self(), "the record with key X'%X' is lost: not all its segments are readable", c.Key(b, slot)))
				} else if err := emit(c.Key(b, slot), record); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

package cluster

import (
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/block/prefetch"
	"github.com/zvsam-go/engine/internal/engine/buffer"
)

// Access gives a cursor the current version of a cluster.
type Access interface {
	// Enter enters the buffer pool, unless it fails.
	Enter() (*Cluster, buffer.Shard, error)
	Leave(buffer.Shard)
	// Changes is a counter that moves whenever the version does.
	Changes() *atomic.Uint64
}

// A Place is where a cursor stands.
type Place uint8

// The places.
const (
	Unplaced Place = iota
	OnRecord
	BeforeFirst
	AfterLast
)

// A Cursor is the store.Cursor of a cluster's own records.
//
// It pins nothing. Its true position is a key, found again after any change.
// While nothing changes it steps through a private copy of the block, which
// costs no lock and lets the caller keep a record whatever writers do.
type Cursor struct {
	// page is the copy, valid for slots below limit while *changes is seen.
	page        block.Block
	slot, limit int
	changes     *atomic.Uint64
	seen        uint64
	format      block.Format
	// Retrievals are added to the tally in batches.
	uncounted, batch, counted uint64

	access Access
	tally  *Tally
	shard  buffer.Shard
	place  Place
	number block.Number // the block that the cursor is in
	key    []byte       // the position, if limit is 0
	record []byte
	copied block.Block // the buffer for page
	// During Each, pin lets page be the cached block itself.
	lending   bool
	pin       *buffer.Pin
	seekKey   []byte
	readAhead buffer.Scanner
	err       error
}

// NewCursor returns a cursor that stands outside both ends.
func NewCursor(access Access) *Cursor {
	return &Cursor{access: access, changes: access.Changes(), batch: 1}
}

// Next implements store.Cursor.
func (c *Cursor) Next() ([]byte, bool) {
	if slot := c.slot + 1; slot < c.limit && c.changes.Load() == c.seen {
		if flags, offset := c.page.Pointer(slot); flags == block.Active {
			c.slot = slot
			if c.uncounted++; c.uncounted >= c.batch {
				c.count()
			}
			return c.format.Record(c.page, offset), true
		}
	}
	return c.move(forward, nil)
}

// Prev implements store.Cursor.
func (c *Cursor) Prev() ([]byte, bool) {
	if slot := c.slot - 1; slot >= 0 && c.limit > 0 && c.changes.Load() == c.seen {
		if flags, offset := c.page.Pointer(slot); flags == block.Active {
			c.slot = slot
			if c.uncounted++; c.uncounted >= c.batch {
				c.count()
			}
			return c.format.Record(c.page, offset), true
		}
	}
	return c.move(backward, nil)
}

// exactlyCounted is how many records a cursor counts one by one. After that it
// counts once a block, since an atomic add is a third of a step.
const exactlyCounted = 4096

func (c *Cursor) count() {
	c.tally.Retrieved(c.shard, c.uncounted)
	if c.counted += c.uncounted; c.counted >= exactlyCounted {
		c.batch = block.MaxSlots + 1
	}
	c.uncounted = 0
}

// First implements store.Cursor.
func (c *Cursor) First() ([]byte, bool) { return c.move(seek, nil) }

// Last implements store.Cursor.
func (c *Cursor) Last() ([]byte, bool) { return c.move(last, nil) }

// Seek implements store.Cursor.
func (c *Cursor) Seek(key []byte) ([]byte, bool) { return c.move(seek, key) }

type motion uint8

const (
	forward motion = iota
	seek
	backward
	last
)

func (c *Cursor) move(m motion, key []byte) ([]byte, bool) {
	cluster, shard, err := c.access.Enter()
	if c.err = err; err != nil {
		return nil, false
	}
	defer c.access.Leave(shard)
	version := c.changes.Load()
	stepping := (m == forward || m == backward) && c.place == OnRecord && version == c.seen
	var p Position
	if stepping {
		p, err = c.step(cluster, m)
	} else {
		p, err = c.find(cluster, m, key)
	}

	var record []byte
	switch {
	case err != nil:
		c.leavePage()
	case p.Block == nil:
		c.limit, c.place = 0, AfterLast
		if m == backward || m == last {
			c.place = BeforeFirst
		}
	default:
		c.seen = version
		if record, err = c.land(cluster, p, stepping); err == nil {
			c.uncounted++
		}
	}
	c.tally, c.shard, c.err = cluster.Tally, shard, err
	if !c.lending { // Each counts at its end
		c.count()
	}
	return record, err == nil && p.Block != nil
}

// leavePage keeps the position but gives up the copy.
func (c *Cursor) leavePage() {
	if c.limit > 0 {
		c.key, c.limit = append(c.key[:0], c.Key()...), 0
	}
}

// step moves by one from a block and slot that are still right.
func (c *Cursor) step(cluster *Cluster, m motion) (p Position, err error) {
	if p.Block = c.page; c.limit == 0 {
		if p.Block, err = cluster.indexedBlock(c.number, nil); err != nil {
			return Position{}, err
		}
	}
	if m == forward {
		return cluster.Forward(Position{p.Block, c.slot + 1}, &c.readAhead)
	}
	return cluster.Backward(Position{p.Block, c.slot - 1}, &c.readAhead)
}

// find goes through the index.
func (c *Cursor) find(cluster *Cluster, m motion, key []byte) (Position, error) {
	switch {
	case m == seek:
		return cluster.Seek(key, false, &c.seekKey)
	case m == forward && c.place == AfterLast, m == backward && c.place == BeforeFirst:
		return Position{}, nil
	case m == forward && c.place == OnRecord:
		return cluster.Seek(c.Key(), true, &c.seekKey)
	case m == forward:
		return cluster.Seek(nil, false, &c.seekKey)
	case m == backward && c.place == OnRecord:
		return cluster.SeekBefore(c.Key(), &c.seekKey)
	default:
		return cluster.Last()
	}
}

// land takes the record at a position. Only a scan under way copies the whole
// block: a lone seek, or a cursor that writes as it goes, would waste that.
func (c *Cursor) land(cluster *Cluster, p Position, scanning bool) (record []byte, err error) {
	inCopy := c.limit > 0 && &p.Block[0] == &c.page[0]
	c.place, c.number, c.slot, c.format = OnRecord, p.Block.Self(), p.Slot, cluster.Format
	var readAhead *buffer.Scanner
	if scanning {
		if !inCopy {
			c.takePage(cluster, p.Block)
		}
		p.Block, c.limit, readAhead = c.page, c.page.Count(), &c.readAhead
		if flags, offset := c.page.Pointer(p.Slot); flags == block.Active {
			return c.format.Record(c.page, offset), nil
		}
	} else {
		c.key, c.limit = append(c.key[:0], cluster.KeyAt(p)...), 0
	}
	if c.record, err = cluster.AppendRecord(c.record[:0], p, readAhead); err != nil {
		c.leavePage()
		return nil, err
	}
	return c.record, nil
}

func (c *Cursor) takePage(cluster *Cluster, b block.Block) {
	file := cluster.Data.File
	// Blocks mostly follow in file order, and then we can look further ahead.
	next := b.Next()
	if next == b.Self()+1 {
		next += 2
	}
	if c.lending {
		cluster.prefetch(next)
		if c.pin == nil {
			c.pin = file.NewPin()
		}
		if c.pin.Move(file, uint64(b.Self()), b) {
			c.page = b
			return
		}
	}
	c.copied = append(c.copied[:0], b...)
	c.page = c.copied
	if len(b) <= prefetchedSize {
		prefetch.All(file.Peek(uint64(next)))
	}
}

// Each is Seek and then Next for as long as visit returns true, but lends it
// records that lie in the cache itself.
func (c *Cursor) Each(key []byte, visit func(record []byte) bool) {
	c.lending = true
	defer func() {
		c.leavePage()
		if c.lending, c.page = false, nil; c.pin != nil {
			c.pin.Close()
			c.pin = nil
		}
		if c.tally != nil {
			c.count()
		}
	}()
	for record, ok := c.Seek(key); ok && visit(record); record, ok = c.move(forward, nil) {
		if !c.restOfPage(visit) {
			return
		}
	}
}

func (c *Cursor) restOfPage(visit func(record []byte) bool) (more bool) {
	page, slot := c.page, c.slot+1
	for more = true; more && slot < c.limit && c.changes.Load() == c.seen; slot++ {
		flags, offset := page.Pointer(slot)
		if flags != block.Active {
			break
		}
		more = visit(c.format.Record(page, offset))
	}
	c.uncounted += uint64(slot - 1 - c.slot)
	c.slot = slot - 1
	return more
}

// Key implements store.Cursor.
func (c *Cursor) Key() []byte {
	if c.limit > 0 {
		return c.format.Key(c.page, c.slot)
	}
	return c.key
}

// PrimaryKey implements store.Cursor.
func (c *Cursor) PrimaryKey() []byte { return c.Key() }

// XLRA returns the address of the current record.
func (c *Cursor) XLRA() block.XLRA { return c.number.Record(c.slot) }

// MoreDuplicates implements store.Cursor.
func (*Cursor) MoreDuplicates() bool { return false }

// Err implements store.Cursor.
func (c *Cursor) Err() error { return c.err }

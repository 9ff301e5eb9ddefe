package cluster

import (
	"bytes"
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/pending"
)

// Access gives a cursor the current version of a cluster.
type Access interface {
	// Enter enters the buffer pool, unless it fails.
	Enter() (View, buffer.Shard, error)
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
	// page is the copy. While *changes is seen, no pending change touches its
	// slots from low up to limit. Unless limit is 0, slot is one of them.
	page             block.Block
	slot, low, limit int
	changes          *atomic.Uint64
	seen             uint64
	format           block.Format
	// Retrievals are added to the tally in batches.
	uncounted, batch, counted uint64

	access Access
	tally  *Tally
	shard  buffer.Shard
	place  Place
	key    []byte // the position, if limit is 0
	// The next step through the blocks starts from slot of block number, of which
	// page is a copy if paged. A step in a direction other than resumes cannot.
	number  block.Number
	paged   bool
	resumes [2]bool
	// fetched is the block after those that have been prefetched.
	fetched block.Number

	record []byte
	copied block.Block // the buffer for page
	// During Each, pin lets page be the cached block itself.
	lending   bool
	pin       *buffer.Pin
	seekKey   []byte
	readAhead buffer.Scanner
	changed   pending.Iterator
	err       error
}

// NewCursor returns a cursor that stands outside both ends.
func NewCursor(access Access) *Cursor {
	return &Cursor{access: access, changes: access.Changes(), batch: 1}
}

// Quietly makes the cursor count no retrievals and cache no blocks that it scans.
func (c *Cursor) Quietly() *Cursor {
	c.tally, c.readAhead.Passing = new(Tally), true
	return c
}

// ReadLast says that nobody will read the blocks after this cursor.
func (c *Cursor) ReadLast() { c.readAhead.Last = true }

// Next implements store.Cursor.
func (c *Cursor) Next() ([]byte, bool) {
	if slot := c.slot + 1; slot < c.limit && c.changes.Load() == c.seen {
		if flags, offset := c.page.Pointer(slot); flags == block.Active {
			return c.take(slot, offset), true
		}
	}
	return c.move(forward, nil)
}

// Prev implements store.Cursor.
func (c *Cursor) Prev() ([]byte, bool) {
	if slot := c.slot - 1; slot >= c.low && c.limit > 0 && c.changes.Load() == c.seen {
		if flags, offset := c.page.Pointer(slot); flags == block.Active {
			return c.take(slot, offset), true
		}
	}
	return c.move(backward, nil)
}

// take steps to a whole record in the page.
func (c *Cursor) take(slot, offset int) []byte {
	c.slot = slot
	c.uncounted++
	if c.uncounted >= c.batch {
		c.count()
	}
	return c.format.Record(c.page, offset)
}

// exactlyCounted is how many records a cursor counts one by one. After that it
// counts once a block, since an atomic add is a third of a step.
const exactlyCounted = 4096

func (c *Cursor) count() {
	c.tally.Retrieved(c.shard, c.uncounted)
	c.counted += c.uncounted
	if c.counted >= exactlyCounted {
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
	backward
	seek
	last
)

// direction is forward or backward.
func (m motion) direction() motion { return m & 1 }

func (c *Cursor) move(m motion, key []byte) (record []byte, found bool) {
	v, shard, err := c.access.Enter()
	c.err = err
	if err != nil {
		return nil, false
	}
	defer c.access.Leave(shard)
	if m == forward && v.Pending.Stack == nil && c.turnPage(v.Cluster) {
		c.retrieved(v.Tally, shard)
		_, offset := c.page.Pointer(0)
		return c.format.Record(c.page, offset), true
	}
	if version := c.changes.Load(); version != c.seen {
		c.leavePage()
		c.seen, c.resumes = version, [2]bool{}
	}
	switch {
	case m == forward && c.place == AfterLast, m == backward && c.place == BeforeFirst:
		return nil, false
	case m <= backward && c.place != OnRecord:
		m += seek
	}
	for again := true; again && c.err == nil; m = m.direction() {
		record, again, c.err = c.advance(v, m, key)
	}
	if c.err != nil {
		c.leavePage()
		c.resumes = [2]bool{}
	} else if found = c.place == OnRecord; found {
		c.uncounted++
	}
	c.retrieved(v.Tally, shard)
	return record, found
}

// retrieved counts the records since the last move.
func (c *Cursor) retrieved(tally *Tally, shard buffer.Shard) {
	c.shard = shard
	if !c.readAhead.Passing {
		c.tally = tally
	}
	if !c.lending { // Each counts at its end
		c.count()
	}
}

// advance goes to the nearest key that the blocks or the pending changes have, and
// reports whether that is an erasure, to be passed over.
func (c *Cursor) advance(v View, m motion, key []byte) (record []byte, erased bool, err error) {
	if m == seek && v.Pending.Stack != nil && len(key) == v.KeyLength {
		if record, found, err := c.seekExactly(v, key); found || err != nil {
			return record, false, err
		}
	}
	if m <= backward {
		key = c.Key()
	}
	change, changed, err := c.changed.Find(v.Pending, pending.Search{Key: key, Backward: m.direction() == backward, After: m == forward})
	if err != nil {
		return nil, false, err
	}
	stepping := m <= backward && c.resumes[m]
	var p Position
	if stepping {
		p, err = c.step(v.Cluster, m)
	} else {
		p, err = c.find(v.Cluster, m, key)
	}
	if err != nil {
		return nil, false, err
	}

	// order is negative if the change comes first.
	order := -1
	if changed && p.Block != nil {
		order = bytes.Compare(change.Name(), v.KeyAt(p))
		if m.direction() == backward {
			order = -order
		}
	}
	switch {
	case changed && order <= 0:
		return c.landOnChange(v.Cluster, change, p, m.direction(), order == 0, stepping), change.Erased, nil
	case p.Block == nil:
		c.limit, c.place = 0, [...]Place{forward: AfterLast, backward: BeforeFirst}[m.direction()]
		return nil, false, nil
	}
	record, err = c.land(v.Cluster, p, stepping)
	if v.Pending.Stack != nil && c.limit > 0 {
		c.narrow(m.direction(), change, changed)
	}
	return record, false, err
}

// seekExactly spares a seek of a key that is there from looking into every run.
func (c *Cursor) seekExactly(v View, key []byte) (record []byte, found bool, err error) {
	c.seekKey = append(c.seekKey[:0], key...) // it may be the cursor's own
	record, outcome, err := v.Pending.Get(pending.Records, key, nil, c.record[:0])
	if outcome == pending.Present {
		c.place, c.key, c.record = OnRecord, append(c.key[:0], c.seekKey...), record
		c.limit, c.paged, c.resumes = 0, false, [2]bool{}
		return record, true, nil
	}
	if outcome == pending.Erased || err != nil {
		return nil, false, err
	}
	p, found, err := v.Locate(key)
	if found {
		record, err = c.land(v.Cluster, p, false)
	}
	return record, found, err
}

// step moves by one from a block and slot that are still right.
func (c *Cursor) step(cluster *Cluster, m motion) (p Position, err error) {
	switch {
	case c.number == block.None:
		return Position{}, nil
	case c.paged:
		p.Block = c.page
	default:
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
	switch m {
	case last:
		return cluster.Last()
	case backward:
		return cluster.SeekBefore(key, &c.seekKey)
	default:
		return cluster.Seek(key, m == forward, &c.seekKey)
	}
}

// standIn notes a position. Only a scan under way copies the whole block: a lone
// seek, or a cursor that writes as it goes, would waste that.
func (c *Cursor) standIn(cluster *Cluster, p Position, scanning bool) {
	inCopy := c.paged && &p.Block[0] == &c.page[0]
	c.number, c.slot, c.limit, c.paged = p.Block.Self(), p.Slot, 0, scanning
	if scanning && !inCopy {
		c.format = cluster.Format
		c.takePage(cluster, p.Block)
	}
}

// land takes the record at a position.
func (c *Cursor) land(cluster *Cluster, p Position, scanning bool) (record []byte, err error) {
	c.standIn(cluster, p, scanning)
	c.place, c.resumes = OnRecord, [2]bool{true, true}
	var readAhead *buffer.Scanner
	if scanning {
		p.Block, c.low, c.limit, readAhead = c.page, 0, c.page.Count(), &c.readAhead
		if flags, offset := c.page.Pointer(p.Slot); flags == block.Active {
			return c.format.Record(c.page, offset), nil
		}
	} else {
		c.key = append(c.key[:0], cluster.KeyAt(p)...)
	}
	if c.record, err = cluster.AppendRecord(c.record[:0], p, readAhead); err != nil {
		return nil, err
	}
	return c.record, nil
}

// narrow keeps steps within the page short of the next change, and from turning back.
func (c *Cursor) narrow(direction motion, next pending.Entry, changed bool) {
	at, exact := 0, false
	if changed {
		at, exact = c.format.Search(c.page, next.Name())
	}
	c.low, c.limit = c.slot, c.slot+1
	switch {
	case direction == forward && changed:
		c.limit = at
	case direction == forward:
		c.limit = c.page.Count()
	case exact:
		c.low = at + 1
	default:
		c.low = at
	}
}

// landOnChange takes a pending record or erasure. The nearest record in the blocks,
// if any, is at p; unless the change hides it, the next step finds it again.
func (c *Cursor) landOnChange(cluster *Cluster, change pending.Entry, p Position, direction motion, hides, scanning bool) []byte {
	if !hides {
		p.Slot += [...]int{forward: -1, backward: +1}[direction]
	}
	if p.Block == nil {
		c.number, c.limit, c.paged = block.None, 0, false
	} else {
		c.standIn(cluster, p, scanning)
	}
	c.resumes = [2]bool{}
	c.place, c.resumes[direction] = OnRecord, true
	c.key, c.record = append(c.key[:0], change.Name()...), append(c.record[:0], change.Value...)
	return c.record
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

// XLRA returns the address of the current record, while nothing is pending.
func (c *Cursor) XLRA() block.XLRA { return c.number.Record(c.slot) }

// MoreDuplicates implements store.Cursor.
func (*Cursor) MoreDuplicates() bool { return false }

// Err implements store.Cursor.
func (c *Cursor) Err() error { return c.err }

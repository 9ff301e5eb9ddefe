package buffer

import (
	"cmp"
	"slices"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/block/prefetch"
)

// A Txn is one transaction's drafts. One runs at a time, on top of any that
// have ended but are not yet published. Its methods and those of its Drafts
// need Enter, unless they say otherwise.
type Txn struct {
	pool   *Pool
	number uint64
	drafts []*Draft
	bytes  int64
	// spills is made at the first Spill.
	spills *runWriter
	// Most transactions change a block or two of one cluster. These spare them
	// all other allocations.
	firstDrafts   [2]Draft
	firstPointers [2]*Draft
	firstChanges  [2]change
}

// A Draft is a transaction's view of one file.
type Draft struct {
	txn     *Txn
	file    *File
	changes []change
	// blocks is the size of the file, if the transaction grew or reset it.
	blocks  uint64
	resized bool
	spilled bool
}

// A change is a draft, and the earlier transaction's draft that it hides.
type change struct {
	frame       *frame
	hidden      frameID
	hiddenOwner uint64
	// copied is the frame that Publish will most likely free, to fetch it early.
	copied *frame
}

// Begin starts a transaction. It needs no Enter.
func (p *Pool) Begin() *Txn {
	p.begun++
	return &Txn{pool: p, number: p.begun}
}

// Bytes is the memory that the transaction's drafts take.
func (t *Txn) Bytes() int64 { return t.bytes }

// Draft starts the transaction's view of a file.
func (t *Txn) Draft(f *File) *Draft {
	var d *Draft
	if len(t.drafts) < len(t.firstDrafts) {
		d = &t.firstDrafts[len(t.drafts)]
	} else {
		d = new(Draft)
	}
	*d = Draft{txn: t, file: f}
	if t.drafts == nil {
		t.drafts, d.changes = t.firstPointers[:0], t.firstChanges[:0]
	}
	t.drafts = append(t.drafts, d)
	return d
}

// Read returns the newest version of a block.
func (d *Draft) Read(n uint64) ([]byte, error) {
	f := d.file
	if id := f.table.draft(n); id != 0 {
		return f.arena.bytes(id), nil
	}
	if n >= f.Blocks {
		return d.unspill(n)
	}
	return f.Read(n)
}

// Cached is File.Cached for the newest version of a block.
func (d *Draft) Cached(n uint64) []byte {
	if id := d.file.table.draft(n); id != 0 {
		return d.file.arena.bytes(id)
	}
	return d.file.Cached(n)
}

// Scan is File.Scan for the newest version of a block.
func (d *Draft) Scan(s *Scanner, n uint64) ([]byte, error) {
	if f := d.file; f.table.draft(n) == 0 && n < f.Blocks {
		return f.Scan(s, n)
	}
	return d.Read(n)
}

// Modify returns the transaction's own copy of a block.
func (d *Draft) Modify(n uint64) ([]byte, error) {
	f := d.file
	source, err := d.Read(n)
	if err != nil {
		return nil, err
	}
	id := cmp.Or(f.table.draft(n), f.table.live(n))
	old := f.arena.frame(id)
	if id == f.table.draft(n) && old.owner == d.txn.number {
		return source, nil
	}
	b, err := d.add(n)
	if err != nil {
		return nil, err
	}
	d.changes[len(d.changes)-1].copied = old
	prefetch.Value(old)
	copy(b, source)
	// A block is written once for each time that it stops being clean.
	if f.Check != nil && old.state.Load() > dirty {
		block.Block(b).Advance()
	}
	return b, nil
}

// Create returns a zeroed block just past the end of the file.
func (d *Draft) Create(n uint64) ([]byte, error) {
	if err := d.file.Device.Grow(n + 1); err != nil {
		return nil, d.file.writeFailed(err)
	}
	b, err := d.add(n)
	if err != nil {
		return nil, err
	}
	clear(b)
	d.blocks, d.resized = n+1, true
	return b, nil
}

// Reset empties the file. Nothing may be unflushed, and the transaction must
// end with a flush.
func (d *Draft) Reset() { d.blocks, d.resized = 0, true }

func (d *Draft) add(n uint64) ([]byte, error) {
	f, p := d.file, d.file.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	added, err := f.arena.take()
	if err != nil {
		return nil, err
	}
	added.file, added.block, added.owner = f, n, d.txn.number
	p.setState(added, draft)
	p.checkBudget()
	pg := f.claim(n)
	c := change{frame: added, hidden: pg.entry(n).draft}
	if c.hidden != 0 {
		c.hiddenOwner = f.arena.frame(c.hidden).owner
	}
	pg.entry(n).draft = added.id
	d.changes = append(d.changes, c)
	d.txn.bytes += f.cost()
	return f.arena.bytes(added.id), nil
}

// drop undoes add. Pool.mu is held.
func (d *Draft) drop(c change) {
	f, n := d.file, c.frame.block
	if c.hiddenOwner <= f.pool.published {
		c.hidden = 0
	}
	f.table.page(n).entry(n).draft = c.hidden
	f.pool.discard(c.frame)
	d.txn.bytes -= f.cost()
}

// Rollback drops the drafts of the running transaction.
func (t *Txn) Rollback() {
	if t.spills != nil {
		_ = t.spills.finish() // what was spilled no longer matters
	}
	t.pool.mu.Lock()
	defer t.pool.mu.Unlock()
	for _, d := range t.drafts {
		for _, c := range d.changes {
			d.drop(c)
		}
	}
	t.drafts = nil
	t.pool.cool()
}

// Publish makes the drafts of the oldest unpublished transaction the blocks
// that readers see. It is for use within Exclusively.
func (t *Txn) Publish() {
	p := t.pool
	for _, d := range t.drafts {
		f := d.file
		if d.resized {
			f.resize(d.blocks)
		}
		for i, c := range d.changes {
			if ahead := i + 8; ahead < len(d.changes) {
				prefetch.Value(d.changes[ahead].frame)
				prefetch.Value(d.changes[ahead].copied)
			}
			n := c.frame.block
			pg := f.table.page(n)
			if pg.entry(n).draft == c.frame.id {
				pg.entry(n).draft = 0
			}
			wasDirty := false
			if id := frameID(pg.entry(n).live.Swap(uint32(c.frame.id))); id != 0 {
				old := f.arena.frame(id)
				wasDirty = old.state.Load() == dirty
				p.discard(old)
			}
			if !wasDirty {
				f.changed = append(f.changed, n)
			}
			p.setState(c.frame, dirty)
		}
	}
	t.drafts = nil
	p.published = t.number
}

// Held is the memory that the transaction's drafts of this file take.
func (d *Draft) Held() int64 { return int64(len(d.changes)) * d.file.cost() }

// Spill writes out and drops the drafts of blocks that the file did not have
// at the last checkpoint, which no crash can harm, except those that keep
// wants. This bounds the memory of a bulk transaction: one that starts with
// nothing unflushed and ends with a flush.
func (d *Draft) Spill(keep func(block.Block) bool) error {
	t, f := d.txn, d.file
	if t.spills == nil {
		t.spills = &runWriter{sink: deviceWriter(true), syncsAhead: true}
	}
	slices.SortFunc(d.changes, func(a, b change) int { return cmp.Compare(a.frame.block, b.frame.block) })
	d.changes = slices.DeleteFunc(d.changes, func(c change) bool {
		b := f.arena.bytes(c.frame.id)
		if c.frame.block < f.durable || f.Check != nil && keep(b) {
			return false
		}
		t.spills.add(f, c.frame.block, b)
		d.spilled = true
		f.pool.mu.Lock()
		defer f.pool.mu.Unlock()
		d.drop(c)
		return true
	})
	return t.spills.failure()
}

// unspill reads a spilled block back as a draft, since the cache proper holds
// only what is published.
func (d *Draft) unspill(n uint64) ([]byte, error) {
	if !d.spilled {
		return nil, d.file.Damaged(block.Number(n), "it lies past the end of the component")
	}
	if err := d.txn.spills.wait(); err != nil {
		return nil, err
	}
	b, err := d.add(n)
	if err != nil {
		return nil, err
	}
	if err := d.file.fetch(n, b); err != nil {
		// Left as a draft, whatever the frame holds would be written over the block.
		d.file.pool.mu.Lock()
		defer d.file.pool.mu.Unlock()
		last := len(d.changes) - 1
		d.drop(d.changes[last])
		d.changes = d.changes[:last]
		return nil, err
	}
	if d.file.Check != nil {
		block.Block(b).Advance()
	}
	return b, nil
}

package aix

import (
	"bytes"
	"cmp"
	"sync"

	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/engine/pending"
	"github.com/zvsam-go/engine/internal/store"
)

// Access gives a cursor the current versions of an index and its base.
type Access interface {
	// EnterPath enters the buffer pool and fills in the path, unless it fails.
	EnterPath(*Path) (buffer.Shard, error)
	Leave(buffer.Shard)
}

// A Cursor is the store.Cursor of base records in the order of an index or, if
// raw, of the index's own records.
type Cursor struct {
	access Access
	raw    bool
	place  cluster.Place
	path   Path
	// walk is touched only while the pool is entered, so that a merge can move it.
	walk Walk
	// registry is where the cursor has yet to make itself known, if anywhere.
	registry *Registry

	probe                *Walk
	key, primary, record []byte
	// unreported is the error that kept MoreDuplicates from telling.
	err, unreported error
}

// NewCursor returns a cursor that stands outside both ends.
func NewCursor(access Access, raw bool, registry *Registry) *Cursor {
	return &Cursor{access: access, raw: raw, registry: registry}
}

// First implements store.Cursor.
func (c *Cursor) First() ([]byte, bool) { return c.Seek(nil) }

// Seek implements store.Cursor.
func (c *Cursor) Seek(key []byte) ([]byte, bool) { return c.move(+1, false, key) }

// Last implements store.Cursor.
func (c *Cursor) Last() ([]byte, bool) { return c.move(-1, false, nil) }

// Next implements store.Cursor.
func (c *Cursor) Next() ([]byte, bool) {
	if c.place == cluster.AfterLast {
		c.err = nil
		return nil, false
	}
	return c.move(+1, c.place == cluster.OnRecord, nil)
}

// Prev implements store.Cursor.
func (c *Cursor) Prev() ([]byte, bool) {
	if c.place == cluster.BeforeFirst {
		c.err = nil
		return nil, false
	}
	return c.move(-1, c.place == cluster.OnRecord, nil)
}

// move steps in a direction or, if not, starts from a key or the far end.
func (c *Cursor) move(direction int, step bool, key []byte) ([]byte, bool) {
	if c.unreported != nil {
		c.err, c.unreported = c.unreported, nil
		return nil, false
	}
	p, w := &c.path, &c.walk
	shard, err := c.access.EnterPath(p)
	c.err = err
	if err != nil {
		return nil, false
	}
	defer c.access.Leave(shard)
	if c.registry != nil && !c.raw && !p.unique() {
		c.registry.add(c)
		c.registry = nil
	}

	var found bool
	switch {
	case step && c.raw:
		found, c.err = w.NextKey(p, direction)
	case step:
		found, c.err = w.Next(p, direction)
	case direction > 0:
		found, c.err = w.Seek(p, key)
	default:
		found, c.err = w.Last(p)
	}
	if c.err != nil {
		return nil, false
	}
	if !found {
		c.place = cluster.AfterLast
		if direction < 0 {
			c.place = cluster.BeforeFirst
		}
		return nil, false
	}
	if !step || !bytes.Equal(c.key, w.key) {
		p.Tally.Retrieved(shard, 1)
	}
	c.place, c.key = cluster.OnRecord, append(c.key[:0], w.key...)
	if c.raw {
		c.record, _, c.err = w.appendList(p, c.key, c.record[:0])
	} else {
		c.record, c.primary, c.err = w.fetch(p, c.record[:0], c.primary[:0], shard)
	}
	if c.err != nil {
		return nil, false
	}
	return c.record, true
}

// fetch appends the record that the current pointer leads to, and its primary key.
func (w *Walk) fetch(p *Path, record, primary []byte, shard buffer.Shard) (_, _ []byte, err error) {
	var found bool
	if w.arrival == 0 && p.Base.Displaces {
		record, primary, found, err = fetchAddressed(p.Base, w.pointer, record, primary)
	} else {
		primary = append(primary, w.pointer...)
		record, found, err = p.Base.Peek(w.pointer, record, shard)
	}
	if err == nil && !found {
		err = store.Dangles(w.key, w.pointer)
	} else if err == nil {
		p.Base.Tally.Retrieved(shard, 1)
	}
	return record, primary, err
}

func fetchAddressed(base cluster.View, pointer, record, primary []byte) (_, _ []byte, found bool, err error) {
	at, found, err := Resolve(base.Cluster, pointer, 0)
	if !found {
		return record, primary, false, err
	}
	record, outcome, err := base.Pending.Get(pending.Records, base.KeyAt(at), nil, record)
	primary = append(primary, base.KeyAt(at)...)
	if err == nil && outcome == pending.Unknown {
		record, err = base.AppendRecord(record, at, nil)
	}
	return record, primary, true, err
}

// appendList appends a key's own record. An ESDS's pending pointers have no XLRA
// yet, and show their XRBA.
func (w *Walk) appendList(p *Path, key, buf []byte) (record []byte, found bool, err error) {
	record = buf
	record = append(record, key...)
	if !p.unique() {
		record = be.AppendUint32(record, 0)
	}
	first, scanning := len(record), w.scanning
	for found, err = w.Find(p, key); found; found, err = w.Step(p, +1) {
		record, w.scanning = append(record, w.pointer...), scanning
	}
	if !p.unique() {
		be.PutUint32(record[first-countSize:], uint32((len(record)-first)/p.PointerLength))
	}
	return record, len(record) > first, err
}

// Key implements store.Cursor.
func (c *Cursor) Key() []byte { return c.key }

// PrimaryKey implements store.Cursor.
func (c *Cursor) PrimaryKey() []byte {
	if c.raw {
		return c.key
	}
	return c.primary
}

// MoreDuplicates implements store.Cursor. If it cannot tell, Err says so, and the next
// move fails too.
func (c *Cursor) MoreDuplicates() (more bool) {
	if c.place != cluster.OnRecord || c.raw {
		return false
	}
	p, w := &c.path, &c.walk
	shard, err := c.access.EnterPath(p)
	if err != nil {
		return false // the next move meets the error too
	}
	defer c.access.Leave(shard)
	if p.unique() || len(w.key) != p.KeyLength {
		return false
	}
	if c.unreported = w.refresh(p); c.unreported != nil {
		return false
	}
	if p.Pending.Stack == nil && w.arrival == 0 {
		return w.ordinal+1 < w.total || w.erased && w.ordinal < w.total
	}
	if c.probe == nil {
		c.probe = new(Walk)
	}
	c.probe.copyPlace(w)
	more, c.unreported = c.probe.Step(p, +1)
	return more
}

// Err implements store.Cursor.
func (c *Cursor) Err() error { return cmp.Or(c.err, c.unreported) }

var walks = sync.Pool{New: func() any { return new(Walk) }}

// Get appends to buf the first base record with the key or, if raw, the key's own record.
func (p *Path) Get(key, buf []byte, raw bool, shard buffer.Shard) (record []byte, err error) {
	if len(key) != p.KeyLength {
		return buf, store.NotFound
	}
	w := walks.Get().(*Walk)
	defer walks.Put(w)
	var found bool
	if raw {
		record, found, err = w.appendList(p, key, buf)
	} else if found, err = w.Find(p, key); found {
		record, w.work, err = w.fetch(p, buf, w.work[:0], shard)
	}
	if !found || err != nil {
		return buf, cmp.Or[error](err, store.NotFound)
	}
	p.Tally.Retrieved(shard, 1)
	return record, nil
}

// Count returns how many records have the key, up to a limit.
func (p *Path) Count(key []byte, limit int) (count int, err error) {
	w := walks.Get().(*Walk)
	defer walks.Put(w)
	found, err := w.Find(p, key)
	for ; found; found, err = w.Step(p, +1) {
		count++
		if count == limit {
			break
		}
	}
	return count, err
}

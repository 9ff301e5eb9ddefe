package aix

import (
	"bytes"
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/cluster"
)

// Access gives a cursor the current versions of an index and its base.
type Access interface {
	// EnterPath enters the buffer pool, unless it fails.
	EnterPath() (*Index, *cluster.Cluster, buffer.Shard, error)
	Leave(buffer.Shard)
	// Changes is a counter that moves whenever the versions do.
	Changes() *atomic.Uint64
}

// A Cursor is the store.Cursor of base records in the order of an index.
type Cursor struct {
	access Access
	place  cluster.Place
	// The position is a key and an ordinal in its list. With erased set the
	// cursor's own pointer is gone, and it stands just before that ordinal.
	key      []byte
	ordinal  int
	erased   bool
	erasures uint64

	// While Changes is seen, the list has total pointers and run is a copy of
	// those from ordinal before on.
	seen          uint64
	total, before int
	run           []byte

	pointer, primary, record, work []byte
	ordinals                       []int
	err                            error
}

// NewCursor returns a cursor that stands outside both ends.
func NewCursor(access Access) *Cursor { return &Cursor{access: access} }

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
	x, base, shard, err := c.access.EnterPath()
	if c.err = err; err != nil {
		return nil, false
	}
	defer c.access.Leave(shard)

	within := false
	if step {
		if within, c.err = c.stepWithin(x, direction); c.err != nil {
			return nil, false
		}
	}
	if !within {
		if c.err = c.enterList(x, direction, step, key); c.err != nil || c.place != cluster.OnRecord {
			return nil, false
		}
		x.Tally.Retrieved(shard, 1)
	}
	at := (c.ordinal - c.before) * x.PointerLength
	c.pointer = append(c.pointer[:0], c.run[at:at+x.PointerLength]...)
	var primary []byte
	c.record, primary, c.err = fetch(base, c.key, c.pointer, c.record[:0], shard)
	if c.primary = append(c.primary[:0], primary...); c.err != nil {
		return nil, false
	}
	return c.record, true
}

// stepWithin moves by one in the current list, if that does not leave it.
func (c *Cursor) stepWithin(x *Index, direction int) (bool, error) {
	if err := c.refresh(x); err != nil {
		return false, err
	}
	to := c.ordinal + direction
	if c.erased && direction > 0 {
		to = c.ordinal
	}
	if to < 0 || to >= c.total {
		return false, nil
	}
	if to >= c.before && to < c.before+len(c.run)/x.PointerLength {
		c.ordinal, c.erased = to, false
		return true, nil
	}
	l, found, err := c.list(x)
	if err != nil || !found {
		return false, err
	}
	return true, c.standOn(x, l, to)
}

func (c *Cursor) list(x *Index) (l list, found bool, err error) {
	if len(c.key) != x.KeyLength {
		return l, false, nil
	}
	p, found, err := x.Locate(c.key)
	if err == nil && found {
		l, err = x.listAt(p)
	}
	return l, found, err
}

// refresh brings the position up to date with changes to the index.
func (c *Cursor) refresh(x *Index) error {
	version := c.access.Changes().Load()
	if version == c.seen {
		return nil
	}
	l, _, err := c.list(x)
	if err != nil {
		return err
	}
	ordinals, known := x.history.since(c.erasures, c.key, c.ordinals[:0])
	if c.ordinals = ordinals; known {
		for _, erased := range ordinals {
			if erased < c.ordinal {
				c.ordinal--
			} else if erased == c.ordinal {
				c.erased = true
			}
		}
	} else if err := c.findPointer(x, l); err != nil {
		return err
	}
	c.seen, c.erasures, c.total, c.run = version, x.history.count, l.total, c.run[:0]
	return nil
}

// findPointer is for a cursor that has slept through more erasures than are
// remembered. If its pointer is gone too, it goes back to the start of the list,
// so as to miss nothing.
func (c *Cursor) findPointer(x *Index, l list) error {
	at := -1
	if l.segmented {
		r, i, err := x.search(l, c.pointer)
		if err != nil {
			return err
		} else if i >= 0 {
			at = r.before + i
		}
	} else if l.total > 0 {
		at = indexOf(l.pointers(), c.pointer)
	}
	c.ordinal, c.erased = max(at, 0), at < 0
	return nil
}

// enterList goes to the near end of another key's list.
func (c *Cursor) enterList(x *Index, direction int, step bool, key []byte) (err error) {
	var p cluster.Position
	switch {
	case direction > 0 && step:
		p, err = x.Seek(c.key, true, &c.work)
	case direction > 0:
		p, err = x.Seek(key, false, &c.work)
	case step:
		p, err = x.SeekBefore(c.key, &c.work)
	default:
		p, err = x.Last()
	}
	if err != nil {
		return err
	}
	if p.Block == nil {
		if c.place = cluster.AfterLast; direction < 0 {
			c.place = cluster.BeforeFirst
		}
		return nil
	}
	if step && len(c.key) == x.KeyLength && bytes.Compare(x.KeyAt(p), c.key) != direction {
		return x.Data.Faultf(p.Block.Self(), "the key of record %d is out of order", p.Slot+1)
	}
	l, err := x.listAt(p)
	if err != nil {
		return err
	}
	if direction > 0 {
		return c.standOn(x, l, 0)
	}
	return c.standOn(x, l, l.total-1)
}

func (c *Cursor) standOn(x *Index, l list, ordinal int) error {
	run, before, err := x.runAt(l, ordinal)
	if err != nil {
		return err
	}
	c.place, c.key = cluster.OnRecord, append(c.key[:0], x.KeyAt(l.Position)...)
	c.ordinal, c.erased, c.erasures = ordinal, false, x.history.count
	c.seen, c.total, c.before, c.run = c.access.Changes().Load(), l.total, before, append(c.run[:0], run...)
	return nil
}

// Key implements store.Cursor.
func (c *Cursor) Key() []byte { return c.key }

// PrimaryKey implements store.Cursor.
func (c *Cursor) PrimaryKey() []byte { return c.primary }

// MoreDuplicates implements store.Cursor.
func (c *Cursor) MoreDuplicates() bool {
	if c.place != cluster.OnRecord {
		return false
	}
	if c.access.Changes().Load() != c.seen {
		x, _, shard, err := c.access.EnterPath()
		if err != nil {
			return false // the next move meets the error too
		}
		defer c.access.Leave(shard)
		if c.refresh(x) != nil {
			return false
		}
	}
	return c.ordinal+1 < c.total || c.erased && c.ordinal < c.total
}

// Err implements store.Cursor.
func (c *Cursor) Err() error { return c.err }

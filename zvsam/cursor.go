package zvsam

import (
	"bytes"
	"encoding/binary"
	"errors"
	"iter"

	"github.com/zvsam-go/engine/internal/store"
)

// A Cursor walks records in key order, in either direction. Each move sees the
// changes made before it, so records may be added and deleted under a cursor
// without its skipping or repeating any other. A cursor belongs to one
// goroutine and needs no closing.
//
// Moves return false at either end and on an error; check Err. On a new cursor
// Next is First and Prev is Last.
type Cursor struct {
	inner  store.Cursor
	record []byte
	valid  bool
	name   string
	// excused is a bad pointer that lay just outside a range.
	excused *store.Dangling
}

// Cursor returns a new cursor.
func (c *Cluster) Cursor() *Cursor { return &Cursor{inner: c.cursor(c.sphere), name: c.name} }

// First moves to the record with the lowest key.
func (c *Cursor) First() bool {
	c.record, c.valid = c.inner.First()
	return c.valid
}

// Last moves to the record with the highest key.
func (c *Cursor) Last() bool {
	c.record, c.valid = c.inner.Last()
	return c.valid
}

// Seek moves to the first record whose key is not below key, which may be a
// prefix. If there is none, Prev then finds the last record.
func (c *Cursor) Seek(key []byte) bool {
	c.record, c.valid = c.inner.Seek(key)
	return c.valid
}

// Next moves to the following record.
func (c *Cursor) Next() bool {
	c.record, c.valid = c.inner.Next()
	return c.valid
}

// Prev moves to the record before.
func (c *Cursor) Prev() bool {
	c.record, c.valid = c.inner.Prev()
	return c.valid
}

// Record returns the current record, or nil if the last move failed. Like the
// keys, it is valid until the next move and must not be changed.
func (c *Cursor) Record() []byte { return c.record }

// Key returns the current record's key in the cursor's order.
func (c *Cursor) Key() []byte {
	if !c.valid {
		return nil
	}
	return c.inner.Key()
}

// PrimaryKey returns the current record's key in the base cluster.
func (c *Cursor) PrimaryKey() []byte {
	if !c.valid {
		return nil
	}
	return c.inner.PrimaryKey()
}

// XRBA returns the address of the current record of an ESDS or LDS.
func (c *Cursor) XRBA() XRBA {
	if key := c.PrimaryKey(); len(key) == store.AddressLength {
		return XRBA(binary.BigEndian.Uint64(key))
	}
	return 0
}

// RRN returns the number of the current record of an RRDS.
func (c *Cursor) RRN() RRN { return RRN(c.XRBA()) }

// MoreDuplicates reports whether the following record has the same Key. If it
// cannot read that, it gives false and sets Err.
func (c *Cursor) MoreDuplicates() bool { return c.valid && c.inner.MoreDuplicates() }

// Err returns the error, if any, that made the last move fail.
func (c *Cursor) Err() error {
	if c.excused != nil && c.excused == c.dangling() {
		return nil
	}
	return wrap(c.name, c.inner.Err())
}

// From yields the records from Seek(key) to the end, or all of them for a nil
// key. Check Err after the loop.
func (c *Cursor) From(key []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for ok := c.Seek(key); ok && yield(c.record); {
			ok = c.Next()
		}
	}
}

// Range yields the records whose keys are not below from and are below to, in key
// order. Keys compare as bytes.Compare has it, and a nil bound is none. Check Err
// after the loop.
func (c *Cursor) Range(from, to []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		inside := func(key []byte) bool { return to == nil || bytes.Compare(key, to) < 0 }
		c.Seek(from)
		for c.within(inside) && yield(c.record) {
			c.Next()
		}
	}
}

// Backward yields the records of Range, the last one first.
func (c *Cursor) Backward(from, to []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		inside := func(key []byte) bool { return bytes.Compare(key, from) >= 0 }
		c.seekBelow(to)
		for c.within(inside) && yield(c.record) {
			c.Prev()
		}
	}
}

// seekBelow moves to the last record whose key is below one, if that is not nil.
func (c *Cursor) seekBelow(key []byte) {
	if key == nil {
		c.Last()
		return
	}
	// A record can arrive between the two moves.
	for c.Seek(key); c.inner.Err() == nil || c.dangling() != nil; {
		c.Prev()
		if at := c.reached(); at == nil || bytes.Compare(at, key) < 0 {
			return
		}
	}
}

func (c *Cursor) dangling() *store.Dangling {
	dangling, _ := errors.AsType[*store.Dangling](c.inner.Err())
	return dangling
}

// reached returns the key that the last move came to, even if its pointer is bad.
func (c *Cursor) reached() []byte {
	if c.valid {
		return c.inner.Key()
	} else if dangling := c.dangling(); dangling != nil {
		return dangling.Key
	}
	return nil
}

// within reports whether the cursor stands on a record of a range. A bad pointer
// outside it is no error of the range's.
func (c *Cursor) within(inside func(key []byte) bool) bool {
	if at := c.reached(); at != nil && !inside(at) {
		c.record, c.valid, c.excused = nil, false, c.dangling()
	}
	return c.valid
}

// Scan calls visit with each record from Seek(key) on, until it returns false.
// It is the fastest way to read many, because it lends them straight from the
// cache: a record must not be changed, nor used after visit returns.
func (c *Cluster) Scan(key []byte, visit func(record []byte) bool) error {
	cursor := c.Cursor()
	if lender, ok := cursor.inner.(store.Lender); ok {
		lender.Each(key, visit)
	} else {
		cursor.From(key)(visit)
	}
	return cursor.Err()
}

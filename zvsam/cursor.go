package zvsam

import (
	"encoding/binary"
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

// MoreDuplicates reports whether the following record has the same Key.
func (c *Cursor) MoreDuplicates() bool { return c.valid && c.inner.MoreDuplicates() }

// Err returns the error, if any, that made the last move fail.
func (c *Cursor) Err() error { return wrap(c.name, c.inner.Err()) }

// From yields the records from Seek(key) to the end, or all of them for a nil
// key. Check Err after the loop.
func (c *Cursor) From(key []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for ok := c.Seek(key); ok && yield(c.record); {
			ok = c.Next()
		}
	}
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

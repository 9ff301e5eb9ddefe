package extfh

import (
	"bytes"
	"errors"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

// place is the file position indicator. Only OPEN, READ and START change it.
type place uint8

const (
	justOpened  place = iota
	undefined         // a READ or START failed
	atCursor          // the cursor's record has been read
	atPrimary         // the record with the key in primary has been read, without the cursor
	foundUnread       // the cursor's record is the next to read, in either direction
	afterLast
	beforeFirst
)

func (c *clusterFile) locks(s *Statement) bool { return s.Lock && c.mode == InputOutput }

func (c *clusterFile) read(s *Statement) (Status, error) {
	c.place = undefined
	if s.Key >= len(c.orders) {
		return KeyNotFound, nil
	}
	c.reference = s.Key
	o, value := &c.orders[s.Key], c.keyValue(s, s.Key)
	if o.isBase && !c.locks(s) {
		record, err := o.view.Get(value, c.buf[:0])
		if err != nil {
			return 0, err
		}
		c.buf, c.primary, c.place = record, append(c.primary[:0], value...), atPrimary
		c.length, c.justRead = len(record), c.latest(record)
		return c.description.deliver(s, c.justRead), nil
	}

	for !o.suppresses(value) {
		c.place = undefined
		if found, err := store.Exact(o.cursor, o.cursor.Seek(value), value); !found {
			return KeyNotFound, err
		}
		c.arrive()
		record, err := o.cursor.Record(), error(nil)
		if c.locks(s) {
			record, err = c.reread(s)
		}
		if err != nil {
			c.place = undefined
			return 0, err
		}
		if record != nil {
			return c.accept(s, record)
		}
	}
	return KeyNotFound, nil
}

func (c *clusterFile) readAdjacent(s *Statement) (Status, error) {
	backward := s.Verb == ReadPrevious
	if c.place == undefined || c.place == afterLast && !backward || c.place == beforeFirst && backward {
		return NoNextRecord, nil
	}
	o := &c.orders[c.reference]
	for {
		if c.place != foundUnread {
			if !o.skipSuppressed(c.move(o.cursor, backward), backward) {
				return c.runOut(backward)
			}
			c.arrive()
			if !c.locks(s) {
				return c.accept(s, o.cursor.Record())
			}
		}
		// A locked record leaves the place as it is, so the READ can be repeated.
		record, err := c.reread(s)
		if err != nil {
			return 0, err
		}
		if record != nil {
			return c.accept(s, record)
		}
		c.place = atCursor
	}
}

// move takes the cursor to the record next to the place.
func (c *clusterFile) move(cursor *zvsam.Cursor, backward bool) bool {
	switch c.place {
	case justOpened, beforeFirst:
		return !backward && cursor.First()
	case afterLast:
		return cursor.Last()
	case atPrimary:
		found := cursor.Seek(c.primary)
		if cursor.Err() != nil || !backward && !bytes.Equal(cursor.Key(), c.primary) {
			return found
		}
	}
	if backward {
		return cursor.Prev()
	}
	return cursor.Next()
}

func (c *clusterFile) runOut(backward bool) (Status, error) {
	err := c.orders[c.reference].cursor.Err()
	switch {
	case err != nil:
		c.place = undefined
	case backward:
		c.place = beforeFirst
	default:
		c.place = afterLast
	}
	return AtEnd, err
}

// arrive notes that the cursor has found a record.
func (c *clusterFile) arrive() {
	c.place, c.primary = foundUnread, append(c.primary[:0], c.orders[c.reference].cursor.PrimaryKey()...)
}

// reread returns the cursor's record as it is now, locked if the statement asks
// for that, or nil if it has been deleted or has left its place in the order.
func (c *clusterFile) reread(s *Statement) (record []byte, err error) {
	if c.locks(s) {
		record, err = c.lock()
	} else if record, err = c.base.Get(c.primary, c.buf[:0]); err == nil {
		c.buf = record
	}
	if errors.Is(err, zvsam.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if o := &c.orders[c.reference]; !o.isBase && o.Length > 0 && !bytes.Equal(o.in(record), o.cursor.Key()) {
		c.unlock()
		return nil, nil
	}
	return record, nil
}

// accept makes the cursor's record the one read.
func (c *clusterFile) accept(s *Statement, record []byte) (Status, error) {
	o := &c.orders[c.reference]
	if c.description.Organization == Relative {
		slot := uint64(o.cursor.RRN())
		if slot > c.description.MaxRelativeKey {
			c.place = undefined
			return KeyItemTooSmall, nil
		}
		s.RelativeKey = slot
	}
	c.place, c.length = atCursor, len(record)
	record = c.latest(record)
	if o.isBase { // looking for duplicates may move the cursor
		c.justRead = record
	}
	status := c.description.deliver(s, record)
	if status != Success || o.isBase {
		return status, nil
	}
	if s.Verb == ReadPrevious {
		return c.lookBack(o)
	}
	if o.cursor.MoreDuplicates() {
		return Duplicate, nil
	}
	return Success, o.cursor.Err()
}

// lookBack gives Duplicate if the record before the cursor's has its key.
func (c *clusterFile) lookBack(o *order) (Status, error) {
	c.buf = append(c.buf[:0], o.cursor.Key()...)
	same := o.cursor.Prev() && bytes.Equal(o.cursor.Key(), c.buf)
	if err := o.cursor.Err(); err != nil && !errors.Is(err, store.DanglingPointer) {
		c.place = undefined
		return 0, err
	}
	if !o.cursor.Next() {
		c.place = undefined
	}
	if same {
		return Duplicate, nil
	}
	return Success, nil
}

func (c *clusterFile) start(s *Statement) (Status, error) {
	c.place = undefined
	if s.Key >= len(c.orders) {
		return KeyNotFound, nil
	}
	o, value := &c.orders[s.Key], c.keyValue(s, s.Key)
	if c.description.Organization == Indexed && s.Relation < First {
		if s.KeyLength < 1 || s.KeyLength > len(value) {
			return KeyNotFound, nil
		}
		value = value[:s.KeyLength]
	}

	var found, backward bool
	switch s.Relation {
	case First:
		found = o.cursor.First()
	case Last:
		found, backward = o.cursor.Last(), true
	case Equal, NotLess:
		found = o.cursor.Seek(value)
	case Greater:
		found = o.seekAbove(value)
	case Less:
		found, backward = o.seekBelow(value), true
	case NotGreater:
		found, backward = o.seekBelow(store.KeyAbove(value)), true
	}
	found = o.skipSuppressed(found, backward)
	err := o.cursor.Err()
	if s.Relation == Equal {
		found, err = store.Exact(o.cursor, found, value)
	}
	if !found {
		return KeyNotFound, err
	}
	c.reference = s.Key
	c.arrive()
	return Success, nil
}

// seekAbove finds the first record whose key is above all that start with prefix.
func (o *order) seekAbove(prefix []byte) bool {
	above := store.KeyAbove(prefix)
	return above != nil && o.cursor.Seek(above)
}

// seekBelow finds the last record whose key is below limit, or any nil limit.
func (o *order) seekBelow(limit []byte) bool {
	if limit == nil {
		return o.cursor.Last()
	}
	return (o.cursor.Seek(limit) || o.cursor.Err() == nil) && o.cursor.Prev()
}

// skipSuppressed goes on from a move that found a record with the suppressed
// value, past all that have it.
func (o *order) skipSuppressed(found, backward bool) bool {
	if !found || !o.Suppress || !o.suppresses(o.cursor.Key()) {
		return found
	}
	if backward {
		return o.seekBelow(bytes.Clone(o.cursor.Key()))
	}
	return o.seekAbove(o.cursor.Key())
}

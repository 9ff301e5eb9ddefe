package postgres

import (
	"bytes"
	"context"
	"math"
	"strings"

	"github.com/zvsam-go/engine/internal/store"
)

// A source is what reads go through: a sphere or a transaction.
type source interface {
	shape() *shape
	// read may run do more than once.
	read(do func(connection) error) error
	// expects returns the generation that a read through an index has to find, or
	// 0 if a lock keeps it from changing.
	expects(*shape) int64
	// refresh brings shape up to date.
	refresh(context.Context) error
	// version changes whenever this process changes what a read would return.
	version() (n uint64, open bool)
	retrieved()
}

func get(from source, view store.View, key, buf []byte) ([]byte, error) {
	if view.Index != 0 {
		c := cursor{from: from, view: view}
		record, _ := c.fetch(place{key, math.MinInt64}, true, 1)
		if c.batch.err == nil && !bytes.Equal(c.at.key, key) {
			return buf, store.NotFound
		}
		return append(buf, record...), c.err
	}
	result, found := buf, false
	err := from.read(func(conn connection) error {
		return conn.eachRow(from.shape().base.get, []any{key}, func(row [][]byte) {
			result, found = append(result[:len(buf)], row[0]...), true
		})
	})
	if err != nil {
		return buf, err
	} else if !found {
		return buf, store.NotFound
	}
	from.retrieved()
	return result, nil
}

// A batch starts small, since most positioning is followed by few reads, and
// grows while the reader keeps using it up.
const (
	firstBatch  = 4
	batchGrowth = 8
)

var aboveAllKeys = strings.Repeat("\xff", store.MaxKeyLength+1)

type stance uint8

const (
	outside stance = iota
	beforeAll
	onRow
	afterAll
)

// A cursor reads batches by key, and so holds nothing on the server.
type cursor struct {
	from source
	view store.View
	// concurrent is true if from may be read by another goroutine, which in a
	// long scan then fetches each batch while the one before is being used.
	concurrent bool
	err        error

	stance stance
	at     place // if onRow
	batch  batch
	i      int // the current row

	ahead chan batch // delivers the batch that follows, if not nil
	spare batch      // buffers to use again
}

func (c *cursor) First() ([]byte, bool) { return c.Seek(nil) }

func (c *cursor) Last() ([]byte, bool) {
	return c.fetch(place{key: []byte(aboveAllKeys)}, false, firstBatch)
}

func (c *cursor) Seek(key []byte) ([]byte, bool) {
	return c.fetch(place{key, math.MinInt64}, true, firstBatch)
}

func (c *cursor) Next() ([]byte, bool) { return c.step(true) }
func (c *cursor) Prev() ([]byte, bool) { return c.step(false) }

func (c *cursor) step(forward bool) ([]byte, bool) {
	c.err = nil
	switch {
	case c.stance == onRow:
	case forward && c.stance != afterAll:
		return c.First()
	case !forward && c.stance != beforeAll:
		return c.Last()
	default:
		return nil, false
	}
	if forward != c.batch.forward || !c.isCurrent(&c.batch) {
		return c.fetch(c.beyond(c.at, forward), forward, firstBatch)
	}
	if c.i+1 < len(c.batch.rows) {
		return c.land(c.i + 1)
	}
	return c.nextBatch()
}

func (c *cursor) isCurrent(b *batch) bool {
	version, open := c.from.version()
	return open && version == b.version
}

// beyond returns where to fetch from in order to get what follows p.
func (c *cursor) beyond(p place, forward bool) place {
	p.key = bytes.Clone(p.key)
	if forward && c.view.Index != 0 && !c.view.Raw {
		p.arrival++
	} else if forward {
		p.key = append(p.key, 0)
	}
	return p
}

func (c *cursor) nextBatch() ([]byte, bool) {
	forward, fetched := c.batch.forward, false
	if c.ahead != nil {
		c.spare = <-c.ahead
		fetched = len(c.spare.rows) > 0 && c.isCurrent(&c.spare)
	}
	if !fetched {
		c.spare.fetch(c.from, c.view, c.beyond(c.at, forward), forward, max(firstBatch, len(c.batch.rows)*batchGrowth))
	}
	record, ok := c.takeSpare()
	if c.concurrent && c.batch.largest {
		src, view, from := c.from, c.view, c.beyond(c.batch.place(len(c.batch.rows)-1), forward)
		next, ahead := c.spare, make(chan batch, 1)
		c.spare, c.ahead = batch{}, ahead
		go func() {
			next.fetch(src, view, from, forward, maxBatchRows)
			ahead <- next
		}()
	}
	return record, ok
}

func (c *cursor) fetch(from place, forward bool, size int) ([]byte, bool) {
	c.spare.fetch(c.from, c.view, from, forward, size)
	return c.takeSpare()
}

// takeSpare moves to the first row of the batch just fetched. If that failed, the
// cursor stays where it was.
func (c *cursor) takeSpare() ([]byte, bool) {
	c.batch, c.spare, c.ahead = c.spare, c.batch, nil
	switch c.err = c.batch.err; {
	case c.err != nil:
		c.at.key = bytes.Clone(c.at.key)
	case len(c.batch.rows) > 0:
		return c.land(0)
	case c.batch.forward:
		c.stance = afterAll
	default:
		c.stance = beforeAll
	}
	return nil, false
}

func (c *cursor) land(i int) ([]byte, bool) {
	r := &c.batch.rows[i]
	c.stance, c.i, c.at = onRow, i, c.batch.place(i)
	if r.dangling {
		c.err = store.Dangles(c.at.key, c.PrimaryKey())
		return nil, false
	}
	c.from.retrieved()
	return c.batch.field(r.record), true
}

func (c *cursor) Key() []byte { return c.at.key }
func (c *cursor) Err() error  { return c.err }

func (c *cursor) PrimaryKey() []byte {
	if c.i >= len(c.batch.rows) {
		return nil
	}
	return c.batch.field(c.batch.rows[c.i].primary)
}

func (c *cursor) MoreDuplicates() (more bool) {
	s := c.from.shape()
	if x := s.def.Index(c.view.Index); x == nil || x.Unique || c.view.Raw || c.stance != onRow {
		return false
	}
	following := c.i - 1
	if c.batch.forward {
		following = c.i + 1
	}
	if c.isCurrent(&c.batch) && following >= 0 && following < len(c.batch.rows) {
		return bytes.Equal(c.batch.place(following).key, c.at.key)
	}
	c.err = c.from.read(func(conn connection) error {
		return conn.eachRow(s.indexes[c.view.Index].hasLater, []any{c.at.key, c.at.arrival}, func([][]byte) { more = true })
	})
	return more
}

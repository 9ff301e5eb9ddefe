package rls

import (
	"bytes"
	"context"
	"encoding/binary"
	"math"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/zvsam-go/engine/internal/store"
)

// A source is what reads go through: a sphere or a transaction.
type source interface {
	shape() *shape
	// read may run do more than once.
	read(do func(*pgx.Conn) error) error
	// version changes whenever this process changes what a read would return.
	version() (n uint64, open bool)
	retrieved()
}

func get(from source, view store.View, key, buf []byte) ([]byte, error) {
	if view.Index != 0 {
		c := cursor{from: from, view: view}
		if c.fetch(place{key, math.MinInt64}, true, 1); c.err == nil && (len(c.rows) == 0 || !bytes.Equal(c.field(c.rows[0].key), key)) {
			return buf, store.NotFound
		}
		record, _ := c.land(0)
		return append(buf, record...), c.err
	}
	result, found := buf, false
	err := from.read(func(conn *pgx.Conn) error {
		return eachRow(context.Background(), conn, from.shape().base.get, []any{key}, func(row [][]byte) {
			result, found = append(buf, row[0]...), true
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
	firstBatch    = 4
	batchGrowth   = 8
	maxBatch      = 16384
	maxBatchBytes = 8 << 20
	maxRawBatch   = 32 // an index's own records have no greatest length
)

var aboveAllKeys = strings.Repeat("\xff", store.MaxKeyLength+1)

// A place is a point in the order of a view.
type place struct {
	key     []byte
	arrival int64
}

// A span is a field's place in a cursor's arena.
type span struct{ start, end int }

type row struct {
	key, primary, record span
	arrival              int64
	dangling             bool
}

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
	err  error

	stance stance
	at     place // if onRow; its key is in arena or saved
	saved  []byte

	// The batch: rows in the direction of travel, of which rows[i] is current.
	rows    []row
	arena   []byte
	i       int
	forward bool
	fetched uint64 // the source's version at the time
}

func (c *cursor) First() ([]byte, bool) { return c.Seek(nil) }

func (c *cursor) Last() ([]byte, bool) {
	c.fetch(place{key: []byte(aboveAllKeys)}, false, firstBatch)
	return c.land(0)
}

func (c *cursor) Seek(key []byte) ([]byte, bool) {
	c.fetch(place{key, math.MinInt64}, true, firstBatch)
	return c.land(0)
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
	size := firstBatch
	if c.batchLeads(forward) {
		if c.i+1 < len(c.rows) {
			return c.land(c.i + 1)
		}
		size = max(size, len(c.rows)*batchGrowth)
	}
	from := c.at
	if forward && c.hasArrivals() {
		from.arrival++
	} else if forward {
		from.key = append(bytes.Clone(from.key), 0)
	}
	c.fetch(from, forward, size)
	return c.land(0)
}

// batchLeads reports whether the batch is up to date and runs the given way.
func (c *cursor) batchLeads(forward bool) bool {
	version, open := c.from.version()
	return open && version == c.fetched && forward == c.forward
}

func (c *cursor) hasArrivals() bool { return c.view.Index != 0 && !c.view.Raw }

// fetch replaces the batch. If it fails, the cursor stays where it was.
func (c *cursor) fetch(from place, forward bool, size int) {
	from.key = append([]byte{}, from.key...) // it may lie in the arena
	c.saved = append(c.saved[:0], c.at.key...)
	c.at.key, c.rows, c.forward = c.saved, c.rows[:0], forward
	c.fetched, _ = c.from.version()

	s := c.from.shape()
	size = min(size, maxBatch, max(1, maxBatchBytes/s.def.RecordSize))
	order, args, add := s.base.orderSQL, []any{from.key, size}, c.addRecord
	if c.view.Index != 0 {
		var x *store.Index
		if x, c.err = s.index(c.view.Index); c.err != nil {
			return
		}
		if c.view.Raw {
			order, args[1] = s.indexes[x.ID].raw, min(size, maxRawBatch)
			add = func(columns [][]byte) { c.addPointerList(columns, x.Unique, s.def.PrimaryKeyLength()) }
		} else {
			order, args, add = s.indexes[x.ID].orderSQL, append(args, from.arrival), c.addPointer
		}
	}
	sql := order.backward
	if forward {
		sql = order.forward
	}
	c.err = c.from.read(func(conn *pgx.Conn) error {
		c.rows, c.arena = c.rows[:0], c.arena[:0]
		return eachRow(context.Background(), conn, sql, args, add)
	})
	if c.err != nil {
		c.rows = c.rows[:0]
	}
}

func (c *cursor) keep(field []byte) span {
	c.arena = append(c.arena, field...)
	return span{len(c.arena) - len(field), len(c.arena)}
}

func (c *cursor) field(s span) []byte { return c.arena[s.start:s.end:s.end] }

func (c *cursor) addRecord(columns [][]byte) {
	key := c.keep(columns[0])
	c.rows = append(c.rows, row{key: key, primary: key, record: c.keep(columns[1])})
}

func (c *cursor) addPointer(columns [][]byte) {
	c.rows = append(c.rows, row{
		key: c.keep(columns[0]), record: c.keep(columns[1]), dangling: columns[1] == nil,
		primary: c.keep(columns[2]), arrival: int64(binary.BigEndian.Uint64(columns[3])),
	})
}

func (c *cursor) addPointerList(columns [][]byte, unique bool, pointerLength int) {
	key := c.keep(columns[0])
	if !unique {
		c.arena = binary.BigEndian.AppendUint32(c.arena, uint32(len(columns[1])/pointerLength))
	}
	c.rows = append(c.rows, row{key: key, primary: key, record: span{key.start, c.keep(columns[1]).end}})
}

// land makes row i of the batch current.
func (c *cursor) land(i int) ([]byte, bool) {
	switch {
	case c.err != nil:
		return nil, false
	case i >= len(c.rows) && c.forward:
		c.stance = afterAll
		return nil, false
	case i >= len(c.rows):
		c.stance = beforeAll
		return nil, false
	}
	r := &c.rows[i]
	c.stance, c.i, c.at = onRow, i, place{c.field(r.key), r.arrival}
	if r.dangling {
		c.err = store.Errorf(store.DanglingPointer, "alternate key X'%X' points at X'%X'; rebuild the index with BLDINDEX", c.at.key, c.field(r.primary))
		return nil, false
	}
	c.from.retrieved()
	return c.field(r.record), true
}

func (c *cursor) Key() []byte { return c.at.key }
func (c *cursor) Err() error  { return c.err }

func (c *cursor) PrimaryKey() []byte {
	if c.i >= len(c.rows) {
		return nil
	}
	return c.field(c.rows[c.i].primary)
}

func (c *cursor) MoreDuplicates() (more bool) {
	s := c.from.shape()
	if x := s.def.Index(c.view.Index); x == nil || x.Unique || c.view.Raw || c.stance != onRow {
		return false
	}
	following := c.i - 1
	if c.forward {
		following = c.i + 1
	}
	if c.batchLeads(c.forward) && following >= 0 && following < len(c.rows) {
		return bytes.Equal(c.field(c.rows[following].key), c.at.key)
	}
	c.err = c.from.read(func(conn *pgx.Conn) error {
		return eachRow(context.Background(), conn, s.indexes[c.view.Index].hasLater, []any{c.at.key, c.at.arrival}, func([][]byte) { more = true })
	})
	return more
}

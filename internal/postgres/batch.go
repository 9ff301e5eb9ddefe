package postgres

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/zvsam-go/engine/internal/store"
)

const (
	maxBatchRows  = 1 << 15
	maxBatchBytes = 4 << 20
	maxRawRows    = 32 // an index's own records have no greatest length
)

// A place is a point in the order of a view.
type place struct {
	key     []byte
	arrival int64
}

// A span is a field's place in a batch's arena.
type span struct{ start, end int }

type row struct {
	key, primary, record span
	arrival              int64
	dangling             bool
}

// A batch is consecutive rows of a view, in the direction of travel.
type batch struct {
	rows    []row
	arena   []byte
	forward bool
	// largest is true if it has all the rows that any batch may have.
	largest bool
	version uint64 // the source's, before the rows were read
	err     error
}

// fetch reads up to size rows from a place onward, or back from just before it.
// The place must not lie in the batch.
func (b *batch) fetch(src source, view store.View, from place, forward bool, size int) {
	for {
		s := src.shape()
		b.fetchAs(s, src, view, from, forward, size)
		// An index that another process has changed gives no rows, or is missing.
		doubtful := b.err == nil || errors.Is(b.err, store.NotExist) || errors.Is(b.err, store.NotBuilt)
		if view.Index == 0 || len(b.rows) > 0 || !doubtful {
			return
		}
		if err := src.refresh(context.Background()); err != nil {
			b.err = err
			return
		}
		if src.shape() == s {
			return
		}
	}
}

func (b *batch) fetchAs(s *shape, src source, view store.View, from place, forward bool, size int) {
	*b = batch{rows: b.rows[:0], arena: b.arena[:0], forward: forward}
	b.version, _ = src.version()
	x, most := s.def.Index(view.Index), min(maxBatchRows, max(1, maxBatchBytes/s.def.RecordSize))
	var order orderSQL
	var add func(columns [][]byte)
	args := []any{append([]byte{}, from.key...), nil}
	if x != nil {
		args = append(args, src.expects(s), timesStale(x))
	}
	switch {
	case view.Index == 0 && s.def.Organization == store.KSDS:
		order, add = s.base.orderSQL, func(columns [][]byte) { b.addKeyedRecord(columns[0], &s.def) }
	case view.Index == 0:
		order, add = s.base.orderSQL, b.addRecord
	case x == nil:
		b.err = errNoIndex
		return
	case view.Raw:
		order, most = s.indexes[x.ID].raw, maxRawRows
		add = func(columns [][]byte) { b.addPointerList(columns, x.Unique, s.def.PrimaryKeyLength()) }
	case !x.Built:
		b.err = store.Errorf(store.NotBuilt, "build %s with BLDINDEX or BuildIndex", x.Name)
		return
	default:
		order, add, args = s.indexes[x.ID].orderSQL, b.addPointer, append(args, from.arrival)
	}
	size = min(size, most)
	args[1] = size
	sql := order.backward
	if forward {
		sql = order.forward
	}
	b.err = src.read(func(conn connection) error {
		b.rows, b.arena = b.rows[:0], b.arena[:0]
		return conn.eachRow(sql, args, func(columns [][]byte) {
			add(columns)
			if len(b.rows) == 1 { // room for more like it, in one step
				b.rows, b.arena = slices.Grow(b.rows, size-1), slices.Grow(b.arena, min((size-1)*len(b.arena), maxBatchBytes))
			}
		})
	})
	if b.err == nil && view.Index == 0 {
		b.err = b.checkOrder(from.key)
	}
	if b.err != nil {
		b.rows = b.rows[:0]
	}
	b.largest = len(b.rows) == most
}

func timesStale(x *store.Index) int {
	if x.Stale {
		return 1
	}
	return 0
}

func (b *batch) keep(field []byte) span {
	b.arena = append(b.arena, field...)
	return span{len(b.arena) - len(field), len(b.arena)}
}

func (b *batch) field(s span) []byte { return b.arena[s.start:s.end:s.end] }
func (b *batch) place(i int) place   { return place{b.field(b.rows[i].key), b.rows[i].arrival} }

func (b *batch) addRecord(columns [][]byte) {
	key := b.keep(columns[1])
	b.rows = append(b.rows, row{key: key, primary: key, record: b.keep(columns[0])})
}

func (b *batch) addKeyedRecord(record []byte, def *store.Definition) {
	kept := b.keep(record)
	key := span{min(kept.start+def.KeyOffset, kept.end), min(kept.start+def.KeyOffset+def.KeyLength, kept.end)}
	b.rows = append(b.rows, row{key: key, primary: key, record: kept})
}

func (b *batch) addPointer(columns [][]byte) {
	b.rows = append(b.rows, row{
		key: b.keep(columns[0]), record: b.keep(columns[1]), dangling: columns[1] == nil,
		primary: b.keep(columns[2]), arrival: int64(binary.BigEndian.Uint64(columns[3])),
	})
}

func (b *batch) addPointerList(columns [][]byte, unique bool, pointerLength int) {
	key := b.keep(columns[0])
	if !unique {
		b.arena = binary.BigEndian.AppendUint32(b.arena, uint32(len(columns[1])/pointerLength))
	}
	b.rows = append(b.rows, row{key: key, primary: key, record: span{key.start, b.keep(columns[1]).end}})
}

// checkOrder refuses records whose own keys are not in the order of the table's.
// Going on from one of those would skip or repeat others.
func (b *batch) checkOrder(from []byte) error {
	for i := range b.rows {
		key := b.field(b.rows[i].key)
		order := bytes.Compare(key, from)
		if b.forward && (order < 0 || order == 0 && i > 0) || !b.forward && order >= 0 {
			return store.Errorf(store.Corrupt, "records are out of order near key X'%X'; EXAMINE finds the row at fault", key)
		}
		from = key
	}
	return nil
}

package portable

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

// The body is made of numbers (unsigned LEB128), items (a number that is the
// length plus one, then the bytes) and lists (items, then the number 0):
//
//	header    item: JSON
//	records   list, in key order; in an RRDS each is followed by its number
//	resized   list of ESDS records, each followed by its address
//	order ... for each built non-unique index, a list of primary keys, each
//	          followed by an item: its alternate key, or nothing for the same again
//
// An ESDS record's address depends on the lengths that the records before it
// first had. So one whose length has changed stands in records as zeros of the
// old length, and in resized as it is.

// progressStep is how many records go by between looks at the context.
const progressStep = 1024

// RecordLength cuts an export into fixed records, which lets it go wherever a
// sequential data set can. In a host file they are just its bytes.
const RecordLength = 512

// Write exports a sphere, given its base cluster and the attributes that the
// copy is to have, and returns the number of records. Progress hears that number
// now and then.
func Write(ctx context.Context, w io.Writer, c *zvsam.Cluster, attributes map[string]string, progress func(records int64)) (int64, error) {
	def := c.Definition()
	def.Attributes = attributes
	e := exporter{frameWriter: newFrameWriter(w), progress: progress}
	if err := e.header(headerOf(&def)); err != nil {
		return 0, err
	}
	if err := e.base(ctx, c, def.Organization); err != nil {
		return 0, err
	}
	for _, x := range def.Indexes {
		if x.Built && !x.Unique {
			if err := e.order(ctx, c, x.Name); err != nil {
				return 0, err
			}
		}
	}
	return e.records, e.close()
}

// WriteIndex exports the definition of one of a sphere's indexes. Its content
// follows from the base.
func WriteIndex(w io.Writer, def zvsam.Definition, x zvsam.Index) error {
	def.Indexes = []zvsam.Index{x}
	h := headerOf(&def)
	h.IndexOnly = true
	e := exporter{frameWriter: newFrameWriter(w)}
	if err := e.header(h); err != nil {
		return err
	}
	return e.close()
}

type exporter struct {
	*frameWriter
	progress       func(int64)
	records, steps int64
}

func (e *exporter) header(h header) error {
	text, err := json.Marshal(h)
	e.item(text)
	return err
}

// step says whether to stop, cheaply enough to be called for every record.
func (e *exporter) step(ctx context.Context) error {
	e.steps++
	if e.steps%progressStep != 0 {
		return nil
	}
	e.progress(e.records)
	return cmp.Or(ctx.Err(), e.err)
}

func (e *exporter) base(ctx context.Context, c *zvsam.Cluster, org zvsam.Organization) error {
	if org == zvsam.ESDS {
		return e.entrySequenced(ctx, c)
	}
	cursor := c.Cursor()
	for cursor.Next() {
		e.item(cursor.Record())
		if org == zvsam.RRDS {
			e.number(uint64(cursor.RRN()))
		}
		e.records++
		if err := e.step(ctx); err != nil {
			return err
		}
	}
	e.number(0)
	e.number(0) // nothing is resized
	return cursor.Err()
}

func (e *exporter) entrySequenced(ctx context.Context, c *zvsam.Cluster) error {
	resized := false
	err := e.walkAddresses(ctx, c, func(_ zvsam.XRBA, record []byte, firstLength int) {
		e.records++
		if len(record) != firstLength {
			record, resized = make([]byte, firstLength), true
		}
		e.item(record)
	})
	e.number(0)
	if err == nil && resized {
		err = e.walkAddresses(ctx, c, func(address zvsam.XRBA, record []byte, firstLength int) {
			if len(record) != firstLength {
				e.item(record)
				e.number(uint64(address))
			}
		})
	}
	e.number(0)
	return err
}

// walkAddresses visits each record with its distance from the next, which for
// the last is taken to be its length.
func (e *exporter) walkAddresses(ctx context.Context, c *zvsam.Cluster, visit func(zvsam.XRBA, []byte, int)) error {
	limit := zvsam.XRBA(c.Definition().RecordSize)
	var record []byte
	cursor := c.Cursor()
	for more := cursor.Next(); more; {
		address := cursor.XRBA()
		record = append(record[:0], cursor.Record()...)
		distance := zvsam.XRBA(len(record))
		if more = cursor.Next(); more {
			distance = cursor.XRBA() - address
		}
		if distance > limit {
			return fmt.Errorf("%w: the record after address %d is %d bytes further on; check the cluster with EXAMINE", zvsam.ErrCorrupt, address, distance)
		}
		visit(address, record, int(distance))
		if err := e.step(ctx); err != nil {
			return err
		}
	}
	return cursor.Err()
}

func (e *exporter) order(ctx context.Context, c *zvsam.Cluster, index string) error {
	view, err := c.Via(index)
	if err != nil {
		return err
	}
	var last []byte
	for cursor := view.Cursor(); err == nil; err = e.step(ctx) {
		if !cursor.Next() {
			// A pointer that a stale index has left over is dropped.
			if errors.Is(cursor.Err(), store.DanglingPointer) {
				continue
			}
			e.number(0)
			return cursor.Err()
		}
		e.item(cursor.PrimaryKey())
		if bytes.Equal(cursor.Key(), last) {
			e.item(nil)
		} else {
			last = append(last[:0], cursor.Key()...)
			e.item(last)
		}
	}
	return err
}

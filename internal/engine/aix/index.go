// Package aix keeps alternate indexes. Each is a cluster keyed by the alternate
// key, whose records are
//
//	unique:     key | pointer
//	non-unique: key | count (4) | pointer …     in order of arrival
//
// A pointer is the base record's primary key, or its XLRA in an ESDS. A list
// too long for a block is segmented between pointers and gets an ELIX, so that
// a change reads and writes only a few blocks however long the list is.
//
// Methods need the buffer pool entered, as in package cluster.
package aix

import (
	"bytes"
	"encoding/binary"
	"math"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/store"
)

const (
	countSize = 4
	// maxRecord is as much as an RLF and a 32-bit int can both say.
	maxRecord = math.MaxInt32 - block.RLFSize
)

var be = binary.BigEndian

// An Index is one version of an alternate index.
type Index struct {
	*cluster.Cluster
	history history
	// record is the one writer's buffer, shared by all versions.
	record *[]byte
	finder *finder
}

// Shape returns the shape of an index's cluster.
func Shape(base *store.Definition, x *store.Index) *cluster.Shape {
	format := block.Format{KeyLength: x.KeyLength, PointerLength: base.PrimaryKeyLength()}
	format.RecordSize = format.KeyLength + format.PointerLength
	if !x.Unique {
		format.Variable, format.Spanned, format.RecordSize = true, true, maxRecord
	}
	return &cluster.Shape{Format: format, FreePercent: x.FreePercent, FreeBlocks: x.FreeBlockPercent}
}

// New returns the index that a cluster holds.
func New(c *cluster.Cluster) *Index {
	return &Index{Cluster: c, history: newHistory(), record: new([]byte), finder: new(finder)}
}

// Edit returns the transaction's own copy.
func (x *Index) Edit(txn *buffer.Txn, bulk bool) *Index {
	return &Index{x.Cluster.Edit(txn, bulk), x.history, x.record, x.finder}
}

// Reset is Cluster.Reset.
func (x *Index) Reset() error {
	x.history = newHistory()
	return x.Cluster.Reset()
}

// Frozen is Cluster.Frozen.
func (x *Index) Frozen(freeze func(*buffer.File) *buffer.Frozen) *Index {
	return &Index{Cluster: x.Cluster.Frozen(freeze), history: x.history}
}

// Stored is Cluster.Stored.
func (x *Index) Stored() *Index { return &Index{Cluster: x.Cluster.Stored()} }

func (x *Index) unique() bool { return !x.Variable }

// Pointer appends to buf what points at a base record.
func Pointer(buf []byte, base *cluster.Cluster, key []byte, address block.XLRA) []byte {
	if base.Displaces {
		return be.AppendUint64(buf, uint64(address))
	}
	return append(buf, key...)
}

// Resolve finds the base record that a pointer leads to.
func Resolve(base *cluster.Cluster, pointer []byte, shard buffer.Shard) (cluster.Position, bool, error) {
	if base.Displaces {
		return base.AtXLRA(block.XLRA(be.Uint64(pointer)))
	}
	p, found, _, err := base.Find(pointer, shard)
	return p, found, err
}

// A list is the start of an index record, in place: all of it unless it is
// segmented.
type list struct {
	cluster.Position
	segmented bool
	// Offsets in the block. The RLF, key and count lie just before the pointers.
	from, to int
	total    int
}

func (x *Index) listAt(p cluster.Position) (list, error) {
	flags, offset := p.Block.Pointer(p.Slot)
	l := list{Position: p, segmented: flags&block.Segmented != 0, from: offset + x.KeyLength, total: 1}
	_, l.to = x.Extent(p.Block, p.Slot)
	if x.unique() {
		return l, nil
	}
	l.from += block.RLFSize + countSize
	if l.segmented {
		l.from += block.SPXSize
	}
	if l.from <= l.to && (l.to-l.from)%x.PointerLength == 0 {
		l.total = int(be.Uint32(p.Block[l.from-countSize:]))
		if l.total > 0 && x.Length(p.Block, p.Slot) == x.lengthOf(l.total) {
			return l, nil
		}
	}
	return l, x.Data.Faultf(p.Block.Self(), "the pointer count of record %d does not match its length", p.Slot+1)
}

func (l list) pointers() []byte { return l.Block[l.from:l.to] }

func (x *Index) lengthOf(count int) int { return x.KeyLength + countSize + count*x.PointerLength }

// setTotal updates the RLF and count of a list whose pointers start at from.
func (x *Index) setTotal(b block.Block, from, total int) {
	be.PutUint32(b[from-countSize:], uint32(total))
	be.PutUint32(b[from-countSize-x.KeyLength-block.RLFSize:], uint32(block.RLFSize+x.lengthOf(total)))
}

// build returns a record, in the writer's buffer.
func (x *Index) build(key []byte, total int, pointers ...[]byte) []byte {
	record := (*x.record)[:0]
	record = append(record, key...)
	if !x.unique() {
		record = be.AppendUint32(record, uint32(total))
	}
	for _, p := range pointers {
		record = append(record, p...)
	}
	*x.record = record
	return record
}

// Has reports whether any record has the key.
func (x *Index) Has(key []byte) (bool, error) {
	_, found, err := x.Locate(key)
	return found, err
}

// Add puts a pointer at the end of a key's list, and reports whether the list
// was there before. A unique key must be new.
func (x *Index) Add(key, pointer []byte) (duplicate bool, err error) {
	p, found, err := x.Locate(key)
	if err != nil {
		return false, err
	}
	if !found {
		_, err := x.Insert(p, key, x.build(key, 1, pointer))
		return false, err
	}
	l, err := x.listAt(p)
	switch length := x.lengthOf(l.total + 1); {
	case err != nil:
	case x.unique():
		err = x.Data.Faultf(p.Block.Self(), "it holds the unique key X'%X', which no base record has", key)
	case length > maxRecord:
		err = store.Errorf(store.NoSpace, "the pointers under one alternate key have reached 2 GiB; index a more selective key")
	case l.segmented:
		err = x.addToSegments(l, key, pointer)
	case len(pointer) <= p.Block.FreeSize():
		err = x.spliceList(l, l.to, l.to, pointer)
	case x.CellSize(length) <= x.Capacity():
		err = x.Replace(p, key, x.build(key, l.total+1, l.pointers(), pointer))
	default:
		err = x.segment(l, key, pointer)
	}
	return true, err
}

// spliceList adds or removes one pointer of a list that stays in its block.
func (x *Index) spliceList(l list, start, end int, pointer []byte) error {
	b, err := x.Data.Change(l.Block.Self(), block.Data)
	if err != nil {
		return err
	}
	x.Updates++
	x.setTotal(b, l.from, l.total+(len(pointer)-(end-start))/x.PointerLength)
	return x.Splice(b, start, end, pointer)
}

// indexOf returns the place of a pointer among others, or -1.
func indexOf(pointers, pointer []byte) int {
	size, last := len(pointer), len(pointer)-1
	for at := 0; at+size <= len(pointers); at += size {
		if pointers[at+last] == pointer[last] && bytes.Equal(pointers[at:at+size], pointer) {
			return at / size
		}
	}
	return -1
}

// Remove takes a pointer from a key's list, if it is there: a stale index may
// lack it.
func (x *Index) Remove(key, pointer []byte) error {
	p, found, err := x.Locate(key)
	if err != nil || !found {
		return err
	}
	l, err := x.listAt(p)
	if err != nil {
		return err
	}
	if l.segmented {
		return x.removeFromSegments(l, key, pointer)
	}
	i := indexOf(l.pointers(), pointer)
	if i < 0 {
		return nil
	}
	x.noteErasure(key, i)
	if l.total == 1 {
		return x.Delete(p, key)
	}
	start := l.from + i*x.PointerLength
	return x.spliceList(l, start, start+x.PointerLength, nil)
}

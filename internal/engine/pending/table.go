package pending

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"sync/atomic"
)

// A Table is a skip list with a node for each key, and behind each node the key's
// versions, newest first. One goroutine writes while any number read, each of whom
// passes over the versions that are later than their view.
//
//	node:    newest version (4) | key length (2) | height (2) | next nodes (4 each) | key
//	version: older version (4) | value length, or all ones if erased (4) | seq (8) | value
type Table struct {
	Number uint64
	// State is that of the last commit, if there has been one.
	State State

	arena
	holds         atomic.Int32
	succeeded     bool
	filter        filter
	filterMemory  region
	spaces        spaceSet
	nodes, values stream
	height        atomic.Int32
	keys          atomic.Int64
	sights        sights
	// tail is the last node of Records at each level, for keys that come in order.
	tail [maxHeight]ref
	// undo has the nodes that the running transaction has given a version.
	undo []ref
}

const (
	maxHeight     = 12
	nodeHeader    = 8
	versionHeader = 16
	erasedLength  = math.MaxUint32
	// head is the node before all others. It lies just past the ref of none.
	head ref = 4
)

var native = binary.NativeEndian

// NewTable returns a table that suits about so many bytes.
func NewTable(number uint64, size int64) *Table {
	const smallEntry = 64
	keys := int(size / smallEntry)
	t := &Table{Number: number, filterMemory: newRegion(filterBytes(keys))}
	t.filter = newFilter(&t.filterMemory, keys)
	t.chunks.Store(&[][]byte{make([]byte, int(head)+nodeHeader+4*maxHeight)})
	t.nodes.size, t.values.size = int(size/16), int(size/4)
	t.spare = make(spares, size/chunkSize+2)
	t.height.Store(1)
	for level := range t.tail {
		t.tail[level] = head
	}
	return t
}

// Successor returns the table that follows a full one.
func (t *Table) Successor(size int64) *Table {
	next := NewTable(t.Number+1, size)
	next.spare, t.succeeded = t.spare, true
	return next
}

// Bytes returns the memory that the entries take.
func (t *Table) Bytes() int64 { return t.used.Load() }

// Free gives the memory back, unless the table is held. Nobody else may be reading.
func (t *Table) Free() { t.release(false) }

// Recycle is Free, but leaves the memory to the table's Successor, if it has one. That
// must not have been freed.
func (t *Table) Recycle() { t.release(t.succeeded) }

func (t *Table) release(passOn bool) {
	if t.holds.Add(-1) < 0 {
		t.free(passOn)
		t.filterMemory.free()
	}
}

func (t *Table) link(node ref, level int) *atomic.Uint32 {
	return t.word(node + nodeHeader + 4*ref(level))
}

func (t *Table) next(node ref, level int) ref { return ref(t.link(node, level).Load()) }

func (t *Table) key(node ref) []byte {
	p := t.at(node)
	return p[nodeHeader+4*int(native.Uint16(p[6:])):][:native.Uint16(p[4:])]
}

// search returns the last node whose key is below key, and the node after it. If
// path is not nil it gets the first of those at each level.
func (t *Table) search(key []byte, path *[maxHeight]ref) (before, after ref) {
	before = head
	for level := int(t.height.Load()) - 1; level >= 0; level-- {
		for {
			next := t.next(before, level)
			if next == 0 || next == after || bytes.Compare(t.key(next), key) >= 0 {
				after = next
				break
			}
			before = next
		}
		if path != nil {
			path[level] = before
		}
	}
	return before, after
}

// entry returns a node's newest version that is not later than seq.
func (t *Table) entry(node ref, seq uint64) (Entry, bool) {
	for version := ref(t.word(node).Load()); version != 0; {
		p := t.at(version)
		if native.Uint64(p[8:]) > seq {
			version = ref(native.Uint32(p))
			continue
		}
		length := native.Uint32(p[4:])
		if length == erasedLength {
			return Entry{Key: t.key(node), Erased: true}, true
		}
		return Entry{Key: t.key(node), Value: p[versionHeader:][:length:length]}, true
	}
	return Entry{}, false
}

func (t *Table) get(key []byte, hash, seq uint64) (Entry, bool) {
	if !t.filter.mayHold(hash) {
		return Entry{}, false
	}
	if _, node := t.search(key, nil); node != 0 && bytes.Equal(t.key(node), key) {
		return t.entry(node, seq)
	}
	return Entry{}, false
}

// Put adds a version, whose seq must be the highest yet.
func (t *Table) Put(e Entry, seq uint64) error {
	node, err := t.nodeFor(e.Key)
	if err != nil {
		return err
	}
	version, err := t.take(&t.values, versionHeader+len(e.Value))
	if err != nil {
		return err
	}
	p, length := t.at(version), uint32(len(e.Value))
	if e.Erased {
		length = erasedLength
	}
	native.PutUint32(p, t.word(node).Load())
	native.PutUint32(p[4:], length)
	native.PutUint64(p[8:], seq)
	copy(p[versionHeader:], e.Value)
	t.word(node).Store(uint32(version))
	t.undo = append(t.undo, node)
	return nil
}

// nodeFor finds a key's node, or links one in that has no version.
func (t *Table) nodeFor(key []byte) (ref, error) {
	path := t.tail
	isRecord := spaceOf(key) == Records
	if !isRecord || bytes.Compare(key, t.key(t.tail[0])) <= 0 {
		for level := range path {
			path[level] = head
		}
		if _, node := t.search(key, &path); node != 0 && bytes.Equal(t.key(node), key) {
			return node, nil
		}
	}
	height := min(1+bits.TrailingZeros32(rand.Uint32())/2, maxHeight)
	node, err := t.take(&t.nodes, nodeHeader+4*height+len(key))
	if err != nil {
		return 0, err
	}
	p := t.at(node)
	native.PutUint16(p[4:], uint16(len(key)))
	native.PutUint16(p[6:], uint16(height))
	copy(t.key(node), key)
	t.keys.Add(1)
	t.filter.add(hashOf(key))
	t.spaces.add(spaceOf(key))
	for level, before := range path[:height] {
		after := t.next(before, level)
		native.PutUint32(p[nodeHeader+4*level:], uint32(after))
		t.link(before, level).Store(uint32(node))
		if isRecord && before == t.tail[level] {
			t.tail[level] = node
		}
	}
	if height > int(t.height.Load()) {
		t.height.Store(int32(height))
	}
	return node, nil
}

// Commit keeps the versions that have been put since the last Commit or Rollback.
func (t *Table) Commit(state State) {
	t.undo = t.undo[:0]
	t.State.Commit, t.State.Totals = state.Commit, append(t.State.Totals[:0], state.Totals...)
}

// Rollback takes them away again.
func (t *Table) Rollback() {
	if len(t.undo) == 0 {
		return
	}
	var first uint64
	for _, node := range slices.Backward(t.undo) {
		newest := t.word(node)
		version := t.at(ref(newest.Load()))
		first = native.Uint64(version[8:])
		newest.Store(native.Uint32(version))
	}
	t.sights.forget(first)
	t.undo = t.undo[:0]
}

// each visits the newest version of every key, in order.
func (t *Table) each(visit func(Entry) error) error {
	for node := t.next(head, 0); node != 0; node = t.next(node, 0) {
		if e, ok := t.entry(node, math.MaxUint64); ok {
			if err := visit(e); err != nil {
				return err
			}
		}
	}
	return nil
}

// A tableCursor remembers where the last search of a table ended.
type tableCursor struct {
	*Table
	// While no later change is looked for, node is the nearest to the iterator's
	// last target that the view sees.
	node  ref
	seq   uint64
	valid bool
}

// ceiling returns the first entry whose key is not below target.
func (c *tableCursor) ceiling(target []byte, seq uint64) (Entry, bool) {
	const near = 4
	valid := c.valid && c.seq == seq
	for steps := 0; valid && c.node != 0 && bytes.Compare(c.key(c.node), target) < 0; steps++ {
		c.node, valid = c.next(c.node, 0), steps < near
	}
	if !valid {
		_, c.node = c.search(target, nil)
	}
	var e Entry
	c.seq, c.valid = seq, true
	c.node, e = c.nearestSeen(c.node, seq, false)
	return e, c.node != 0
}

// floor returns the last entry whose key is below target.
func (c *tableCursor) floor(target []byte, seq uint64) (Entry, bool) {
	if !c.valid || c.seq != seq || c.node != 0 && bytes.Compare(c.key(c.node), target) >= 0 {
		c.node, _ = c.search(target, nil)
	}
	var e Entry
	c.seq, c.valid = seq, true
	c.node, e = c.nearestSeen(c.node, seq, true)
	return e, c.node != 0
}

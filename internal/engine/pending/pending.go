// Package pending holds committed changes that a sphere's blocks do not have yet.
//
// Changing a block for each record is slow once the blocks outgrow the cache. So
// changes gather in a Table in memory, which a log protects. A full one is written
// as a sorted Run, and many runs are later merged into the blocks in key order.
// Tables are numbered, and a run has the number of the table that it was.
//
// Together they are a Stack, which maps keys to values or erasures; the newest
// layer that has a key decides. A key starts with its Space.
package pending

import (
	"encoding/binary"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/store"
)

var be = binary.BigEndian

// A Space is one kind of change to one cluster of a sphere.
type Space uint16

const (
	// Records maps a primary key to its record, or to an erasure.
	Records Space = 0

	spaceLength = 2
	// SeqLength is the length of a change's number within a key or a value.
	SeqLength = 8
	maxKey    = spaceLength + 2*store.MaxKeyLength
)

// Removals maps an alternate key and a primary key to the number of the last
// change that took that pair out of an index.
func Removals(index store.IndexID) Space { return Space(index) << 1 }

// Arrivals maps an alternate key and the number of a change to the primary key
// that it added to an index. So duplicates sort in order of arrival.
func Arrivals(index store.IndexID) Space { return Space(index)<<1 | 1 }

// AppendKey appends the key that is made of some parts in a space.
func (s Space) AppendKey(p []byte, parts ...[]byte) []byte {
	p = be.AppendUint16(p, uint16(s))
	for _, part := range parts {
		p = append(p, part...)
	}
	return p
}

func spaceOf(key []byte) Space { return Space(be.Uint16(key)) }

// isKey reports whether bytes from a file can be a key.
func isKey(key []byte) bool {
	return len(key) > spaceLength && len(key) <= maxKey && (spaceOf(key)&1 == 0 || len(key) > spaceLength+SeqLength)
}

// An Entry is a key, with its space, and what has become of it.
type Entry struct {
	Key, Value []byte
	Erased     bool
}

// Space returns the space of the entry's key.
func (e Entry) Space() Space { return spaceOf(e.Key) }

// Name returns the key without its space.
func (e Entry) Name() []byte { return e.Key[spaceLength:] }

// A State is what the owner of a stack knew after a commit.
type State struct {
	// Commit counts commits, so that a gap between two layers shows.
	Commit uint64
	Totals []byte
}

// A Stack is some layers, each newest first. It never changes, though its first
// table does.
type Stack struct {
	Tables []*Table
	Runs   []*Run
	// inRuns is the union of the runs' spaces, once it has been asked for.
	inRuns spaceSet
}

// Between returns the layers whose numbers are above one and at most another.
func (s *Stack) Between(after, through uint64) *Stack {
	outside := func(n uint64) bool { return n <= after || n > through }
	return &Stack{
		Tables: slices.DeleteFunc(slices.Clone(s.Tables), func(t *Table) bool { return outside(t.Number) }),
		Runs:   slices.DeleteFunc(slices.Clone(s.Runs), func(r *Run) bool { return outside(r.Number) }),
	}
}

// Size returns what the runs hold in a space.
func (s *Stack) Size(space Space) (total Size) {
	for _, r := range s.Runs {
		total.Entries += r.sizes[space].Entries
		total.Bytes += r.sizes[space].Bytes
	}
	return total
}

// A spaceSet may hold more spaces than were added to it.
type spaceSet struct{ bits atomic.Uint64 }

func (s *spaceSet) mayHave(space Space) bool { return s.bits.Load()>>(space%64)&1 != 0 }

func (s *spaceSet) add(space Space) {
	if !s.mayHave(space) {
		s.bits.Or(1 << (space % 64))
	}
}

// A Size counts entries and their bytes.
type Size struct{ Entries, Bytes int64 }

// MayHave reports whether there may be entries in a space.
func (s *Stack) MayHave(space Space) bool {
	if s.inRuns.bits.Load() == 0 {
		var union uint64
		for _, r := range s.Runs {
			union |= r.spaces.bits.Load()
		}
		s.inRuns.bits.Store(union | 1<<Records) // never 0
	}
	return s.inRuns.mayHave(space) || slices.ContainsFunc(s.Tables, func(t *Table) bool { return t.spaces.mayHave(space) })
}

// Bytes returns the size of all the layers.
func (s *Stack) Bytes() (total int64) {
	for _, t := range s.Tables {
		total += t.Bytes()
	}
	for _, r := range s.Runs {
		total += r.bytes
	}
	return total
}

// RunMemory returns what the runs keep in memory.
func (s *Stack) RunMemory() (total int64) {
	for _, r := range s.Runs {
		total += int64(8*len(r.filter) + len(r.fences) + pageCost*len(r.pages))
	}
	return total
}

// Hold makes each layer outlast one more Close, Free or Remove.
func (s *Stack) Hold() {
	for _, t := range s.Tables {
		t.holds.Add(1)
	}
	for _, r := range s.Runs {
		r.holds.Add(1)
	}
}

// Close frees all the layers.
func (s *Stack) Close() (err error) {
	for _, t := range s.Tables {
		t.Free()
	}
	for _, r := range s.Runs {
		err = errors.Join(err, r.Close())
	}
	return err
}

// A View is a stack as it was after the change with some number. The zero View is
// empty. Its owner must keep the layers from being freed while it is read.
type View struct {
	*Stack
	Seq uint64
}

// An Outcome is what a view knows of a key.
type Outcome uint8

// The outcomes.
const (
	Unknown Outcome = iota
	Present
	Erased
)

// Get appends to buf the value of the key that is made of two parts.
func (v View) Get(space Space, first, second, buf []byte) ([]byte, Outcome, error) {
	if v.Stack == nil {
		return buf, Unknown, nil
	}
	var room [64]byte
	key := space.AppendKey(room[:0], first, second)
	hash := hashOf(key)
	for _, t := range v.Tables {
		if e, found := t.get(key, hash, v.Seq); found {
			return append(buf, e.Value...), e.outcome(), nil
		}
	}
	for _, r := range v.Runs {
		r.filter.prefetch(hash)
	}
	for _, r := range v.Runs {
		if !r.filter.mayHold(hash) {
			continue
		}
		if value, outcome, err := r.get(key, buf); outcome != Unknown || err != nil {
			return value, outcome, err
		}
	}
	return buf, Unknown, nil
}

func (e Entry) outcome() Outcome {
	if e.Erased {
		return Erased
	}
	return Present
}

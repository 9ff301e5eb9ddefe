package prefix

import (
	"encoding/binary"
	"errors"
	"maps"
	"math"
	"slices"

	"github.com/zvsam-go/engine/internal/store"
)

// notes are the part of a definition that a prefix has no fields for. They are
// stored in this order, numbers as varints and strings after their lengths.
type notes struct {
	Name string
	// NewName is set in a base while Rename moves its files.
	NewName  string
	codePage string
	flags    uint64
	// keyOffset is where an index's key lies in the base record.
	keyOffset  int
	layout     store.Layout
	Indexes    []store.IndexID
	attributes map[string]string
	paths      []store.Path
	// These are stored only if there is a backlog.
	Backlog  uint64
	Progress Progress
}

// Progress is how far a cluster's blocks have taken in the runs of pending changes.
type Progress struct {
	// They have all of the runs up to Merged, and some of those up to Partly: in an
	// index, for the keys up to Through.
	Merged, Partly uint64
	Through        []byte
}

const (
	flagReusable = 1 << iota
	flagNoUpgrade
	flagBuilt
	flagStale
	flagWriting
)

func flagIf[T uint8 | uint64](set bool, flag T) T {
	if set {
		return flag
	}
	return 0
}

// State is what a base's prefixes say of the work under way.
type State struct {
	// NewName is set while Rename moves its files.
	NewName string
	// Writing is set from before a writer's first commit until it has closed the
	// sphere: there is a log, and it may hold commits that the components lack.
	Writing bool
	// Backlog is the ID of the pending changes that are in other files, or 0.
	Backlog  uint64
	Progress Progress
}

// Writing reports State.Writing.
func (n notes) Writing() bool { return n.flags&flagWriting != 0 }

func baseNotes(def *store.Definition, state State) notes {
	return notes{
		Name: def.Name, NewName: state.NewName, codePage: def.CodePage,
		flags:  flagIf[uint64](def.Reusable, flagReusable) | flagIf[uint64](state.Writing, flagWriting),
		layout: def.Layout, attributes: def.Attributes, paths: def.Paths, Indexes: def.IndexIDs(),
	}
}

func indexNotes(x *store.Index) notes {
	return notes{
		Name: x.Name, keyOffset: x.KeyOffset, layout: x.Layout, attributes: x.Attributes, paths: x.Paths,
		flags: flagIf[uint64](x.NoUpgrade, flagNoUpgrade) | flagIf[uint64](x.Built, flagBuilt) | flagIf[uint64](x.Stale, flagStale),
	}
}

func (n notes) encode() []byte {
	var p []byte
	number := func(values ...int64) {
		for _, v := range values {
			p = binary.AppendUvarint(p, uint64(v))
		}
	}
	text := func(values ...string) {
		for _, v := range values {
			number(int64(len(v)))
			p = append(p, v...)
		}
	}
	l := n.layout
	text(n.Name, n.NewName, n.codePage)
	number(int64(n.flags), int64(n.keyOffset), int64(l.BlockSize), int64(l.IndexBlockSize),
		int64(l.FreePercent), int64(l.FreeBlockPercent), l.PrimarySpace, l.SecondarySpace, int64(len(n.Indexes)))
	for _, id := range n.Indexes {
		p = append(p, byte(id))
	}
	number(int64(len(n.attributes)))
	for _, name := range slices.Sorted(maps.Keys(n.attributes)) {
		text(name, n.attributes[name])
	}
	number(int64(len(n.paths)))
	for _, path := range n.paths {
		text(path.Name)
		p = append(p, flagIf[uint8](path.NoUpdate, 1))
	}
	if n.Backlog != 0 {
		p = binary.BigEndian.AppendUint64(p, n.Backlog)
		number(int64(n.Progress.Merged), int64(n.Progress.Partly))
		text(string(n.Progress.Through))
	}
	return p
}

// notesReader yields zeros once it has failed.
type notesReader struct {
	rest   []byte
	failed bool
}

func (r *notesReader) number(limit int64) int64 {
	v, size := binary.Uvarint(r.rest)
	r.failed = r.failed || size <= 0 || v > uint64(limit)
	if r.failed {
		return 0
	}
	r.rest = r.rest[size:]
	return int64(v)
}

func (r *notesReader) small() int { return int(r.number(math.MaxInt32)) }

func (r *notesReader) count() int { return int(r.number(int64(len(r.rest)))) }

func (r *notesReader) text() string {
	length := r.count()
	r.failed = r.failed || length > len(r.rest)
	if r.failed {
		return ""
	}
	text := string(r.rest[:length])
	r.rest = r.rest[length:]
	return text
}

func decodeNotes(p []byte) (notes, error) {
	r := notesReader{rest: p}
	n := notes{
		Name: r.text(), NewName: r.text(), codePage: r.text(), flags: uint64(r.small()), keyOffset: r.small(),
		layout: store.Layout{
			BlockSize: r.small(), IndexBlockSize: r.small(), FreePercent: r.small(), FreeBlockPercent: r.small(),
			PrimarySpace: r.number(math.MaxInt64), SecondarySpace: r.number(math.MaxInt64),
		},
	}
	for _, id := range []byte(r.text()) {
		r.failed = r.failed || id == 0 || slices.Contains(n.Indexes, store.IndexID(id))
		n.Indexes = append(n.Indexes, store.IndexID(id))
	}
	for range r.count() {
		if n.attributes == nil {
			n.attributes = map[string]string{}
		}
		name := r.text()
		n.attributes[name] = r.text()
	}
	for range r.count() {
		n.paths = append(n.paths, store.Path{Name: r.text(), NoUpdate: r.number(1) == 1})
	}
	if len(r.rest) >= 8 {
		n.Backlog, r.rest = binary.BigEndian.Uint64(r.rest), r.rest[8:]
		n.Progress = Progress{Merged: uint64(r.number(math.MaxInt64)), Partly: uint64(r.number(math.MaxInt64))}
		if through := r.text(); through != "" {
			n.Progress.Through = []byte(through)
		}
	}
	// A new name becomes part of a file name.
	if normal, err := store.NormalizeName(n.NewName); r.failed || n.NewName != "" && (err != nil || normal != n.NewName) {
		return n, errors.New("the definition in it is malformed")
	}
	return n, nil
}

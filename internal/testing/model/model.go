// Package model is the reference that tests hold every record store to: a
// sphere as sorted slices in memory, a seeded generator of writes, and a
// comparison of the two through the public API. It shares no code with a store.
package model

import (
	"cmp"
	"maps"
	"slices"

	"github.com/zvsam-go/engine/zvsam"
)

// Feedback codes that the model expects.
const (
	DuplicateKey    = 8
	OutOfSequence   = 12
	NotFound        = 16
	CannotErase     = 80
	BadLength       = 108
	DanglingPointer = 144
)

// An Entry is a place in the order of the base or of an index.
type Entry struct {
	Key     string
	Arrival uint64 // orders the entries that share a Key
	Primary string
}

func compareEntries(a, b Entry) int {
	return cmp.Or(cmp.Compare(a.Key, b.Key), cmp.Compare(a.Arrival, b.Arrival))
}

// search returns the position of the first entry that is not below e.
func search(entries []Entry, e Entry) (int, bool) {
	return slices.BinarySearchFunc(entries, e, compareEntries)
}

func insert(entries []Entry, e Entry) []Entry {
	at, _ := search(entries, e)
	return slices.Insert(entries, at, e)
}

func first(entries []Entry, key string) (Entry, bool) {
	if at, _ := search(entries, Entry{Key: key}); at < len(entries) && entries[at].Key == key {
		return entries[at], true
	}
	return Entry{}, false
}

type index struct {
	zvsam.Index
	entries []Entry
}

func (x *index) keyOf(record string) (string, bool) {
	if len(record) < x.KeyOffset+x.KeyLength {
		return "", false
	}
	return record[x.KeyOffset : x.KeyOffset+x.KeyLength], true
}

// A Model is the state that a sphere should be in. Where a method takes a view,
// that is the name of an index, or "" for the base.
type Model struct {
	def     zvsam.Definition // less its indexes
	records map[string]string
	base    []Entry
	indexes []index

	arrivals                  uint64
	end                       zvsam.XRBA
	inserts, updates, deletes uint64
	everLoaded                bool
}

// New returns the model of a cluster just created from def.
func New(def zvsam.Definition) *Model {
	m := &Model{def: def, records: map[string]string{}}
	m.def.Indexes = nil
	for _, x := range def.Indexes {
		m.AddIndex(x)
	}
	return m
}

// Clone returns a copy that changes apart from m.
func (m *Model) Clone() *Model {
	c := *m
	c.records, c.base, c.indexes = maps.Clone(m.records), slices.Clone(m.base), slices.Clone(m.indexes)
	for i := range c.indexes {
		c.indexes[i].entries = slices.Clone(c.indexes[i].entries)
	}
	return &c
}

// Len returns the number of records.
func (m *Model) Len() int { return len(m.base) }

// Indexes returns the definitions of the indexes.
func (m *Model) Indexes() []zvsam.Index {
	var all []zvsam.Index
	for _, x := range m.indexes {
		all = append(all, x.Index)
	}
	return all
}

// Views returns the base and every index that can be read.
func (m *Model) Views() []string {
	views := []string{""}
	for _, x := range m.indexes {
		if x.Built {
			views = append(views, x.Name)
		}
	}
	return views
}

func (m *Model) index(name string) *index {
	return &m.indexes[slices.IndexFunc(m.indexes, func(x index) bool { return x.Name == name })]
}

// Entries returns a view's entries in order, valid until m changes.
func (m *Model) Entries(view string) []Entry {
	if view == "" {
		return m.base
	}
	return m.index(view).entries
}

// Get returns the first record with a key of the view, or a feedback code.
func (m *Model) Get(view, key string) (record string, reason int) {
	e, ok := first(m.Entries(view), key)
	if !ok {
		return "", NotFound
	}
	if record, ok = m.follow(view, e); !ok {
		return "", DanglingPointer
	}
	return record, 0
}

// follow returns an entry's record, unless that has gone or has another key now.
func (m *Model) follow(view string, e Entry) (record string, ok bool) {
	record, ok = m.records[e.Primary]
	if ok && view != "" {
		key, _ := m.index(view).keyOf(record)
		ok = key == e.Key
	}
	return record, ok
}

// AddIndex defines an index, which is built only if there are no records.
func (m *Model) AddIndex(x zvsam.Index) {
	x.Built, x.Stale = m.Len() == 0, false
	m.indexes = append(m.indexes, index{Index: x})
}

// SetNoUpgrade takes an index out of the upgrade set, or puts it in. One that is
// stale then has to be built again.
func (m *Model) SetNoUpgrade(name string, noUpgrade bool) {
	x := m.index(name)
	if x.Stale && x.NoUpgrade && !noUpgrade {
		x.Built, x.Stale = false, false
	}
	x.NoUpgrade = noUpgrade
}

// RemoveIndex deletes an index.
func (m *Model) RemoveIndex(name string) {
	m.indexes = slices.DeleteFunc(m.indexes, func(x index) bool { return x.Name == name })
}

// BuildIndex rebuilds an index, and returns the primary keys of the records
// that it leaves out, in order.
func (m *Model) BuildIndex(name string) (skipped []string) {
	x := m.index(name)
	x.entries, x.Built, x.Stale = nil, true, false
	for _, e := range m.base {
		key, ok := x.keyOf(m.records[e.Key])
		if _, taken := first(x.entries, key); !ok || taken && x.Unique {
			skipped, x.Stale = append(skipped, e.Key), x.Stale || ok
			continue
		}
		m.addPointer(x, key, e.Key)
	}
	return skipped
}

func (m *Model) addPointer(x *index, key, primary string) {
	e := Entry{Key: key, Primary: primary}
	if !x.Unique {
		m.arrivals++
		e.Arrival = m.arrivals
	}
	x.entries = insert(x.entries, e)
}

// Reset empties the sphere, as Cluster.Reload does.
func (m *Model) Reset() {
	def := m.def
	def.Indexes = m.Indexes()
	*m = *New(def)
}

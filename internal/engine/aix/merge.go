package aix

import (
	"bytes"
	"math"
	"slices"
	"sync"
	"weak"

	"github.com/zvsam-go/engine/internal/engine/pending"
	"github.com/zvsam-go/engine/internal/store"
)

// A Merge takes a path's pending changes into its blocks, in place, a key at a time.
type Merge struct {
	removals, arrivals pending.Iterator
	// Key is the last that has been merged, or nil.
	Key []byte
	// Pause is called within a long list, when no block is in use.
	Pause         func()
	work, pointer []byte
}

// beyond finds the first change in a space whose alternate key is above m.Key.
func (m *Merge) beyond(p *Path, it *pending.Iterator, space pending.Space) (key []byte, err error) {
	search := pending.Search{Space: space}
	if m.Key != nil {
		if search.Key = store.KeyAbove(m.Key); search.Key == nil {
			return nil, nil
		}
	}
	e, found, err := it.Find(p.Pending, search)
	if !found {
		return nil, err
	}
	return e.Name()[:p.KeyLength], nil
}

// Next merges the next key, if there is one. The index is being edited, and the
// base's blocks have all the changes.
func (m *Merge) Next(p *Path) (bool, error) {
	removed, err := m.beyond(p, &m.removals, pending.Removals(p.ID))
	if err != nil {
		return false, err
	}
	key, err := m.beyond(p, &m.arrivals, pending.Arrivals(p.ID))
	if key == nil || removed != nil && bytes.Compare(removed, key) < 0 {
		key = removed
	}
	if key == nil || err != nil {
		return false, err
	}
	m.Key = append(m.Key[:0], key...)

	anyRemoved := false
	err = m.each(p, &m.removals, pending.Removals(p.ID), func(e pending.Entry) (err error) {
		anyRemoved = true
		if m.pointer, err = PointerTo(p.Base.Cluster, m.Key, e.Name()[p.KeyLength:], m.pointer[:0]); err != nil {
			return err
		}
		return p.Remove(m.Key, m.pointer)
	})
	if err != nil {
		return false, err
	}
	return true, m.each(p, &m.arrivals, pending.Arrivals(p.ID), func(e pending.Entry) (err error) {
		if anyRemoved {
			at, outcome, err := p.Pending.Get(pending.Removals(p.ID), m.Key, e.Value, m.pointer[:0])
			if err != nil || outcome == pending.Present && bytes.Compare(at, e.Name()[p.KeyLength:]) > 0 {
				return err
			}
		}
		if m.pointer, err = PointerTo(p.Base.Cluster, m.Key, e.Value, m.pointer[:0]); err == nil {
			_, err = p.Add(m.Key, m.pointer)
		}
		return err
	})
}

// each visits the changes of m.Key in a space.
func (m *Merge) each(p *Path, it *pending.Iterator, space pending.Space, visit func(pending.Entry) error) error {
	search := pending.Search{Space: space, Key: m.Key}
	for count := 1; ; count++ {
		if count%256 == 0 {
			m.Pause()
		}
		e, found, err := it.Find(p.Pending, search)
		if !found || !bytes.HasPrefix(e.Name(), m.Key) {
			return err
		}
		if err := visit(e); err != nil {
			return err
		}
		m.work = append(m.work[:0], e.Name()...)
		search.Key, search.After = m.work, true
	}
}

// A Registry knows the cursors on a sphere's indexes. An arrival's number is lost
// in the blocks, so a merge must move those that stand in the lists that it changes.
type Registry struct {
	mu      sync.Mutex
	cursors []weak.Pointer[Cursor]
}

func (r *Registry) add(c *Cursor) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.cursors) == cap(r.cursors) {
		r.cursors = slices.DeleteFunc(r.cursors, func(p weak.Pointer[Cursor]) bool { return p.Value() == nil })
		r.cursors = slices.Grow(r.cursors, len(r.cursors))
	}
	r.cursors = append(r.cursors, weak.Make(c))
}

// unseen is no path's Version.
const unseen = math.MaxUint64

// Move readies the cursors on a path for next, in whose lists up to the key through
// (or all, for nil) its pending changes have been merged; last is the number of the
// last of those. Nobody may have entered the pool.
func (r *Registry) Move(p *Path, next *Index, through []byte, last uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	var counter Walk
	for _, each := range r.cursors {
		c := each.Value()
		if c == nil || c.path.ID != p.ID || len(c.walk.key) != p.KeyLength {
			continue
		}
		// After an error the cursor is left to find its pointer, and meets it again.
		w := &c.walk
		w.seen = unseen
		err := w.refresh(p)
		if err == nil && w.arrival <= last && (through == nil || bytes.Compare(w.key, through) <= 0) {
			err = w.settle(p, &counter)
		}
		if err == nil {
			w.erasures = next.history.count
		}
		w.seen = unseen
	}
}

// settle gives the walk the ordinal that its place has once the path's changes are merged.
func (w *Walk) settle(p *Path, counter *Walk) error {
	before := func() bool {
		return counter.arrival < w.arrival || counter.arrival == 0 && w.arrival == 0 && counter.ordinal < w.ordinal
	}
	ordinal := 0
	found, err := counter.Find(p, w.key)
	for ; found && before(); found, err = counter.Step(p, +1) {
		ordinal++
	}
	if err != nil {
		return err
	}
	survives := found && counter.arrival == w.arrival && (w.arrival > 0 || counter.ordinal == w.ordinal && !w.erased)
	if survives {
		if w.pointer, err = counter.Pointer(p, w.pointer[:0]); err != nil {
			return err
		}
	}
	w.arrival, w.ordinal, w.erased = 0, ordinal, !survives
	return nil
}

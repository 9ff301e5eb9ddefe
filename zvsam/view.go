package zvsam

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/zvsam-go/engine/internal/store"
)

// A store finds an index by a number that a later one can take, and follows its
// pointers wherever they lead. What a view reads is therefore vetted afterwards.

// viewed returns the index of a view, or nil for the base.
func (c *Cluster) viewed() (*store.Index, error) {
	if c.view.Index == 0 && !c.noUpgrade {
		return nil, nil
	}
	def := c.sphere.Definition()
	x, paths := def.Index(c.view.Index), def.Paths
	if x != nil {
		paths = x.Paths
	}
	if c.view.Index != 0 && (x == nil || x.Serial != c.serial) {
		return nil, store.Errorf(store.NotExist, "the alternate index has been deleted; use Via for any that took its place")
	}
	if c.noUpgrade && !slices.Contains(paths, store.Path{Name: c.name, NoUpdate: true}) {
		return nil, store.Errorf(store.NotExist, "the path has been deleted, or is no longer NOUPDATE; use Via again")
	}
	return x, nil
}

// readable is viewed for an index that must have been built.
func (c *Cluster) readable() (*store.Index, error) {
	x, err := c.viewed()
	if err == nil && !x.Built && !c.view.Raw {
		return nil, store.Errorf(store.NotBuilt, "build %s with BLDINDEX or BuildIndex", x.Name)
	}
	return x, err
}

// leads reports whether a record that was found under a key still has it.
func (c *Cluster) leads(x *store.Index, key, record []byte) bool {
	return c.view.Raw || bytes.Equal(x.Key(record), key)
}

func (c *Cluster) cursor(from store.Reader) store.Cursor {
	if c.view.Index == 0 {
		return from.Cursor(c.view)
	}
	return &indexCursor{Cursor: from.Cursor(c.view), c: c}
}

// An indexCursor vets each move of a cursor on an alternate index.
type indexCursor struct {
	store.Cursor
	c   *Cluster
	err error
}

func (v *indexCursor) First() ([]byte, bool)          { return v.vet(v.Cursor.First()) }
func (v *indexCursor) Last() ([]byte, bool)           { return v.vet(v.Cursor.Last()) }
func (v *indexCursor) Seek(key []byte) ([]byte, bool) { return v.vet(v.Cursor.Seek(key)) }
func (v *indexCursor) Next() ([]byte, bool)           { return v.vet(v.Cursor.Next()) }
func (v *indexCursor) Prev() ([]byte, bool)           { return v.vet(v.Cursor.Prev()) }
func (v *indexCursor) Err() error                     { return v.err }

func (v *indexCursor) MoreDuplicates() bool {
	more := v.Cursor.MoreDuplicates()
	v.err = cmp.Or(v.err, v.Cursor.Err())
	return more
}

func (v *indexCursor) vet(record []byte, found bool) ([]byte, bool) {
	x, err := v.c.readable()
	switch {
	case err != nil:
		v.err = err
	case !found:
		v.err = v.Cursor.Err()
	case !v.c.leads(x, v.Key(), record):
		v.err = store.Dangles(v.Key(), v.PrimaryKey())
	default:
		v.err = nil
		return record, true
	}
	return nil, false
}

// getByIndex is Get in a view of an alternate index.
func (c *Cluster) getByIndex(key, buf []byte) ([]byte, error) {
	record, err := c.sphere.Get(c.view, key, buf)
	x, gone := c.readable()
	switch {
	case gone != nil:
		return buf, gone
	case err == nil && !c.leads(x, key, record[len(buf):]):
		return buf, store.Errorf(store.DanglingPointer, "the record that had the key %s has another now; rebuild the index with BLDINDEX", store.QuoteKey(key))
	}
	return record, err
}

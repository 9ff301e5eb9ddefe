package catalogdb

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/store"
)

// Lookup returns the entry with a name, or ErrNotFound. A string that is no
// data set name is not found either.
func (db *DB) Lookup(name string) (e Entry, err error) {
	upper, err := store.NormalizeName(name)
	if err != nil {
		return Entry{}, fmt.Errorf("%w: %w", ErrNotFound, err)
	}
	var shared []Volume
	var found bool
	err = db.retry(func() error {
		return db.view(func(t *tx) (err error) {
			if e, found, err = t.settled(upper); err == nil && !found {
				shared, err = t.sharedVolumes()
			}
			return err
		})
	})
	if err != nil || found {
		return e, err
	}
	return lookThrough(shared, upper)
}

// Resolve is Lookup, but gives an alias's target in place of the alias.
func (db *DB) Resolve(name string) (Entry, error) {
	e, err := db.Lookup(name)
	if err == nil && e.Type == Alias {
		return db.Lookup(e.Related)
	}
	return e, err
}

// Relatives returns all the entries of the sphere that e is part of or, for a
// group, its active generations, oldest first.
func (db *DB) Relatives(e Entry) (entries []Entry, err error) {
	if e.IsVSAM() && e.Place().Shared() {
		return e.Place().sphereEntries(e.Sphere)
	}
	err = db.view(func(t *tx) error {
		names := e.Group.Generations
		if e.IsVSAM() {
			base, _, err := t.entry(e.Sphere)
			if err != nil {
				return err
			}
			names = base.members
		}
		entries, err = t.entriesNamed(e.Sphere, names)
		return err
	})
	return entries, err
}

// List returns the entries whose names start with prefix, sorted by name. If a
// shared volume cannot be read it returns the others and an error.
func (db *DB) List(prefix string) ([]Entry, error) {
	prefix = strings.ToUpper(prefix)
	unsettled := db.settleAll(prefix)
	var entries []Entry
	var shared []Volume
	err := db.view(func(t *tx) (err error) {
		if entries, err = t.list(prefix); err == nil {
			shared, err = t.sharedVolumes()
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	failures := []error{unsettled}
	for _, v := range shared {
		more, err := v.entries(prefix)
		entries, failures = append(entries, more...), append(failures, err)
	}
	// Of two entries with one name Lookup finds the first, and so does this.
	slices.SortStableFunc(entries, func(a, b Entry) int { return strings.Compare(a.Name, b.Name) })
	return slices.CompactFunc(entries, func(a, b Entry) bool { return a.Name == b.Name }), errors.Join(failures...)
}

// list leaves out the names that a change in progress has only reserved.
func (t *tx) list(prefix string) (entries []Entry, err error) {
	reserved := map[string]bool{}
	err = scan(t, intentPrefix, func(_ string, in intent) error {
		for _, name := range in.Reserved {
			reserved[name] = true
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	err = scan(t, entryPrefix+prefix, func(key string, s storedEntry) error {
		e, err := t.locate(strings.TrimPrefix(key, entryPrefix), &s)
		if err == nil && !reserved[e.Name] {
			entries = append(entries, e)
		}
		return err
	})
	return entries, err
}

// entry returns an entry as stored, even in the middle of a change.
func (t *tx) entry(name string) (Entry, bool, error) {
	s, found, err := get[storedEntry](t, entryPrefix+name)
	if err != nil || !found {
		return Entry{}, false, err
	}
	e, err := t.locate(name, &s)
	return e, true, err
}

// settled is entry, but fails as checkSettled does.
func (t *tx) settled(name string) (Entry, bool, error) {
	e, found, err := t.entry(name)
	if err == nil && e.IsVSAM() {
		err = t.checkSettled(e.Sphere)
	}
	return e, found, err
}

// existing is settled for an entry that has to be there.
func (t *tx) existing(name string) (Entry, error) {
	e, found, err := t.settled(name)
	if err == nil && !found {
		err = notFound(name)
	}
	return e, err
}

func (t *tx) locate(name string, s *storedEntry) (Entry, error) {
	e, err := s.entry(name)
	if err != nil {
		return Entry{}, err
	}
	switch {
	case e.External:
		e.Location = t.db.find(e.file)
	case e.Type == NonVSAM && e.Volume == "":
		e.Location = t.db.dataPath(name, e.Library)
	case e.Type == NonVSAM || e.IsVSAM():
		var v Volume
		v, err = t.place(e.Volume)
		e.Location = v.Location
	}
	return e, err
}

func (t *tx) put(e Entry) error { return set(t, entryPrefix+e.Name, e.stored()) }

func (t *tx) checkFree(names ...string) error {
	for _, name := range names {
		if e, found, err := t.settled(name); err != nil {
			return err
		} else if found {
			return duplicate(e)
		}
	}
	return nil
}

// CheckFree returns ErrDuplicate if a name is taken, here or on a shared volume,
// and says what is wrong with one that is not valid.
func (db *DB) CheckFree(name string) error {
	if _, err := store.NormalizeName(name); err != nil {
		return err
	}
	e, err := db.Lookup(name)
	if err == nil {
		return duplicate(e)
	} else if errors.Is(err, ErrNotFound) {
		return nil
	}
	return err
}

// claim runs an update that gives a name to an entry outside any sphere,
// provided that the name is free here and on every shared volume.
func (db *DB) claim(name string, change func(t *tx, name string) error) error {
	name, err := store.NormalizeName(name)
	if err != nil {
		return err
	}
	if err := db.CheckFree(name); err != nil {
		return err
	}
	return db.retry(func() error {
		return db.update(func(t *tx) error {
			if err := t.checkFree(name); err != nil {
				return err
			}
			return change(t, name)
		})
	})
}

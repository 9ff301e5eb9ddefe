package catalogdb

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

// OpenCluster opens a cluster, an index, a path, or an alias of one of them.
func (db *DB) OpenCluster(name string, opts *zvsam.Options) (*zvsam.Cluster, error) {
	e, err := db.Resolve(name)
	if err != nil {
		return nil, err
	}
	return e.Open(opts)
}

// Open opens the entry's sphere. An index or a path gives the base records in
// its order, and a data component stands for its cluster or index.
func (e *Entry) Open(opts *zvsam.Options) (*zvsam.Cluster, error) {
	if !e.IsVSAM() || e.Type == Index {
		return nil, wrongType(*e, "a cluster, an alternate index or a path")
	}
	if err := e.Place().checkMounted(); err != nil {
		return nil, err
	}
	c, err := zvsam.Open(e.Location, e.Sphere, opts)
	if err != nil {
		return nil, err
	}
	name := e.Name
	if e.Type == Data {
		name = e.Related
	}
	view, err := c.Via(name)
	if err == nil && (opts == nil || !opts.ReadOnly && !opts.Snapshot) {
		err = checkUninhibited(c, e.Sphere, e.Related, name)
	}
	if err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return view, nil
}

func checkUninhibited(c *zvsam.Cluster, names ...string) error {
	def := c.Definition()
	for _, name := range names {
		if _, inhibited := OperandsOf(&def, name)[OperandInhibit]; inhibited {
			return store.Errorf(store.Unusable, "%s is marked read-only; allow writing with ALTER %[1]s UNINHIBIT", name)
		}
	}
	return nil
}

// Describe returns the definition and the statistics of the entry's base cluster.
func (e *Entry) Describe() (zvsam.Definition, zvsam.Stats, error) {
	if !e.IsVSAM() {
		return zvsam.Definition{}, zvsam.Stats{}, wrongType(*e, "part of a cluster")
	}
	if err := e.Place().checkMounted(); err != nil {
		return zvsam.Definition{}, zvsam.Stats{}, err
	}
	return zvsam.Describe(e.Location, e.Sphere)
}

// A change is one change to a sphere, made under its change locks.
type change struct {
	db *DB
	on Volume
	intent
	begun bool
}

// reserve names the components of next, makes sure that its new names are
// free and stores the intent. A shared volume changes atomically and has no
// stored entries, so it needs none.
func (c *change) reserve(next *zvsam.Definition) error {
	if err := checkNames(next); err != nil {
		return err
	}
	if err := c.db.nameComponents(next, c.Held); err != nil {
		return err
	}
	added := slices.DeleteFunc(EntriesOf(next, c.on), func(e Entry) bool { return slices.Contains(c.Held, e.Name) })
	var shared []Volume
	err := c.db.view(func(t *tx) (err error) {
		shared, err = t.sharedVolumes()
		return cmp.Or(err, t.checkFree(namesOf(added)...))
	})
	if err != nil {
		return err
	}
	for _, e := range added {
		if other, err := lookThrough(shared, e.Name); err == nil {
			return duplicate(other)
		} else if !errors.Is(err, ErrNotFound) {
			return err
		}
	}
	if len(added) == 0 && len(EntriesOf(next, c.on)) == len(c.Held) {
		return nil
	}
	return c.begin(added)
}

func (c *change) begin(added []Entry) error {
	if c.on.Shared() {
		return nil
	}
	c.Volume = c.on.Serial
	err := c.db.update(func(t *tx) error { return t.begin(&c.intent, added) })
	c.begun = err == nil
	return err
}

// end settles the change, whether or not the files took it.
func (c *change) end(outcome error) error {
	switch {
	case c.begun && outcome == nil:
		return c.db.settle(&c.intent, c.on)
	case c.begun:
		// If this fails too, the intent stays for the next operation.
		if c.db.recoverFiles(&c.intent, c.on) == nil {
			_ = c.db.settle(&c.intent, c.on)
		}
	}
	return outcome
}

// startSphere runs do with a change that brings a sphere into the catalog.
func (db *DB) startSphere(name, volume string, do func(c *change, name string) error) error {
	name, err := store.NormalizeName(name)
	if err != nil {
		return err
	}
	return db.retry(func() error {
		c := &change{db: db, intent: intent{Spheres: []string{name}}}
		return db.changing(c.Spheres, func() error {
			err := db.view(func(t *tx) (err error) {
				c.on, err = t.place(strings.ToUpper(volume))
				return cmp.Or(err, t.checkSettled(name))
			})
			if err := cmp.Or(err, c.on.checkMounted()); err != nil {
				return err
			}
			return c.end(do(c, name))
		})
	})
}

// changeSphere runs do with a change to the sphere that e is part of. With
// newName the sphere may be renamed to that.
func (db *DB) changeSphere(e Entry, newName string, do func(*change) error) error {
	if err := e.Place().checkMounted(); err != nil {
		return err
	}
	return db.retry(func() error {
		c := &change{db: db, on: e.Place(), intent: intent{Spheres: []string{e.Sphere}}}
		if newName != "" {
			c.Spheres = append(c.Spheres, newName)
		}
		return db.changing(c.Spheres, func() (err error) {
			if c.Held, err = db.members(e); err != nil {
				return err
			}
			return c.end(do(c))
		})
	})
}

// members returns the names in e's sphere, provided that e is still one.
func (db *DB) members(e Entry) (names []string, err error) {
	if e.Place().Shared() {
		entries, err := e.Place().sphereEntries(e.Sphere)
		if err == nil && len(entries) == 0 {
			err = notFound(e.Name)
		}
		return namesOf(entries), err
	}
	err = db.view(func(t *tx) error {
		base, err := t.existing(e.Sphere)
		if err == nil && (base.Volume != e.Volume || !slices.Contains(base.members, e.Name)) {
			err = notFound(e.Name)
		}
		names = base.members
		return err
	})
	return names, err
}

// Create defines and opens a cluster, with any indexes and paths, on a defined
// volume or, for an empty serial, in the catalog directory.
func (db *DB) Create(def zvsam.Definition, volume string, opts *zvsam.Options) (cluster *zvsam.Cluster, err error) {
	err = db.startSphere(def.Name, volume, func(c *change, name string) error {
		def := def
		def.Indexes = slices.Clone(def.Indexes)
		if err := c.checkVacant(name); err != nil {
			return err
		}
		if err := c.reserve(&def); err != nil {
			return err
		}
		cluster, err = zvsam.Create(c.on.Location, def, opts)
		return err
	})
	if err != nil && cluster != nil {
		return nil, errors.Join(err, cluster.Close())
	}
	return cluster, err
}

// checkVacant refuses a name under which there are files already.
func (c *change) checkVacant(name string) error {
	_, _, err := zvsam.Describe(c.on.Location, name)
	if errors.Is(err, store.NotExist) {
		return nil
	}
	if taken := c.db.view(func(t *tx) error { return t.checkFree(name) }); taken != nil {
		return taken
	}
	switch {
	case err != nil:
		return err
	case c.on.Shared():
		return duplicate(Entry{Name: name, Type: Cluster})
	}
	return fmt.Errorf("%w: %s is not in the catalog, but its files are there; bring it back with DEFINE CLUSTER (NAME(%[2]s) RECATALOG)", ErrDuplicate, name)
}

// Recatalog makes the entries of a sphere from its files, or brings them up to
// date, and returns them.
func (db *DB) Recatalog(name, volume string) (entries []Entry, err error) {
	err = db.startSphere(name, volume, func(c *change, name string) error {
		def, _, err := zvsam.Describe(c.on.Location, name)
		if err != nil {
			return err
		}
		entries = EntriesOf(&def, c.on)
		if c.on.Shared() {
			return nil
		}
		return db.update(func(t *tx) error {
			old, found, err := t.settled(name)
			if err != nil {
				return err
			}
			if found && (old.Type != Cluster || old.Volume != c.on.Serial) {
				return duplicate(old)
			}
			for _, e := range entries {
				if other, found, err := t.settled(e.Name); err != nil {
					return err
				} else if found && other.Sphere != name && e.Type != Data && e.Type != Index {
					return duplicate(other)
				}
			}
			return t.replace(&c.intent, old.members, entries)
		})
	})
	return entries, err
}

// Alter changes the definition of the sphere that e is part of, as
// zvsam.Cluster.Alter does, and its entries to match. Edit may run twice.
func (db *DB) Alter(e Entry, opts *zvsam.Options, edit func(*zvsam.Definition) error) error {
	if !e.IsVSAM() {
		return wrongType(e, "part of a cluster")
	}
	return db.changeSphere(e, "", func(c *change) error { return c.alter(opts, edit) })
}

func (c *change) alter(opts *zvsam.Options, edit func(*zvsam.Definition) error) error {
	cluster, err := zvsam.Open(c.on.Location, c.Spheres[0], opts)
	if err != nil {
		return err
	}
	var refusal error
	err = cluster.Alter(func(def *zvsam.Definition) {
		if refusal = edit(def); refusal == nil {
			refusal = c.reserve(def)
		}
		if refusal != nil {
			*def = zvsam.Definition{} // which Alter refuses in turn
		}
	})
	return cmp.Or(refusal, err, cluster.Close())
}

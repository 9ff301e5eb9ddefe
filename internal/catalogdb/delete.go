package catalogdb

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

// DeleteOptions govern Delete.
type DeleteOptions struct {
	// Erase overwrites the data first. NoErase overrides a cluster's own ERASE.
	Erase, NoErase bool
	// Purge deletes an entry whose retention period has not ended.
	Purge bool
	// Force deletes a group with its generations, or a user catalog in use.
	Force bool
	// Keep removes entries only, and leaves the data (NOSCRATCH, UNCATLG).
	Keep bool
	// Wait is how long to wait for a cluster that is in use.
	Wait time.Duration
}

// Delete deletes an entry with all that depends on it: components, indexes,
// paths, generations and aliases. It returns what went, the entry itself last.
// An alias is deleted itself, not its target.
func (db *DB) Delete(name string, opts DeleteOptions) (gone []Entry, err error) {
	db = db.urgent()
	e, err := db.Lookup(name)
	switch {
	case err != nil:
		return nil, err
	case e.Type == Data || e.Type == Index:
		return nil, store.Errorf(ErrWrongType, "%s is a component, which cannot be deleted alone; delete %s", e.Name, e.Related)
	case e.IsVSAM() && !opts.Keep:
		return db.deleteVSAM(e, opts)
	case e.IsVSAM() && (e.Type != Cluster || e.Place().Shared()):
		return nil, invalid("only a whole cluster on host files or an image can be removed from the catalog and kept; delete %s without NOSCRATCH", e.Name)
	}
	deletion := func(t *tx) error {
		current, err := t.existing(e.Name)
		if err != nil {
			return err
		}
		if current.IsVSAM() && !opts.Keep { // defined since the lookup
			return notFound(e.Name)
		}
		gone, err = t.deleteEntry(current, opts)
		return err
	}
	err = db.retry(func() error {
		err := db.update(deletion)
		if errors.Is(err, store.NoSpace) && !opts.Keep {
			return db.deleteFilesFirst(e.Name, deletion, err)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return gone, nil
}

// CheckExpired returns ErrUnexpired if an entry with these operands may not be
// deleted yet.
func CheckExpired(name string, operands Operands, opts DeleteOptions) error {
	if operands.retained() && !opts.Purge {
		return store.Errorf(ErrUnexpired, "%s is to be kept until %s; add PURGE to delete it now", name, operands[OperandExpires])
	}
	return nil
}

// deleteEntry deletes an entry without touching any sphere's files.
func (t *tx) deleteEntry(e Entry, opts DeleteOptions) (gone []Entry, err error) {
	if err := CheckExpired(e.Name, e.Operands, opts); err != nil {
		return nil, err
	}
	dependants, err := t.dependants(e, opts.Force)
	if err != nil {
		return nil, err
	}
	for _, each := range dependants {
		if err := CheckExpired(each.Name, each.Operands, opts); err != nil {
			return nil, err
		}
	}
	for _, each := range append(dependants, e) {
		dropped, err := t.drop(each, opts)
		if err != nil {
			return nil, err
		}
		gone = append(gone, dropped...)
	}
	return gone, nil
}

func (t *tx) dependants(e Entry, force bool) (entries []Entry, err error) {
	switch e.Type {
	case Cluster:
		entries, err = t.entriesNamed(e.Name, e.members)
		return deletionOrder(entries, e.Name)[:max(len(entries)-1, 0)], err
	case GDG:
		entries, err = t.list(e.Name + ".G")
		entries = slices.DeleteFunc(entries, func(g Entry) bool { return g.Type != NonVSAM || g.Related != e.Name })
		if len(entries) > 0 && !force {
			return nil, store.Errorf(ErrNotEmpty, "%s still has generations; add FORCE to delete them too", e.Name)
		}
	case UserCatalog:
		if !force {
			err = t.checkUnused(e.Name)
		}
	default:
	}
	return entries, err
}

// entriesNamed returns those of the named entries that are part of a sphere or,
// for "", of none.
func (t *tx) entriesNamed(sphere string, names []string) (entries []Entry, err error) {
	for _, name := range names {
		e, found, err := t.entry(name)
		if err != nil {
			return nil, err
		}
		if found && e.Sphere == sphere {
			entries = append(entries, e)
		}
	}
	return entries, nil
}

// deletionOrder returns the entry with a name, after those that depend on it:
// paths, then indexes, then components, as IBM lists them.
func deletionOrder(sphere []Entry, name string) (ordered []Entry) {
	for _, t := range []Type{Path, AIX, Data, Index} {
		for _, e := range sphere {
			if e.Type == t && e.Related == name {
				ordered = append(ordered, deletionOrder(sphere, e.Name)...)
			}
		}
	}
	if i := slices.IndexFunc(sphere, func(e Entry) bool { return e.Name == name }); i >= 0 {
		ordered = append(ordered, sphere[i])
	}
	return ordered
}

// drop removes one entry, its aliases and the file that the catalog keeps for it.
func (t *tx) drop(e Entry, opts DeleteOptions) ([]Entry, error) {
	aliases, err := t.aliases(e.Name)
	if err != nil {
		return nil, err
	}
	switch e.Type {
	case Alias:
		err = t.unset(aliasKey(e.Related, e.Name))
	case NonVSAM:
		err = t.leaveGroup(e)
		if !opts.Keep && !e.External && e.Volume == "" {
			t.chores = append(t.chores, chore{Action: removeFile, Name: e.Name, Erase: opts.Erase, Library: e.Library})
		} else if err == nil && !opts.Keep && e.Volume != "" {
			err = e.scratchFromImage(opts)
		}
	default:
	}
	return append(aliases, e), cmp.Or(err, t.moveAliases(e.Name, ""), t.unset(entryPrefix+e.Name))
}

func (db *DB) deleteVSAM(e Entry, opts DeleteOptions) (gone []Entry, err error) {
	open := &zvsam.Options{Wait: opts.Wait}
	deletion := func(c *change) (err error) {
		// A cluster too damaged to describe itself must still be deletable.
		def, _, failure := e.Describe()
		if failure != nil && !errors.Is(failure, store.NotExist) && !errors.Is(failure, store.Corrupt) && !errors.Is(failure, store.Unusable) {
			return failure
		}
		if gone, err = c.doomed(e, &def, opts); err != nil {
			return err
		}
		if e.Type != Cluster {
			return c.alter(open, func(def *zvsam.Definition) error {
				removeMember(def, e.Name)
				return nil
			})
		}
		remove := zvsam.Remove
		if _, always := def.Attributes[OperandErase]; opts.Erase || always && !opts.NoErase {
			remove, c.Erase = zvsam.Erase, true
		}
		unrecorded := c.begin(nil)
		if unrecorded != nil && !errors.Is(unrecorded, store.NoSpace) {
			return unrecorded
		}
		if err := remove(e.Location, e.Name, open); err != nil && !errors.Is(err, store.NotExist) {
			return err
		}
		if unrecorded != nil { // the files had to go first, to make room
			return entriesLeft(e.Name, db.settle(&c.intent, c.on))
		}
		return nil
	}
	err = db.changeSphere(e, "", deletion)
	if errors.Is(err, store.NoSpace) && e.Type != Cluster && !e.Place().Shared() {
		// The cluster's log needs room before any comes free.
		err = db.lendSpare(func(db *DB) error { return db.changeSphere(e, "", deletion) })
		if errors.Is(err, ErrNotFound) && gone != nil { // the first try failed after its commit
			err = nil
		}
	}
	if err == nil && e.Place().Shared() {
		err = db.dropAliases(gone)
	}
	if err != nil {
		return nil, err
	}
	return gone, nil
}

// doomed returns what deleting e takes with it, if all of that has expired.
func (c *change) doomed(e Entry, def *zvsam.Definition, opts DeleteOptions) (gone []Entry, err error) {
	err = c.db.view(func(t *tx) (err error) {
		gone = nil
		sphere := EntriesOf(def, c.on)
		if !c.on.Shared() {
			if sphere, err = t.entriesNamed(e.Sphere, c.Held); err != nil {
				return err
			}
		}
		for _, each := range deletionOrder(sphere, e.Name) {
			aliases, err := t.aliases(each.Name)
			if err := cmp.Or(err, CheckExpired(each.Name, OperandsOf(def, each.Name), opts)); err != nil {
				return err
			}
			gone = append(append(gone, aliases...), each)
		}
		return nil
	})
	return gone, err
}

// errStop ends a scan early.
var errStop = errors.New("stop")

// checkUnused refuses a user catalog whose aliases lead to any entry.
func (t *tx) checkUnused(catalog string) error {
	aliases, err := t.aliases(catalog)
	if err != nil {
		return err
	}
	for _, alias := range aliases {
		var first string
		err := scan(t, entryPrefix+alias.Name+".", func(key string, _ storedEntry) error {
			first = strings.TrimPrefix(key, entryPrefix)
			return errStop
		})
		if errors.Is(err, errStop) {
			return store.Errorf(ErrNotEmpty, "%s holds %s; delete its entries, or add FORCE to leave them in the master catalog", catalog, first)
		} else if err != nil {
			return err
		}
	}
	return nil
}

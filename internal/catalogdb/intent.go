package catalogdb

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
	"github.com/zvsam-go/engine/zvsam"
)

// An intent says that a sphere's files are being changed, so that its entries
// may be wrong. A change goes:
//
//  1. take the sphere's change lock;
//  2. store the intent, with an entry for each new name;
//  3. change the files, atomically, with the catalog free for others;
//  4. settle: make the entries say what the files say, and drop the intent.
//
// Whoever meets an intent waits for the change lock. If the intent is still
// there then, its maker died or failed, and the finder does step 4.
type intent struct {
	// Spheres has the cluster's name, and its new one if it is being renamed.
	Spheres []string `json:"spheres"`
	Volume  string   `json:"volume,omitempty"`
	// Held are the sphere's names before the change, and Reserved those it adds.
	Held     []string `json:"held,omitempty"`
	Reserved []string `json:"reserved,omitempty"`
	// Renamed is an old and a new name, for the sake of aliases.
	Renamed [2]string `json:"renamed,omitzero"`
	Erase   bool      `json:"erase,omitempty"`
}

// An unsettledError asks retry to settle an intent.
type unsettledError struct{ intent intent }

func (e *unsettledError) Error() string { return e.intent.Spheres[0] + " is being changed" }

func (t *tx) intent(sphere string) (intent, bool, error) {
	key := intentPrefix + sphere
	in, found, err := get[intent](t, key)
	if err != nil || !found {
		return intent{}, false, err
	}
	if !slices.Contains(in.Spheres, sphere) {
		return intent{}, false, damaged(key, errors.New("it is about another cluster"))
	}
	return in, true, checkStoredNames(key, in.Spheres)
}

// checkSettled fails with an *unsettledError if a sphere has an intent.
func (t *tx) checkSettled(sphere string) error {
	in, found, err := t.intent(sphere)
	if found && err == nil {
		return &unsettledError{in}
	}
	return err
}

// retry runs op until it meets no intent. Op holds no lock once it returns.
func (db *DB) retry(op func() error) error {
	for {
		err := op()
		met, ok := errors.AsType[*unsettledError](err)
		if !ok {
			return err
		}
		if err := db.takeOver(met.intent.Spheres); err != nil {
			return err
		}
	}
}

// changing runs change under the change locks of some spheres.
func (db *DB) changing(spheres []string, change func() error) error {
	if err := db.fs.MkdirAll(db.dir); err != nil {
		return db.failure(err)
	}
	for _, sphere := range slices.Compact(slices.Sorted(slices.Values(spheres))) {
		file := vfs.PortableName(sphere) + ".change"
		lock, err := db.lock(file, true)
		if err != nil {
			return db.failure(err)
		}
		defer vfs.Unlock(db.fs, db.path(file), lock)
	}
	return change()
}

// begin stores an intent and reserves the names of added.
func (t *tx) begin(in *intent, added []Entry) error {
	in.Reserved = namesOf(added)
	if err := t.checkFree(in.Reserved...); err != nil {
		return err
	}
	for _, e := range added {
		if err := t.put(e); err != nil {
			return err
		}
	}
	for _, sphere := range in.Spheres {
		if err := t.checkSettled(sphere); err != nil {
			return err
		}
		if err := set(t, intentPrefix+sphere, *in); err != nil {
			return err
		}
	}
	return nil
}

// settleAll settles the intents that touch names with a prefix.
func (db *DB) settleAll(prefix string) error {
	var pending [][]string
	err := db.view(func(t *tx) error {
		return scan(t, intentPrefix, func(key string, in intent) error {
			if !slices.ContainsFunc(slices.Concat(in.Held, in.Reserved), func(name string) bool { return strings.HasPrefix(name, prefix) }) {
				return nil
			}
			in, _, err := t.intent(strings.TrimPrefix(key, intentPrefix))
			pending = append(pending, in.Spheres)
			return err
		})
	})
	if err != nil {
		return err
	}
	for _, spheres := range pending {
		err = errors.Join(err, db.takeOver(spheres))
	}
	return err
}

// takeOver waits for a change to end, and settles it if its maker did not.
func (db *DB) takeOver(spheres []string) error {
	db = db.urgent()
	err := db.changing(spheres, func() error {
		var in intent
		var on Volume
		err := db.view(func(t *tx) (err error) {
			if in, _, err = t.intent(spheres[0]); err == nil {
				on, err = t.place(in.Volume)
			}
			return err
		})
		if err != nil || !slices.Equal(in.Spheres, spheres) {
			return err
		}
		if err = db.recoverFiles(&in, on); err == nil {
			err = db.settle(&in, on)
		}
		if err != nil {
			return fmt.Errorf("cannot finish an interrupted change to %s: %w", spheres[0], err)
		}
		return nil
	})
	if vfs.IsDenied(err) && db.view(func(t *tx) error { return t.checkSettled(spheres[0]) }) == nil {
		return nil // its maker settled it, and took away a lock file that we may not make
	}
	return err
}

// recoverFiles has the engine finish or undo what was interrupted, and makes
// the outcome durable before the catalog relies on it.
func (db *DB) recoverFiles(in *intent, on Volume) error {
	if err := on.checkMounted(); err != nil {
		return err
	}
	remove := zvsam.Remove
	if in.Erase {
		remove = zvsam.Erase
	}
	for _, sphere := range in.Spheres {
		c, err := zvsam.Open(on.Location, sphere, nil)
		switch {
		case err == nil:
			err = c.Close()
			if errors.Is(err, store.NoSpace) { // which must not keep DELETE from the cluster
				err = nil
			}
		case errors.Is(err, store.NotExist) && !exists(on, sphere):
			if err = remove(on.Location, sphere, nil); errors.Is(err, store.NotExist) {
				err = nil
			}
		default: // in use or damaged: settle goes by what can be read
			err = nil
		}
		if err != nil {
			return err
		}
	}
	return db.fs.SyncDir(db.dir)
}

func exists(on Volume, sphere string) bool {
	_, _, err := zvsam.Describe(on.Location, sphere)
	return !errors.Is(err, store.NotExist)
}

// settle replaces the entries under an intent with those the files call for.
func (db *DB) settle(in *intent, on Volume) error {
	var actual []Entry
	unreadable := false
	for _, sphere := range in.Spheres {
		entries, err := on.sphereEntries(sphere)
		if errors.Is(err, store.Corrupt) || errors.Is(err, store.Unusable) {
			unreadable = true
		} else if err != nil {
			return err
		}
		actual = append(actual, entries...)
	}
	return db.urgent().update(func(t *tx) error {
		// Damaged files keep their old names, so that DELETE can reach them.
		stale := in.Reserved
		if !unreadable {
			stale = slices.Concat(in.Held, in.Reserved)
		}
		if err := t.replace(in, stale, actual); err != nil {
			return err
		}
		for _, sphere := range in.Spheres {
			if err := t.unset(intentPrefix + sphere); err != nil {
				return err
			}
		}
		return nil
	})
}

// replace drops a sphere's stale entries and stores its actual ones. A name
// that a program gave to an index without the catalog may belong to another
// entry, which then keeps it.
func (t *tx) replace(in *intent, stale []string, actual []Entry) error {
	ours := func(name string) (bool, error) {
		e, found, err := t.entry(name)
		return !found || slices.Contains(in.Spheres, e.Sphere), err
	}
	kept := namesOf(actual)
	for _, name := range stale {
		if ok, err := ours(name); err != nil {
			return err
		} else if !ok || slices.Contains(kept, name) {
			continue
		}
		heir := ""
		if name == in.Renamed[0] && slices.Contains(kept, in.Renamed[1]) {
			heir = in.Renamed[1]
		}
		if err := cmp.Or(t.moveAliases(name, heir), t.unset(entryPrefix+name)); err != nil {
			return err
		}
	}
	for _, e := range actual {
		ok, err := ours(e.Name)
		if ok && err == nil {
			err = t.put(e)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

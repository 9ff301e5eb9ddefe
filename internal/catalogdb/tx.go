package catalogdb

import (
	"cmp"
	"errors"
	"io/fs"

	"github.com/cockroachdb/pebble/v2"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

const (
	// namesDir is Pebble's own folder. Pebble lists it at every open, so data
	// sets stay out of it.
	namesDir = "names"
	lockFile = "names.lck"
)

// A tx is one operation's hold on Pebble. It reads its own writes.
type tx struct {
	db     *DB
	pebble *pebble.DB    // nil if the catalog does not exist yet
	batch  *pebble.Batch // nil in most views
	files  pebbleFS
	chores []chore
}

// errChoresLeft stops a view that finds an update half done.
var errChoresLeft = errors.New("an interrupted change has to be finished first")

// view runs read, which may run twice, on the catalog as it stands.
func (db *DB) view(read func(*tx) error) error {
	if _, err := db.fs.Stat(db.path(namesDir)); errors.Is(err, fs.ErrNotExist) {
		return read(&tx{db: db})
	}
	err := db.peek(read)
	if errors.Is(err, errChoresLeft) {
		return db.urgent().update(read)
	}
	return err
}

// peek is view, but writes nothing: it may fail with errChoresLeft.
func (db *DB) peek(read func(*tx) error) error {
	return db.locked(reading, func() error {
		return db.withPebble(reading, func(t *tx) error {
			s, _, err := get[state](t, stateKey)
			if err != nil {
				return err
			}
			if len(s.Chores) > 0 {
				return errChoresLeft
			}
			return read(t)
		})
	})
}

// update runs change, which may run twice, and unless it fails makes its writes
// and its chores durable as one.
func (db *DB) update(change func(*tx) error) error {
	if err := vfs.MakeSubdir(db.fs, db.path(namesDir)); err != nil {
		return db.failure(err)
	}
	committed := false
	attempt := func(t *tx) error {
		found, err := t.finishEarlier()
		if err != nil || committed {
			return err
		}
		if err := change(t); err != nil {
			return err
		}
		if err := db.checkAllowed(t.chores); err != nil {
			return err
		}
		if !found || len(t.chores) > 0 {
			if err := set(t, stateKey, state{t.chores}); err != nil {
				return err
			}
		}
		if err := t.commit(); err != nil {
			return err
		}
		committed = true
		return t.finish(t.chores)
	}
	return db.locked(writing, func() error {
		defer db.fillSpare()
		err := db.withPebble(writing, attempt)
		if errors.Is(err, store.NoSpace) && db.mayUseSpare {
			db.releaseSpare()
			return db.withPebble(writingLittle, attempt)
		}
		return err
	})
}

// finishEarlier does the chores that an interrupted update left. It reports
// whether the catalog has its state record yet.
func (t *tx) finishEarlier() (found bool, err error) {
	s, found, err := get[state](t, stateKey)
	if err != nil {
		return false, err
	}
	return found, t.finish(s.Chores)
}

// A use is what an operation does with Pebble.
type use int

const (
	reading use = iota
	writing
	// writingLittle leaves the merging of tables to a later operation.
	writingLittle
)

// locked runs do with the catalog locked. Readers exclude each other too: they
// are brief, and a stream of them would starve a writer.
func (db *DB) locked(u use, do func() error) error {
	lock, err := db.lock(lockFile, true)
	if u == reading && (vfs.IsDenied(err) || vfs.IsFull(err)) {
		// A writer would have made the file, so without it there is none.
		if _, absent := db.fs.Stat(db.path(lockFile)); errors.Is(absent, fs.ErrNotExist) {
			return do()
		}
		lock, err = db.lock(lockFile, false) // all that NFS grants to one who may not write
	}
	if err != nil {
		return db.failure(err)
	}
	err = do()
	return cmp.Or(err, lock.Close())
}

// withPebble runs do with Pebble open. The catalog is locked.
func (db *DB) withPebble(u use, do func(*tx) error) (err error) {
	t := &tx{db: db, files: newPebbleFS(db.fs, db.path(namesDir))}
	defer t.files.closeAll()
	t.pebble, err = pebble.Open(db.path(namesDir), t.options(u))
	if errors.Is(err, pebble.ErrDBDoesNotExist) && t.files.err() == nil {
		return do(t)
	} else if err != nil {
		return t.explain(err)
	}
	// A failure from here on is one of tidying up after what is durable, and
	// the next operation tidies again.
	defer t.pebble.Close()
	if err := t.explain(nil); err != nil {
		return err
	}
	if u == reading {
		return do(t)
	}
	t.batch = t.pebble.NewIndexedBatch()
	if err := do(t); err != nil {
		return err
	}
	// Pebble would leave the change only in its log, and takes a missing log for
	// an empty one. Files named *.log get cleaned up, and left out of copies.
	_ = t.pebble.Flush() // the change is durable even if this fails
	return nil
}

func (t *tx) options(u use) *pebble.Options {
	opts := &pebble.Options{
		FS:                 t.files,
		Logger:             t.files.fuse,
		ReadOnly:           u == reading,
		FormatMajorVersion: pebble.FormatWALSyncChunks,
		EventListener: &pebble.EventListener{
			BackgroundError: t.files.blow,
			DataCorruption:  func(info pebble.DataCorruptionInfo) { t.files.blow(info.Details) },
		},
		CacheSize:               1 << 20,
		MemTableSize:            32 << 10,
		DisableTableStats:       true,
		DisableConsistencyCheck: true,
		// Every open adds a table, and whoever holds the catalog pays for the
		// merges. Small levels keep a merge from rewriting the whole catalog.
		LBaseMaxBytes:               32 << 10,
		L0CompactionThreshold:       8,
		L0StopWritesThreshold:       1 << 30,
		DisableAutomaticCompactions: u == writingLittle,
	}
	opts.TargetFileSizes[0] = 32 << 10
	return opts
}

// explain turns a failure of Pebble, or a blown fuse, into our error.
func (t *tx) explain(err error) error {
	switch err = cmp.Or(t.files.err(), err); {
	case err == nil:
		return nil
	case pebble.IsCorruptionError(err), errors.Is(err, fs.ErrNotExist):
		return store.Errorf(store.Corrupt, "catalog %s: %w; %s", t.db.dir, err, rebuildAdvice)
	default:
		return t.db.failure(err)
	}
}

func (t *tx) commit() error {
	if t.batch.Empty() {
		return nil
	}
	err := t.batch.Commit(pebble.Sync)
	t.batch = t.pebble.NewIndexedBatch()
	return t.explain(err)
}

func (t *tx) reader() pebble.Reader {
	if t.batch != nil {
		return t.batch
	}
	return t.pebble
}

func get[V value](t *tx, key string) (v V, found bool, err error) {
	if t.pebble == nil {
		return v, false, nil
	}
	data, closer, err := t.reader().Get([]byte(key))
	if errors.Is(err, pebble.ErrNotFound) {
		return v, false, nil
	} else if err != nil {
		return v, false, t.explain(err)
	}
	v, err = decode[V](key, data)
	return v, true, cmp.Or(err, closer.Close())
}

func set[V value](t *tx, key string, v V) error {
	data, err := encode(v)
	if err != nil {
		return err
	}
	return t.batch.Set([]byte(key), data, nil)
}

func (t *tx) unset(key string) error { return t.batch.Delete([]byte(key), nil) }

// scan visits, in order, the values whose keys start with prefix.
func scan[V value](t *tx, prefix string, visit func(key string, v V) error) (err error) {
	if t.pebble == nil {
		return nil
	}
	iter, err := t.reader().NewIter(&pebble.IterOptions{LowerBound: []byte(prefix), UpperBound: []byte(prefix + "\xff")})
	if err != nil {
		return t.explain(err)
	}
	defer func() {
		if failure := iter.Close(); failure != nil {
			err = t.explain(failure)
		}
	}()
	for ok := iter.First(); ok; ok = iter.Next() {
		key := string(iter.Key())
		v, err := decode[V](key, iter.Value())
		if err != nil {
			return err
		}
		if err := visit(key, v); err != nil {
			return err
		}
	}
	return nil
}

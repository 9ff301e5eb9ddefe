// Package catalogdb maps data set names to what they name: the parts of a
// sphere, sequential data sets, generation groups, aliases and user catalogs.
//
// A sphere describes itself, so its entries say only where it is, and they are
// always rebuilt from its definition. Spheres on shared volumes have no stored
// entries: lookups go through to the volume.
//
// Names may be given in any case. Each method opens and closes Pebble, so a DB
// holds nothing and any number of goroutines and processes may use a catalog.
//
// Lock order: change locks by name, a sphere's own lock, the catalog lock.
package catalogdb

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"path/filepath"
	"time"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/store/interrupt"
	"github.com/zvsam-go/engine/internal/vfs"
)

// Errors. Each is also the engine's error of the same meaning.
var (
	// ErrNotFound is a name that is not in the catalog, as opposed to an entry
	// whose files are missing.
	ErrNotFound = fmt.Errorf("%w in the catalog", store.NotExist)
	// ErrDuplicate is a name that is taken.
	ErrDuplicate = fmt.Errorf("%w", store.Exists)
	// ErrWrongType is an entry of a type that the operation does not apply to.
	ErrWrongType = &store.Fault{Text: "wrong type of entry", ReturnCode: 8, Reason: 160, AtOpen: true}
	// ErrUnexpired is an entry whose retention period has not ended.
	ErrUnexpired = &store.Fault{Text: "not expired", ReturnCode: 8, Reason: 160, AtOpen: true}
	// ErrNotEmpty is a group, user catalog or volume that still has entries.
	ErrNotEmpty = &store.Fault{Text: "not empty", ReturnCode: 8, Reason: 160, AtOpen: true}
)

func notFound(name string) error { return fmt.Errorf("%s: %w", name, ErrNotFound) }

func duplicate(e Entry) error {
	return fmt.Errorf("%w: the catalog already has %s as %s; delete it or choose another name", ErrDuplicate, e.Name, e.Type.Phrase())
}

func wrongType(e Entry, wanted string) error {
	return store.Errorf(ErrWrongType, "%s is %s, not %s", e.Name, e.Type.Phrase(), wanted)
}

func invalid(format string, args ...any) error {
	return store.Errorf(store.InvalidParameter, format, args...)
}

// A DB is a catalog directory.
type DB struct {
	dir string
	fs  vfs.FS
	// patience is how long to wait for another process's catalog operation.
	patience time.Duration
	// mayUseSpare is set in the copy that urgent returns.
	mayUseSpare bool
	// spareIsLent is set in the copy that lendSpare passes on.
	spareIsLent bool
}

// Open returns the catalog in a directory. The first change makes the
// directory; until then the catalog is empty.
func Open(dir string) (*DB, error) {
	if dir == "" || store.IsURL(dir) {
		return nil, invalid("a catalog is a directory; give its path")
	}
	abs, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	db := &DB{dir: abs, fs: vfs.For(abs), patience: 2 * time.Minute}
	if info, err := db.fs.Stat(abs); err == nil && !info.IsDir {
		return nil, invalid("the catalog %s is a file; name a directory", dir)
	}
	return db, nil
}

// Dir returns the catalog's directory as an absolute path.
func (db *DB) Dir() string { return db.dir }

func (db *DB) path(file string) string { return filepath.Join(db.dir, file) }

// failure classifies an error of the file system.
func (db *DB) failure(err error) error {
	if _, classified := errors.AsType[*store.Fault](err); classified || err == nil {
		return err
	}
	switch {
	case vfs.IsFull(err):
		return store.Errorf(store.NoSpace, "catalog %s: %w; DELETE a data set, or free some space in another way", db.dir, err)
	case errors.Is(err, fs.ErrPermission):
		return store.Errorf(store.OpenIO, "catalog %s: %w; to share it, give its directory and all in it to a group, with chgrp -R and chmod -R g+rwX", db.dir, err)
	}
	return store.Errorf(store.OpenIO, "catalog %s: %w", db.dir, err)
}

// lock waits for a lock on a file in the catalog directory.
func (db *DB) lock(file string, exclusive bool) (io.Closer, error) {
	began := time.Now()
	for {
		lock, err := db.fs.Lock(db.path(file), exclusive)
		if vfs.IsFull(err) && db.mayUseSpare && db.releaseSpare() {
			continue
		}
		if !errors.Is(err, vfs.ErrLocked) {
			return lock, err
		}
		if err := interrupt.Overdue(began); err != nil {
			return nil, err
		}
		if time.Since(began) > db.patience {
			return nil, store.Errorf(store.InUse, "another process has held %s for %v; try again when it has finished", db.path(file), db.patience)
		}
		// No backoff: it would favour the newest waiter over the oldest.
		time.Sleep(time.Millisecond + rand.N(4*time.Millisecond))
	}
}

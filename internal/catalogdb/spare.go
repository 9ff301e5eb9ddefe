package catalogdb

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"

	"github.com/zvsam-go/engine/internal/store"
)

// Pebble has to write new files to record anything, a deletion included. So that
// DELETE works on a full disk, the catalog holds some space back in a spare file,
// which it gives up when a deletion or a recovery finds no other.
//
// The spare may be gone, or another program may take the space at once. A
// deletion then removes the data first, and so is no longer atomic: a crash can
// leave an entry without its files, which the same DELETE removes.
const (
	spareFile = namesDir + "/spare"
	spareSize = 256 << 10
)

// urgent returns the catalog with leave to use its spare space.
func (db *DB) urgent() *DB {
	twin := *db
	twin.mayUseSpare = true
	return &twin
}

// releaseSpare reports whether there was a spare to give up.
func (db *DB) releaseSpare() bool {
	if db.fs.Remove(db.path(spareFile)) != nil {
		return false
	}
	// Some file systems free the space only once the removal is durable.
	_ = db.fs.SyncDir(db.path(namesDir))
	return true
}

// lendSpare leaves the spare's space free while do runs, for files other than
// the catalog's own.
func (db *DB) lendSpare(do func(*DB) error) error {
	twin := *db
	twin.spareIsLent = true
	db.releaseSpare()
	err := do(&twin)
	_ = db.locked(writing, func() error { db.fillSpare(); return nil }) // or else the next update does
	return err
}

// fillSpare makes the spare as nearly whole as the disk allows.
func (db *DB) fillSpare() {
	if db.spareIsLent {
		return
	}
	path := db.path(spareFile)
	info, err := db.fs.Stat(path)
	if ignoreMissing(err) != nil || info.Size >= spareSize {
		return
	}
	f, err := db.fs.Open(path, true)
	if errors.Is(err, fs.ErrNotExist) {
		f, err = db.fs.Create(path)
	}
	if err != nil {
		return
	}
	// Zeros would take no space where the file system compresses.
	noise := make([]byte, spareSize-info.Size)
	_, _ = rand.Read(noise)            // documented never to fail
	_, _ = f.WriteAt(noise, info.Size) // the next update writes what is missing
	_ = f.Close()
}

// deleteFilesFirst does the chores of a deletion that found the disk full, and
// then tries again to record it.
func (db *DB) deleteFilesFirst(name string, deletion func(*tx) error, full error) error {
	err := db.peek(func(t *tx) error {
		if t.pebble == nil {
			return notFound(name)
		}
		t.batch = t.pebble.NewIndexedBatch() // never committed
		if err := deletion(t); err != nil {
			return err
		}
		return db.doAll(t.chores)
	})
	if errors.Is(err, errChoresLeft) {
		return full
	} else if err != nil {
		return err
	}
	return entriesLeft(name, db.update(deletion))
}

// entriesLeft explains a failure to record a deletion whose data has gone.
func entriesLeft(name string, err error) error {
	if errors.Is(err, store.NoSpace) {
		return fmt.Errorf("any data of %s is deleted, but its entry stays until it is deleted again: %w", name, err)
	}
	return err
}

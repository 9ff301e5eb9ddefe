package wal

import (
	"errors"
	"io/fs"
	"path/filepath"

	"github.com/zvsam-go/engine/internal/vfs"
)

// A Checkpoint adds block images to a log whose changes are all durable.
type Checkpoint struct {
	w     *Writer
	frame []byte
}

// Checkpoint starts one.
func (w *Writer) Checkpoint() *Checkpoint { return &Checkpoint{w, make([]byte, headerSize)} }

// Add logs an image.
func (c *Checkpoint) Add(image Image) error {
	if c.frame = image.append(c.frame); len(c.frame) < writeBehind {
		return nil
	}
	return c.w.use(c.writeImages)
}

func (c *Checkpoint) writeImages() error {
	frame, err := c.w.writeFrame(Images, c.frame)
	c.frame = frame[:headerSize]
	return err
}

// Sync makes the images durable. Doing that before the Commit is what lets
// recovery tell a damaged image from an unfinished checkpoint.
func (c *Checkpoint) Sync() error {
	return c.w.use(func() error {
		if err := c.writeImages(); err != nil {
			return err
		}
		return c.w.sync()
	})
}

// Commit says that the images are complete: from here recovery finishes the
// checkpoint. It is sealed, since replaying the changes would be wrong by then.
func (c *Checkpoint) Commit() error {
	w := c.w
	return w.use(func() error {
		if _, err := w.writeFrame(Commit, c.frame); err != nil {
			return err
		}
		if err := w.sync(); err != nil {
			return err
		}
		w.changed = w.end
		return w.seal()
	})
}

// Remove deletes the log after a finished checkpoint. A later write makes it anew.
func (w *Writer) Remove(epoch Epoch) error {
	return w.use(func() error {
		w.begin(epoch)
		w.allocated, w.vouched = 0, 0
		if err := w.closeFile(); err != nil {
			return err
		}
		if err := w.fsys.Remove(w.path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return w.fsys.SyncDir(filepath.Dir(w.path))
	})
}

// Restart durably starts the log again, with an empty frame that names an epoch.
// It takes over any file that is there, which must hold no frame of that epoch. Up
// to keep bytes of it stay, since overwriting syncs faster than growing.
//
// If a crash tears that frame, a later one of the former epoch is still there, to
// tell the log from one that has been wiped.
func (w *Writer) Restart(epoch Epoch, keep int64) error {
	return w.use(func() (err error) {
		if w.file == nil {
			err = w.adopt()
		} else if w.end == sectorSize {
			if _, err = w.writeFrame(Changes, make([]byte, headerSize)); err == nil {
				err = w.sync()
			}
		}
		if err != nil {
			return err
		}
		w.begin(epoch)
		if _, err := w.writeFrame(Changes, make([]byte, headerSize)); err != nil {
			return err
		}
		if err := w.sync(); err != nil || w.allocated <= padded(keep) {
			return err
		}
		w.allocated = padded(keep)
		return w.file.Truncate(w.allocated)
	})
}

// begin starts an epoch, while nobody appends.
func (w *Writer) begin(epoch Epoch) {
	w.epoch, w.end, w.synced, w.changed = epoch, 0, 0, 0
	w.position, w.ledger = 0, 0
}

func (w *Writer) adopt() error {
	file, err := w.fsys.Open(w.path, true)
	if errors.Is(err, fs.ErrNotExist) {
		return w.create()
	} else if err != nil {
		return err
	}
	w.file = vfs.Uncached(file)
	if w.allocated, err = file.Size(); err != nil {
		return err
	}
	return w.fsys.SyncDir(filepath.Dir(w.path))
}

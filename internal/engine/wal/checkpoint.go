package wal

import (
	"errors"
	"io/fs"
	"path/filepath"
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

// Restart empties the log for the generation after a finished checkpoint. Up
// to keep bytes of the file stay, since overwriting syncs faster than growing.
func (w *Writer) Restart(epoch Epoch, keep int64) error {
	return w.use(func() error {
		w.epoch, w.end, w.changed, w.vouched = epoch, 0, 0, 0
		if err := w.wipe(); err != nil || w.allocated <= keep {
			return err
		}
		w.allocated = padded(keep)
		return w.file.Truncate(w.allocated)
	})
}

// Remove deletes the log after a finished checkpoint. A later write makes it anew.
func (w *Writer) Remove(epoch Epoch) error {
	return w.use(func() error {
		w.epoch, w.end, w.synced, w.allocated, w.changed, w.vouched = epoch, 0, 0, 0, 0, 0
		if err := w.closeFile(); err != nil {
			return err
		}
		if err := w.fsys.Remove(w.path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return w.fsys.SyncDir(filepath.Dir(w.path))
	})
}

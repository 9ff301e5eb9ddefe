// Package draft changes an image all at once. The changes go to a copy, which
// takes the image's place when complete, so no failure harms what was there.
package draft

import (
	"errors"
	"io"
	"io/fs"
	"os"

	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/store/interrupt"
	"github.com/zvsam-go/engine/internal/vfs"
)

// Lock keeps other writers from an image, which need not exist, until unlock is called.
func Lock(path string) (unlock func(), err error) {
	fsys := vfs.For(path)
	if real, err := fsys.Canonical(path); err == nil {
		path = real
	}
	lock, err := fsys.Lock(path+".lock", true)
	if errors.Is(err, vfs.ErrLocked) {
		return nil, errors.New("the image is being written already; name each image once, or wait for the other job")
	} else if err != nil {
		return nil, err
	}
	return func() { vfs.Unlock(fsys, path+".lock", lock) }, nil
}

// A Disk is the next state of a disk image. The copy is made at the first
// write, so a refusal before that costs nothing.
type Disk struct {
	path   string
	size   int64
	unlock func()
	old    vfs.File    // nil if there is none, and once it is copied
	next   *recfm.File // nil before the first write
}

// Open locks an image. One that does not exist is empty.
func Open(path string) (*Disk, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, errors.New("an image must be a plain file")
	}
	unlock, err := Lock(path)
	if err != nil {
		return nil, err
	}
	d := &Disk{path: path, unlock: unlock}
	old, err := vfs.For(path).Open(path, false)
	if err == nil {
		d.old = old
		d.size, err = old.Size()
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		d.Abort()
		return nil, err
	}
	return d, nil
}

// Format replaces an image with size bytes, which are zeros but for what lay
// writes. Unless told to purge, it replaces only zeros, or a volume that vacant accepts.
func Format(path string, size int64, purge bool, vacant, lay func(*Disk) error) error {
	d, err := Open(path)
	if err != nil {
		return err
	}
	defer d.Abort()
	if !purge {
		err := d.eachPiece(func([]byte, int64) error { return ErrOccupied })
		if errors.Is(err, ErrOccupied) {
			err = vacant(d)
		}
		if err != nil {
			return err
		}
	}
	d.closeOld()
	d.size = size
	if err := lay(d); err != nil {
		return err
	}
	return d.Commit()
}

// ErrOccupied is why Format does not replace a file.
var ErrOccupied = errors.New("the file holds data; add PURGE to write over it")

// Size returns the image's length in bytes. A write past the end raises it.
func (d *Disk) Size() int64 { return d.size }

func (d *Disk) ReadAt(p []byte, offset int64) (int, error) {
	switch {
	case d.next != nil:
		return d.next.ReadAt(p, offset)
	case d.old != nil:
		return d.old.ReadAt(p, offset)
	default:
		return 0, io.EOF
	}
}

func (d *Disk) WriteAt(p []byte, offset int64) (int, error) {
	if d.next == nil {
		if err := d.begin(); err != nil {
			return 0, err
		}
	}
	n, err := d.next.WriteAt(p, offset)
	d.size = max(d.size, offset+int64(n))
	return n, err
}

// begin makes the copy, with holes for the zeros of a disk that is mostly unused.
func (d *Disk) begin() error {
	next, err := recfm.CreateFile(d.path, false)
	if err != nil {
		return err
	}
	if d.size > 0 {
		_, err = next.WriteAt([]byte{0}, d.size-1)
	}
	if err == nil {
		err = d.eachPiece(func(piece []byte, offset int64) error {
			_, err := next.WriteAt(piece, offset)
			return err
		})
	}
	if err != nil {
		next.Abort()
		return err
	}
	d.next = next
	d.closeOld() // Windows does not replace a file that is open
	return nil
}

// eachPiece visits the pieces of the old image that are not all zeros.
func (d *Disk) eachPiece(visit func(piece []byte, offset int64) error) error {
	if d.old == nil {
		return nil
	}
	return vfs.EachNonZero(d.old, 0, d.size, func(offset int64, piece []byte) (bool, error) {
		if err := interrupt.Err(); err != nil {
			return false, err
		}
		return true, visit(piece, offset)
	})
}

func (d *Disk) closeOld() {
	if d.old != nil {
		_ = d.old.Close() // it was only read
		d.old = nil
	}
}

// Commit makes the changes the image, durably, and unlocks it.
func (d *Disk) Commit() error {
	defer d.Abort()
	if d.next == nil {
		return nil
	}
	return d.next.Commit()
}

// Abort drops whatever has not been committed, and unlocks the image.
func (d *Disk) Abort() {
	if d.next != nil {
		d.next.Abort()
	}
	d.closeOld()
	if d.unlock != nil {
		d.unlock()
		d.unlock = nil
	}
}

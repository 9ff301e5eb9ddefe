package dasd

import (
	"errors"
	"io"
	"io/fs"
	"math/rand/v2"
	"syscall"
	"time"

	"github.com/zvsam-go/engine/internal/store/interrupt"
	"github.com/zvsam-go/engine/internal/vfs"
)

// A Lock is held on a file beside the image, which its last holder removes.
type Lock struct {
	fsys      vfs.FS
	path      string
	held      io.Closer
	exclusive bool
}

// Lock takes the lock whose file is named by the image's path and a suffix, or
// fails with vfs.ErrLocked. A reader that may not make files there, as on
// read-only media, goes without.
func (im *Image) Lock(suffix string, exclusive bool) (*Lock, error) {
	held, err := im.FS.Lock(im.Path+suffix, exclusive)
	if !im.Writable && (errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS)) {
		return &Lock{}, nil
	}
	if err != nil {
		return nil, err
	}
	return &Lock{im.FS, im.Path + suffix, held, exclusive}, nil
}

// Release gives the lock up. It does nothing to a nil or released lock.
func (l *Lock) Release() {
	if l == nil || l.held == nil {
		return
	}
	// No error here matters: closing unlocks, and a file left behind is harmless.
	held := l.held
	l.held = nil
	if !l.exclusive {
		_ = held.Close()
		var err error
		if held, err = l.fsys.Lock(l.path, true); err != nil {
			return
		}
	}
	_ = l.fsys.Remove(l.path)
	_ = held.Close()
}

// LockWithin is Lock, but keeps trying for a while.
func (im *Image) LockWithin(wait time.Duration, suffix string, exclusive bool) (*Lock, error) {
	began := time.Now()
	for pause := 200 * time.Microsecond; ; pause = min(2*pause, 4*time.Millisecond) {
		lock, err := im.Lock(suffix, exclusive)
		if !errors.Is(err, vfs.ErrLocked) || time.Since(began) > wait {
			return lock, err
		}
		if err := interrupt.Overdue(began); err != nil {
			return nil, err
		}
		time.Sleep(rand.N(pause))
	}
}

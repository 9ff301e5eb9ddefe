package location

import (
	"errors"
	"io"
	"io/fs"
	"syscall"
	"time"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/store/interrupt"
	"github.com/zvsam-go/engine/internal/vfs"
)

// Patiently repeats an attempt that fails with InUse, for up to wait.
func Patiently(wait time.Duration, attempt func() error) error {
	began := time.Now()
	for pause := time.Millisecond; ; pause = min(2*pause, 50*time.Millisecond) {
		err := attempt()
		left := wait - time.Since(began)
		if left <= 0 || !errors.Is(err, store.InUse) {
			return err
		}
		if err := interrupt.Overdue(began); err != nil {
			return err
		}
		time.Sleep(min(pause, left))
	}
}

func (l *Location) LockPath(name string) string { return l.Medium.HostStem(name) + ".lock" }

// readerGrace is how long a writer waits for readers even unasked. LISTCAT looks
// into other people's clusters for a moment, and must not make their jobs fail.
const readerGrace = time.Second

// onlyRead reports whether no writer has a sphere's lock.
func (l *Location) onlyRead(name string) bool {
	lock, err := l.FS.Lock(l.LockPath(name), false)
	return err == nil && lock.Close() == nil
}

// Lock takes a sphere's lock against other processes.
func (l *Location) Lock(name string, exclusive bool) (io.Closer, error) {
	lock, err := l.FS.Lock(l.LockPath(name), exclusive)
	for waited := time.Duration(0); exclusive && errors.Is(err, vfs.ErrLocked) && waited < readerGrace && l.onlyRead(name); waited += readerGrace / 100 {
		time.Sleep(readerGrace / 100)
		lock, err = l.FS.Lock(l.LockPath(name), true)
	}
	switch {
	case errors.Is(err, vfs.ErrLocked):
		return nil, store.Errorf(store.InUse, "%s is open elsewhere, and one process may write it or many read it; close it there, or wait", name)
	case !exclusive && (errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS)):
		if _, absent := l.FS.Stat(l.LockPath(name)); errors.Is(absent, fs.ErrNotExist) {
			return io.NopCloser(nil), nil // a read-only copy, which no writer has opened
		}
	}
	return lock, store.OpenFailed(err)
}

package location

import (
	"errors"
	"io"
	"io/fs"
	"time"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/store/interrupt"
	"github.com/zvsam-go/engine/internal/vfs"
)

// A Lock keeps other processes from a sphere: all of them, or only writers.
//
// It is held twice. The lock file covers a name, whether or not a sphere has it,
// and is all that the first release knows. But it can be removed, and an image can
// have paths in several directories, so a byte of the data is locked as well.
type Lock struct {
	at         *Location
	name       string
	exclusive  bool
	file, data io.Closer // each nil if not held
}

// The sphere's bytes.
const (
	// accessByte is shared by readers, or held by the writer.
	accessByte = iota
	// turnByte is held while a writer takes its locks. No system raises a lock
	// without letting go of it, and this keeps other writers out meanwhile.
	turnByte
)

// grace is how long a writer waits for readers even unasked. LISTCAT looks into
// other people's clusters for a moment, and must not make their jobs fail.
const grace = time.Second

// A brief error is one that a moment's wait may cure.
type brief struct{ error }

func (b brief) Unwrap() error { return b.error }

// Patiently repeats an attempt that fails with InUse, for up to wait.
func Patiently(wait time.Duration, attempt func() error) error {
	start := time.Now()
	for pause := time.Millisecond; ; pause = min(2*pause, 20*time.Millisecond) {
		err, limit := attempt(), wait
		if _, ok := errors.AsType[brief](err); ok {
			limit = max(wait, grace)
		}
		left := limit - time.Since(start)
		if left <= 0 || !errors.Is(err, store.InUse) {
			return err
		}
		if err := interrupt.Overdue(start); err != nil {
			return err
		}
		time.Sleep(min(pause, left))
	}
}

// LockPath is where a sphere's lock file is.
func (l *Location) LockPath(name string) string { return l.Medium.HostStem(name) + ".lock" }

// Lock takes a sphere's lock, or fails at once with InUse.
func (l *Location) Lock(name string, exclusive bool) (*Lock, error) {
	k := &Lock{at: l, name: name}
	if exclusive {
		return k, k.inTurn(func() error { return k.take(true) })
	}
	return k, k.explain(k.take(false))
}

// ErrLost is Raise's error if the shared lock has gone too.
var ErrLost = errors.New("another process has begun to write it; open it again")

// Raise makes a shared lock exclusive, or else leaves it as it is.
func (k *Lock) Raise() error {
	if k.exclusive {
		return nil
	}
	return k.inTurn(func() error {
		err := k.Close()
		if err == nil {
			err = k.take(true)
		}
		// Only the first release's writers do not wait their turn.
		if err != nil && k.take(false) != nil {
			return store.Errorf(store.InUse, "%w", ErrLost)
		}
		return err
	})
}

func (k *Lock) inTurn(take func() error) error {
	turn, err := k.lockByte(turnByte, true)
	if errors.Is(err, vfs.ErrLocked) {
		return brief{k.explain(err)}
	} else if err != nil {
		return k.explain(err)
	}
	err = take()
	if errors.Is(err, vfs.ErrLocked) && k.onlyRead() {
		err = brief{k.explain(err)}
	}
	_ = release(&turn) // it is let go of whatever the error
	return k.explain(err)
}

// onlyRead reports whether no writer has the sphere.
func (k *Lock) onlyRead() bool {
	probe := Lock{at: k.at, name: k.name}
	return probe.take(false) == nil && probe.Close() == nil
}

func (k *Lock) explain(err error) error {
	if errors.Is(err, vfs.ErrLocked) {
		return store.Errorf(store.InUse, "%s is open elsewhere, and one process may write it or many read it; close it there, or wait", k.name)
	}
	return store.OpenFailed(err)
}

// take gets both locks or neither.
func (k *Lock) take(exclusive bool) error {
	path := k.at.LockPath(k.name)
	file, err := k.at.FS.Lock(path, exclusive)
	if !exclusive && vfs.IsDenied(err) {
		if _, absent := k.at.FS.Stat(path); errors.Is(absent, fs.ErrNotExist) {
			file, err = nil, nil // a read-only copy
		}
	}
	if err != nil {
		return err
	}
	k.file, k.exclusive = file, exclusive
	if k.data, err = k.lockByte(accessByte, exclusive); err != nil {
		k.exclusive = false
		return errors.Join(err, release(&k.file))
	}
	return nil
}

func (k *Lock) lockByte(which int64, exclusive bool) (io.Closer, error) {
	return k.lockByteOf(device.Data, which, exclusive)
}

// lockByteOf returns nil if there is no data, or none that this user could change.
func (k *Lock) lockByteOf(role device.Role, which int64, exclusive bool) (io.Closer, error) {
	path, first := k.at.Medium.LockPlace(k.name, role)
	held, err := k.at.FS.LockByte(path, first+which, exclusive)
	if errors.Is(err, fs.ErrNotExist) || vfs.IsDenied(err) {
		return nil, nil
	}
	return held, err
}

// Cover locks the data of a sphere that has been made since the lock was taken.
func (k *Lock) Cover() (err error) {
	if k.data == nil {
		k.data, err = k.lockByte(accessByte, k.exclusive)
	}
	return k.explain(err)
}

// Switch runs move, which renames a component's successor over it, and keeps the
// data locked. If open files cannot be renamed, move runs again and must close them.
func (k *Lock) Switch(id device.ID, move func(closeFirst bool) error) error {
	next, err := k.coverNext(id)
	if err != nil {
		return store.OpenFailed(err)
	}
	err = move(false)
	if next == nil && vfs.IsInUse(err) {
		return move(true)
	} else if next == nil {
		return err
	}
	if err == nil {
		k.data, next = next, k.data
		return store.OpenFailed(release(&next))
	}
	if released := errors.Join(store.OpenFailed(release(&next)), k.Uncover()); vfs.IsInUse(err) {
		err = errors.Join(released, move(true))
	}
	return errors.Join(err, k.Cover())
}

// coverNext locks the file that is to be the data, if that is another than now.
func (k *Lock) coverNext(id device.ID) (io.Closer, error) {
	if k == nil || id.Cluster != 0 || id.Role != device.Data {
		return nil, nil
	}
	path, _ := k.at.Medium.LockPlace(k.name, device.Data)
	if next, _ := k.at.Medium.LockPlace(k.name, device.NextData); next == path {
		return nil, nil
	}
	return k.lockByteOf(device.NextData, accessByte, true)
}

// Uncover lets go of the data alone. Windows renames no file that is open.
func (k *Lock) Uncover() error { return store.OpenFailed(release(&k.data)) }

// Close lets go of the lock.
func (k *Lock) Close() error {
	k.exclusive = false
	return errors.Join(k.Uncover(), store.OpenFailed(release(&k.file)))
}

func release(lock *io.Closer) error {
	held := *lock
	if held == nil {
		return nil
	}
	*lock = nil
	return held.Close()
}

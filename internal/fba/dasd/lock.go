package dasd

import (
	"errors"
	"hash/fnv"
	"io"
	"math/rand/v2"
	"time"

	"github.com/zvsam-go/engine/internal/store/interrupt"
	"github.com/zvsam-go/engine/internal/vfs"
)

// The image's bytes that are locked. Those of clusters lie between the two.
// Every release must choose them alike.
const (
	mountedByte    = vfs.FirstLockByte
	firstNamedByte = vfs.FirstLockByte + 1<<61
)

// ClusterBytes returns the first of a cluster's own bytes to lock. Each has count of them, at most 16.
func ClusterBytes(name string, count int64) int64 { return mountedByte + (nameHash(name)+1)*count }

// nameHash has 56 bits.
func nameHash(name string) int64 {
	hash := fnv.New64a()
	_, _ = hash.Write([]byte(name)) // documented never to fail
	return int64(hash.Sum64() >> 8)
}

type locks []io.Closer

func (l locks) release() (err error) {
	for _, lock := range l {
		err = errors.Join(err, lock.Close())
	}
	return err
}

// mount takes the lock that every user of an image shares, and that formatting
// needs alone. Earlier releases lock the whole file instead. Where that does not
// meet the lock on a byte, and so does no harm either, it is taken too.
func (im *Image) mount(alone bool) (locks, error) {
	onByte, err := im.FS.LockByte(im.Path, mountedByte, alone)
	if err != nil {
		return nil, err
	}
	if !im.FS.LockStandsApart(im.Path) {
		return locks{onByte}, nil
	}
	onFile, err := im.FS.Lock(im.Path, alone)
	if err != nil {
		return nil, errors.Join(err, onByte.Close())
	}
	return locks{onByte, onFile}, nil
}

// A Lock is held on a byte of the image and, for the sake of earlier releases,
// on a file beside it, which its last holder removes.
type Lock struct {
	fsys           vfs.FS
	path           string
	onByte, onFile io.Closer // nil if not held
	exclusive      bool
}

// Lock takes the lock that a suffix to the image's path names, or fails with
// vfs.ErrLocked. It goes without the file on a full disk, and so does a reader
// that may not make files there.
func (im *Image) Lock(suffix string, exclusive bool) (*Lock, error) {
	l := &Lock{fsys: im.FS, path: im.Path + suffix, exclusive: exclusive}
	var err error
	l.onFile, err = im.FS.Lock(l.path, exclusive)
	if dispensable := vfs.IsFull(err) || !im.Writable && vfs.IsDenied(err); err != nil && !dispensable {
		return nil, err
	}
	// Only one who may write can have a byte alone, and a reader need only keep writers out.
	l.onByte, err = im.FS.LockByte(im.Path, firstNamedByte+nameHash(suffix), exclusive && im.Writable)
	if err != nil {
		l.Release()
		return nil, err
	}
	return l, nil
}

// Release gives the lock up. It does nothing to a nil or released lock.
func (l *Lock) Release() {
	if l == nil {
		return
	}
	// No error here matters: closing unlocks, and a file left behind is harmless.
	onByte, onFile := l.onByte, l.onFile
	l.onByte, l.onFile = nil, nil
	if onByte != nil {
		_ = onByte.Close()
	}
	if onFile == nil {
		return
	}
	if !l.exclusive {
		_ = onFile.Close()
		var err error
		if onFile, err = l.fsys.Lock(l.path, true); err != nil {
			return
		}
	}
	vfs.Unlock(l.fsys, l.path, onFile)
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

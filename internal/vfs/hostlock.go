package vfs

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"runtime"
	"time"

	"github.com/gofrs/flock"
)

// settlingTime bounds the wait for another process to make or remove a lock file.
const settlingTime = time.Second

// Lock implements FS.
func (Host) Lock(path string, exclusive bool) (io.Closer, error) {
	deadline := time.Now().Add(settlingTime)
	for {
		lock, err := lockExisting(path, exclusive)
		if errors.Is(err, fs.ErrNotExist) {
			err = touch(path)
		} else if err == nil {
			return lock, nil
		}
		if err == nil {
			continue
		}
		if time.Now().After(deadline) || !isSettling(path, err) {
			return nil, err
		}
		time.Sleep(time.Millisecond)
	}
}

func touch(path string) error {
	f, err := createShared(path, os.O_RDONLY)
	if err != nil {
		return err
	}
	return f.Close()
}

// isSettling reports whether a refusal to open a lock file may be about to end:
// its maker has yet to share it or, on Windows, its last holder is removing it.
func isSettling(path string, refusal error) bool {
	if !errors.Is(refusal, fs.ErrPermission) {
		return errors.Is(refusal, ErrorSharingViolation)
	}
	info, err := os.Stat(path)
	if err != nil {
		return runtime.GOOS == "windows" && !errors.Is(err, fs.ErrNotExist)
	}
	return time.Since(info.ModTime()).Abs() < settlingTime
}

// lockExisting opens a file for writing to lock it exclusively, as NFS needs.
// Local file systems let a user who may only read it do the same.
func lockExisting(path string, exclusive bool) (io.Closer, error) {
	if !exclusive {
		return lockOpened(path, os.O_RDONLY, (*flock.Flock).TryRLock)
	}
	lock, refusal := lockOpened(path, os.O_RDWR, (*flock.Flock).TryLock)
	if !IsDenied(refusal) {
		return lock, refusal
	}
	lock, err := lockOpened(path, os.O_RDONLY, (*flock.Flock).TryLock)
	if err == nil || errors.Is(err, ErrLocked) || errors.Is(err, fs.ErrNotExist) {
		return lock, err
	}
	return nil, refusal
}

func lockOpened(path string, flag int, try func(*flock.Flock) (bool, error)) (io.Closer, error) {
	lock := flock.New(path, flock.SetFlag(flag))
	locked, err := try(lock)
	if err != nil {
		return nil, err
	}
	if !locked {
		return nil, ErrLocked
	}
	// The last holder may have removed the file between our open and our lock.
	held, err := lock.Stat()
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	named, err := os.Stat(path)
	if err == nil && !os.SameFile(held, named) {
		err = fs.ErrNotExist
	}
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return lock, nil
}

// Unlock gives up an exclusive lock from FS.Lock and removes its file. It has no
// error to give: closing unlocks, and a lock file left behind means nothing.
func Unlock(fsys FS, path string, lock io.Closer) {
	err := fsys.Remove(path)
	_ = lock.Close()
	if errors.Is(err, ErrorSharingViolation) {
		// Windows removes no open file, so nor will it remove the next holder's.
		_ = fsys.Remove(path)
	}
}

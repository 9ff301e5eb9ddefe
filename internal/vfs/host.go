package vfs

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"

	"github.com/gofrs/flock"
)

// Modes of what we create: for the owner and the group only.
const (
	FileMode fs.FileMode = 0o660
	DirMode  fs.FileMode = 0o770
)

// Host is the operating system's file system.
type Host struct{}

type hostFile struct{ *os.File }

func openHost(path string, flag int) (File, error) {
	f, err := os.OpenFile(path, flag, FileMode)
	if err != nil {
		return nil, err
	}
	return hostFile{f}, nil
}

// Create implements FS.
func (Host) Create(path string) (File, error) {
	return openHost(path, os.O_RDWR|os.O_CREATE|os.O_TRUNC)
}

// Open implements FS.
func (Host) Open(path string, writable bool) (File, error) {
	if writable {
		return openHost(path, os.O_RDWR)
	}
	return openHost(path, os.O_RDONLY)
}

// Remove implements FS.
func (Host) Remove(path string) error { return os.Remove(path) }

// Rename implements FS.
func (Host) Rename(from, to string) error { return os.Rename(from, to) }

// MkdirAll implements FS. The directories it makes are durable.
func (h Host) MkdirAll(dir string) error {
	if info, err := os.Stat(dir); err == nil && info.IsDir() {
		return nil
	}
	parent := filepath.Dir(filepath.Clean(dir))
	if parent != filepath.Clean(dir) {
		if err := h.MkdirAll(parent); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(dir, DirMode); err != nil {
		return err
	}
	return h.SyncDir(parent)
}

// List implements FS.
func (Host) List(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	names := make([]string, len(entries))
	for i, entry := range entries {
		names[i] = entry.Name()
	}
	return names, err
}

// Stat implements FS.
func (Host) Stat(path string) (Info, error) {
	info, err := os.Stat(path)
	if err != nil {
		return Info{}, err
	}
	return Info{IsDir: info.IsDir(), IsDevice: info.Mode()&fs.ModeDevice != 0, Size: info.Size()}, nil
}

// SyncDir implements FS.
func (Host) SyncDir(dir string) error {
	if runtime.GOOS == "windows" {
		return nil // a directory cannot be opened for flushing there
	}
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// Lock implements FS.
func (Host) Lock(path string, exclusive bool) (io.Closer, error) {
	for {
		lock := flock.New(path, flock.SetPermissions(FileMode))
		try := lock.TryRLock
		if exclusive {
			try = lock.TryLock
		}
		if locked, err := try(); err != nil {
			return nil, err
		} else if !locked {
			return nil, ErrLocked
		}
		// The last holder may have removed the file between our open and our lock.
		held, err := lock.Stat()
		if err != nil {
			return nil, errors.Join(err, lock.Close())
		}
		if named, err := os.Stat(path); err == nil && os.SameFile(held, named) {
			return lock, nil
		}
		if err := lock.Close(); err != nil {
			return nil, err
		}
	}
}

// Canonical implements FS.
func (Host) Canonical(path string) (string, error) {
	abs, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	return filepath.EvalSymlinks(abs)
}

func (f hostFile) Size() (int64, error) {
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

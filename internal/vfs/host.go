package vfs

import (
	"io/fs"
	"os"
	"path/filepath"
)

// The most access that we give to what we create: for the owner and the group only.
const (
	FileMode fs.FileMode = 0o660
	DirMode  fs.FileMode = 0o770
)

// Host is the operating system's file system.
type Host struct{}

type hostFile struct{ *os.File }

func asFile(f *os.File, err error) (File, error) {
	if err != nil {
		return nil, err
	}
	return hostFile{f}, nil
}

// Create implements FS.
func (Host) Create(path string) (File, error) {
	return asFile(createShared(path, os.O_RDWR|os.O_TRUNC))
}

// Open implements FS.
func (Host) Open(path string, writable bool) (File, error) {
	if writable {
		return asFile(os.OpenFile(path, os.O_RDWR, 0))
	}
	return asFile(os.Open(path))
}

// Remove implements FS.
func (Host) Remove(path string) error { return os.Remove(path) }

// Rename implements FS.
func (Host) Rename(from, to string) error { return os.Rename(from, to) }

// Link implements FS.
func (Host) Link(from, to string) error { return os.Link(from, to) }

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

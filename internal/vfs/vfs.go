// Package vfs is the one file-system interface, so that tests can put a
// crashing or failing file system under anything that stores data.
package vfs

import (
	"errors"
	"io"
	"path/filepath"
	"strings"
	"sync"
)

// ErrLocked is the error of a lock that another holder rules out.
var ErrLocked = errors.New("locked by another process")

// FS is a file system. A missing file gives an error that is fs.ErrNotExist.
type FS interface {
	// Create makes an empty file, shared as its directory is, or empties one.
	Create(path string) (File, error)
	Open(path string, writable bool) (File, error)
	Remove(path string) error
	Rename(from, to string) error
	// Link gives a file another name, which must be free.
	Link(from, to string) error
	MkdirAll(dir string) error
	// List returns the names in a directory, sorted.
	List(dir string) ([]string, error)
	Stat(path string) (Info, error)
	// SyncDir makes creations, renames and removals in a directory durable.
	SyncDir(dir string) error
	// Lock takes a lock that dies with the process, making the file if need be.
	// It does not wait. The exclusive holder may remove the file, with Unlock.
	Lock(path string, exclusive bool) (io.Closer, error)
	// LockByte is Lock for one byte, from FirstLockByte on, of a file that
	// exists, under whatever name. The file is open meanwhile. Where the system has
	// no such locks it succeeds, so it can only add to Lock.
	LockByte(path string, offset int64, exclusive bool) (io.Closer, error)
	// LockStandsApart reports whether Lock on a file that exists leaves reads,
	// writes and LockByte free. On Windows, macOS and NFS it does not.
	LockStandsApart(path string) bool
	// KeepsRemoved reports whether a file in a directory can be removed or replaced
	// while it is open, in any process, and stays readable there.
	KeepsRemoved(dir string) bool
	// Canonical returns the one spelling of a path that exists.
	Canonical(path string) (string, error)
}

// Info describes a file or directory.
type Info struct {
	IsDir, IsDevice bool
	Size            int64
}

// File is an open file, safe for concurrent use.
type File interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Size() (int64, error)
	Truncate(size int64) error
	// Sync makes the file's content and size durable.
	Sync() error
	// StartWriteback hints that a range is complete and a Sync will follow.
	StartWriteback(offset, length int64)
	// Forget hints that a range will not be read again.
	Forget(offset, length int64)
}

var mounts sync.Map // directory to FS

// Mount makes For return fsys for dir and all below it, until unmount is
// called. It lets a test reach the engine through the public API.
func Mount(dir string, fsys FS) (unmount func()) {
	dir = filepath.Clean(dir)
	mounts.Store(dir, fsys)
	return func() { mounts.Delete(dir) }
}

// For returns the file system that holds a path: the host's, outside tests.
func For(path string) FS {
	for dir := filepath.Clean(path); ; {
		if mounted, ok := mounts.Load(dir); ok {
			return mounted.(FS)
		}
		cut := strings.LastIndexByte(dir, filepath.Separator)
		if cut <= 0 {
			return Host{}
		}
		dir = dir[:cut]
	}
}

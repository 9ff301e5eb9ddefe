package catalogdb

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2"
	pebblevfs "github.com/cockroachdb/pebble/v2/vfs"

	"github.com/zvsam-go/engine/internal/vfs"
)

// A fuse stands between Pebble and the disk. Pebble answers a failed write by
// exiting, panicking on a goroutine of its own or retrying for ever. So it is
// never told: the first failure blows the fuse, and later changes are dropped.
// To the disk that is a crash, which Pebble recovers from; our caller gets err.
//
// It is Pebble's logger too, so that a fatal message does the same.
type fuse struct {
	mu    sync.Mutex
	cause error
}

func (f *fuse) err() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.cause
}

func (f *fuse) blow(cause error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.cause == nil {
		f.cause = cause
	}
}

// guard makes a change unless the fuse has blown. It always reports success.
func (f *fuse) guard(change func() error) error {
	if f.err() == nil {
		f.blow(change())
	}
	return nil
}

func (*fuse) Infof(string, ...any)                {}
func (*fuse) Errorf(string, ...any)               {}
func (f *fuse) Fatalf(format string, args ...any) { f.blow(fmt.Errorf(format, args...)) }

// pebbleFS puts Pebble on our file system, behind a fuse.
type pebbleFS struct {
	*fuse
	fs  vfs.FS
	dir *directory
	// open is the set of open files. Pebble leaks some when its Open fails.
	open *sync.Map
}

func newPebbleFS(fsys vfs.FS, dir string) pebbleFS {
	return pebbleFS{new(fuse), fsys, &directory{fs: fsys, path: dir}, new(sync.Map)}
}

func (p pebbleFS) closeAll() {
	for f := range p.open.Range {
		_ = f.(*pebbleFile).Close() // never fails
	}
}

// A directory keeps Pebble's changes to its folder in order. Pebble takes it for
// granted that a marker cannot outlive a crash without the manifest made before
// it, nor a removal without the file made to replace it. Not every file system
// promises that.
type directory struct {
	fs   vfs.FS
	path string

	mu     sync.Mutex
	synced bool // no name has been added since the last sync
}

func (d *directory) sync() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.synced {
		return nil
	}
	d.synced = true
	return d.fs.SyncDir(d.path)
}

func (d *directory) add(change func() error) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.synced = false
	return change()
}

const markerPrefix = "marker."

func (p pebbleFS) Create(name string, _ pebblevfs.DiskWriteCategory) (pebblevfs.File, error) {
	f := &pebbleFile{owner: p, name: name}
	if strings.HasPrefix(filepath.Base(name), markerPrefix) {
		_ = p.guard(p.dir.sync)
	}
	return f, p.guard(func() error {
		return p.dir.add(func() (err error) {
			if f.file, err = p.fs.Create(name); err == nil {
				p.open.Store(f, nil)
			}
			return err
		})
	})
}

func (p pebbleFS) Open(name string, _ ...pebblevfs.OpenOption) (pebblevfs.File, error) {
	file, err := p.fs.Open(name, false)
	if err != nil {
		return nil, err
	}
	f := &pebbleFile{owner: p, name: name, file: file}
	p.open.Store(f, nil)
	return f, nil
}

func (p pebbleFS) OpenDir(name string) (pebblevfs.File, error) {
	return &pebbleFile{owner: p, name: name, isDir: true}, nil
}

func (p pebbleFS) Remove(name string) error {
	_ = p.guard(p.dir.sync)
	return p.guard(func() error { return ignoreMissing(p.fs.Remove(name)) })
}

func (p pebbleFS) Rename(from, to string) error {
	return p.guard(func() error { return p.dir.add(func() error { return p.fs.Rename(from, to) }) })
}

// ReuseForWrite starts afresh: a log lives too briefly for recycling to pay.
func (p pebbleFS) ReuseForWrite(old, name string, category pebblevfs.DiskWriteCategory) (pebblevfs.File, error) {
	if err := p.Remove(old); err != nil {
		return nil, err
	}
	return p.Create(name, category)
}

func (p pebbleFS) Stat(name string) (pebblevfs.FileInfo, error) {
	info, err := p.fs.Stat(name)
	if err != nil {
		return nil, err
	}
	return fileInfo{filepath.Base(name), info}, nil
}

// List refuses tables without a manifest, which Pebble would take for the
// leavings of an empty store, and delete.
//
// A failure only blows the fuse. Open lists once more after it has started to
// merge tables, and if it then failed the merge would panic.
func (p pebbleFS) List(dir string) ([]string, error) {
	names, err := p.fs.List(dir)
	if err != nil {
		p.blow(err)
		return nil, nil
	}
	isTable := func(name string) bool { return strings.HasSuffix(name, ".sst") }
	isMarker := func(name string) bool { return strings.HasPrefix(name, markerPrefix+"manifest.") }
	if slices.ContainsFunc(names, isTable) && !slices.ContainsFunc(names, isMarker) {
		return nil, fmt.Errorf("%w: the manifest's marker is missing", pebble.ErrCorruption)
	}
	return names, nil
}

// Lock does nothing: the catalog lock is held, and unlike Pebble's it waits.
func (pebbleFS) Lock(string) (io.Closer, error) { return io.NopCloser(nil), nil }

func (p pebbleFS) MkdirAll(dir string, _ fs.FileMode) error { return p.fs.MkdirAll(dir) }
func (pebbleFS) PathBase(path string) string                { return filepath.Base(path) }
func (pebbleFS) PathJoin(elem ...string) string             { return filepath.Join(elem...) }
func (pebbleFS) PathDir(path string) string                 { return filepath.Dir(path) }
func (pebbleFS) Unwrap() pebblevfs.FS                       { return nil }

// Only checkpoints, ingestion and shared storage need the rest.

func (pebbleFS) Link(_, _ string) error { return errors.ErrUnsupported }
func (pebbleFS) RemoveAll(string) error { return errors.ErrUnsupported }

func (pebbleFS) OpenReadWrite(string, pebblevfs.DiskWriteCategory, ...pebblevfs.OpenOption) (pebblevfs.File, error) {
	return nil, errors.ErrUnsupported
}

func (pebbleFS) GetDiskUsage(string) (pebblevfs.DiskUsage, error) {
	return pebblevfs.DiskUsage{}, pebblevfs.ErrUnsupported
}

type pebbleFile struct {
	owner  pebbleFS
	name   string
	isDir  bool
	file   vfs.File // nil for a directory, or if the fuse blew first
	offset int64
}

func (f *pebbleFile) ReadAt(p []byte, offset int64) (int, error) {
	if f.file == nil {
		return 0, fs.ErrInvalid
	}
	n, err := f.file.ReadAt(p, offset)
	if err != nil && !errors.Is(err, io.EOF) {
		f.owner.blow(err) // or it could pass for the torn end of a log
	}
	return n, err
}

func (f *pebbleFile) Read(p []byte) (int, error) {
	n, err := f.ReadAt(p, f.offset)
	f.offset += int64(n)
	if n > 0 && errors.Is(err, io.EOF) {
		err = nil
	}
	return n, err
}

func (f *pebbleFile) WriteAt(p []byte, offset int64) (int, error) {
	return len(p), f.owner.guard(func() error {
		_, err := f.file.WriteAt(p, offset)
		return err
	})
}

func (f *pebbleFile) Write(p []byte) (int, error) {
	n, err := f.WriteAt(p, f.offset)
	f.offset += int64(n)
	return n, err
}

func (f *pebbleFile) Sync() error {
	return f.owner.guard(func() error {
		if f.isDir {
			return f.owner.dir.sync()
		}
		return f.file.Sync()
	})
}

func (f *pebbleFile) Close() error {
	if _, open := f.owner.open.LoadAndDelete(f); open {
		f.owner.blow(f.file.Close())
	}
	return nil
}

func (f *pebbleFile) Stat() (pebblevfs.FileInfo, error) { return f.owner.Stat(f.name) }
func (f *pebbleFile) SyncData() error                   { return f.Sync() }
func (*pebbleFile) SyncTo(int64) (bool, error)          { return false, nil }
func (*pebbleFile) Preallocate(_, _ int64) error        { return nil }
func (*pebbleFile) Prefetch(_, _ int64) error           { return nil }
func (*pebbleFile) Fd() uintptr                         { return pebblevfs.InvalidFd }

type fileInfo struct {
	name string
	info vfs.Info
}

func (i fileInfo) Name() string               { return i.name }
func (i fileInfo) Size() int64                { return i.info.Size }
func (i fileInfo) IsDir() bool                { return i.info.IsDir }
func (fileInfo) Mode() fs.FileMode            { return vfs.FileMode }
func (fileInfo) ModTime() time.Time           { return time.Time{} }
func (fileInfo) Sys() any                     { return nil }
func (fileInfo) DeviceID() pebblevfs.DeviceID { return pebblevfs.DeviceID{} }

func ignoreMissing(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func isFile(path string) bool {
	info, err := vfs.For(path).Stat(path)
	return err == nil && !info.IsDir
}

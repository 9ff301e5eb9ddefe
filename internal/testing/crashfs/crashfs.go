// Package crashfs is an in-memory file system for tests that can lose power,
// fail and fill up at any call.
//
// It follows SQLite's model of a disk. Until a file is synced, each write to it
// may be kept, dropped, or torn at 512-byte sectors, in any order, and each
// truncation kept or dropped. Until a directory is synced, so may each
// creation, rename and removal in it. A write never harms bytes outside its
// own range, and a rename is atomic.
//
//	disk := crashfs.New()
//	defer disk.Mount()()
//	var states []*crashfs.FS
//	disk.Observe(func(crashfs.Call) { states = append(states, disk.Clone()) })
//	work(disk.Root())
//	for i, state := range states {
//		after := state.Crash(crashfs.Tear, uint64(i))
//		unmount := after.Mount()
//		check(after.Root())
//		unmount()
//	}
package crashfs

import (
	"cmp"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/zvsam-go/engine/internal/vfs"
)

// FS is a file system under one root directory. It is safe for concurrent use.
type FS struct {
	root   string
	system System

	mu      sync.Mutex
	dirs    map[string]bool  // by path relative to root; always durable
	files   map[string]*node // as a running process sees them
	durable map[string]*node // as the disk has them
	renames []rename         // what leads from durable to files, oldest first
	handles int
	faults  faults
}

var _ vfs.FS = (*FS)(nil)

// A rename gives a file a new name. Without from it is a creation, and without
// to a removal.
type rename struct {
	from, to string
	node     *node
}

func (r rename) names() []string {
	return slices.DeleteFunc([]string{r.from, r.to}, func(name string) bool { return name == "" })
}

func (r rename) apply(files map[string]*node) {
	delete(files, r.from)
	if r.to != "" {
		files[r.to] = r.node
	}
}

var roots atomic.Uint64

// New returns an empty file system with Unix's rules.
func New() *FS {
	return &FS{
		root:    fmt.Sprintf("%ccrashfs-%d", filepath.Separator, roots.Add(1)),
		dirs:    map[string]bool{".": true},
		files:   map[string]*node{},
		durable: map[string]*node{},
	}
}

// Root is the directory under which all the files lie. Every FS, a clone too,
// has its own, so that nothing open on one is taken for a file of another.
func (f *FS) Root() string { return f.root }

// Mount makes vfs.For return f for the paths under Root.
func (f *FS) Mount() (unmount func()) { return vfs.Mount(f.root, f) }

// MountAgain mounts f under a second root as well. What is opened through that
// meets what is open through Root only in the files, as another process would.
func (f *FS) MountAgain() (root string, unmount func()) {
	return f.secondRoot(), vfs.Mount(f.secondRoot(), f)
}

func (f *FS) secondRoot() string { return f.root + "-again" }

// Handles returns how many files and locks are open.
func (f *FS) Handles() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.handles
}

func (f *FS) relative(path string) (string, error) {
	path = filepath.Clean(path)
	if rest, ok := strings.CutPrefix(path, f.secondRoot()); ok {
		path = f.root + rest
	}
	if path == f.root {
		return ".", nil
	}
	if name, ok := strings.CutPrefix(path, f.root+string(filepath.Separator)); ok {
		return name, f.system.checkName(name)
	}
	return "", fmt.Errorf("outside %s: %w", f.root, fs.ErrNotExist)
}

// onPath makes a call on a path, which do gets relative to the root.
func (f *FS) onPath(op Op, path string, do func(name string) error) error {
	return f.call(Call{Op: op, Path: path}, func(fault Fault) error {
		if fault == IOError {
			return syscall.EIO
		}
		name, err := f.relative(path)
		if err != nil {
			return err
		}
		return do(name)
	})
}

func (f *FS) rename(r rename) {
	r.apply(f.files)
	f.renames = append(f.renames, r)
}

func (f *FS) find(name string) (*node, error) {
	if n := f.files[name]; n != nil {
		return n, nil
	}
	if f.dirs[name] {
		return nil, syscall.EISDIR
	}
	return nil, fs.ErrNotExist
}

func (f *FS) checkNewName(name string) error {
	switch parent := filepath.Dir(name); {
	case f.dirs[name]:
		return syscall.EISDIR
	case f.files[parent] != nil:
		return syscall.ENOTDIR
	case !f.dirs[parent]:
		return fs.ErrNotExist
	}
	return nil
}

func (f *FS) findOrMake(name string) (*node, error) {
	if n := f.files[name]; n != nil {
		return n, nil
	}
	if err := f.checkNewName(name); err != nil {
		return nil, err
	}
	if f.pagesFree() == 0 {
		return nil, f.system.errFull()
	}
	n := &node{}
	f.rename(rename{to: name, node: n})
	return n, nil
}

// Create implements vfs.FS.
func (f *FS) Create(path string) (opened vfs.File, err error) {
	err = f.onPath(Create, path, func(name string) error {
		n, err := f.findOrMake(name)
		if err != nil {
			return err
		}
		if n.live.size > 0 {
			n.change(change{truncate: true})
		}
		opened = f.open(n, path, true)
		return nil
	})
	return opened, err
}

// Open implements vfs.FS.
func (f *FS) Open(path string, writable bool) (opened vfs.File, err error) {
	err = f.onPath(Open, path, func(name string) error {
		n, err := f.find(name)
		if err == nil {
			opened = f.open(n, path, writable)
		}
		return err
	})
	return opened, err
}

// Remove implements vfs.FS.
func (f *FS) Remove(path string) error {
	return f.onPath(Remove, path, func(name string) error {
		if f.dirs[name] {
			if name == "." || len(f.children(name)) > 0 {
				return syscall.ENOTEMPTY
			}
			f.syncDir(name)
			delete(f.dirs, name)
			return nil
		}
		n, err := f.find(name)
		if err == nil {
			err = f.system.checkClosed(n, vfs.ErrorSharingViolation)
		}
		if err == nil {
			f.rename(rename{from: name})
		}
		return err
	})
}

// Rename implements vfs.FS, for files only.
func (f *FS) Rename(from, to string) error {
	return f.onPath(Rename, from, func(from string) error {
		n, err := f.find(from)
		if err != nil {
			return err
		}
		to, err := f.relative(to)
		if err != nil {
			return err
		}
		err = cmp.Or(f.checkNewName(to), f.system.checkClosed(n, vfs.ErrorSharingViolation), f.system.checkClosed(f.files[to], vfs.ErrorAccessDenied))
		if err != nil {
			return err
		}
		f.rename(rename{from, to, n})
		return nil
	})
}

// Link implements vfs.FS.
func (f *FS) Link(from, to string) error {
	return f.onPath(Link, to, func(to string) error {
		from, err := f.relative(from)
		if err != nil {
			return err
		}
		n, err := f.find(from)
		if err == nil && f.files[to] != nil {
			err = fs.ErrExist
		}
		if err = cmp.Or(err, f.checkNewName(to)); err == nil {
			f.rename(rename{to: to, node: n})
		}
		return err
	})
}

// MkdirAll implements vfs.FS. The directories are durable at once, as the
// host's are.
func (f *FS) MkdirAll(dir string) error {
	return f.onPath(Mkdir, dir, func(name string) error {
		var missing []string
		for ; !f.dirs[name]; name = filepath.Dir(name) {
			if f.files[name] != nil {
				return syscall.ENOTDIR
			}
			missing = append(missing, name)
		}
		if len(missing) > f.pagesFree() {
			return f.system.errFull()
		}
		for _, name := range missing {
			f.dirs[name] = true
		}
		return nil
	})
}

func (f *FS) children(dir string) []string {
	var names []string
	for _, name := range slices.AppendSeq(slices.Collect(maps.Keys(f.dirs)), maps.Keys(f.files)) {
		if name != "." && filepath.Dir(name) == dir {
			names = append(names, filepath.Base(name))
		}
	}
	slices.Sort(names)
	return names
}

func (f *FS) checkDir(name string) error {
	switch {
	case f.files[name] != nil:
		return syscall.ENOTDIR
	case !f.dirs[name]:
		return fs.ErrNotExist
	}
	return nil
}

// List implements vfs.FS.
func (f *FS) List(dir string) (names []string, err error) {
	err = f.onPath(List, dir, func(name string) error {
		names = f.children(name)
		return f.checkDir(name)
	})
	return names, err
}

// Stat implements vfs.FS.
func (f *FS) Stat(path string) (info vfs.Info, err error) {
	err = f.onPath(Stat, path, func(name string) error {
		info.IsDir = f.dirs[name]
		if info.IsDir {
			return nil
		}
		n, err := f.find(name)
		if err == nil {
			info.Size = n.live.size
		}
		return err
	})
	return info, err
}

// Canonical implements vfs.FS.
func (f *FS) Canonical(path string) (string, error) {
	if _, err := f.Stat(path); err != nil {
		return "", err
	}
	return filepath.Clean(path), nil
}

// SyncDir implements vfs.FS.
func (f *FS) SyncDir(dir string) error {
	return f.onPath(SyncDir, dir, func(name string) error {
		err := f.checkDir(name)
		if err == nil && !f.faults.ignoresSync(dir) {
			f.syncDir(name)
		}
		return err
	})
}

// syncDir makes durable the renames that touch a directory, and the earlier
// ones elsewhere that a move between directories depends on.
func (f *FS) syncDir(dir string) {
	needed := map[string]bool{}
	wanted := func(name string) bool { return needed[name] || filepath.Dir(name) == dir }
	var synced, left []rename
	for _, r := range slices.Backward(f.renames) {
		if !slices.ContainsFunc(r.names(), wanted) {
			left = append(left, r)
			continue
		}
		synced = append(synced, r)
		needed[r.from], needed[r.to] = true, true
	}
	for _, r := range slices.Backward(synced) {
		r.apply(f.durable)
	}
	slices.Reverse(left)
	f.renames = left
}

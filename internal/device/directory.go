package device

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

// Directory is the medium that keeps each component in a host file.
type Directory struct {
	FS   vfs.FS
	Path string
}

var suffixes = [...]string{Data: ".data", Index: ".index", New: ".new", Gone: ".gone", NextData: ".nextdata", NextIndex: ".nextindex"}

// FileName is the name of a component's host file. No data set name has a "+",
// so an index's files cannot be taken for another sphere's.
func (id ID) FileName() string { return vfs.PortableName(id.Sphere) + id.suffix() }

func (id ID) suffix() string {
	if id.Cluster == 0 {
		return suffixes[id.Role]
	}
	return fmt.Sprintf("+%d%s", id.Cluster, suffixes[id.Role])
}

func (d Directory) path(id ID) string { return d.HostStem(id.Sphere) + id.suffix() }

// Create implements Medium.
func (d Directory) Create(id ID, blockSize int, _ Space) (Device, error) {
	f, err := d.FS.Create(d.path(id))
	if err != nil {
		return nil, err
	}
	return OnFile(f, d.path(id), blockSize), nil
}

// Open implements Medium.
func (d Directory) Open(id ID, blockSize int, writable bool) (Device, error) {
	f, err := d.FS.Open(d.path(id), writable)
	if err != nil {
		return nil, err
	}
	return OnFile(f, d.path(id), blockSize), nil
}

// Rename implements Medium.
func (d Directory) Rename(from, to ID) error { return d.FS.Rename(d.path(from), d.path(to)) }

// Remove implements Medium.
func (d Directory) Remove(id ID, erase bool) error {
	if erase {
		if err := vfs.Overwrite(d.FS, d.path(id)); err != nil {
			return err
		}
	}
	return d.FS.Remove(d.path(id))
}

// Sync implements Medium.
func (d Directory) Sync() error { return d.FS.SyncDir(d.Path) }

// Spheres implements Medium.
func (d Directory) Spheres() ([]string, error) {
	names, err := d.FS.List(d.Path)
	var spheres []string
	for _, name := range names {
		if stem, ok := strings.CutSuffix(name, suffixes[Data]); ok {
			stem = vfs.PlainName(stem)
			if normal, err := store.NormalizeName(stem); err == nil && normal == stem {
				spheres = append(spheres, stem)
			}
		}
	}
	slices.Sort(spheres)
	return slices.Compact(spheres), err
}

// HostStem implements Medium. Earlier releases named files after their sphere even
// where Windows takes that for a device. Such a sphere keeps those names for all
// its files, until a DELETE or a rename has taken away the last.
func (d Directory) HostStem(sphere string) string {
	plain, portable := filepath.Join(d.Path, sphere), filepath.Join(d.Path, vfs.PortableName(sphere))
	if plain == portable || vfs.HasFile(d.FS, portable+suffixes[Data]) {
		return portable
	}
	for _, suffix := range []string{suffixes[Data], suffixes[Index], suffixes[New], suffixes[Gone], ".lock"} {
		if vfs.HasFile(d.FS, plain+suffix) {
			return plain
		}
	}
	return portable
}

// LockPlace implements Medium.
func (d Directory) LockPlace(sphere string, role Role) (string, int64) {
	return d.path(ID{Sphere: sphere, Role: role}), vfs.FirstLockByte
}

// OnFile returns the device in an open host file.
func OnFile(f vfs.File, path string, blockSize int) Device { return &file{f, path, int64(blockSize)} }

type file struct {
	vfs.File
	path      string
	blockSize int64
}

// writebackSize is the size from which a write is sent on to the disk at once,
// so that the sync that follows a load or checkpoint finds little left to do.
const writebackSize = 256 << 10

func (f *file) Name() string { return f.path }

func (f *file) offset(block uint64) int64 { return PrefixSize + int64(block)*f.blockSize }

func (f *file) read(p []byte, offset int64) error {
	n, err := f.ReadAt(p, offset)
	if n == len(p) {
		return nil
	}
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

func (f *file) ReadPrefix(p []byte) error { return f.read(p, 0) }

func (f *file) WritePrefix(p []byte) error {
	_, err := f.WriteAt(p, 0)
	return err
}

func (f *file) ReadBlocks(first uint64, p []byte) error { return f.read(p, f.offset(first)) }

func (f *file) WriteBlocks(first uint64, p []byte) error {
	_, err := f.WriteAt(p, f.offset(first))
	if err == nil && len(p) >= writebackSize {
		f.StartWriteback(f.offset(first), int64(len(p)))
	}
	return err
}

func (f *file) ForgetBlocks(first, count uint64) { f.Forget(f.offset(first), int64(count)*f.blockSize) }

func (f *file) Grow(uint64) error { return nil }

func (f *file) Shrink(blocks uint64) error {
	size, err := f.Size()
	if err != nil || size <= f.offset(blocks) {
		return err
	}
	return f.Truncate(f.offset(blocks))
}

func (f *file) Allocation() (uint64, int, error) {
	size, err := f.Size()
	return uint64(max(size-PrefixSize, 0) / f.blockSize), 1, err
}

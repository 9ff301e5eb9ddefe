// Package location is where the files of spheres lie: their components, locks and
// logs, and what it takes to put them back in order after a crash.
package location

import (
	"errors"
	"io/fs"
	"path/filepath"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/engine/prefix"
	"github.com/zvsam-go/engine/internal/fba"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

// mediumAt returns the medium at a host path: an FBA volume if that is a file,
// and else a directory, which need not exist yet.
func mediumAt(fsys vfs.FS, path string) (device.Medium, error) {
	if info, err := fsys.Stat(path); err == nil && !info.IsDir {
		return fba.At(path)
	} else if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return device.Directory{FS: fsys, Path: path}, nil
}

// A Location is a directory or an FBA image, and the logs and locks beside it.
type Location struct {
	FS     vfs.FS
	Path   string
	Medium device.Medium
}

// At returns the location at a host path.
func At(path string) (*Location, error) {
	fsys := vfs.For(path)
	if fsys == (vfs.Host{}) {
		// The log is made later, perhaps after the program has changed directory.
		if absolute, err := filepath.Abs(path); err == nil {
			path = absolute
		}
	}
	medium, err := mediumAt(fsys, path)
	if err != nil {
		return nil, store.OpenFailed(err)
	}
	return &Location{fsys, path, medium}, nil
}

// Has reports whether a component exists.
func (l *Location) Has(id device.ID) (bool, error) { return has(l.Medium, id) }

func has(m device.Medium, id device.ID) (bool, error) {
	dev, err := m.Open(id, 0, false)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, store.OpenFailed(err)
	}
	return true, store.OpenFailed(dev.Close())
}

// Require comes before a lock is taken, so that a wrong name leaves no lock file.
func (l *Location) Require(name string) error {
	there, err := l.Has(device.ID{Sphere: name})
	if err == nil && !there {
		return prefix.NotThere(name)
	}
	return err
}

// Sync makes the making, moving and removal of components durable.
func (l *Location) Sync() error {
	if err := l.Medium.Sync(); err != nil {
		return store.WriteFailed(store.WriteData, l.Path, err)
	}
	return nil
}

// Move renames a component durably.
func (l *Location) Move(from, to device.ID) error {
	if err := l.Medium.Rename(from, to); err != nil {
		return store.WriteFailed(store.WriteData, from.FileName(), err)
	}
	return l.Sync()
}

// RemoveCluster deletes the components of an index, or of a base that is not yet or no longer defined.
func (l *Location) RemoveCluster(name string, id store.IndexID, erase bool) error {
	data := device.ID{Sphere: name, Cluster: uint8(id)}
	if id == 0 {
		data.Role = device.New
	}
	if err := l.RemoveNext(name, id, erase); err != nil {
		return err
	}
	if err := l.RemoveComponent(data, erase); err != nil {
		return err
	}
	return l.RemoveComponent(device.ID{Sphere: name, Cluster: uint8(id), Role: device.Index}, erase)
}

// RemoveComponent deletes a component, if it is there.
func (l *Location) RemoveComponent(id device.ID, erase bool) error {
	if err := l.Medium.Remove(id, erase); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return store.WriteFailed(store.WriteData, id.FileName(), err)
	}
	return nil
}

// Exists returns the error for a name that is taken.
func Exists(name string) error {
	return store.Errorf(store.Exists, "there is a cluster %s here already; delete it or choose another name", name)
}

// RemoveNext deletes what an unfinished rewriting of a cluster has left.
func (l *Location) RemoveNext(name string, id store.IndexID, erase bool) error {
	for _, role := range []device.Role{device.NextData, device.NextIndex} {
		if err := l.RemoveComponent(device.ID{Sphere: name, Cluster: uint8(id), Role: role}, erase); err != nil {
			return err
		}
	}
	return nil
}

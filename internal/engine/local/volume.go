// Package local is the record store on host files and FBA volumes: it joins
// clusters, their cache and their log into a sphere with transactions.
//
// One transaction runs at a time, on private copies of blocks. Its commit logs
// the changed records, lets the next transaction start, waits for a sync that
// it may share with others, and then publishes its blocks to readers. The
// components change only at checkpoints, so recovery is replaying the log over
// the last one.
package local

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/engine/wal"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

type volume struct {
	fsys   vfs.FS
	path   string
	medium device.Medium
}

// At returns the volume at a host path.
func At(path string) (store.Volume, error) {
	fsys := vfs.For(path)
	if fsys == (vfs.Host{}) {
		// The log is made later, perhaps after the program has changed directory.
		if absolute, err := filepath.Abs(path); err == nil {
			path = absolute
		}
	}
	medium, err := mediumAt(fsys, path)
	if err != nil {
		return nil, openFailed(err)
	}
	return &volume{fsys, path, medium}, nil
}

func (v *volume) has(id device.ID) (bool, error) {
	dev, err := v.medium.Open(id, 0, false)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, openFailed(err)
	}
	return true, openFailed(dev.Close())
}

// require comes before a lock is taken, so that a wrong name leaves no lock file.
func (v *volume) require(name string) error {
	there, err := v.has(device.ID{Sphere: name})
	if err == nil && !there {
		return notThere(name)
	}
	return err
}

func exists(name string) error {
	return store.Errorf(store.Exists, "there is a cluster %s here already; delete it or choose another name", name)
}

func (v *volume) refuseExisting(name string) error {
	there, err := v.has(device.ID{Sphere: name})
	if there {
		return exists(name)
	}
	return err
}

func asSphere(h *handle, err error) (store.Sphere, error) {
	if err != nil {
		return nil, err
	}
	return h, nil
}

func (v *volume) Open(name string, opts store.Options) (store.Sphere, error) {
	if err := v.require(name); err != nil {
		return nil, err
	}
	return asSphere(v.open(name, opts, nil))
}

func (v *volume) Create(def store.Definition, opts store.Options) (store.Sphere, error) {
	if err := v.fsys.MkdirAll(filepath.Dir(v.lockPath(def.Name))); err != nil {
		return nil, store.WriteFailed(store.OpenIO, v.path, err)
	}
	if err := v.refuseExisting(def.Name); err != nil {
		return nil, err
	}
	return asSphere(v.open(def.Name, opts, func() error { return v.create(&def) }))
}

func (v *volume) create(def *store.Definition) error {
	if err := v.clearName(def.Name); err != nil {
		return err
	}
	var random [8]byte
	_, _ = rand.Read(random[:]) // documented never to fail
	epoch := wal.Epoch{SphereID: binary.BigEndian.Uint64(random[:]), Generation: 1}
	ids := []store.IndexID{0}
	for _, x := range def.Indexes {
		ids = append(ids, x.ID)
	}
	var err error
	for i := 0; err == nil && i < len(ids); i++ {
		err = createMember(v.medium, def, ids[i], epoch)
	}
	if err != nil {
		// What was made takes room, which may be what is short.
		return errors.Join(err, v.removeRemains(def.Name, ids, false))
	}
	if err := v.syncMedium(); err != nil {
		return err
	}
	return v.move(device.ID{Sphere: def.Name, Role: device.New}, device.ID{Sphere: def.Name})
}

func (v *volume) syncMedium() error {
	if err := v.medium.Sync(); err != nil {
		return store.WriteFailed(store.WriteData, v.path, err)
	}
	return nil
}

// move renames a component durably.
func (v *volume) move(from, to device.ID) error {
	if err := v.medium.Rename(from, to); err != nil {
		return store.WriteFailed(store.WriteData, from.FileName(), err)
	}
	return v.syncMedium()
}

func (v *volume) List() ([]string, error) {
	names, err := v.medium.Spheres()
	if errors.Is(err, fs.ErrNotExist) {
		return nil, store.Errorf(store.NotExist, "%s is no directory or volume; check the location", v.path)
	}
	return names, openFailed(err)
}

// Describe reads only prefixes where it can, so that it keeps no writer out.
func (v *volume) Describe(name string) (store.Definition, store.Stats, error) {
	for attempt := 1; ; attempt++ {
		_, err := v.fsys.Stat(v.logPath(name))
		if inUse := v.isOpenHere(name); inUse || !errors.Is(err, fs.ErrNotExist) {
			if def, stats, err := v.describeOpened(name); !errors.Is(err, store.InUse) {
				return def, stats, err
			}
		}
		heads, readErr := readHeads(v.medium, name)
		if readErr == nil {
			var prefixes []*block.Prefix
			for _, h := range heads.clusters[0] {
				prefixes = append(prefixes, h.Prefix)
			}
			return *heads.def, statsOf(prefixes), nil
		}
		// A writer's checkpoint changes the prefixes one after another.
		if _, err := v.fsys.Stat(v.logPath(name)); !errors.Is(readErr, store.Corrupt) || attempt > 1 && err != nil || attempt == 200 {
			return store.Definition{}, store.Stats{}, readErr
		}
		time.Sleep(time.Duration(attempt) * time.Millisecond)
	}
}

func (v *volume) isOpenHere(name string) bool {
	s, _ := v.join(name, false) // an error means that it is not
	if s != nil {
		s.part()
	}
	return s != nil
}

func (v *volume) describeOpened(name string) (store.Definition, store.Stats, error) {
	h, err := v.Open(name, store.Options{ReadOnly: true})
	if err != nil {
		return store.Definition{}, store.Stats{}, err
	}
	stats, err := h.Stats(0)
	return h.Definition().Clone(), stats, errors.Join(err, h.Close())
}

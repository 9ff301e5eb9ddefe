// Package engine is the record store on blocks, in host files and on FBA
// volumes. This package defines, deletes, renames and describes spheres; those
// below it run an open one, examine it, and keep its blocks.
package engine

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/engine/inspect"
	"github.com/zvsam-go/engine/internal/engine/location"
	"github.com/zvsam-go/engine/internal/engine/prefix"
	"github.com/zvsam-go/engine/internal/engine/sphere"
	"github.com/zvsam-go/engine/internal/engine/wal"
	"github.com/zvsam-go/engine/internal/store"
)

type volume struct{ *location.Location }

func init() {
	store.RegisterScheme(store.HostPath, func(path string) (store.Volume, error) {
		at, err := location.At(path)
		return &volume{at}, err
	})
}

func (v *volume) Salvage(ctx context.Context, name string, emit func(key, record []byte) error) ([]store.Finding, error) {
	return inspect.Salvage(ctx, v.Location, name, emit)
}

func (v *volume) SalvageDefinition(name string) (*store.Definition, error) {
	return inspect.SalvageDefinition(v.Location, name)
}

func (v *volume) refuseExisting(name string) error {
	there, err := v.Has(device.ID{Sphere: name})
	if there {
		return location.Exists(name)
	}
	return err
}

func (v *volume) Open(name string, opts store.Options) (store.Sphere, error) {
	if err := v.Require(name); err != nil {
		return nil, err
	}
	if opts.Snapshot {
		return sphere.OpenSnapshot(v.Location, name, opts)
	}
	return sphere.Open(v.Location, name, opts, nil)
}

func (v *volume) Create(def store.Definition, opts store.Options) (store.Sphere, error) {
	if err := v.FS.MkdirAll(filepath.Dir(v.LockPath(def.Name))); err != nil {
		return nil, store.WriteFailed(store.OpenIO, v.Path, err)
	}
	if err := v.refuseExisting(def.Name); err != nil {
		return nil, err
	}
	return sphere.Open(v.Location, def.Name, opts, func() error {
		return v.create(&def, func(epoch wal.Epoch) error { return sphere.Create(v.Medium, &def, epoch) })
	})
}

// create commits the components that write makes, under a name whose lock is held.
func (v *volume) create(def *store.Definition, write func(wal.Epoch) error) error {
	if err := v.clearName(def.Name); err != nil {
		return err
	}
	var random [8]byte
	_, _ = rand.Read(random[:]) // documented never to fail
	epoch := wal.Epoch{SphereID: binary.BigEndian.Uint64(random[:]), Generation: 1}
	if err := write(epoch); err != nil {
		// What was made takes room, which may be what is short.
		return errors.Join(err, v.removeRemains(def.Name, append([]store.IndexID{0}, def.IndexIDs()...), false))
	}
	if err := v.Sync(); err != nil {
		return err
	}
	return v.Move(device.ID{Sphere: def.Name, Role: device.New}, device.ID{Sphere: def.Name})
}

func (v *volume) List() ([]string, error) {
	names, err := v.Medium.Spheres()
	if errors.Is(err, fs.ErrNotExist) {
		return nil, store.Errorf(store.NotExist, "%s is no directory or volume; check the location", v.Path)
	}
	return names, store.OpenFailed(err)
}

// Describe reads only prefixes where it can, so that it keeps no writer out.
func (v *volume) Describe(name string) (store.Definition, store.Stats, error) {
	for attempt := 1; ; attempt++ {
		_, err := v.FS.Stat(v.LogPath(name))
		if sphere.IsOpen(v.Location, name) || !errors.Is(err, fs.ErrNotExist) {
			if def, stats, err := v.describeOpened(name); !errors.Is(err, store.InUse) {
				return def, stats, err
			}
		}
		heads, readErr := v.readHeads(name)
		if readErr == nil {
			var prefixes []*block.Prefix
			for _, h := range heads.Clusters[0] {
				prefixes = append(prefixes, h.Prefix)
			}
			return *heads.Def, prefix.Stats(prefixes), nil
		}
		// A writer's checkpoint changes the prefixes one after another.
		if _, err := v.FS.Stat(v.LogPath(name)); !errors.Is(readErr, store.Corrupt) || attempt > 5 && err != nil || attempt == 200 {
			return store.Definition{}, store.Stats{}, readErr
		}
		time.Sleep(time.Duration(attempt) * time.Millisecond)
	}
}

// readHeads finds the components also while a rename is moving them.
func (v *volume) readHeads(name string) (*prefix.Heads, error) {
	heads, err := prefix.ReadAll(v.Medium, name)
	if overlay := location.NewOverlay(v.Medium); errors.Is(err, store.Corrupt) && v.UndoRename(overlay, name) == nil {
		return prefix.ReadAll(overlay, name)
	}
	return heads, err
}

func (v *volume) describeOpened(name string) (store.Definition, store.Stats, error) {
	h, err := v.Open(name, store.Options{ReadOnly: true})
	if err != nil {
		return store.Definition{}, store.Stats{}, err
	}
	stats, err := h.Stats(0)
	return h.Definition().Clone(), stats, errors.Join(err, h.Close())
}

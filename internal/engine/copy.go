package engine

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"

	"github.com/zvsam-go/engine/internal/engine/location"
	"github.com/zvsam-go/engine/internal/engine/sphere"
	"github.com/zvsam-go/engine/internal/engine/wal"
	"github.com/zvsam-go/engine/internal/store"
)

// Copy makes a sphere at a host path, all or nothing, that has all that a snapshot has.
func Copy(ctx context.Context, from store.Sphere, path string) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	at, err := location.At(path)
	if err != nil {
		return err
	}
	v, def := &volume{at}, from.Definition()
	if err := v.FS.MkdirAll(filepath.Dir(v.LockPath(def.Name))); err != nil {
		return store.WriteFailed(store.OpenIO, v.Path, err)
	}
	if err := v.refuseExisting(def.Name); errors.Is(err, store.Exists) {
		return store.Errorf(store.Exists, "%s has a cluster %s already; remove that, or name another place", path, def.Name)
	} else if err != nil {
		return err
	}
	var written bool
	err = v.exclusively(def.Name, store.Options{}, func(*location.Lock) error {
		return v.create(def, func(epoch wal.Epoch) error {
			err := cmp.Or(sphere.Copy(ctx, v.Medium, from, epoch), ctx.Err())
			written = err == nil
			return err
		})
	})
	if err != nil && written {
		_ = v.Remove(def.Name, false, store.Options{}) // it may or may not have its name by now
	}
	return err
}

package engine

import (
	"errors"
	"io/fs"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/engine/location"
	"github.com/zvsam-go/engine/internal/engine/prefix"
	"github.com/zvsam-go/engine/internal/engine/sphere"
	"github.com/zvsam-go/engine/internal/store"
)

func (v *volume) Rename(from, to string, opts store.Options) error {
	if err := errors.Join(v.Require(from), v.refuseExisting(to)); err != nil {
		return err
	}
	return v.exclusively(from, opts, func(lock *location.Lock) error {
		// This also takes back what an earlier attempt moved.
		def, err := sphere.Settle(v.Location, lock, from, to)
		if err != nil {
			return err
		}
		return v.exclusively(to, opts, func(renamed *location.Lock) error {
			if err := lock.Uncover(); err != nil {
				return err
			}
			if err := v.clearName(to); err != nil {
				return err
			}
			if err := v.MoveSphere(def, from, to); err != nil {
				return err
			}
			if err := v.DismissReaders(from); err != nil {
				return err
			}
			_, err := sphere.Settle(v.Location, renamed, to, "")
			return err
		})
	})
}

// reclaimFromRename frees a name that an unfinished rename has borrowed.
func (v *volume) reclaimFromRename(name string) error {
	marker, err := prefix.Read(v.Medium, device.ID{Sphere: name, Role: device.Index})
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, store.Corrupt) {
		return nil
	} else if err != nil || marker.NewName != name {
		return err
	}
	owner, err := store.NormalizeName(marker.Name)
	if err != nil || owner == name {
		return err
	}
	err = v.exclusively(owner, store.Options{}, func(*location.Lock) error { return v.UndoRename(v.Medium, owner) })
	if errors.Is(err, store.NotExist) {
		return nil
	}
	return err
}

package location

import (
	"errors"
	"io/fs"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/engine/prefix"
	"github.com/zvsam-go/engine/internal/store"
)

// A rename is atomic although it moves many files. The new name is first
// checkpointed into the base's prefixes; then the base's index component moves,
// then the alternate indexes, and last the base's data component, which commits
// it. Until then, whoever opens the old name or claims the new one moves the
// files back, the base's index last, so that it marks a name as borrowed.

// MoveSphere renames the components of a sphere whose prefixes have the new name.
func (l *Location) MoveSphere(def *store.Definition, from, to string) error {
	for _, id := range append(movingOrder(def.Organization, def.IndexIDs()), device.ID{}) {
		if err := l.Move(named(id, from), named(id, to)); err != nil {
			return err
		}
	}
	return nil
}

func named(id device.ID, name string) device.ID {
	id.Sphere = name
	return id
}

// movingOrder lists all components but the base's data.
func movingOrder(organization store.Organization, indexes []store.IndexID) (ids []device.ID) {
	if organization != store.LDS {
		ids = append(ids, device.ID{Role: device.Index})
	}
	for _, id := range indexes {
		ids = append(ids, device.ID{Cluster: uint8(id)}, device.ID{Cluster: uint8(id), Role: device.Index})
	}
	return ids
}

// UndoRename moves back the files that an unfinished rename took from a sphere.
func (l *Location) UndoRename(m device.Medium, name string) error {
	base, err := prefix.Read(m, device.ID{Sphere: name})
	if errors.Is(err, fs.ErrNotExist) {
		return prefix.NotThere(name)
	} else if err != nil || base.NewName == "" || base.NewName == name {
		return err
	}
	ids := movingOrder(store.KSDS, base.Indexes)
	for i := len(ids) - 1; i >= 0; i-- {
		away := named(ids[i], base.NewName)
		h, err := prefix.Read(m, away)
		if errors.Is(err, fs.ErrNotExist) || err == nil && h.SphereID != base.SphereID {
			continue
		} else if err != nil {
			return err
		}
		if err := m.Rename(away, named(ids[i], name)); err != nil {
			return store.WriteFailed(store.WriteData, away.FileName(), err)
		}
		if err := m.Sync(); err != nil {
			return store.WriteFailed(store.WriteData, l.Path, err)
		}
	}
	return nil
}

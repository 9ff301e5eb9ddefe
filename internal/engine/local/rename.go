package local

import (
	"errors"
	"io/fs"
	"path/filepath"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/store"
)

// A rename is atomic although it moves many files. The new name is first
// checkpointed into the base's prefixes; then the base's index component moves,
// then the alternate indexes, and last the base's data component, which commits
// it. Until then, whoever opens the old name or claims the new one moves the
// files back, the base's index last, so that it marks a name as borrowed.

func (v *volume) Rename(from, to string, opts store.Options) error {
	if err := errors.Join(v.require(from), v.refuseExisting(to)); err != nil {
		return err
	}
	return v.exclusively(from, opts, func() error {
		// This also takes back what an earlier attempt moved.
		def, err := v.checkpointAlone(from, func(e *engine) error {
			renamed := e.head.def.Clone()
			renamed.Name, e.newName = to, to
			return renamed.Normalize()
		})
		if err != nil {
			return err
		}
		return v.exclusively(to, opts, func() error {
			if err := v.clearName(to); err != nil {
				return err
			}
			ids := movingOrder(def.Organization, baseNotes(def, to).indexes)
			for _, id := range append(ids, device.ID{}) {
				if err := v.move(named(id, from), named(id, to)); err != nil {
					return err
				}
			}
			_, err := v.checkpointAlone(to, func(*engine) error { return nil })
			return err
		})
	})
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

// checkpointAlone opens a locked sphere, prepares it, and closes it cleanly.
func (v *volume) checkpointAlone(name string, prepare func(*engine) error) (*store.Definition, error) {
	e, err := v.start(name, store.Options{}, new(beacon))
	if err != nil {
		return nil, err
	}
	if err = prepare(e); err == nil {
		err = e.checkpoint(true)
	}
	return e.head.def, errors.Join(err, e.close())
}

func (e *engine) undoRename() error { return e.undoRenameOf(e.stored, e.name) }

// undoRenameOf moves back the files that an unfinished rename took from a sphere.
func (v *volume) undoRenameOf(m device.Medium, name string) error {
	base, err := readHead(m, device.ID{Sphere: name})
	if errors.Is(err, fs.ErrNotExist) {
		return notThere(name)
	} else if err != nil || base.newName == "" || base.newName == name {
		return err
	}
	ids := movingOrder(store.KSDS, base.indexes)
	for i := len(ids) - 1; i >= 0; i-- {
		away := named(ids[i], base.newName)
		h, err := readHead(m, away)
		if errors.Is(err, fs.ErrNotExist) || err == nil && h.SphereID != base.SphereID {
			continue
		} else if err != nil {
			return err
		}
		if err := m.Rename(away, named(ids[i], name)); err != nil {
			return store.WriteFailed(store.WriteData, away.FileName(), err)
		}
		if err := m.Sync(); err != nil {
			return store.WriteFailed(store.WriteData, v.path, err)
		}
	}
	return nil
}

// reclaimFromRename frees a name that an unfinished rename has borrowed.
func (v *volume) reclaimFromRename(name string) error {
	marker, err := readHead(v.medium, device.ID{Sphere: name, Role: device.Index})
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, store.Corrupt) {
		return nil
	} else if err != nil || marker.newName != name {
		return err
	}
	owner, err := store.NormalizeName(marker.name)
	if err != nil || owner == name {
		return err
	}
	err = v.exclusively(owner, store.Options{}, func() error { return v.undoRenameOf(v.medium, owner) })
	if errors.Is(err, store.NotExist) {
		return nil
	}
	return err
}

func (v *volume) syncHostDir(name string) error { return v.fsys.SyncDir(filepath.Dir(v.logPath(name))) }

package engine

import (
	"errors"
	"io/fs"
	"slices"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/engine/location"
	"github.com/zvsam-go/engine/internal/engine/prefix"
	"github.com/zvsam-go/engine/internal/engine/sphere"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

// exclusively runs work while nobody, in this process or another, has the
// sphere open. If there is then no sphere of that name, its lock file goes too.
func (v *volume) exclusively(name string, opts store.Options, work func(*location.Lock) error) error {
	var lock *location.Lock
	err := location.Patiently(opts.Wait, func() (err error) {
		lock, err = v.Lock(name, true)
		if errors.Is(err, store.InUse) && sphere.IsOpen(v.Location, name) {
			return store.Errorf(store.InUse, "this program has %s open, or a snapshot of it; close that first", name)
		} else if err != nil {
			return err
		}
		if err := v.RefuseReaders(name); err != nil {
			return errors.Join(err, lock.Close())
		}
		return nil
	})
	if err != nil {
		return err
	}
	err = work(lock)
	if there, unknown := v.Has(device.ID{Sphere: name}); unknown == nil && !there {
		vfs.Unlock(v.FS, v.LockPath(name), lock)
		return err
	}
	return errors.Join(err, lock.Close())
}

func (v *volume) Remove(name string, erase bool, opts store.Options) error {
	data, gone := device.ID{Sphere: name}, device.ID{Sphere: name, Role: device.Gone}
	if err := v.Require(name); err != nil {
		// A crash may have cut a Create or an earlier Remove short.
		created, _ := v.Has(device.ID{Sphere: name, Role: device.New})
		if removed, _ := v.Has(gone); !created && !removed {
			return err
		}
	}
	return v.exclusively(name, opts, func(lock *location.Lock) error {
		if err := lock.Uncover(); err != nil {
			return err
		}
		found := v.Require(name)
		if found == nil {
			if err := v.UndoRename(v.Medium, name); err != nil && !errors.Is(err, store.Corrupt) && !errors.Is(err, store.Unusable) {
				return err
			}
			if err := v.Move(data, gone); err != nil {
				return err
			}
			if err := v.DismissReaders(name); err != nil {
				return err
			}
		} else if !errors.Is(found, store.NotExist) {
			return found
		} else if created, _ := v.Has(device.ID{Sphere: name, Role: device.New}); created {
			if err := v.Move(device.ID{Sphere: name, Role: device.New}, gone); err != nil {
				return err
			}
		}
		return errors.Join(found, v.finishRemove(name, erase))
	})
}

// finishRemove deletes the files of a sphere whose data component is Gone.
func (v *volume) finishRemove(name string, erase bool) error {
	ids := []store.IndexID{0}
	h, err := prefix.Read(v.Medium, device.ID{Sphere: name, Role: device.Gone})
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	// Past the listed indexes may lie one whose DEFINE or DELETE a crash cut short.
	highest := store.MaxIndexes
	if err == nil {
		highest = min(int(slices.Max(append(ids, h.Indexes...)))+2, highest)
	}
	for id := 1; id <= highest; id++ {
		ids = append(ids, store.IndexID(id))
	}
	// A sweep lists the directory, which may be large.
	if files := v.Pending(name, 0); err != nil || h.Writing() || files.MayHaveLog() {
		if err := files.Sweep(nil, erase); err != nil {
			return err
		}
		v.SweepLitter(name, erase)
	}
	if err := v.removeRemains(name, ids, erase); err != nil {
		return err
	}
	if err := v.RemoveComponent(device.ID{Sphere: name, Role: device.Gone}, erase); err != nil {
		return err
	}
	return v.Sync()
}

// removeRemains deletes the log and the given clusters of a sphere that does
// not exist.
func (v *volume) removeRemains(name string, ids []store.IndexID, erase bool) error {
	if err := v.RemoveLog(name, erase); err != nil {
		return err
	}
	for _, id := range ids {
		if err := v.RemoveCluster(name, id, erase); err != nil {
			return err
		}
	}
	return v.Sync()
}

// clearName makes sure that no sphere has a name whose lock is held, and that
// nothing which a crash left under it can be taken for a new one's, or is lost.
func (v *volume) clearName(name string) error {
	if err := v.refuseExisting(name); err != nil {
		return err
	}
	if err := v.finishRemove(name, false); err != nil {
		return err
	}
	if err := v.reclaimFromRename(name); err != nil {
		return err
	}
	return v.RemoveLog(name, false)
}

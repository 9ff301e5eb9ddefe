package location

import (
	"errors"
	"math"
	"path/filepath"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/engine/prefix"
	"github.com/zvsam-go/engine/internal/engine/undo"
	"github.com/zvsam-go/engine/internal/engine/wal"
	"github.com/zvsam-go/engine/internal/store"
)

// Readers returns where other processes register their snapshots of a sphere.
func (l *Location) Readers(name string) undo.Place {
	return undo.Place{FS: l.FS, Dir: l.Medium.HostStem(name) + ".readers"}
}

// HostKeepsRemoved is vfs.FS.KeepsRemoved for the files beside a sphere's log.
func (l *Location) HostKeepsRemoved(name string) bool {
	return l.FS.KeepsRemoved(filepath.Dir(l.LogPath(name)))
}

// KeepsRemoved reports whether a component stays readable for those who have it open.
func (l *Location) KeepsRemoved(name string) bool {
	_, inFiles := l.Medium.(device.Directory)
	return inFiles && l.HostKeepsRemoved(name)
}

// RefuseReaders fails with InUse while another process has a snapshot of a sphere.
func (l *Location) RefuseReaders(name string) error {
	there, err := l.Readers(name).HasReaders()
	if there {
		return store.Errorf(store.InUse, "a snapshot of %s is open; close it, or wait", name)
	}
	return store.OpenFailed(err)
}

// DismissReaders is for those that came just as a sphere was losing its name.
func (l *Location) DismissReaders(name string) error {
	return store.OpenFailed(l.Readers(name).Dismiss())
}

// WriterKeepsSnapshots tells the holder of a sphere's lock from the first release,
// which locks no data and knows no readers.
func (l *Location) WriterKeepsSnapshots(name string) bool {
	probe, err := (&Lock{at: l, name: name}).lockByte(accessByte, false)
	_ = release(&probe) // it is let go of whatever the error
	return err != nil
}

// FirstUnseen returns a generation for undo.Place.Register, while no writer has a
// sphere. A reader finishes a committed checkpoint itself, and needs nothing from it.
func (l *Location) FirstUnseen(name string) (uint64, error) {
	log, file, err := l.OpenLog(name)
	if log == nil {
		return 0, err
	}
	if err := file.Close(); err != nil || !log.Committed {
		return 0, err
	}
	return log.Epoch.Generation + 1, nil
}

// KeepForReaders gives them all that a committed checkpoint is about to overwrite,
// cut off or remove.
func (l *Location) KeepForReaders(keeper *undo.Keeper, name string, generation uint64, images imageSource) error {
	err := keeper.Keep(generation, func(to *undo.Copy) (err error) {
		k := keeping{Location: l, name: name, to: to, open: map[device.ID]oldComponent{}}
		defer func() {
			for _, c := range k.open {
				err = errors.Join(err, c.Close())
			}
		}()
		if err := images(k.image); err != nil {
			return err
		}
		return k.dropped()
	})
	if err != nil {
		return store.WriteFailed(store.WriteData, keeper.Dir, err)
	}
	return nil
}

// A keeping is one checkpoint's work for one reader.
type keeping struct {
	*Location
	name string
	to   *undo.Copy
	open map[device.ID]oldComponent
	// indexes are those that the base had, and imaged the clusters that it will have.
	indexes []store.IndexID
	imaged  [store.MaxIndexes + 1]bool
}

type oldComponent struct {
	device.Device
	blockSize int
}

func (k *keeping) image(image wal.Image) error {
	id := componentOf(k.name, image)
	if image.First != wal.PrefixBlock {
		if c, open := k.open[id]; open {
			return k.to.Blocks(id, c, c.blockSize, image.First, image.First+uint64(len(image.Blocks)/image.BlockSize))
		}
		return nil
	}
	k.imaged[id.Cluster] = true
	if id == (device.ID{Sphere: k.name}) {
		// If a crash tore it, the writer before has done this.
		if base, err := prefix.Read(k.Medium, id); err == nil {
			k.indexes = base.Indexes
		} else if !errors.Is(err, store.Corrupt) {
			return err
		}
	}
	if k.to.Ended(id) {
		return nil
	}
	if err := k.begin(id, image.BlockSize); err != nil {
		return err
	}
	if image.Replaces {
		return k.retire(id)
	}
	next, err := block.DecodePrefix(image.Blocks)
	if err != nil {
		return err
	}
	return k.to.Blocks(id, k.open[id], image.BlockSize, uint64(next.Highest)+1, math.MaxUint64)
}

// begin opens a component, and keeps its prefix unless that is done.
func (k *keeping) begin(id device.ID, blockSize int) error {
	dev, err := k.Medium.Open(id, blockSize, false)
	if err != nil {
		return err
	}
	k.open[id] = oldComponent{dev, blockSize}
	if k.to.Knows(id) {
		return nil
	}
	head, err := prefix.Of(dev, id.Role == device.Index)
	if err != nil {
		return err
	}
	return k.to.Prefix(id, dev, uint64(head.Highest)+1)
}

func (k *keeping) retire(id device.ID) error {
	if c := k.open[id]; !k.KeepsRemoved(k.name) {
		if err := k.to.Blocks(id, c, c.blockSize, 0, math.MaxUint64); err != nil {
			return err
		}
	}
	return k.to.End(id)
}

// dropped retires the indexes that the checkpoint takes away.
func (k *keeping) dropped() error {
	for _, index := range k.indexes {
		for _, role := range []device.Role{device.Data, device.Index} {
			id := device.ID{Sphere: k.name, Cluster: uint8(index), Role: role}
			if k.imaged[index] || k.to.Ended(id) {
				continue
			}
			head, err := prefix.Read(k.Medium, id)
			if err == nil {
				err = k.begin(id, int(head.BlockSize))
			}
			if err == nil {
				err = k.retire(id)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

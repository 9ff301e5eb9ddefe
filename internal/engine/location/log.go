package location

import (
	"errors"
	"io/fs"
	"path/filepath"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/engine/joint"
	"github.com/zvsam-go/engine/internal/engine/pending"
	"github.com/zvsam-go/engine/internal/engine/prefix"
	"github.com/zvsam-go/engine/internal/engine/wal"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

func (l *Location) LogPath(name string) string { return l.Medium.HostStem(name) + ".log" }

// OpenLog returns the log that an unclean end left, or nils.
func (l *Location) OpenLog(name string) (*wal.Reader, vfs.File, error) {
	return wal.Open(l.FS, l.LogPath(name))
}

// Judge returns what tells a sphere's recovery the outcome of a joint transaction.
func (l *Location) Judge(name string, opts store.Options) joint.Judge {
	return joint.Judge{FS: l.FS, Name: name, Stem: l.Medium.HostStem(name), Writable: !opts.ReadOnly, AcceptLoss: opts.AcceptLoss}
}

type imageSource func(visit func(wal.Image) error) error

func componentOf(name string, image wal.Image) device.ID {
	if image.InIndex {
		return device.ID{Sphere: name, Cluster: image.Cluster, Role: device.Index}
	}
	return device.ID{Sphere: name, Cluster: image.Cluster}
}

// CheckImagesApply makes sure that each component is at one end of the logged
// checkpoint, unless the crash tore its prefix.
func CheckImagesApply(m device.Medium, name string, log *wal.Reader, images imageSource) error {
	return images(func(image wal.Image) error {
		if image.First != wal.PrefixBlock {
			return nil
		}
		id := componentOf(name, image)
		h, err := prefix.Read(m, id)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return prefix.Missing(id)
		case errors.Is(err, store.Corrupt):
			return nil
		case err == nil && (h.SphereID != log.Epoch.SphereID || h.Generation-log.Epoch.Generation > 1):
			return log.OtherTime(h.File)
		}
		return err
	})
}

// WriteImages durably writes a checkpoint's images in place. The lock is nil if
// the medium is an overlay.
func WriteImages(m device.Medium, name string, images imageSource, lock *Lock) (err error) {
	type target struct {
		device.Device
		blockSize int
	}
	targets := map[device.ID]target{}
	var order []target
	defer func() {
		for _, t := range order {
			if err == nil {
				err = writeFailed(t, t.Sync())
			}
			err = errors.Join(err, store.OpenFailed(t.Close()))
		}
	}()
	return images(func(image wal.Image) error {
		id := componentOf(name, image)
		t, open := targets[id]
		if !open && image.Replaces {
			if err := lock.Switch(id, func(bool) error { return finishReplacing(m, id) }); err != nil {
				return err
			}
		}
		if !open && image.BlockSize >= store.MinBlockSize && image.BlockSize <= store.MaxBlockSize {
			dev, err := m.Open(id, image.BlockSize, true)
			if err != nil {
				return store.OpenFailed(err)
			}
			t = target{dev, image.BlockSize}
			targets[id], order = t, append(order, t)
		}
		if t.blockSize != image.BlockSize || image.First == wal.PrefixBlock && len(image.Blocks) != block.PrefixSize {
			return wal.Malformed(errors.New("an image has an impossible size"))
		}
		if image.First == wal.PrefixBlock {
			return writeFailed(t, t.WritePrefix(image.Blocks))
		}
		room, _, err := t.Allocation()
		if err != nil {
			return store.OpenFailed(err)
		}
		if image.First >= room || uint64(len(image.Blocks)/t.blockSize) > room-image.First {
			return store.CutShort(t.Name(), image.InIndex, room)
		}
		return writeFailed(t, t.WriteBlocks(image.First, image.Blocks))
	})
}

func writeFailed(dev device.Device, err error) error {
	if err == nil {
		return nil
	}
	return store.WriteFailed(store.WriteData, dev.Name(), err)
}

func (l *Location) RemoveLog(name string, erase bool) (err error) {
	path := l.LogPath(name)
	if erase {
		err = vfs.Overwrite(l.FS, path)
	}
	if err == nil {
		err = l.FS.Remove(path)
	}
	if err == nil {
		err = l.FS.SyncDir(filepath.Dir(path))
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return store.WriteFailed(store.WriteData, path, err)
	}
	return nil
}

// finishReplacing durably renames a component's successor over it, unless that is done.
func finishReplacing(m device.Medium, id device.ID) error {
	next := id
	next.Role = id.Role.Next()
	there, err := has(m, next)
	if there && err == nil {
		err = m.Rename(next, id)
	}
	if err == nil {
		err = m.Sync()
	}
	if err != nil {
		return store.WriteFailed(store.WriteData, next.FileName(), err)
	}
	return nil
}

// Pending returns the files of a sphere's pending changes.
func (l *Location) Pending(name string, id uint64) pending.Files {
	return pending.Files{FS: l.FS, Stem: l.Medium.HostStem(name), ID: id, Judge: l.Judge(name, store.Options{ReadOnly: true})}
}

// LogLost returns the error for a sphere whose prefixes demand a file that is gone.
func LogLost(name, path string) error {
	return store.Errorf(store.LogLost, "%s was not closed, and some of its last commits are in %s, which is gone or wiped; put that back, or accept their loss with VERIFY DATASET(%[1]s) or Options.AcceptLoss: %[3]w",
		name, path, store.Corrupt)
}

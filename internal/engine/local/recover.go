package local

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/wal"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

func (v *volume) logPath(name string) string { return v.medium.HostStem(name) + ".log" }

// openLog returns the log that an unclean end left, or nils.
func (v *volume) openLog(name string) (*wal.Reader, vfs.File, error) {
	file, err := v.fsys.Open(v.logPath(name), false)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil, nil
	} else if err != nil {
		return nil, nil, openFailed(err)
	}
	var log *wal.Reader
	size, err := file.Size()
	if err == nil {
		log, err = wal.Read(file, v.logPath(name), size)
	}
	if err != nil {
		return nil, nil, openFailed(errors.Join(err, file.Close()))
	}
	return log, file, nil
}

// start opens a sphere whose lock is held, and recovers it: a writable engine
// on the medium, a read-only one in memory. Every step can be repeated, so a
// crash during recovery does no harm.
func (v *volume) start(name string, opts store.Options, b *beacon) (_ *engine, err error) {
	log, file, err := v.openLog(name)
	if err != nil {
		return nil, err
	}
	e := &engine{volume: v, name: name, beacon: b, stored: v.medium, recovered: log != nil}
	defer func() {
		if file != nil {
			err = errors.Join(err, openFailed(file.Close()))
		}
		if err != nil && e.pool != nil {
			err = errors.Join(err, e.close())
		} else if err != nil && e.log != nil {
			err = errors.Join(err, e.log.Close())
		}
	}()
	if opts.ReadOnly {
		e.stored = newOverlay(v.medium)
	} else {
		e.log = wal.NewWriter(v.fsys, v.logPath(name))
	}
	if log != nil && log.Committed {
		if err := e.finishCheckpoint(log); err != nil {
			return nil, err
		}
	}
	if err := e.undoRename(); err != nil {
		return nil, err
	}
	if err := e.attach(opts.CacheSize); err != nil {
		return nil, err
	}
	if e.log != nil {
		e.log.SetEpoch(e.epoch)
	}
	if log != nil {
		err = e.recover(log)
	}
	return e, err
}

func (e *engine) attach(cacheSize int) error {
	heads, err := readHeads(e.stored, e.name)
	if err != nil {
		return err
	}
	def := heads.def
	if cacheSize <= 0 {
		cacheSize = defaultCache
	}
	e.pool = buffer.NewPool(int64(max(cacheSize, minCache, minFrames*def.BlockSize)))
	e.epoch = wal.Epoch{SphereID: heads.base().SphereID, Generation: heads.base().Generation}
	e.head = &snapshot{def: def}
	for i, both := range heads.clusters {
		m, c, err := openMember(e.stored, e.pool, def, both, e.log != nil)
		if err != nil {
			return err
		}
		if e.head.members = append(e.head.members, m); i == 0 {
			e.head.base = c
		} else {
			e.head.indexes = append(e.head.indexes, aix.New(c))
		}
	}
	e.show(e.head)
	return nil
}

func otherTime(log *wal.Reader, file string) error {
	return log.Damaged(0, "it is from another cluster or another time than "+file)
}

// recover replays the log's changes, unless its checkpoint has taken them in,
// and leaves a writable sphere as a clean close would.
func (e *engine) recover(log *wal.Reader) error {
	if !log.Committed {
		if log.Epoch != (wal.Epoch{}) && log.Epoch != e.epoch {
			return otherTime(log, e.head.base.Data.File.Device.Name())
		}
		if err := log.CheckTail(e.epoch); err != nil {
			return err
		}
		if err := e.replay(log); err != nil {
			return err
		}
	}
	switch {
	case e.log == nil:
		return nil
	case log.Committed || log.Length == 0:
		if err := e.log.Remove(e.epoch); err != nil {
			return err
		}
		return e.shrink()
	}
	if err := e.log.Resume(log.Length); err != nil {
		return err
	}
	return e.checkpoint(false)
}

func (e *engine) replay(log *wal.Reader) error {
	var t *tx
	publish := func() {
		if t != nil {
			t.snap.freeze()
			e.head = t.snap
			e.pool.Exclusively(func() {
				t.txn.Publish()
				e.show(e.head)
			})
		}
	}
	err := log.Entries(func(entry wal.Entry) error {
		if entry.Op == wal.Begin {
			publish()
			t = e.newTx(optionsOf(entry), false)
			return nil
		}
		if t == nil {
			return wal.Malformed(errors.New("a write comes before any transaction"))
		}
		key, err := keyOf(t.snap.def, entry)
		if err != nil {
			return wal.Malformed(err)
		}
		if err = t.apply(entry.Op, key, entry.Record); refused(err) {
			return wal.Malformed(err)
		}
		return err
	})
	if err == nil {
		publish()
	}
	return err
}

// keyOf returns the key of a logged write, which it checks as the API did.
func keyOf(def *store.Definition, entry wal.Entry) ([]byte, error) {
	key, length := entry.Key, len(entry.Record)
	appends := def.Organization == store.ESDS || def.Organization == store.LDS
	if entry.Op != wal.Delete {
		if length > def.RecordSize || !def.Variable && length != def.RecordSize || length < def.KeyOffset+def.KeyLength || appends && length == 0 {
			return nil, fmt.Errorf("a record has %d bytes", length)
		}
		if def.Organization == store.KSDS {
			key = entry.Record[def.KeyOffset:][:def.KeyLength]
		}
	}
	if len(key) != def.PrimaryKeyLength() || entry.Op != wal.Replace && (entry.Op == wal.Append) != appends {
		return nil, errors.New("a write does not suit the organisation")
	}
	return key, nil
}

// finishCheckpoint writes a committed checkpoint's images again.
func (e *engine) finishCheckpoint(log *wal.Reader) error {
	if err := checkImagesApply(e.medium, e.name, log, log.Images); err != nil {
		return err
	}
	if e.log != nil {
		// The crash may have come before the log was synced.
		if err := e.log.Resume(log.Length); err != nil {
			return err
		}
	}
	return writeImages(e.stored, e.name, log.Images)
}

type imageSource func(visit func(wal.Image) error) error

func componentOf(name string, image wal.Image) device.ID {
	if image.InIndex {
		return device.ID{Sphere: name, Cluster: image.Cluster, Role: device.Index}
	}
	return device.ID{Sphere: name, Cluster: image.Cluster}
}

// checkImagesApply makes sure that each component is at one end of the logged
// checkpoint, unless the crash tore its prefix.
func checkImagesApply(m device.Medium, name string, log *wal.Reader, images imageSource) error {
	return images(func(image wal.Image) error {
		if image.First != wal.PrefixBlock {
			return nil
		}
		id := componentOf(name, image)
		h, err := readHead(m, id)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return missing(id)
		case errors.Is(err, store.Corrupt):
			return nil
		case err == nil && (h.SphereID != log.Epoch.SphereID || h.Generation-log.Epoch.Generation > 1):
			return otherTime(log, h.file)
		}
		return err
	})
}

func writeImages(m device.Medium, name string, images imageSource) (err error) {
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
			err = errors.Join(err, openFailed(t.Close()))
		}
	}()
	return images(func(image wal.Image) error {
		id := componentOf(name, image)
		t, open := targets[id]
		if !open && image.BlockSize >= store.MinBlockSize && image.BlockSize <= store.MaxBlockSize {
			dev, err := m.Open(id, image.BlockSize, true)
			if err != nil {
				return openFailed(err)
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
			return openFailed(err)
		}
		if image.First >= room || uint64(len(image.Blocks)/t.blockSize) > room-image.First {
			return store.Damaged(store.Finding{Component: t.Name(), InIndex: image.InIndex, Block: int64(room), Problem: "the component is cut short before this block ends"})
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

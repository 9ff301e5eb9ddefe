package sphere

import (
	"errors"

	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/location"
	"github.com/zvsam-go/engine/internal/engine/prefix"
	"github.com/zvsam-go/engine/internal/engine/wal"
	"github.com/zvsam-go/engine/internal/store"
)

// start opens a sphere whose lock is held, and recovers it: a writable engine
// on the medium, a read-only one in memory. Every step can be repeated, so a
// crash during recovery does no harm.
func start(at *location.Location, name string, opts store.Options, b *beacon) (_ *engine, err error) {
	log, file, err := at.OpenLog(name)
	if err != nil {
		return nil, err
	}
	e := &engine{at: at, name: name, beacon: b, stored: at.Medium, recovered: log != nil}
	defer func() {
		if file != nil {
			err = errors.Join(err, store.OpenFailed(file.Close()))
		}
		if err != nil && e.pool != nil {
			err = errors.Join(err, e.close())
		} else if err != nil && e.log != nil {
			err = errors.Join(err, e.log.Close())
		}
	}()
	if opts.ReadOnly {
		e.stored = location.NewOverlay(at.Medium)
	} else {
		e.log = wal.NewWriter(at.FS, at.LogPath(name))
	}
	if log != nil && log.Committed {
		if err := e.finishCheckpoint(log); err != nil {
			return nil, err
		}
	}
	if err := at.UndoRename(e.stored, name); err != nil {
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
	heads, err := prefix.ReadAll(e.stored, e.name)
	if err != nil {
		return err
	}
	def := heads.Def
	if cacheSize <= 0 {
		cacheSize = defaultCache
	}
	e.pool = buffer.NewPool(int64(max(cacheSize, buffer.MinBudget, minFrames*def.BlockSize)))
	e.epoch = wal.Epoch{SphereID: heads.Base().SphereID, Generation: heads.Base().Generation}
	e.head = &snapshot{def: def}
	for i, both := range heads.Clusters {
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

// recover replays the log's changes, unless its checkpoint has taken them in,
// and leaves a writable sphere as a clean close would.
func (e *engine) recover(log *wal.Reader) error {
	if !log.Committed {
		if log.Epoch != (wal.Epoch{}) && log.Epoch != e.epoch {
			return log.OtherTime(e.head.base.Data.File.Device.Name())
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
		key, err := entry.KeyIn(t.snap.def)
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

// finishCheckpoint writes a committed checkpoint's images again.
func (e *engine) finishCheckpoint(log *wal.Reader) error {
	if err := location.CheckImagesApply(e.at.Medium, e.name, log, log.Images); err != nil {
		return err
	}
	if e.log != nil {
		// The crash may have come before the log was synced.
		if err := e.log.Resume(log.Length); err != nil {
			return err
		}
	}
	return location.WriteImages(e.stored, e.name, log.Images)
}

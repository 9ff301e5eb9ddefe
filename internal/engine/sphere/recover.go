package sphere

import (
	"errors"

	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/joint"
	"github.com/zvsam-go/engine/internal/engine/location"
	"github.com/zvsam-go/engine/internal/engine/pending"
	"github.com/zvsam-go/engine/internal/engine/prefix"
	"github.com/zvsam-go/engine/internal/engine/wal"
	"github.com/zvsam-go/engine/internal/store"
)

// start opens a sphere whose lock is held, and recovers it: a writable engine
// on the medium, a read-only one in memory. Every step can be repeated, so a
// crash during recovery does no harm. With opts.Snapshot a writer has the lock instead.
func start(at *location.Location, lock *location.Lock, name string, opts store.Options) (*engine, error) {
	e := &engine{at: at, lock: lock, name: name, published: new(published), stored: at.Medium}
	e.readers.Place = at.Readers(name)
	if opts.ReadOnly {
		e.stored = location.NewOverlay(at.Medium)
	} else {
		e.log = wal.NewWriter(at.FS, at.LogPath(name))
		e.commits.Store(e.log)
	}
	log, err := e.readState(opts)
	if err == nil && e.recovered && e.log != nil {
		err = e.repair(log)
	}
	if err == nil && e.backlogID != 0 {
		var found *pending.Recovery
		if found, err = e.readBacklog(opts); err == nil && e.log != nil {
			err = e.head.backlog.repair(found)
		}
	}
	if err == nil && e.recovered && e.log != nil {
		at.SweepLitter(name, false)
	}
	if gone, ok := errors.AsType[joint.Gone](err); ok {
		err = location.LogLost(name, gone.Path)
	}
	switch {
	case err == nil:
		return e, nil
	case e.pool != nil:
		return nil, errors.Join(err, e.close())
	case e.log != nil:
		return nil, errors.Join(err, e.log.Close())
	default:
		return nil, err
	}
}

// readState brings the engine's memory to the last commit. It returns the log, if
// there is one, closed: Windows removes no file that is open.
func (e *engine) readState(opts store.Options) (_ *wal.Reader, err error) {
	log, file, err := e.at.OpenLog(e.name)
	if err != nil {
		return nil, err
	}
	if log != nil {
		defer func() { err = errors.Join(err, store.OpenFailed(file.Close())) }()
	}
	if log != nil && log.Committed {
		if opts.Snapshot {
			return nil, errCheckpoint
		}
		if err := e.finishCheckpoint(log); err != nil {
			return nil, err
		}
	}
	if err := e.at.UndoRename(e.stored, e.name); err != nil {
		return nil, err
	}
	if err := e.attach(opts.CacheSize); err != nil {
		return nil, err
	}
	e.recovered = log != nil || e.marked
	gone, err := log.IsGone(e.epoch.Before())
	switch {
	case err != nil:
		return nil, err
	case e.marked && gone && !opts.AcceptLoss:
		return nil, location.LogLost(e.name, e.at.LogPath(e.name))
	case gone:
		return nil, nil
	case log.Committed: // its checkpoint has taken the changes in
		return log, nil
	case log.Epoch != (wal.Epoch{}) && log.Epoch != e.epoch:
		return nil, log.OtherTime(e.head.base.Data.File.Device.Name())
	}
	if err := log.CheckTail(e.epoch); err != nil {
		return nil, err
	}
	if err := log.Resolve(e.at.Judge(e.name, opts)); err != nil {
		return nil, err
	}
	return log, e.replay(log)
}

// repair brings the medium to the state in memory, with an empty log or none.
// Unless there are commits to write, it needs no free space.
func (e *engine) repair(log *wal.Reader) (err error) {
	for _, m := range e.head.members {
		if err := e.at.RemoveNext(e.name, m.id, false); err != nil {
			return err
		}
	}
	if e.backlogID == 0 {
		if err := e.at.Pending(e.name, 0).Sweep(nil, false); err != nil {
			return err
		}
	}
	switch {
	case log == nil && e.marked:
		return e.checkpoint(false)
	case log != nil && !log.Committed && log.Changed:
		if err := e.log.Resume(log.Length); err != nil {
			return err
		}
		return e.checkpoint(false)
	case e.marked && (log.Committed || log.Length == 0):
		err = e.log.Restart(e.epoch, e.logLimit())
	case e.marked:
		// If its sync failed, the first frame may only seem to be on the disk.
		if log.JustRestarted() {
			err = e.log.Restart(e.epoch, e.logLimit())
		}
		if err == nil {
			err = e.log.Resume(log.Length)
		}
	default:
		err = e.log.Remove(e.epoch)
	}
	if err != nil {
		return err
	}
	return shrink(e.head)
}

func (e *engine) attach(cacheSize int) error {
	heads, err := prefix.ReadAll(e.stored, e.name)
	if err != nil {
		return err
	}
	def := heads.Def
	if least := max(buffer.MinBudget, minFrames*def.BlockSize); cacheSize > 0 {
		e.pool = buffer.NewPool(int64(max(cacheSize, least)))
	} else {
		e.pool = buffer.ProcessCommons().NewPool(int64(least))
	}
	e.epoch = wal.Epoch{SphereID: heads.Base().SphereID, Generation: heads.Base().Generation}
	e.head, e.marked = &version{def: def}, heads.Base().Writing()
	e.backlogID = heads.Base().Backlog
	if e.log != nil {
		e.log.SetEpoch(e.epoch)
	}
	for i, both := range heads.Clusters {
		m := &member{id: store.IndexID(both[0].Cluster)}
		c, err := m.open(e.stored, e.pool, def, both, e.log != nil)
		if err != nil {
			return err
		}
		e.head.members = append(e.head.members, m)
		if e.backlogID != 0 {
			e.head.progress = append(e.head.progress, both[0].Progress)
		}
		if i == 0 {
			e.head.base = c
		} else {
			e.head.indexes = append(e.head.indexes, aix.New(c))
		}
	}
	e.show(e.head)
	return nil
}

func (e *engine) replay(log *wal.Reader) error {
	var t *tx
	publish := func() {
		if t != nil {
			t.version.seal()
			e.head = t.version
			e.pool.Exclusively(func() {
				t.txn.Publish()
				e.show(e.head)
			})
		}
	}
	err := log.Entries(func(entry wal.Entry) error {
		if entry.Op == wal.Begin {
			publish()
			t = e.newTx(e.head, optionsOf(entry), false)
			return nil
		}
		if t == nil {
			return wal.Malformed(errors.New("a write comes before any transaction"))
		}
		key, err := entry.KeyIn(t.version.def)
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
	if e.log == nil {
		return location.WriteImages(e.stored, e.name, log.Images, nil)
	}
	// The crash may have come before the log was synced.
	if err := e.log.Resume(log.Length); err != nil {
		return err
	}
	if err := e.at.KeepForReaders(&e.readers, e.name, log.Epoch.Generation, log.Images); err != nil {
		return err
	}
	return location.WriteImages(e.stored, e.name, log.Images, e.lock)
}

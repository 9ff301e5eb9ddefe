package sphere

import (
	"errors"
	"time"

	"github.com/zvsam-go/engine/internal/engine/location"
	"github.com/zvsam-go/engine/internal/engine/prefix"
	"github.com/zvsam-go/engine/internal/engine/undo"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/store/interrupt"
	"github.com/zvsam-go/engine/internal/vfs"
)

// OpenSnapshot is Open for store.Options.Snapshot.
func OpenSnapshot(at *location.Location, name string, opts store.Options) (store.Sphere, error) {
	s, err := join(at, name, false)
	if err != nil {
		return nil, err
	}
	if s != nil {
		defer s.part()
		if own := s.snapshotOfWriter(); own != nil {
			return own, nil
		}
	}
	return openBeside(at, name, opts)
}

// A visit is the opening of a snapshot that has an engine of its own. That recovers
// the sphere in memory, as any read-only one does, from components that package undo
// keeps as they were. It takes no lock that a writer needs; so if a checkpoint or a
// merge comes between its steps, it fails a check and tries again.
type visit struct {
	at   *location.Location
	name string
	opts store.Options
}

const (
	// patience bounds the wait for a writer to finish a checkpoint, and doubt the time
	// for which what looks like damage is put down to the writer's having gone on.
	patience = time.Minute
	doubt    = 3 * time.Second
	attempts = 20
)

var errCheckpoint = errors.New("its writer is in the middle of a checkpoint")

func openBeside(at *location.Location, name string, opts store.Options) (store.Sphere, error) {
	opts.ReadOnly, opts.Snapshot = true, false
	v, began := visit{at, name, opts}, time.Now()
	var failures int
	for pause := time.Millisecond; ; pause = min(pause*5/4, 20*time.Millisecond) {
		s, again, err := v.attempt()
		if err == nil {
			return s, nil
		}
		overtaken := errors.Is(err, errCheckpoint) || errors.Is(err, undo.ErrTooLate)
		switch waited := time.Since(began); {
		case overtaken && waited > max(patience, opts.Wait):
			return nil, store.Errorf(store.InUse, "%s has not stood still for %v (%s); try again", name, waited.Round(time.Second), err.Error())
		case overtaken:
		case errors.Is(err, store.InUse) && waited < opts.Wait:
		case !again || failures >= attempts && waited > doubt:
			return nil, err
		default:
			failures++
		}
		if err := interrupt.Overdue(began); err != nil {
			return nil, err
		}
		time.Sleep(pause)
	}
}

// attempt reports, with an error, whether a writer may have caused it.
func (v visit) attempt() (_ *snapshot, again bool, err error) {
	lock, err := v.at.Lock(v.name, false)
	if err == nil {
		s, err := v.alone(lock)
		return s, false, err
	}
	if !errors.Is(err, store.InUse) {
		return nil, false, err
	}
	if !v.at.HostKeepsRemoved(v.name) {
		return nil, false, store.Errorf(store.InUse, "%s is being written, and no snapshot of it can be opened on Windows or over a network; close it there, or wait", v.name)
	}
	if !v.at.WriterKeepsSnapshots(v.name) {
		return nil, true, store.Errorf(store.InUse, "%s is being written by a release that has no snapshots; close it there, or wait", v.name)
	}
	reader, err := v.at.Readers(v.name).Register(0)
	if err != nil {
		return nil, false, store.Errorf(store.InUse, "%s is being written, and a snapshot of it needs a file in its directory (%s); allow that, or wait", v.name, err.Error())
	}
	opts := v.opts
	opts.Snapshot, opts.AcceptLoss = true, false
	s, err := v.start(reader, opts)
	return s, !errors.Is(err, store.NotExist), err
}

// alone opens a sphere that no writer has. If it cannot register, it keeps the lock.
func (v visit) alone(lock *location.Lock) (*snapshot, error) {
	var reader *undo.Reader
	generation, err := v.at.FirstUnseen(v.name)
	if err == nil && v.at.HostKeepsRemoved(v.name) {
		if reader, err = v.at.Readers(v.name).Register(generation); vfs.IsDenied(err) || vfs.IsFull(err) {
			err = nil
		}
	}
	if err != nil && !errors.Is(err, store.Corrupt) { // which the engine describes best
		return nil, errors.Join(store.OpenFailed(err), lock.Close())
	}
	s, err := v.start(reader, v.opts)
	if err != nil || reader != nil {
		_ = lock.Close() // it is let go of whatever the error
		return s, err
	}
	stop := s.release
	s.release = func() error { return errors.Join(stop(), lock.Close()) }
	return s, nil
}

// start takes over the reader, which may be nil.
func (v visit) start(reader *undo.Reader, opts store.Options) (*snapshot, error) {
	at, leave := *v.at, func() {}
	if reader != nil {
		at.Medium, leave = reader.Medium(at.Medium), reader.Close
	}
	e, err := start(&at, nil, v.name, opts)
	if err != nil {
		leave()
		return nil, err
	}
	m := e.freeze()
	m.release = func() error {
		defer leave()
		return errors.Join(e.checkUndisturbed(), e.close())
	}
	return m.open(), nil
}

// checkUndisturbed notices a writer of the first release, which keeps no blocks.
func (e *engine) checkUndisturbed() error {
	now, err := prefix.Of(e.head.blocks().members[0].files[0].Device, false)
	if err != nil || now.Generation == e.epoch.Generation {
		return nil // any read that met the error has reported it
	}
	return store.Errorf(store.InUse, "a release that has no snapshots has written %s meanwhile, so what was read may be wrong; upgrade that program, and read again", e.name)
}

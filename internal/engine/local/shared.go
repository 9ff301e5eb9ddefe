package local

import (
	"errors"
	"io"
	"io/fs"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

// shared is what all opens of one sphere in this process have in common.
type shared struct {
	// engine is replaced when a writer joins readers, or follows a failed write.
	engine atomic.Pointer[engine]
	beacon
	holds   holds
	writers atomic.Int32

	key   sphereKey
	users int // guarded by registry

	// gate is held while the engine starts or stops.
	gate    sync.Mutex
	handles int
	lock    io.Closer // nil while no engine runs
	// lost is why the engine of the open handles could not be restarted.
	lost error
}

type sphereKey struct {
	fsys           vfs.FS
	location, name string
}

var registry = struct {
	sync.Mutex
	spheres map[sphereKey]*shared
}{spheres: map[sphereKey]*shared{}}

// join returns a sphere's shared state, or nil if it has none and create is false.
func (v *volume) join(name string, create bool) (*shared, error) {
	location, err := v.fsys.Canonical(v.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, notThere(name)
	} else if err != nil {
		return nil, openFailed(err)
	}
	key := sphereKey{v.fsys, location, name}
	registry.Lock()
	defer registry.Unlock()
	s := registry.spheres[key]
	if s == nil && create {
		s = &shared{key: key, holds: holds{byKey: map[string]*hold{}}}
		registry.spheres[key] = s
	}
	if s != nil {
		s.users++
	}
	return s, nil
}

// part undoes join.
func (s *shared) part() {
	registry.Lock()
	defer registry.Unlock()
	if s.users--; s.users == 0 {
		delete(registry.spheres, s.key)
	}
}

// patiently repeats an attempt that fails with InUse, for up to wait.
func patiently(wait time.Duration, attempt func() error) error {
	deadline := time.Now().Add(wait)
	for pause := time.Millisecond; ; pause = min(2*pause, 50*time.Millisecond) {
		err := attempt()
		left := time.Until(deadline)
		if left <= 0 || !errors.Is(err, store.InUse) {
			return err
		}
		time.Sleep(min(pause, left))
	}
}

func (v *volume) lockPath(name string) string { return v.medium.HostStem(name) + ".lock" }

// readerGrace is how long a writer waits for readers even unasked. LISTCAT looks
// into other people's clusters for a moment, and must not make their jobs fail.
const readerGrace = time.Second

// onlyRead reports whether no writer has a sphere's lock.
func (v *volume) onlyRead(name string) bool {
	lock, err := v.fsys.Lock(v.lockPath(name), false)
	return err == nil && lock.Close() == nil
}

// lock takes a sphere's lock against other processes.
func (v *volume) lock(name string, exclusive bool) (io.Closer, error) {
	lock, err := v.fsys.Lock(v.lockPath(name), exclusive)
	for waited := time.Duration(0); exclusive && errors.Is(err, vfs.ErrLocked) && waited < readerGrace && v.onlyRead(name); waited += readerGrace / 100 {
		time.Sleep(readerGrace / 100)
		lock, err = v.fsys.Lock(v.lockPath(name), true)
	}
	switch {
	case errors.Is(err, vfs.ErrLocked):
		return nil, store.Errorf(store.InUse, "%s is open elsewhere, and one process may write it or many read it; close it there, or wait", name)
	case !exclusive && (errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS)):
		if _, absent := v.fsys.Stat(v.lockPath(name)); errors.Is(absent, fs.ErrNotExist) {
			return io.NopCloser(nil), nil // a read-only copy, which no writer has opened
		}
	}
	return lock, openFailed(err)
}

// open returns a handle. Once the sphere is locked, prepare runs if it is not nil.
func (v *volume) open(name string, opts store.Options, prepare func() error) (*handle, error) {
	s, err := v.join(name, true)
	if err != nil {
		return nil, err
	}
	h := &handle{shared: s, opts: opts}
	if err := patiently(opts.Wait, func() error { return h.connect(v, prepare) }); err != nil {
		s.part()
		return nil, err
	}
	return h, nil
}

func (h *handle) connect(v *volume, prepare func() error) error {
	h.gate.Lock()
	defer h.gate.Unlock()
	running := h.engine.Load()
	switch {
	case h.lock != nil && prepare != nil:
		return exists(h.key.name)
	case h.lock == nil:
		if err := h.start(v, h.opts, prepare); err != nil {
			return err
		}
	case !h.opts.ReadOnly && (running.log == nil || running.failure.Load() != nil):
		if err := h.restart(v, h.opts); err != nil {
			return err
		}
	}
	e := h.engine.Load()
	h.recovered = e != running && e.recovered
	if h.handles++; !h.opts.ReadOnly {
		h.writers.Add(1)
	}
	return nil
}

func (s *shared) start(v *volume, opts store.Options, prepare func() error) error {
	lock, err := v.lock(s.key.name, !opts.ReadOnly)
	if err != nil {
		return err
	}
	if prepare != nil {
		err = prepare()
	}
	var e *engine
	if err == nil {
		e, err = v.start(s.key.name, opts, &s.beacon)
	}
	if err != nil {
		return errors.Join(err, openFailed(lock.Close()))
	}
	s.lock, s.lost = lock, nil
	s.engine.Store(e)
	return nil
}

// restart replaces the engine by a writable one. A lock cannot be raised
// without letting go of it, so everything is read afresh.
func (s *shared) restart(v *volume, opts store.Options) error {
	old := s.engine.Load()
	opts.CacheSize = int(old.pool.Budget())
	err := s.stop()
	if err == nil {
		err = s.start(v, opts, nil)
	}
	if err != nil {
		opts.ReadOnly = old.log == nil
		s.lost = s.start(v, opts, nil)
	}
	return err
}

func (s *shared) stop() error {
	if s.lock == nil {
		return nil
	}
	err := errors.Join(s.engine.Load().close(), openFailed(s.lock.Close()))
	s.lock = nil
	return err
}

// leave ends one handle's share.
func (s *shared) leave() error {
	defer s.part()
	s.gate.Lock()
	defer s.gate.Unlock()
	if s.handles--; s.handles > 0 {
		return nil
	}
	return s.stop()
}

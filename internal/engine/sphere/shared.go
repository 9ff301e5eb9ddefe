package sphere

import (
	"errors"
	"io"
	"io/fs"
	"sync"
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/engine/location"
	"github.com/zvsam-go/engine/internal/engine/prefix"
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
func join(at *location.Location, name string, create bool) (*shared, error) {
	location, err := at.FS.Canonical(at.Path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, prefix.NotThere(name)
	} else if err != nil {
		return nil, store.OpenFailed(err)
	}
	key := sphereKey{at.FS, location, name}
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

// Open returns a handle. Once the sphere is locked, prepare runs if it is not nil.
func Open(at *location.Location, name string, opts store.Options, prepare func() error) (store.Sphere, error) {
	s, err := join(at, name, true)
	if err != nil {
		return nil, err
	}
	h := &handle{shared: s, opts: opts}
	if err := location.Patiently(opts.Wait, func() error { return h.connect(at, prepare) }); err != nil {
		s.part()
		return nil, err
	}
	return h, nil
}

func (h *handle) connect(at *location.Location, prepare func() error) error {
	h.gate.Lock()
	defer h.gate.Unlock()
	running := h.engine.Load()
	switch {
	case h.lock != nil && prepare != nil:
		return location.Exists(h.key.name)
	case h.lock == nil:
		if err := h.start(at, h.opts, prepare); err != nil {
			return err
		}
	case !h.opts.ReadOnly && (running.log == nil || running.failure.Load() != nil):
		if err := h.restart(at, h.opts); err != nil {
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

func (s *shared) start(at *location.Location, opts store.Options, prepare func() error) error {
	lock, err := at.Lock(s.key.name, !opts.ReadOnly)
	if err != nil {
		return err
	}
	if prepare != nil {
		err = prepare()
	}
	var e *engine
	if err == nil {
		e, err = start(at, s.key.name, opts, &s.beacon)
	}
	if err != nil {
		return errors.Join(err, store.OpenFailed(lock.Close()))
	}
	s.lock, s.lost = lock, nil
	s.engine.Store(e)
	return nil
}

// restart replaces the engine by a writable one. A lock cannot be raised
// without letting go of it, so everything is read afresh.
func (s *shared) restart(at *location.Location, opts store.Options) error {
	old := s.engine.Load()
	opts.CacheSize = int(old.pool.Budget())
	err := s.stop()
	if err == nil {
		err = s.start(at, opts, nil)
	}
	if err != nil {
		opts.ReadOnly = old.log == nil
		s.lost = s.start(at, opts, nil)
	}
	return err
}

func (s *shared) stop() error {
	if s.lock == nil {
		return nil
	}
	err := errors.Join(s.engine.Load().close(), store.OpenFailed(s.lock.Close()))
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

// IsOpen reports whether this process has a sphere open.
func IsOpen(at *location.Location, name string) bool {
	s, _ := join(at, name, false) // an error means that it is not
	if s != nil {
		s.part()
	}
	return s != nil
}

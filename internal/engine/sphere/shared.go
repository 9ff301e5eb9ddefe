package sphere

import (
	"errors"
	"io/fs"
	"sync"
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/engine/location"
	"github.com/zvsam-go/engine/internal/engine/prefix"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

// shared is what all opens of one sphere in this process have in common.
//
// They have one engine. When a writer joins readers, or follows a failed write,
// another is started beside it, and takes over only once it is ready. So an Open
// that waits or fails leaves the other handles as they were.
type shared struct {
	engine atomic.Pointer[engine]
	published
	holds   holds
	writers atomic.Int32

	key   sphereKey
	users int // guarded by registry

	// gate is held while an engine starts or stops, but never during a wait.
	gate    sync.Mutex
	handles int
	lock    *location.Lock // nil while no engine runs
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
	path, err := at.FS.Canonical(at.Path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, prefix.NotThere(name)
	} else if err != nil {
		return nil, store.OpenFailed(err)
	}
	key := sphereKey{at.FS, path, name}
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
	s.users--
	if s.users == 0 {
		s.unregister()
	}
}

func (s *shared) unregister() {
	if registry.spheres[s.key] == s {
		delete(registry.spheres, s.key)
	}
}

// IsOpen reports whether this process has a sphere open.
func IsOpen(at *location.Location, name string) bool {
	s, _ := join(at, name, false) // an error means that it is not
	if s != nil {
		s.part()
	}
	return s != nil
}

// Open returns a handle. Once the sphere is locked, prepare runs if it is not nil.
func Open(at *location.Location, name string, opts store.Options, prepare func() error) (opened store.Sphere, err error) {
	err = location.Patiently(opts.Wait, func() error {
		s, err := join(at, name, true)
		if err != nil {
			return err
		}
		h := &handle{shared: s, opts: opts}
		for err = h.connect(at, prepare); errors.Is(err, errWriterBusy); err = h.connect(at, prepare) {
			s.engine.Load().awaitWriter()
		}
		if err != nil {
			s.part()
			return err
		}
		opened = h
		return nil
	})
	return opened, err
}

var errWriterBusy = errors.New("the engine to be replaced is at work")

func (h *handle) connect(at *location.Location, prepare func() error) (err error) {
	h.gate.Lock()
	defer h.gate.Unlock()
	running := h.engine.Load()
	switch {
	case h.lock == nil && h.handles > 0:
		err = store.Errorf(store.InUse, "%w", location.ErrLost)
	case h.lock == nil:
		err = h.start(at, h.opts, prepare)
	case prepare != nil:
		err = location.Exists(h.key.name)
	case !h.opts.ReadOnly && (running.log == nil || running.failure.Load() != nil):
		err = h.makeWritable(at, h.opts)
	}
	if err != nil {
		return err
	}
	e := h.engine.Load()
	h.recovered = e != running && e.recovered
	h.handles++
	if !h.opts.ReadOnly {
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
	if err == nil {
		err = lock.Cover()
	}
	var e *engine
	if err == nil {
		e, err = start(at, lock, s.key.name, opts)
	}
	if err != nil {
		return errors.Join(err, lock.Close())
	}
	s.lock = lock
	s.install(e)
	e.resume()
	return nil
}

// install makes an engine that nobody knows yet the one that handles use.
func (s *shared) install(e *engine) {
	e.published = &s.published
	e.show(e.head)
	s.engine.Store(e)
}

// makeWritable replaces the engine by one that can write. Its recovery changes
// only blocks that a read-only engine, having made the same, holds in memory. So
// a failed engine, whose memory may be ahead of the disk, first gives way to one
// of those.
func (s *shared) makeWritable(at *location.Location, opts store.Options) error {
	opts.CacheSize = int(s.engine.Load().pool.Size())
	if failed := s.engine.Load(); failed.log != nil {
		err := s.replace(func() (*engine, error) {
			_ = failed.stopWriting() // its first error has been reported
			e, err := start(at, s.lock, s.key.name, store.Options{ReadOnly: true, CacheSize: opts.CacheSize, AcceptLoss: opts.AcceptLoss})
			if err == nil {
				e.failure.Store(failed.failure.Load())
			}
			return e, err
		})
		if err != nil {
			return err
		}
	}
	err := s.replace(func() (*engine, error) {
		if err := s.lock.Raise(); err != nil {
			return nil, err
		}
		return start(at, s.lock, s.key.name, opts)
	})
	if errors.Is(err, location.ErrLost) {
		registry.Lock()
		s.unregister()
		registry.Unlock()
		return errors.Join(err, s.stop())
	}
	return err
}

// replace puts the engine that next starts in the place of the running one.
func (s *shared) replace(next func() (*engine, error)) error {
	old := s.engine.Load()
	if !old.writer.TryLock() {
		return errWriterBusy
	}
	defer old.writer.Unlock()
	e, err := next()
	if err != nil {
		return err
	}
	_ = old.closeLocked(func() { s.install(e) }) // it has nothing left to write
	e.resume()
	return nil
}

func (s *shared) stop() error {
	if s.lock == nil {
		return nil
	}
	err := errors.Join(s.engine.Load().close(), s.lock.Close())
	s.lock = nil
	return err
}

// leave ends one handle's share.
func (s *shared) leave() error {
	defer s.part()
	s.gate.Lock()
	defer s.gate.Unlock()
	s.handles--
	if s.handles > 0 {
		return nil
	}
	return s.stop()
}

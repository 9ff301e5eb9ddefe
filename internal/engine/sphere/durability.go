package sphere

import (
	"context"
	"errors"
	"sync"

	"github.com/zvsam-go/engine/internal/store"
)

// A lastDeferred is a handle's newest commit that returned before it was durable.
type lastDeferred struct {
	mu     sync.Mutex
	engine *engine
	logged
}

func (d *lastDeferred) note(e *engine, at logged) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.engine, d.logged = e, at
}

// dropped fails if the commit is not durable, and its engine is not the given one.
func (d *lastDeferred) dropped(current *engine) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.log == nil || d.engine == current || d.log.Durable() >= d.lsn {
		return nil
	}
	return store.Errorf(store.CommitUnknown, "a write failed before this open's last deferred commits were durable; close it, and read the cluster to see which are there")
}

// settled returns the outcome of an attempt to make the handle's commits durable.
func (h *handle) settled(err error) error { return errors.Join(err, h.deferred.dropped(nil)) }

func (h *handle) Sync() error {
	if h.closed.Load() {
		return errClosed
	}
	if h.opts.ReadOnly {
		return nil
	}
	return h.sync()
}

func (h *handle) sync() error {
	e := h.engine.Load()
	if err := e.sync(); err != nil {
		return h.settled(err)
	}
	// A log that has been closed meanwhile has nothing left in it.
	if err := e.commits.Load().Seal(); err != nil && !errors.Is(err, store.Closed) {
		return e.fail(err)
	}
	return h.deferred.dropped(e)
}

func (h *handle) Close() error {
	// A second call waits for the first, and has no other news.
	h.closing.Do(func() { h.closeErr = h.close() })
	return h.closeErr
}

func (h *handle) close() (err error) {
	h.closed.Store(true)
	h.changes.Add(1)
	if l := h.loading.Load(); l != nil {
		l.Rollback()
	}
	h.holds.releaseAll(h)
	if !h.opts.ReadOnly {
		err = h.stopWriting()
	}
	return errors.Join(err, h.leave())
}

// stopWriting waits for the handle's transaction. The last writer then leaves the
// components complete and the log gone.
func (h *handle) stopWriting() error {
	h.writing.Lock()
	others := h.writers.Add(-1)
	h.writing.Unlock()
	if others > 0 {
		return h.sync()
	}
	e, err := h.lockEngine(context.Background())
	if err == nil {
		err = e.checkpoint(true)
		e.writer.Unlock()
	}
	return h.settled(err)
}

package sphere

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/inspect"
	"github.com/zvsam-go/engine/internal/engine/prefix"
	"github.com/zvsam-go/engine/internal/store"
)

// A handle is one open of a sphere: the store.Sphere.
type handle struct {
	*shared
	closed    atomic.Bool
	opts      store.Options
	recovered bool
	loading   atomic.Pointer[loader]
}

var errClosed = store.Errorf(store.Closed, "the cluster has been closed")

// replaced is for one who found an engine closed. It waits for any that is
// taking its place, and fails if none does.
func (h *handle) replaced(e *engine) error {
	if h.closed.Load() {
		return errClosed
	}
	h.gate.Lock()
	defer h.gate.Unlock()
	if h.engine.Load() == e {
		return errors.Join(errClosed, h.lost)
	}
	return nil
}

func (h *handle) enter(store.View) (*snapshot, *buffer.Pool, buffer.Shard, error) {
	for {
		e := h.engine.Load()
		shard := e.pool.Enter()
		if snap := e.current.Load(); snap != nil && !h.closed.Load() {
			return snap, e.pool, shard, nil
		}
		e.pool.Leave(shard)
		if err := h.replaced(e); err != nil {
			return nil, nil, 0, err
		}
	}
}

// lockWriter returns the engine with its writer lock held.
func (h *handle) lockWriter() (*engine, error) {
	for {
		e := h.engine.Load()
		e.writer.Lock()
		if e.current.Load() != nil && !h.closed.Load() {
			return e, nil
		}
		e.writer.Unlock()
		if err := h.replaced(e); err != nil {
			return nil, err
		}
	}
}

func (h *handle) Get(view store.View, key, buf []byte) ([]byte, error) {
	snap, pool, shard, err := h.enter(view)
	if err != nil {
		return buf, err
	}
	record, err := snap.get(view, key, buf, shard)
	pool.Leave(shard)
	return record, err
}

func (h *handle) Cursor(view store.View) store.Cursor {
	return newCursor(h, &h.changes, h.Definition(), view)
}

func (h *handle) Definition() *store.Definition { return h.def.Load() }

func (h *handle) Recovered() bool { return h.recovered }

func (h *handle) Stats(index store.IndexID) (store.Stats, error) {
	snap, pool, shard, err := h.enter(store.View{})
	if err != nil {
		return store.Stats{}, err
	}
	defer pool.Leave(shard)
	i := -1
	if index != 0 {
		if i, err = snap.position(index); err != nil {
			return store.Stats{}, err
		}
	}
	c := snap.cluster(i + 1)
	prefixes, err := snap.members[i+1].describe(c)
	if err != nil {
		return store.Stats{}, err
	}
	// With the first block damaged the stored key will do: the counters matter
	// most just then.
	if key, err := c.LowKey(); err == nil {
		prefixes[0].LowKey = key
	} else if !errors.Is(err, store.Corrupt) {
		return store.Stats{}, err
	}
	stats := prefix.Stats(prefixes)
	_, stats.CacheHits, stats.CacheMisses = c.Tally.Totals()
	return stats, nil
}

func (h *handle) Begin(opts store.TxOptions) (store.Tx, error) {
	t, err := h.begin(opts, false)
	if err != nil {
		return nil, err
	}
	return t, nil
}

// begin starts a transaction, after a checkpoint if one is due. Doing that here
// rather than after a commit keeps a commit's result about the commit alone.
func (h *handle) begin(opts store.TxOptions, bulk bool) (*tx, error) {
	if h.opts.ReadOnly {
		return nil, store.Errorf(store.ReadOnly, "the cluster is open read-only")
	}
	e, err := h.lockWriter()
	if err != nil {
		return nil, err
	}
	if err = e.refusal(); err == nil && (e.checkpointDue() || bulk && e.log.Size() > 0) {
		err = e.checkpoint(false)
	}
	if err != nil {
		e.writer.Unlock()
		return nil, err
	}
	t := e.newTx(opts, bulk)
	t.holds = &h.holds
	return t, nil
}

func (h *handle) Sync() error {
	if h.closed.Load() {
		return errClosed
	}
	if h.opts.ReadOnly {
		return nil
	}
	return h.engine.Load().sync()
}

func (h *handle) Close() (err error) {
	if h.closed.Swap(true) {
		return nil
	}
	h.changes.Add(1)
	if l := h.loading.Load(); l != nil {
		l.Rollback()
	}
	h.holds.releaseAll(h)
	if e := h.engine.Load(); !h.opts.ReadOnly {
		if h.writers.Add(-1) > 0 {
			err = e.sync()
		} else {
			err = e.lastCheckpoint()
		}
	}
	return errors.Join(err, h.leave())
}

func (h *handle) Examine(ctx context.Context) ([]store.Finding, error) {
	e, err := h.lockWriter()
	if err != nil {
		return nil, err
	}
	defer e.writer.Unlock()
	if e.failure.Load() == nil {
		if err := e.await(e.lastQueued()); err != nil {
			return nil, err
		}
	}
	snap := e.current.Load()
	return inspect.Examine(ctx, snap.def, snap.base, snap.indexes, snap.files())
}

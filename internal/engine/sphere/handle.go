package sphere

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/location"
	"github.com/zvsam-go/engine/internal/store"
)

// A handle is one open of a sphere: the store.Sphere.
type handle struct {
	*shared
	opts      store.Options
	recovered bool
	loading   atomic.Pointer[loader]
	deferred  lastDeferred
	// writing is held, within the writer lock, by the handle's running transaction.
	writing sync.Mutex

	closed   atomic.Bool
	closing  sync.Once
	closeErr error
}

var errClosed = store.Errorf(store.Closed, "the cluster has been closed")

// replaced is for one who found an engine closed, and fails unless another has
// taken its place.
func (h *handle) replaced(e *engine) error {
	switch {
	case h.engine.Load() != e:
		return nil
	case h.closed.Load():
		return errClosed
	default:
		return store.Errorf(store.Closed, "%w", location.ErrLost)
	}
}

func (h *handle) enter(store.View) (*version, *buffer.Pool, buffer.Shard, error) {
	for !h.closed.Load() {
		e := h.engine.Load()
		shard := e.pool.Enter()
		if v := e.current.Load(); v != nil {
			return v, e.pool, shard, nil
		}
		e.pool.Leave(shard)
		if err := h.replaced(e); err != nil {
			return nil, nil, 0, err
		}
	}
	return nil, nil, 0, errClosed
}

// lockWriter returns the engine with its writer lock held.
func (h *handle) lockWriter(ctx context.Context) (*engine, error) {
	if h.closed.Load() {
		return nil, errClosed
	}
	return h.lockEngine(ctx)
}

// lockEngine is lockWriter for a handle that may be closing.
func (h *handle) lockEngine(ctx context.Context) (*engine, error) {
	for {
		e := h.engine.Load()
		if err := lockWithin(ctx, &e.writer); err != nil {
			return nil, err
		}
		if e.current.Load() != nil {
			return e, nil
		}
		e.writer.Unlock()
		if err := h.replaced(e); err != nil {
			return nil, err
		}
	}
}

// lockWithin takes a mutex unless the context ends first.
func lockWithin(ctx context.Context, mu *sync.Mutex) error {
	if ctx.Done() == nil {
		mu.Lock()
		return nil
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	taken := make(chan struct{})
	go func() {
		mu.Lock()
		select {
		case taken <- struct{}{}:
		case <-ctx.Done():
			mu.Unlock()
		}
	}()
	select {
	case <-taken:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (h *handle) Get(view store.View, key, buf []byte) ([]byte, error) {
	return getFrom(h, view, key, buf)
}

func (h *handle) Cursor(view store.View) store.Cursor {
	return newCursor(&access{source: h, view: view, changes: &h.changes}, h.Definition(), &h.cursors)
}

func (h *handle) Pointers(ctx context.Context, index store.IndexID, visit func(alternate, primary []byte) error) error {
	return aix.EachPointer(ctx, &access{source: h, view: store.View{Index: index, Raw: true}, changes: &h.changes}, visit)
}

func (h *handle) Definition() *store.Definition { return h.def.Load() }

func (h *handle) Recovered() bool { return h.recovered }

func (h *handle) Begin(opts store.TxOptions) (store.Tx, error) {
	t, err := h.begin(context.Background(), opts, false)
	if err != nil {
		return nil, err
	}
	return t, nil
}

// begin starts a transaction, after a checkpoint if one is due. Doing that here
// rather than after a commit keeps a commit's result about the commit alone.
func (h *handle) begin(ctx context.Context, opts store.TxOptions, bulk bool) (*tx, error) {
	if h.opts.ReadOnly {
		return nil, store.Errorf(store.ReadOnly, "the cluster is open read-only")
	}
	e, err := h.lockWriter(ctx)
	if err != nil {
		return nil, err
	}
	h.writing.Lock()
	if err := h.prepare(ctx, e, bulk); err != nil {
		h.writing.Unlock()
		e.writer.Unlock()
		return nil, err
	}
	t := e.newTx(e.head, opts, bulk)
	t.owner = h
	return t, nil
}

func (h *handle) prepare(ctx context.Context, e *engine, bulk bool) error {
	if h.closed.Load() {
		return errClosed
	}
	if err := e.refusal(); err != nil {
		return err
	}
	// A later commit must not outlast an earlier one.
	if err := h.deferred.dropped(e); err != nil {
		return err
	}
	switch b := e.head.backlog; {
	case b != nil && bulk:
		return e.drain(ctx)
	case b != nil:
		return b.admit(ctx)
	case !bulk && e.wantsBacklog():
		return e.beginBacklog()
	case !e.marked || e.checkpointDue() || bulk && e.logged > 0:
		return e.checkpoint(false)
	default:
		return nil
	}
}

package sphere

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/store"
)

// A snapshot is one open of a moment: a store.Sphere that refuses to write.
type snapshot struct {
	*moment
	closed atomic.Bool
	// changes moves only at the close, which cursors must notice.
	changes atomic.Uint64
}

func (m *moment) open() *snapshot {
	m.users.Add(1)
	s := &snapshot{moment: m}
	s.changes.Store(1)
	return s
}

func (h *handle) Snapshot() (store.Sphere, error) {
	if h.closed.Load() {
		return nil, errClosed
	}
	if s := h.snapshotOfWriter(); s != nil {
		return s, nil
	}
	// An engine that only reads does not outlast the coming of a writer.
	return openBeside(h.engine.Load().at, h.key.name, h.opts)
}

// snapshotOfWriter returns nil unless this process has an engine that can write.
func (s *shared) snapshotOfWriter() *snapshot {
	s.gate.Lock()
	defer s.gate.Unlock()
	if s.lock == nil || s.engine.Load().log == nil {
		return nil
	}
	m := s.engine.Load().freeze()
	s.handles++
	registry.Lock()
	s.users++
	registry.Unlock()
	m.release = s.leave
	return m.open()
}

var errSnapshotClosed = store.Errorf(store.Closed, "the snapshot has been closed")

func (s *snapshot) enter(view store.View) (*version, *buffer.Pool, buffer.Shard, error) {
	v, pool, shard, err := s.moment.enter(view)
	if !s.closed.Load() {
		return v, pool, shard, err
	}
	if err == nil {
		pool.Leave(shard)
	}
	return nil, nil, 0, errSnapshotClosed
}

func (s *snapshot) Snapshot() (store.Sphere, error) {
	// Within the pool, the last Close cannot get past the thaw.
	_, pool, shard, err := s.enter(store.View{})
	if err != nil {
		return nil, err
	}
	defer pool.Leave(shard)
	return s.open(), nil
}

func (s *snapshot) Close() error {
	if s.closed.Swap(true) {
		return nil
	}
	s.changes.Add(1)
	s.e.pool.Exclusively(func() {}) // for those who are reading
	if s.users.Add(-1) > 0 {
		return nil
	}
	err := s.thaw()
	return errors.Join(err, s.release())
}

func (s *snapshot) Get(view store.View, key, buf []byte) ([]byte, error) {
	return getFrom(s, view, key, buf)
}

func (s *snapshot) Cursor(view store.View) store.Cursor {
	return newCursor(&access{source: s, view: view, changes: &s.changes}, s.version.def, nil)
}

func (s *snapshot) Pointers(ctx context.Context, index store.IndexID, visit func(alternate, primary []byte) error) error {
	return aix.EachPointer(ctx, &access{source: s, view: store.View{Index: index, Raw: true}, changes: &s.changes}, visit)
}

func (s *snapshot) Stats(index store.IndexID) (store.Stats, error) { return s.e.stats(s, index) }

func (s *snapshot) Examine(ctx context.Context) ([]store.Finding, error) {
	// Its own open keeps the runs from being closed meanwhile.
	own, err := s.Snapshot()
	if err != nil {
		return nil, err
	}
	findings, err := examine(ctx, s.version, s, &s.changes, s.e.log == nil)
	return findings, errors.Join(err, own.Close())
}

func (s *snapshot) Survey(ctx context.Context) ([]store.Usage, error) { return survey(ctx, s) }

func (s *snapshot) Definition() *store.Definition { return s.version.def }

func (*snapshot) Recovered() bool { return false }

func (s *snapshot) Sync() error {
	if s.closed.Load() {
		return errSnapshotClosed
	}
	return nil
}

var errFrozen = store.Errorf(store.ReadOnly, "a snapshot never changes; write to the cluster itself")

func (*snapshot) Begin(store.TxOptions) (store.Tx, error)        { return nil, errFrozen }
func (*snapshot) BeginAll([]store.Part) (store.Joint, error)     { return nil, errFrozen }
func (*snapshot) Hold(_, buf []byte) (store.Hold, []byte, error) { return nil, buf, errFrozen }
func (*snapshot) Load(bool) (store.Loader, error)                { return nil, errFrozen }
func (*snapshot) Compact(context.Context) error                  { return errFrozen }

func (*snapshot) Redefine(*store.Definition, store.Definition) error { return errFrozen }

func (*snapshot) BuildIndex(context.Context, store.IndexID, func(_, _ []byte) error) error {
	return errFrozen
}

func (*snapshot) RestoreIndex(context.Context, store.IndexID, func() (_, _ []byte, _ error)) error {
	return errFrozen
}

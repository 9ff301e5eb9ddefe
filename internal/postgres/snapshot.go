package postgres

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/store"
)

// A snapshot is one open of a moment.
type snapshot struct {
	readOnly
	moment *moment

	mu     sync.Mutex
	closed atomic.Bool // set under mu
}

func (s *sphere) Snapshot() (store.Sphere, error) {
	if err := s.enter(); err != nil {
		return nil, err
	}
	defer s.running.Done()
	m, err := s.newMoment()
	if err != nil {
		return nil, err
	}
	return &snapshot{moment: m}, nil
}

// share makes the caller a user of the moment.
func (s *snapshot) share() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed.Load() {
		return errClosed
	}
	s.moment.users.Add(1)
	return nil
}

func (s *snapshot) Snapshot() (store.Sphere, error) {
	if err := s.share(); err != nil {
		return nil, err
	}
	return &snapshot{moment: s.moment}, nil
}

func (s *snapshot) Close() error {
	s.mu.Lock()
	again := s.closed.Swap(true)
	s.mu.Unlock()
	if !again {
		s.moment.release()
	}
	return nil
}

func (s *snapshot) Definition() *store.Definition { return &s.shape().def }
func (*snapshot) Recovered() bool                 { return false }
func (s *snapshot) shape() *shape                 { return s.moment.layout }
func (*snapshot) expects(*shape) int64            { return 0 }
func (*snapshot) refresh(context.Context) error   { return nil }
func (s *snapshot) version() (uint64, bool)       { return 0, !s.closed.Load() }
func (*snapshot) retrieved()                      {}

func (s *snapshot) Sync() error {
	if s.closed.Load() {
		return errClosed
	}
	return nil
}

func (s *snapshot) read(do func(connection) error) error {
	if s.closed.Load() {
		return errClosed
	}
	return s.moment.read(do)
}

func (s *snapshot) readWhole(ctx context.Context, do func(connection, *shape) error) error {
	if err := s.share(); err != nil {
		return err
	}
	defer s.moment.release()
	return s.moment.readWhole(ctx, do)
}

func (s *snapshot) Get(view store.View, key, buf []byte) ([]byte, error) {
	return get(s, view, key, buf)
}

func (s *snapshot) Cursor(view store.View) store.Cursor {
	return &cursor{from: s, view: view, concurrent: true}
}

func (s *snapshot) Pointers(ctx context.Context, index store.IndexID, visit func(alternate, primary []byte) error) error {
	return pointers(ctx, s, index, visit)
}

func (s *snapshot) Examine(ctx context.Context) ([]store.Finding, error) { return examine(ctx, s) }
func (s *snapshot) Survey(ctx context.Context) ([]store.Usage, error)    { return survey(ctx, s) }

func (s *snapshot) Stats(index store.IndexID) (stats store.Stats, err error) {
	err = s.read(func(conn connection) (err error) {
		// The laps that a snapshot sees are the earliest, to which a plain search comes first.
		stats, err = baseStats(conn, s.shape(), plainTotals)
		return err
	})
	if base := stats; err == nil && index != 0 {
		err = s.readWhole(context.Background(), func(conn connection, seen *shape) (err error) {
			stats, err = indexStats(conn, seen, index, base)
			return err
		})
	}
	return withComponent(stats), err
}

// readOnly refuses all that would change a sphere.
type readOnly struct{}

var errSnapshot = store.Errorf(store.ReadOnly, "a snapshot never changes; write to the cluster itself")

func (readOnly) Begin(store.TxOptions) (store.Tx, error)            { return nil, errSnapshot }
func (readOnly) BeginAll([]store.Part) (store.Joint, error)         { return nil, errSnapshot }
func (readOnly) Hold(_, buf []byte) (store.Hold, []byte, error)     { return nil, buf, errSnapshot }
func (readOnly) Load(bool) (store.Loader, error)                    { return nil, errSnapshot }
func (readOnly) Redefine(*store.Definition, store.Definition) error { return errSnapshot }
func (readOnly) Compact(context.Context) error                      { return errSnapshot }

func (readOnly) BuildIndex(context.Context, store.IndexID, func(_, _ []byte) error) error {
	return errSnapshot
}

func (readOnly) RestoreIndex(context.Context, store.IndexID, func() (_, _ []byte, _ error)) error {
	return errSnapshot
}

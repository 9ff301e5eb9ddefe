package postgres

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/zvsam-go/engine/internal/store"
)

// commits counts this process's commits, so that a cursor knows when its batch
// may be out of date. Clusters that share a slot only cost each other a fetch.
var commits [256]atomic.Uint64

// A sphere is one open of a cluster. It holds nothing on the server.
type sphere struct {
	pool          *pool
	id            int64
	schemaVersion int64 // at the open
	opts          store.Options
	unclaim       func()
	latest        atomic.Pointer[shape]
	retrievals    atomic.Int64 // not yet in zvsam_counters
	closed        atomic.Bool  // set under mu

	running sync.WaitGroup // what Close waits for
	mu      sync.Mutex
	parked  map[abandoner]struct{} // what Close cuts short
}

// An abandoner is a hold or a load: a transaction that stays open between calls.
type abandoner interface{ abandon() }

func newSphere(p *pool, schemaVersion int64, first *shape, opts store.Options) *sphere {
	s := &sphere{pool: p, id: first.id, schemaVersion: schemaVersion, opts: opts, unclaim: func() {}, parked: map[abandoner]struct{}{}}
	s.latest.Store(first)
	return s
}

func (s *sphere) Definition() *store.Definition { return &s.shape().def }
func (s *sphere) shape() *shape                 { return s.latest.Load() }
func (s *sphere) commits() *atomic.Uint64       { return &commits[uint64(s.id)%uint64(len(commits))] }

// Recovered is false, since the server rolls back for a client that dies.
func (*sphere) Recovered() bool { return false }

// Sync has nothing to do, since no commit is deferred: a server that crashed
// could lose deferred ones without a later Sync learning of it.
func (s *sphere) Sync() error {
	if s.closed.Load() {
		return errClosed
	}
	return nil
}

func (s *sphere) Get(view store.View, key, buf []byte) ([]byte, error) {
	return get(s, view, key, buf)
}

func (s *sphere) Cursor(view store.View) store.Cursor {
	return &cursor{from: s, view: view, concurrent: true}
}

func (s *sphere) read(do func(connection) error) error {
	return s.readContext(context.Background(), do)
}

// readContext tries again behind a locked table for as long as the open would wait.
func (s *sphere) readContext(ctx context.Context, do func(connection) error) error {
	for began := time.Now(); !s.closed.Load(); {
		err := s.pool.read(ctx, store.ReadData, do)
		if !errors.Is(err, store.Held) || time.Since(began) >= s.opts.Wait {
			return err
		}
	}
	return errClosed
}

func (s *sphere) version() (uint64, bool)  { return s.commits().Load(), !s.closed.Load() }
func (*sphere) expects(known *shape) int64 { return known.generation }
func (s *sphere) retrieved()               { s.retrievals.Add(1) }

// enter starts work that Close must wait for, and that ends with running.Done.
func (s *sphere) enter() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed.Load() {
		return errClosed
	}
	s.running.Add(1)
	return nil
}

func (s *sphere) park(a abandoner) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.parked[a] = struct{}{}
}

// unpark reports whether the caller now owns a, which otherwise has ended.
func (s *sphere) unpark(a abandoner) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, ok := s.parked[a]
	delete(s.parked, a)
	return ok
}

func (s *sphere) abandonParked() {
	s.mu.Lock()
	parked := s.parked
	s.parked = map[abandoner]struct{}{}
	s.mu.Unlock()
	for a := range parked {
		a.abandon()
	}
}

func (s *sphere) Close() error {
	s.mu.Lock()
	again := s.closed.Swap(true)
	s.mu.Unlock()
	if again {
		return nil
	}
	defer s.pool.release()
	defer s.unclaim()
	s.abandonParked() // a running transaction may be waiting for one of them
	s.running.Wait()
	s.abandonParked()
	if s.opts.ReadOnly {
		return nil
	}
	// Every write is durable already, so a server that is down costs only the
	// count of retrievals, and is no reason to fail.
	ctx, cancel := context.WithTimeout(context.Background(), tidyTimeout)
	defer cancel()
	if t, err := startSession(ctx, s.pool, store.WriteData, func(*pgx.Batch) {}); err == nil {
		t.recordClose(s, s.retrievals.Swap(0))
		_ = t.commit()
	}
	return nil
}

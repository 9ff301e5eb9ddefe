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
	pool       *pool
	id         int64
	opts       store.Options
	unclaim    func()
	latest     atomic.Pointer[shape]
	retrievals atomic.Int64 // not yet in zvsam_counters
	closed     atomic.Bool  // set under mu

	running sync.WaitGroup // what Close waits for
	mu      sync.Mutex
	parked  map[abandoner]struct{} // what Close cuts short
}

// An abandoner is a hold or a load: a transaction that stays open between calls.
type abandoner interface{ abandon() }

func newSphere(p *pool, first *shape, opts store.Options) *sphere {
	s := &sphere{pool: p, id: first.id, opts: opts, unclaim: func() {}, parked: map[abandoner]struct{}{}}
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

func (s *sphere) learn(next *shape) {
	for old := s.shape(); next.isNewerThan(old) && !s.latest.CompareAndSwap(old, next); {
		old = s.shape()
	}
}

func (s *sphere) Get(view store.View, key, buf []byte) ([]byte, error) {
	return get(s, view, key, buf)
}

func (s *sphere) Cursor(view store.View) store.Cursor {
	return &cursor{from: s, view: view, concurrent: true}
}

func (s *sphere) read(do func(*pgx.Conn) error) error { return s.readContext(context.Background(), do) }

func (s *sphere) readContext(ctx context.Context, do func(*pgx.Conn) error) error {
	if s.closed.Load() {
		return errClosed
	}
	return s.pool.read(ctx, store.ReadData, do)
}

func (s *sphere) version() (uint64, bool) { return s.commits().Load(), !s.closed.Load() }
func (s *sphere) retrieved()              { s.retrievals.Add(1) }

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
	ctx := context.Background()
	if t, err := startSession(ctx, s.pool, store.WriteData, func(b *pgx.Batch) { queueLockTimeout(b, defaultWait) }); err == nil {
		t.recordClose(s.id, s.retrievals.Swap(0))
		_ = t.commit()
	}
	return nil
}

// The two ways to lock a cluster's row, which also bring any newer definition.
const (
	clusterRow    = "SELECT generation, name, CASE WHEN generation = $2 THEN '' ELSE definition END FROM zvsam_clusters WHERE id = $1"
	lockShared    = clusterRow + " FOR SHARE"
	lockExclusive = clusterRow + " FOR UPDATE"
)

// lock begins a transaction during which nobody else can change the definition.
func (s *sphere) lock(ctx context.Context, how string, wait time.Duration) (*session, *shape, error) {
	var current *shape
	t, err := startSession(ctx, s.pool, store.WriteData, func(b *pgx.Batch) {
		current = s.shape()
		queueLockTimeout(b, wait)
		b.Queue(how, s.id, current.generation).QueryRow(func(row pgx.Row) error {
			var generation int64
			var name, definition string
			err := row.Scan(&generation, &name, &definition)
			if errors.Is(err, pgx.ErrNoRows) {
				return store.Errorf(store.NotExist, "the cluster has been deleted from the shared volume since it was opened")
			}
			if err == nil && generation != current.generation {
				current, err = decodeShape(s.id, generation, name, definition)
			}
			return err
		})
		if len(current.def.Indexes) > 0 || how == lockExclusive {
			b.Queue(staleTables, s.id).Query(func(rows pgx.Rows) (err error) {
				current, err = current.readStale(rows)
				return err
			})
		}
		if wait != patience(s.opts) {
			queueLockTimeout(b, patience(s.opts))
		}
	})
	if err != nil {
		return nil, nil, err
	}
	s.learn(current)
	return t, current, nil
}

// commit ends a session that changed records. Even one that fails may have.
func (s *sphere) commit(t *session) error {
	defer s.commits().Add(1)
	return t.commit()
}

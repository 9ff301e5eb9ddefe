package postgres

import (
	"context"
	"errors"
	"math"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/store/interrupt"
)

// A moment is the fixed transaction that a snapshot, and the snapshots taken of it,
// read through in turn. Its statements take no context, since cancelling one would
// end the transaction for them all.
type moment struct {
	pool    *pool
	layout  *shape
	wait    time.Duration // for a locked table
	unclaim func()
	users   atomic.Int64

	mu       sync.Mutex
	conn     *loan  // nil once ended
	err      error  // why it ended
	exported string // the name by which other sessions can join it, once asked for
}

// newMoment returns a moment that has one user.
func (s *sphere) newMoment() (*moment, error) {
	p := s.pool
	if err := p.admitSnapshot(s.opts.Wait); err != nil {
		return nil, err
	}
	// A pooler that has no session to spare just keeps silent.
	ctx, cancel := context.WithTimeout(context.Background(), min(patience(s.opts), math.MaxInt64-tidyTimeout)+tidyTimeout)
	defer cancel()
	conn, seen, err := s.fix(ctx, p.forSnapshots)
	if err != nil {
		<-p.snapshots
		if errors.Is(err, context.DeadlineExceeded) && ctx.Err() != nil {
			err = store.Errorf(store.InUse, "no session came free for a snapshot; close some, or enlarge the pool of the pooler in front of the server")
		}
		return nil, err
	}
	conn.ctx = context.Background()
	p.retain()
	m := &moment{pool: p, layout: seen, wait: patience(s.opts), unclaim: p.claims.add(claim{cluster: s.id}), conn: conn}
	m.users.Store(1)
	return m, nil
}

func (p *pool) admitSnapshot(wait time.Duration) error {
	select {
	case p.snapshots <- struct{}{}:
		return nil
	default:
	}
	ctx, done := interrupt.Bound(context.Background())
	defer done()
	select {
	case p.snapshots <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(wait):
		return store.Errorf(store.InUse, "this program has its limit of %d snapshots and backups on the volume, each with a connection; close one, or raise pool_max_conns in the URL", cap(p.snapshots))
	}
}

func (m *moment) release() {
	if m.users.Add(-1) > 0 {
		return
	}
	m.mu.Lock()
	m.end(errClosed)
	m.mu.Unlock()
	m.unclaim()
	m.pool.release()
}

// end needs mu.
func (m *moment) end(cause error) {
	if m.err == nil {
		m.conn.giveBack()
		<-m.pool.snapshots
		m.conn, m.err = nil, cause
	}
}

// read never tries again on another connection, which would see another moment.
func (m *moment) read(do func(connection) error) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.err != nil {
		return m.err
	}
	err := do(m.conn.connection)
	if pg := m.conn.driver.PgConn(); err == nil || !pg.IsClosed() && pg.TxStatus() == 'T' {
		return classify(err, store.ReadData)
	}
	if known := classify(err, store.ReadData); errors.Is(known, store.Corrupt) || isCancellation(err) {
		m.end(known)
	} else {
		m.end(store.Errorf(store.ReadData, "the snapshot has ended with its transaction on the server (%w); take another", err))
	}
	return m.err
}

// readWhole joins the moment from another session, so that long work can be
// cancelled and keeps no reader waiting.
func (m *moment) readWhole(ctx context.Context, do func(connection, *shape) error) error {
	name, err := m.export()
	if err != nil {
		return err
	}
	err = m.pool.read(ctx, store.ReadData, func(conn connection) error {
		join := "; SET TRANSACTION SNAPSHOT '" + strings.ReplaceAll(name, "'", "''") + "'"
		if err := conn.exec(m.pool.lockTables(conn, m.layout, m.wait) + join); err != nil {
			return err
		}
		var b pgx.Batch
		queueFixedSettings(&b, conn)
		b.Queue(planForWholeTables)
		if err := conn.send(&b); err != nil {
			return err
		}
		return do(conn, m.layout)
	})
	if err != nil && !isCancellation(err) {
		// The server's own words for a moment that has gone are obscure.
		if lost := m.read(func(conn connection) error { return conn.exec("SELECT") }); lost != nil {
			return lost
		}
	}
	return err
}

func (m *moment) export() (name string, err error) {
	err = m.read(func(conn connection) (err error) {
		if m.exported == "" {
			err = conn.scan("SELECT pg_export_snapshot()", nil, &m.exported)
		}
		name = m.exported
		return err
	})
	return name, err
}

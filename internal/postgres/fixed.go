package postgres

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/zvsam-go/engine/internal/store"
)

// A fixed transaction reads a cluster as of one moment, at REPEATABLE READ.
//
// A table that is truncated or replaced looks empty to such a transaction if that
// began earlier. So it locks the cluster's tables before its first query sets the
// moment, which keeps it right whatever any other client does. It also shares an
// advisory lock, the mark. By that, work that would have to wait for the tables, with
// every reader queued behind it, knows to go another way (see reclaim.go).
//
// The mark is only ever tried, because the two sides take it and the tables in
// opposite orders.
const (
	markByID  = "('zvsam_stale'" + andCluster + byID
	shareMark = "SELECT pg_try_advisory_xact_lock_shared" + markByID
	takeMark  = "SELECT pg_try_advisory_xact_lock" + markByID

	markPause = 10 * time.Millisecond // between tries
)

var errTablesBusy = store.Errorf(store.Held, "another session has locked its tables, or is replacing them; try again, or allow a longer wait")

// fix begins a fixed transaction, and returns the shape that it sees.
func (s *sphere) fix(ctx context.Context, from connections) (*loan, *shape, error) {
	for began := time.Now(); !s.closed.Load(); {
		known := s.shape()
		var seen *shape
		conn, err := from.acquire(ctx, store.ReadData, func(conn connection) (err error) {
			seen, err = s.beginFixed(conn, known)
			return err
		})
		switch {
		case err == nil:
			s.learn(seen)
			return conn, seen, nil
		case errors.Is(err, store.NotExist): // its tables may no longer be those that this open knew
			if err := s.refresh(ctx); err != nil {
				return nil, nil, err
			}
			if s.shape() == known {
				return nil, nil, err
			}
		case !errors.Is(err, store.Held):
			return nil, nil, err
		case time.Since(began) >= patience(s.opts):
			return nil, nil, errTablesBusy
		default:
			time.Sleep(markPause)
		}
	}
	return nil, nil, errClosed
}

func (s *sphere) beginFixed(conn connection, known *shape) (*shape, error) {
	if err := conn.exec(s.pool.lockTables(conn, known, patience(s.opts))); err != nil {
		return nil, err
	}
	var b pgx.Batch
	seen, marked := known, false
	queueFixedSettings(&b, conn)
	b.Queue(shareMark, known.id).QueryRow(func(row pgx.Row) error { return row.Scan(&marked) })
	queueDefinition(&b, &seen, "")
	queueStale(&b, &seen)
	switch err := conn.send(&b); {
	case err != nil:
		return nil, err
	case !marked:
		return nil, errTablesBusy
	case !maps.Equal(seen.tables, known.tables):
		return nil, errNoIndex
	}
	return seen, nil
}

// lockTables returns the start of a fixed transaction, none of which sets its moment.
func (p *pool) lockTables(conn connection, s *shape, wait time.Duration) string {
	sql := "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;"
	if role := conn.local["role"]; role != "" {
		sql += "SET LOCAL role = " + pgx.Identifier{role}.Sanitize() + ";"
	}
	return sql + fmt.Sprintf("SET LOCAL search_path = %s; SET LOCAL lock_timeout = %s; LOCK %s IN ACCESS SHARE MODE",
		*p.searchPath.Load(), milliseconds(wait), tableNames(s.id, s.tables))
}

func queueFixedSettings(b *pgx.Batch, conn connection) {
	if conn.local != nil {
		set := conn.local.statement(forTransaction)
		b.Queue(set.sql, set.args...)
	}
	b.Queue(liftTimeLimits)
}

// A wholeSource is a sphere or a snapshot.
type wholeSource interface {
	// readWhole runs queries over whole tables in a fixed transaction. It may run
	// do more than once.
	readWhole(ctx context.Context, do func(connection, *shape) error) error
}

func (s *sphere) readWhole(ctx context.Context, do func(connection, *shape) error) error {
	conn, seen, err := s.fix(ctx, s.pool.connections)
	if err != nil {
		return err
	}
	defer conn.giveBack()
	if err = conn.exec(planForWholeTables); err == nil {
		err = do(conn.connection, seen)
	}
	return classify(err, store.ReadData)
}

package postgres

import (
	"context"
	"errors"
	"math"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/zvsam-go/engine/internal/store"
)

// defaultWait is how long a transaction waits for a lock unless told. On files
// transactions queue behind each other, so failing at once would break programs
// that work there.
const defaultWait = 10 * time.Second

// recordWait is the limit on waits that the user can foresee: for a record, or
// for a cluster to fall idle.
func recordWait(opts store.Options) time.Duration {
	if opts.Wait > 0 {
		return opts.Wait
	}
	return defaultWait
}

// patience is the limit on all others, which a short Wait must not make fail.
func patience(opts store.Options) time.Duration { return max(opts.Wait, defaultWait) }

// milliseconds returns a limit as a setting, where 0 would mean none.
func milliseconds(limit time.Duration) string {
	return strconv.FormatInt(min(max(limit.Milliseconds(), 1), math.MaxInt32), 10)
}

func queueLockTimeout(b *pgx.Batch, limit time.Duration) {
	b.Queue("SELECT set_config('lock_timeout', $1, true)", milliseconds(limit))
}

// inUse rewords a lock timeout for work that needs a cluster to itself.
func inUse(err error) error {
	if errors.Is(err, store.Held) {
		return store.Errorf(store.InUse, "other programs have transactions or held records on it; try again when they pause, or allow a longer wait")
	}
	return err
}

// A session is one database transaction, with the statements that it has yet to
// send. Any error from the server ends it.
type session struct {
	conn    *loan // nil once ended
	err     error // why it ended
	pending pgx.Batch
}

// startSession begins a transaction, in one round trip with what first queues.
func startSession(ctx context.Context, p *pool, fault *store.Fault, first func(*pgx.Batch)) (*session, error) {
	conn, err := p.acquire(ctx, fault, func(conn connection) error {
		var b pgx.Batch
		b.Queue(beginStatement)
		first(&b)
		return conn.send(&b)
	})
	if err != nil {
		return nil, err
	}
	return &session{conn: conn}, nil
}

// queue adds a statement to those that the next flush or commit sends.
func (t *session) queue(sql string, args ...any) { t.pending.Queue(sql, args...) }

// run uses the connection ahead of the pending statements.
func (t *session) run(do func(connection) error) error {
	if t.err == nil {
		if err := do(t.conn.connection); err != nil {
			t.fail(classify(err, store.WriteData))
		}
	}
	return t.err
}

func (t *session) send(conn connection) error {
	b := t.pending
	t.pending = pgx.Batch{}
	return conn.send(&b)
}

func (t *session) flush() error {
	if t.pending.Len() == 0 {
		return t.err
	}
	return t.run(t.send)
}

// commit sends the pending statements and COMMIT in one round trip.
func (t *session) commit() error {
	defer t.end()
	t.queue("COMMIT")
	return t.run(func(conn connection) error { return classifyCommit(t.send(conn)) })
}

func (t *session) fail(err error) {
	if t.err == nil {
		t.conn.giveBack()
		t.conn, t.err, t.pending = nil, err, pgx.Batch{}
	}
}

// end rolls back whatever has not been committed.
func (t *session) end() { t.fail(errClosed) }

func (t *session) nextNumber() (n int64, err error) {
	err = t.run(func(conn connection) error {
		return conn.scan("SELECT nextval('zvsam_numbers')", nil, &n)
	})
	return n, err
}

func (t *session) isEmpty(s *shape) (empty bool, err error) {
	empty = true
	err = t.run(func(conn connection) error {
		return conn.eachRow(s.base.nextKey, []any{[]byte{}}, func([][]byte) { empty = false })
	})
	return empty, err
}

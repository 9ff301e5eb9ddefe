package postgres

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/zvsam-go/engine/internal/store"
)

// A cluster's lock is shared to write records, and exclusive to load, alter,
// build an index, rename or delete.
//
// In schema version 1 it is the lock of the cluster's row, which is all that the
// first release knows. The server stores each new sharer of a row in a list with
// all the others, a multixact, and busy writers use up its room for those. So from
// version 2 sharers take an advisory lock instead. An exclusive lock is always
// both, which lets a volume change version while clusters are open.
type lockMode uint8

const (
	shared lockMode = iota
	exclusive
)

const (
	// An advisory lock's key is one of the volume's tables, which stands for the
	// kind of lock, and a cluster's id.
	andCluster = "::regclass::oid::int, (id % 2147483648)::int)"
	byID       = " FROM (SELECT $1::bigint AS id) cluster"

	advisoryKey   = "('zvsam_clusters'" + andCluster
	advisoryByID  = advisoryKey + byID
	shareAdvisory = "SELECT pg_advisory_xact_lock_shared" + advisoryByID
	takeAdvisory  = "SELECT pg_advisory_xact_lock" + advisoryByID
	takeByName    = "SELECT id, pg_advisory_xact_lock" + advisoryKey + " FROM zvsam_clusters WHERE name = $1"
)

// queueLock queues the lock, and returns the clause that reading the row needs.
func (s *sphere) queueLock(b *pgx.Batch, mode lockMode) (rowLock string) {
	switch {
	case mode == exclusive:
		b.Queue(liftTimeLimits)
		b.Queue(takeAdvisory, s.id)
		return " FOR UPDATE"
	case s.schemaVersion == 1:
		return " FOR SHARE"
	}
	b.Queue(shareAdvisory, s.id)
	return ""
}

// queueLockedShape queues the lock, and what sets current to the shape under it.
func (s *sphere) queueLockedShape(b *pgx.Batch, mode lockMode, current **shape) {
	*current = s.shape()
	queueDefinition(b, current, s.queueLock(b, mode))
	if len((*current).def.Indexes) > 0 || mode == exclusive {
		queueStale(b, current)
	}
}

// lock begins a transaction during which nobody else can change the definition,
// and brings any newer one.
func (s *sphere) lock(ctx context.Context, mode lockMode, wait time.Duration) (*session, *shape, error) {
	var current *shape
	t, err := startSession(ctx, s.pool, store.WriteData, func(b *pgx.Batch) {
		queueLockTimeout(b, wait)
		s.queueLockedShape(b, mode, &current)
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

package postgres

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/zvsam-go/engine/internal/store"
)

// takeTurn makes joints that have a cluster in common run one at a time. Nothing
// less keeps them from deadlock, as they lock records in any order.
const takeTurn = "SELECT pg_advisory_xact_lock('zvsam_counters'" + andCluster + byID

// A joint is transactions that share a session.
type joint struct {
	session *session
	txs     []*tx
}

func (s *sphere) BeginAll(parts []store.Part) (store.Joint, error) {
	spheres, err := s.partners(parts)
	if err != nil {
		return nil, err
	}
	for i, each := range spheres {
		if err := each.enter(); err != nil {
			leave(spheres[:i])
			return nil, err
		}
	}
	common, layouts, err := s.lockAll(spheres)
	if err != nil {
		leave(spheres)
		return nil, err
	}
	j := &joint{session: common}
	for i, each := range spheres {
		each.learn(layouts[i])
		t := each.txIn(common, layouts[i])
		t.opts, t.active = parts[i].Options, true
		j.txs = append(j.txs, t)
	}
	return j, nil
}

func leave(spheres []*sphere) {
	for _, s := range spheres {
		s.running.Done()
	}
}

// partners returns the spheres of parts, if they can share a transaction with s.
func (s *sphere) partners(parts []store.Part) (spheres []*sphere, err error) {
	for _, part := range parts {
		name := part.Sphere.Definition().Name
		other, ok := part.Sphere.(*sphere)
		switch {
		case ok && other.closed.Load():
			return nil, errClosed
		case !ok:
			return nil, store.Errorf(store.InvalidParameter, "%s is not a writable cluster on a shared volume, and a transaction cannot span two locations; put the clusters in one", name)
		case other.pool != s.pool:
			return nil, store.Errorf(store.InvalidParameter, "%s was opened by another URL, and a transaction cannot span two; put the clusters on one volume, and open them by the same URL", name)
		case slices.ContainsFunc(spheres, func(earlier *sphere) bool { return earlier.id == other.id }):
			return nil, store.Errorf(store.InvalidParameter, "%s is named twice; name it once, and reach its indexes with Tx.Via", name)
		}
		spheres = append(spheres, other)
	}
	return spheres, nil
}

// lockAll is lock for a joint, in one round trip.
func (s *sphere) lockAll(spheres []*sphere) (*session, []*shape, error) {
	layouts := make([]*shape, len(spheres))
	inOrder := slices.SortedFunc(slices.Values(spheres), func(a, b *sphere) int { return cmp.Compare(a.id, b.id) })
	t, err := startSession(context.Background(), s.pool, store.WriteData, func(b *pgx.Batch) {
		queueLockTimeout(b, patience(s.opts))
		for _, each := range inOrder {
			b.Queue(takeTurn, each.id)
		}
		for _, each := range inOrder {
			each.queueLockedShape(b, shared, &layouts[slices.Index(spheres, each)])
		}
	})
	if errors.Is(err, store.Held) {
		err = store.Errorf(store.Held, "another UpdateAll has one of the clusters, or a program is loading, altering or indexing it; try again, or allow a longer wait")
	}
	return t, layouts, err
}

func (j *joint) Tx(i int) store.Tx { return j.txs[i] }

func (j *joint) Commit() error {
	defer j.Rollback()
	return commitAll(j.session, j.txs...)
}

func (j *joint) Rollback() {
	for _, t := range j.txs {
		t.Rollback()
	}
}

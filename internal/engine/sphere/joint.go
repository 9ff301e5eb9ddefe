package sphere

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/zvsam-go/engine/internal/engine/joint"
	"github.com/zvsam-go/engine/internal/store"
)

// A jointTx is a transaction of each of several engines, in the order of its parts.
type jointTx []*tx

func (h *handle) BeginAll(parts []store.Part) (store.Joint, error) {
	var handles []*handle
	for _, part := range parts {
		other, ok := part.Sphere.(*handle)
		if !ok || other.key.fsys != h.key.fsys || other.key.location != h.key.location {
			return nil, store.Errorf(store.InvalidParameter, "%s lies elsewhere, and one transaction cannot span locations; define the clusters in one", part.Sphere.Definition().Name)
		}
		if slices.ContainsFunc(handles, func(earlier *handle) bool { return earlier.key == other.key }) {
			return nil, store.Errorf(store.InvalidParameter, "%s is named twice; name it once, and reach its indexes with Tx.Via", other.key.name)
		}
		handles = append(handles, other)
	}
	txs := make(jointTx, len(parts))
	// All take their writer locks in one order.
	for _, next := range slices.SortedFunc(slices.Values(handles), func(a, b *handle) int { return cmp.Compare(a.key.name, b.key.name) }) {
		i := slices.Index(handles, next)
		t, err := next.begin(context.Background(), parts[i].Options, false)
		if err != nil {
			txs.Rollback()
			return nil, err
		}
		txs[i] = t
	}
	return txs, nil
}

func (j jointTx) Tx(i int) store.Tx { return j[i] }

func (j jointTx) Rollback() {
	for _, t := range j {
		if t != nil {
			t.Rollback()
		}
	}
}

func (j jointTx) Commit() error {
	defer j.Rollback()
	var writing []*tx
	for _, t := range j {
		if err := t.usable(); err != nil {
			return err
		}
		if t.e.writes.size() > 0 {
			writing = append(writing, t)
			continue
		}
		// The others' writes may rest on what this one has read.
		if err := t.e.await(t.e.lastQueued()); err != nil {
			return err
		}
	}
	switch len(writing) {
	case 0:
		return nil
	case 1:
		return writing[0].Commit()
	default:
		return commitTogether(writing)
	}
}

func commitTogether(txs []*tx) error {
	var seats []*joint.Seat
	for _, t := range txs {
		if e := t.e; e.seat == nil {
			e.seat = joint.NewSeat(e.at.FS, t.owner.key.location, e.at.Medium.HostStem(e.name))
		}
		seats = append(seats, t.e.seat)
	}
	places, errs := make([]logged, len(txs)), make([]error, len(txs))
	prepared, err := joint.Commit(seats, func(vote joint.Vote) error {
		var others sync.WaitGroup
		for i := 1; i < len(txs); i++ {
			others.Go(func() { places[i], errs[i] = txs[i].prepare(vote) })
		}
		places[0], errs[0] = txs[0].prepare(vote)
		others.Wait()
		return errors.Join(errs...)
	})
	for i, t := range txs {
		if err == nil {
			t.e.head = t.version
			t.e.enqueue(committed{t.txn, t.version, places[i]})
			t.e.publishThrough(places[i])
			t.end()
		} else if prepared {
			// Anything logged after its part would show that to be committed.
			_ = t.e.fail(err)
		}
	}
	return err
}

// prepare durably logs a transaction whose fate a vote decides.
func (t *tx) prepare(vote joint.Vote) (logged, error) {
	t.seal()
	log := t.e.commits.Load()
	lsn, err := log.Prepare(vote, beginKey(t.opts), t.e.writes.parts())
	return logged{log, lsn}, err
}

// leaveSeat ends the engine's part in joint transactions, if it has had one.
func (e *engine) leaveSeat(settled bool) {
	if e.seat != nil {
		e.seat.Leave(settled)
		e.seat = nil
	}
}

package sphere

import (
	"cmp"
	"context"
	"slices"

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
	var parties []joint.Party
	for _, t := range txs {
		parties = append(parties, &party{tx: t, logged: logged{log: t.e.commits.Load()}})
	}
	asked, err := joint.Commit(parties)
	for i, t := range txs {
		if at := parties[i].(*party).logged; err == nil {
			t.e.head = t.version
			t.e.enqueue(committed{t.txn, t.version, at})
			t.e.publishThrough(at)
			t.end()
		} else if asked {
			// Anything logged after its part would show that to be committed.
			_ = t.e.fail(err)
		}
	}
	return err
}

// A party is a transaction as a joint.Party.
type party struct {
	*tx
	logged
	offered joint.Part
}

func (p *party) Seat() *joint.Seat {
	e := p.e
	if e.seat == nil {
		e.seat = joint.NewSeat(e.at.FS, p.owner.key.location, e.at.Medium.HostStem(e.name))
	}
	return e.seat
}

func (p *party) Offer(ledger uint64, most int) (_ joint.Part, ok bool) {
	p.seal()
	if p.e.writes.size() <= int64(most) {
		p.offered, ok = p.log.Offer(ledger, p.e.name, beginKey(p.opts), p.e.writes.parts())
	}
	return p.offered, ok
}

func (p *party) Prepare(vote joint.Vote) (err error) {
	p.lsn, err = p.log.Prepare(vote, beginKey(p.opts), p.e.writes.parts())
	return err
}

func (p *party) Carried() func() error {
	log, lsn := p.log, p.log.AppendCarried(p.offered)
	p.lsn = lsn
	return func() error {
		_, err := log.Sync(lsn)
		return err
	}
}

// leaveSeat ends the engine's part in joint transactions, if it has had one.
func (e *engine) leaveSeat(settled bool) {
	if e.seat != nil {
		e.seat.Leave(settled)
		e.seat = nil
	}
}

package wal

import (
	"slices"

	"github.com/zvsam-go/engine/internal/engine/joint"
)

// Prepare durably adds a transaction that is committed only if a vote is. Until that
// is known, nothing else may be appended.
func (w *Writer) Prepare(vote joint.Vote, key []byte, parts [][]byte) (LSN, error) {
	lsn, err := w.appendFrame(prepared, be.AppendUint64(be.AppendUint64(nil, vote.Ledger), vote.Number), key, parts)
	if err != nil {
		return 0, err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.busy {
		w.idle.Wait()
	}
	if err := w.useLocked(w.sync); err != nil {
		return 0, err
	}
	w.durable, w.ledger = lsn, vote.Ledger
	w.sealWhenIdle()
	return lsn, nil
}

// partOwner names one epoch of a sphere's log. A copy of a sphere has the same epochs.
func partOwner(sphere string, epoch Epoch) string {
	return string(be.AppendUint64(be.AppendUint64([]byte(sphere), epoch.SphereID), epoch.Generation))
}

// Offer returns the next transaction as a part for a ledger to carry, if recovery would
// look there, and find all those before it.
func (w *Writer) Offer(ledger uint64, sphere string, key []byte, parts [][]byte) (joint.Part, bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.err != nil || w.ledger != ledger || w.appended != max(w.durable, w.carried) {
		return joint.Part{}, false
	}
	data := slices.Concat(append([][]byte{appendBegin(nil, w.epoch, key, parts...)}, parts...)...)
	return joint.Part{Log: partOwner(sphere, w.epoch), Position: w.position, Data: data}, true
}

// AppendCarried adds the part that was just offered, which a ledger has made durable.
func (w *Writer) AppendCarried(part joint.Part) LSN {
	w.mu.Lock()
	defer w.mu.Unlock()
	lsn := w.add(append(w.pending, part.Data...))
	w.carried = lsn
	w.sealWhenIdle()
	return lsn
}

// Resolve asks the ledger that the log names last, if any. It leaves out a prepared
// transaction that was not committed, and adds those that only the ledger has.
func (r *Reader) Resolve(judge joint.Judge) error {
	if r == nil || r.lastVote == (joint.Vote{}) {
		return nil
	}
	vote := r.lastVote
	verdict, err := judge.Decide(vote)
	if err != nil {
		return err
	}
	// What a live writer has overwritten in the ledger is in the log by now.
	if err := r.Extend(); err != nil {
		return err
	}
	if r.lastVote != vote { // it is later than this reading of the log, and can be left out
		verdict = joint.Verdict{}
	}
	if r.doubt != nil && !verdict.Committed {
		r.Length, r.Changed, r.doubt.aborted = r.doubt.offset, r.doubt.changed, true
	}
	owner := partOwner(judge.Name, r.Epoch)
	for _, part := range verdict.Later {
		switch next := r.position + uint64(len(r.carried)); {
		case part.Log != owner || part.Position < next:
		case part.Position == next:
			r.carried = append(r.carried, part.Data...)
		default:
			return r.lacks(judge, vote)
		}
	}
	return nil
}

// lacks returns the error for transactions that are in neither the log nor the ledger.
func (r *Reader) lacks(judge joint.Judge, vote joint.Vote) error {
	if err := r.CheckTail(r.Epoch); err != nil {
		return err
	}
	return judge.Missing(vote)
}

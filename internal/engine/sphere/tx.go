package sphere

import (
	"encoding/binary"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/engine/wal"
	"github.com/zvsam-go/engine/internal/store"
)

// A tx is the one running transaction of an engine, whose writer lock it holds.
// It edits its own version of the sphere, copying each cluster at first use.
type tx struct {
	e    *engine
	txn  *buffer.Txn
	snap *snapshot
	opts store.TxOptions
	bulk bool
	// owner is nil in recovery.
	owner *handle
	// added are the members that a bulk transaction has made.
	added []*member
	// changes moves with each write, for cursors.
	changes atomic.Uint64

	wrote, duplicate, ended bool
	// failure is the error that left the transaction's blocks half changed.
	failure error
}

func (e *engine) newTx(opts store.TxOptions, bulk bool) *tx {
	snap := *e.head
	snap.indexes = slices.Clone(snap.indexes)
	e.entries = e.entries[:0]
	return &tx{e: e, txn: e.pool.Begin(), snap: &snap, opts: opts, bulk: bulk}
}

func (t *tx) base() *cluster.Cluster {
	if !t.snap.base.Editing() {
		t.snap.base = t.snap.base.Edit(t.txn, t.bulk)
	}
	return t.snap.base
}

func (t *tx) index(i int) *aix.Index {
	if !t.snap.indexes[i].Editing() {
		t.snap.indexes[i] = t.snap.indexes[i].Edit(t.txn, t.bulk)
	}
	return t.snap.indexes[i]
}

// freeze ends the editing of a snapshot.
func (s *snapshot) freeze() {
	for i := range s.members {
		if c := s.cluster(i); c.Editing() {
			c.Freeze()
		}
	}
}

func (t *tx) usable() error {
	if t.ended && t.failure == nil {
		return store.Errorf(store.Closed, "the transaction has ended")
	}
	return t.failure
}

func (t *tx) enter(view store.View) (*snapshot, *buffer.Pool, buffer.Shard, error) {
	if err := t.usable(); err != nil {
		return nil, nil, 0, err
	}
	// Only an edited cluster sees the drafts of transactions still queued.
	t.base()
	if view.Index != 0 {
		if i, err := t.snap.position(view.Index); err == nil {
			t.index(i)
		}
	}
	return t.snap, t.e.pool, t.e.pool.Enter(), nil
}

func (t *tx) Get(view store.View, key, buf []byte) ([]byte, error) {
	snap, pool, shard, err := t.enter(view)
	if err != nil {
		return buf, err
	}
	defer pool.Leave(shard)
	return snap.get(view, key, buf, shard)
}

func (t *tx) Cursor(view store.View) store.Cursor { return newCursor(t, &t.changes, t.snap.def, view) }

func (t *tx) GetForUpdate(key, buf []byte) ([]byte, error) {
	if err := t.owner.holds.check(key, t.opts.Hold); err != nil {
		return buf, err
	}
	return t.Get(store.View{}, key, buf)
}

func (t *tx) Insert(key, record []byte) error { return t.write(wal.Insert, key, record) }

func (t *tx) Replace(key, record []byte) error { return t.write(wal.Replace, key, record) }

func (t *tx) Delete(key []byte) error { return t.write(wal.Delete, key, nil) }

func (t *tx) Append(record []byte) (uint64, error) {
	if err := t.usable(); err != nil {
		return 0, err
	}
	address := t.snap.base.NextXRBA
	t.e.key = binary.BigEndian.AppendUint64(t.e.key[:0], address)
	return address, t.write(wal.Append, t.e.key, record)
}

func (t *tx) MadeDuplicate() bool { return t.duplicate }

// refused reports whether a write failed before it changed anything.
func refused(err error) bool {
	return err != nil && (errors.Is(err, store.DuplicateKey) || errors.Is(err, store.NotFound))
}

// doom notes an error after which the transaction can only be backed out.
func (t *tx) doom(err error) error {
	if err != nil && !refused(err) {
		t.failure = t.e.failIfWriting(err)
	}
	return err
}

func (t *tx) write(op wal.Op, key, record []byte) error {
	if err := t.usable(); err != nil {
		return err
	}
	if op == wal.Replace || op == wal.Delete {
		if err := t.owner.holds.check(key, t.opts.Hold); err != nil {
			return err
		}
	}
	e := t.e
	if max(t.txn.Bytes(), int64(len(e.entries)))+int64(len(record)) > store.MaxTxBytes {
		return t.doom(store.Errorf(store.TooLarge, "it changes more than 1 GiB; commit in smaller batches, or use a load"))
	}
	err := t.doom(t.apply(op, key, record))
	t.changes.Add(1)
	if err != nil {
		return err
	}
	if op != wal.Delete && t.snap.def.Organization == store.KSDS {
		key = nil
	}
	e.entries = wal.Entry{Op: op, Key: key, Record: record}.AppendTo(e.entries)
	return nil
}

func beginKey(opts store.TxOptions) []byte {
	if opts.NoUpgrade {
		return []byte{byte(opts.Through)}
	}
	return nil
}

func optionsOf(begin wal.Entry) store.TxOptions {
	if len(begin.Key) == 0 {
		return store.TxOptions{}
	}
	return store.TxOptions{NoUpgrade: true, Through: store.IndexID(begin.Key[0])}
}

// keptBuffer is the size past which a transaction's buffers are not reused.
const keptBuffer = 4 << 20

// end gives up the writer lock.
func (t *tx) end() {
	t.ended = true
	t.changes.Add(1)
	if e := t.e; cap(e.entries)+cap(e.oldRecord) > keptBuffer {
		e.entries, e.oldRecord = nil, nil
	}
	t.owner.writing.Unlock()
	t.e.writer.Unlock()
}

func (t *tx) releaseHold() {
	if t.opts.Hold != nil {
		t.opts.Hold.Release()
	}
}

func (t *tx) Commit() error {
	e := t.e
	if err := t.usable(); err != nil || len(e.entries) == 0 {
		return errors.Join(err, t.backOut())
	}
	defer t.releaseHold()
	t.snap.freeze()
	e.head = t.snap
	lsn, full := e.log.Append(beginKey(t.opts), e.entries)
	alone := e.enqueue(committed{t.txn, t.snap, lsn})
	var err error
	if full {
		err = e.fail(e.log.Write())
	}
	// Behind a durable commit a deferred one must wait, since it may rest on it.
	if err == nil && alone && t.opts.Deferred {
		t.owner.deferred.note(e.log, lsn)
		e.publishThrough(lsn)
		lsn = 0
	}
	t.end()
	if err == nil {
		err = e.await(lsn)
	}
	if err != nil {
		return outcomeUnknown(err)
	}
	return nil
}

func (t *tx) Rollback() { _ = t.backOut() } // the next write meets any error

func (t *tx) backOut() error {
	if t.ended {
		return nil
	}
	defer t.releaseHold()
	e := t.e
	shard := e.pool.Enter()
	t.txn.Rollback()
	e.pool.Leave(shard)
	var err error
	if t.bulk {
		err = t.tidy()
	}
	// What the transaction read must be there for whoever reads after it.
	read := e.lastQueued()
	t.end()
	return errors.Join(err, e.await(read))
}

package sphere

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/engine/wal"
	"github.com/zvsam-go/engine/internal/store"
)

// A tx is the one running transaction of an engine, whose writer lock it holds.
// It edits its own version of the sphere, copying each cluster at first use.
type tx struct {
	e   *engine
	txn *buffer.Txn
	// version began as a copy of from.
	version, from *version
	opts          store.TxOptions
	bulk          bool
	// reusesBlocks lets a bulk transaction that spills nothing take free blocks.
	reusesBlocks bool
	// owner is nil in recovery and in a merge.
	owner *handle
	merge *merge
	// moveCursors, if not nil, readies index cursors for lists that have been rewritten.
	moveCursors func(next *version)
	// entries is nil but in a load that has indexes.
	entries *loadEntries
	// added are the members that a bulk transaction has made.
	added []*member

	wrote, duplicate, ended bool
	// failure is the error that left the transaction's blocks half changed.
	failure error
}

func (e *engine) newTx(from *version, opts store.TxOptions, bulk bool) *tx {
	t := &tx{e: e, opts: opts, bulk: bulk}
	t.restart(from)
	return t
}

func (t *tx) restart(from *version) {
	v := *from
	v.indexes = slices.Clone(v.indexes)
	t.version, t.from, t.wrote = &v, from, false
	if from.backlog == nil {
		t.txn = t.e.pool.Begin()
	}
}

func (t *tx) base() *cluster.Cluster {
	if !t.version.base.Editing() {
		t.version.base = t.version.base.Edit(t.txn, t.bulk && !t.reusesBlocks)
	}
	return t.version.base
}

func (t *tx) index(i int) *aix.Index {
	if !t.version.indexes[i].Editing() {
		t.version.indexes[i] = t.version.indexes[i].Edit(t.txn, t.bulk && !t.reusesBlocks)
	}
	return t.version.indexes[i]
}

// seal ends the editing of a version.
func (s *version) seal() {
	for i := range s.members {
		if c := s.cluster(i); c.Editing() {
			c.Seal()
		}
	}
}

func (t *tx) usable() error {
	if t.ended && t.failure == nil {
		return store.Errorf(store.Closed, "the transaction has ended")
	}
	return t.failure
}

func (t *tx) enter(view store.View) (*version, *buffer.Pool, buffer.Shard, error) {
	if err := t.usable(); err != nil {
		return nil, nil, 0, err
	}
	if t.version.backlog != nil {
		return t.version, t.e.pool, t.e.pool.Enter(), nil
	}
	// Only an edited cluster sees the drafts of transactions still queued.
	t.base()
	if view.Index != 0 {
		if i, err := t.version.position(view.Index); err == nil {
			t.index(i)
		}
	}
	return t.version, t.e.pool, t.e.pool.Enter(), nil
}

func (t *tx) Get(view store.View, key, buf []byte) ([]byte, error) {
	return getFrom(t, view, key, buf)
}

func (t *tx) Cursor(view store.View) store.Cursor {
	var registry *aix.Registry
	if t.version.backlog != nil {
		registry = &t.e.published.cursors
	}
	return newCursor(&access{source: t, view: view, changes: &t.e.txChanges}, t.version.def, registry)
}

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
	address := t.version.totals.nextXRBA
	if t.version.backlog == nil {
		address = t.version.base.NextXRBA
	}
	t.e.key = binary.BigEndian.AppendUint64(t.e.key[:0], address)
	return address, t.write(wal.Append, t.e.key, record)
}

func (t *tx) MadeDuplicate() bool {
	if t.usable() == nil && len(t.e.arrived) > 0 {
		_ = t.doom(t.findDuplicate()) // Commit reports it
	}
	return t.duplicate
}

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
	if t.size()+int64(len(record)) > store.MaxTxBytes {
		return t.doom(store.Errorf(store.TooLarge, "it changes more than 1 GiB; commit in smaller batches, or use a load"))
	}
	defer e.txChanges.Add(1)
	if t.version.backlog != nil {
		return t.doom(t.postpone(op, key, record))
	}
	if err := t.doom(t.apply(op, key, record)); err != nil {
		return err
	}
	if op != wal.Delete && t.version.def.Organization == store.KSDS {
		key = nil
	}
	e.writes.last = wal.Entry{Op: op, Key: key, Record: record}.AppendTo(e.writes.room(len(record)))
	return nil
}

// size is that of the transaction's records or, if more, of its blocks.
func (t *tx) size() int64 {
	if t.txn == nil {
		return t.e.writes.size()
	}
	return max(t.e.writes.size(), t.txn.Bytes())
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
	t.e.txChanges.Add(1)
	t.e.writes.reset()
	t.e.arrived = t.e.arrived[:0]
	if cap(t.e.oldRecord) > keptBuffer {
		t.e.oldRecord = nil
	}
	t.owner.writing.Unlock()
	t.e.writer.Unlock()
}

func (t *tx) releaseHold() {
	if t.opts.Hold != nil {
		t.opts.Hold.Release()
	}
}

// seal ends the transaction's writes.
func (t *tx) seal() {
	if t.version.backlog != nil {
		t.sealPostponed()
		return
	}
	t.version.seal()
	t.e.logged += t.e.writes.size()
}

func (t *tx) Commit() error {
	e := t.e
	if err := t.usable(); err != nil || e.writes.size() == 0 {
		return errors.Join(err, t.backOut())
	}
	defer t.releaseHold()
	t.seal()
	e.head = t.version
	log := e.commits.Load()
	lsn, err := e.writes.appendTo(log, beginKey(t.opts))
	at := logged{log, lsn}
	alone := e.enqueue(committed{t.txn, t.version, at})
	err = e.fail(err)
	// Behind a durable commit a deferred one must wait, since it may rest on it.
	if err == nil && alone && t.opts.Deferred {
		t.owner.deferred.note(e, at)
		e.publishThrough(at)
		at = logged{}
	}
	t.end()
	if err == nil {
		err = e.await(at)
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
	err := t.undo()
	// What the transaction read must be there for whoever reads after it.
	read := e.lastQueued()
	t.end()
	return errors.Join(err, e.await(read))
}

// undo drops whatever the transaction has not committed.
func (t *tx) undo() error {
	if b := t.version.backlog; b != nil {
		b.table.Rollback()
		return nil
	}
	shard := t.e.pool.Enter()
	t.txn.Rollback()
	t.e.pool.Leave(shard)
	if t.entries != nil {
		return errors.Join(t.tidy(), t.entries.discard())
	} else if t.bulk {
		return t.tidy()
	}
	return nil
}

package postgres

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/zvsam-go/engine/internal/store"
)

// A tx asks the server only what it must know to answer each request, and keeps
// its writes for the commit. They go sooner only if a read in key order, or of
// an index, has to see them.
type tx struct {
	*session
	sphere *sphere
	layout *shape
	opts   store.TxOptions
	active bool // counted in sphere.running

	// own holds the records that this transaction has locked or written, and nil
	// for those it deleted.
	own map[string][]byte
	// free is a range of primary keys that had no records when last looked at,
	// which spares ascending inserts a round trip each.
	free keyRange
	// unsent is what pending statements do to alternate keys.
	unsent map[alternateKey]pointerChange

	nextXRBA  uint64 // valid if appending
	appending bool
	counts    counts
	size      int
	writes    uint64
	duplicate bool
}

// A keyRange runs from low up to but not including high.
type keyRange struct{ low, high string }

func (s *sphere) newTx() (*tx, error) {
	t, layout, err := s.lock(context.Background(), shared, patience(s.opts))
	if errors.Is(err, store.Held) {
		return nil, store.Errorf(store.Held, "another program is loading, altering or indexing the cluster; try again, or allow a longer wait")
	} else if err != nil {
		return nil, err
	}
	return s.txIn(t, layout), nil
}

func (s *sphere) txIn(t *session, layout *shape) *tx {
	return &tx{session: t, sphere: s, layout: layout, own: map[string][]byte{}, unsent: map[alternateKey]pointerChange{}}
}

func (s *sphere) Begin(opts store.TxOptions) (store.Tx, error) {
	if err := s.enter(); err != nil {
		return nil, err
	}
	t, err := s.txUnder(opts.Hold)
	if err != nil {
		s.running.Done()
		return nil, err
	}
	t.opts, t.active = opts, true
	return t, nil
}

func (s *sphere) txUnder(held store.Hold) (*tx, error) {
	if h, ok := held.(*hold); ok && s.unpark(h) {
		h.unclaim()
		return h.tx, nil
	}
	return s.newTx()
}

// A hold is a transaction that has locked one record, and waits for its write.
type hold struct {
	tx      *tx
	unclaim func()
}

func (h *hold) abandon() {
	h.unclaim()
	h.tx.end()
}

func (h *hold) Release() {
	if h.tx.sphere.unpark(h) {
		h.abandon()
	}
}

func (s *sphere) Hold(key, buf []byte) (store.Hold, []byte, error) {
	if err := s.enter(); err != nil {
		return nil, buf, err
	}
	defer s.running.Done()
	t, err := s.newTx()
	if err != nil {
		return nil, buf, err
	}
	record, err := t.lockRecord(key, s.opts.Wait)
	if err != nil {
		t.end()
		return nil, buf, err
	}
	s.retrieved()
	h := &hold{t, s.pool.claims.add(claim{s.id, string(key)})}
	s.park(h)
	return h, append(buf, record...), nil
}

// lockRow returns the one column of a row that it locks, or nil if there is no
// such row. It first tries lock so as to skip a locked row, and then waits for it,
// under a savepoint so that the transaction outlives a timeout. Savepoints are
// costly in numbers, so an uncontended lock takes none.
func (t *tx) lockRow(lock string, key any, wait time.Duration) (value []byte, err error) {
	keep := func(row [][]byte) { value = append([]byte{}, row[0]...) }
	timedOut := false
	err = t.run(func(conn connection) error {
		if err := conn.eachRow(lock+" SKIP LOCKED", []any{key}, keep); err != nil || value != nil {
			return err
		}
		var b pgx.Batch
		b.Queue("SAVEPOINT waiting")
		queueLockTimeout(&b, wait)
		b.Queue(lock, key).Query(func(rows pgx.Rows) error {
			_, err := pgx.ForEachRow(rows, []any{&value}, func() error { return nil })
			return err
		})
		queueLockTimeout(&b, patience(t.sphere.opts))
		b.Queue("RELEASE SAVEPOINT waiting")
		err := conn.send(&b)
		if timedOut = gaveUpWaiting(err); timedOut {
			err = conn.exec("ROLLBACK TO SAVEPOINT waiting; RELEASE SAVEPOINT waiting")
		}
		return err
	})
	if err == nil && timedOut {
		return nil, store.Errorf(store.Held, "it was not released within %v, or the server's statement_timeout; try again, or allow a longer wait", wait)
	}
	return value, err
}

func (t *tx) lockRecord(key []byte, wait time.Duration) ([]byte, error) {
	record, known := t.own[string(key)]
	if t.err != nil {
		return nil, t.err
	}
	if !known {
		if s := t.sphere; s.opts.Wait <= 0 && s.pool.claims.has(claim{s.id, string(key)}) {
			return nil, store.Errorf(store.Held, "this program holds it; end that request first")
		}
		var err error
		if record, err = t.lockRow(t.layout.base.lock, key, wait); err != nil {
			return nil, err
		}
	}
	if record == nil {
		return nil, store.NotFound
	}
	t.own[string(key)] = record
	return record, nil
}

func (t *tx) GetForUpdate(key, buf []byte) ([]byte, error) {
	record, err := t.lockRecord(key, recordWait(t.sphere.opts))
	if err == nil {
		t.retrieved()
	}
	return append(buf, record...), err
}

func (t *tx) Get(view store.View, key, buf []byte) ([]byte, error) { return get(t, view, key, buf) }
func (t *tx) Cursor(view store.View) store.Cursor                  { return &cursor{from: t, view: view} }
func (t *tx) shape() *shape                                        { return t.layout }
func (*tx) expects(*shape) int64                                   { return 0 }
func (*tx) refresh(context.Context) error                          { return nil }
func (t *tx) retrieved()                                           { t.sphere.retrieved() }
func (t *tx) MadeDuplicate() bool                                  { return t.duplicate }

func (t *tx) version() (uint64, bool) { return t.sphere.commits().Load() + t.writes, t.err == nil }

func (t *tx) read(do func(connection) error) error {
	if err := t.sendWrites(); err != nil {
		return err
	}
	return t.run(do)
}

func (t *tx) sendWrites() error {
	clear(t.unsent)
	return t.flush()
}

// isTaken reports whether a record has the key. It locks nothing: should another
// transaction store the key first, the table's primary key fails our commit.
func (t *tx) isTaken(key []byte) (bool, error) {
	if record, known := t.own[string(key)]; known || t.err != nil {
		return record != nil, t.err
	}
	if string(key) >= t.free.low && string(key) < t.free.high {
		return false, nil
	}
	t.free = keyRange{string(key), aboveAllKeys}
	err := t.run(func(conn connection) error {
		return conn.eachRow(t.layout.base.nextKey, []any{key}, func(row [][]byte) { t.free.high = string(row[0]) })
	})
	return t.free.high == string(key), err
}

func (t *tx) Insert(key, record []byte) error {
	if taken, err := t.isTaken(key); err != nil {
		return err
	} else if taken {
		return store.Errorf(store.DuplicateKey, "a record with key X'%X' exists", key)
	}
	return t.write(key, nil, append([]byte{}, record...))
}

// Append locks the end of the ESDS until the transaction is over, because each
// address depends on all the records before it.
func (t *tx) Append(record []byte) (uint64, error) {
	if !t.appending {
		end, err := t.lockRow(t.sphere.totals().lockEnd, t.layout.id, patience(t.sphere.opts))
		if err != nil {
			return 0, err
		}
		if len(end) != store.AddressLength {
			return 0, errNoEnd
		}
		t.nextXRBA, t.appending = binary.BigEndian.Uint64(end), true
	}
	address := t.nextXRBA
	if err := t.write(binary.BigEndian.AppendUint64(nil, address), nil, append([]byte{}, record...)); err != nil {
		return 0, err
	}
	t.nextXRBA += uint64(len(record))
	return address, nil
}

func (t *tx) Replace(key, record []byte) error {
	old, err := t.lockRecord(key, recordWait(t.sphere.opts))
	if err != nil {
		return err
	}
	return t.write(key, old, append([]byte{}, record...))
}

func (t *tx) Delete(key []byte) error {
	old, err := t.lockRecord(key, recordWait(t.sphere.opts))
	if err != nil {
		return err
	}
	return t.write(key, old, nil)
}

// statementSize is roughly what a pending statement costs besides its values.
const statementSize = 256

// write queues the change from old to record, either of which is nil for none.
func (t *tx) write(key, old, record []byte) error {
	if t.err != nil {
		return t.err
	}
	size := t.size + statementSize + len(key) + len(record)
	if size > store.MaxTxBytes {
		return store.Errorf(store.TooLarge, "it changes more than 1 GiB; commit in smaller parts")
	}
	key = bytes.Clone(key)
	if err := t.upgrade(key, old, record); err != nil {
		return err
	}
	switch {
	case old == nil:
		t.queue(t.layout.base.insert, key, record)
		t.counts.inserts++
		t.counts.records++
	case record == nil:
		t.queue(t.layout.base.erase, key)
		t.counts.deletes++
		t.counts.records--
	default:
		t.queue(t.layout.base.replace, key, record)
		t.counts.updates++
	}
	t.counts.dataBytes += int64(len(record) - len(old))
	t.own[string(key)], t.size = record, size
	t.writes++
	return nil
}

func (t *tx) Commit() error {
	defer t.Rollback()
	return commitAll(t.session, t)
}

// commitAll commits the transactions that share a session.
func commitAll(common *session, txs ...*tx) error {
	var settle []func(committed bool)
	for _, t := range txs {
		if t.writes > 0 {
			settle = append(settle, t.queueTotals())
		}
	}
	if len(settle) == 0 {
		// The reads count only if their locks lasted until now.
		return common.run(func(conn connection) error { return conn.exec("ROLLBACK") })
	}
	err := common.commit()
	for _, done := range settle {
		done(err == nil)
	}
	return err
}

// queueTotals queues what the writes come to, and returns what must follow the commit.
func (t *tx) queueTotals() (settle func(committed bool)) {
	after := t.layout.withStale(func(x *store.Index) bool { return x.Built && !t.upgrades(x) })
	if after != t.layout {
		t.recordStale(after)
	}
	if t.appending {
		t.recordEnd(t.sphere, t.nextXRBA)
	}
	t.counts.retrievals = t.sphere.retrievals.Swap(0)
	t.recordCounts(t.sphere, t.counts)
	return func(committed bool) {
		t.sphere.commits().Add(1) // even a commit that failed may have been made
		if committed {
			t.sphere.learn(after)
		} else {
			t.sphere.retrievals.Add(t.counts.retrievals)
		}
	}
}

func (t *tx) Rollback() {
	t.end()
	if t.active {
		t.active = false
		t.sphere.running.Done()
	}
}

package sphere

import (
	"bytes"
	"encoding/binary"

	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/pending"
	"github.com/zvsam-go/engine/internal/engine/wal"
	"github.com/zvsam-go/engine/internal/store"
)

// postpone is apply for a sphere that has a backlog.
func (t *tx) postpone(op wal.Op, key, record []byte) error {
	e := t.e
	shard := e.pool.Enter()
	defer e.pool.Leave(shard)
	t.duplicate, e.arrived = false, e.arrived[:0]
	old, err := t.former(op, key, shard)
	if err != nil {
		return err
	}
	if full := t.version.backlog.full.Load(); full != nil && len(record) > len(old) {
		t.version.backlog.turnedAway = true
		return *full
	}
	if err := t.checkUnique(old, record); err != nil {
		return err
	}
	t.version.totals.count(op, len(old), len(record), t.version.def.Organization == store.ESDS)
	if err := t.put(pending.Records, key, nil, record, op == wal.Delete); err != nil {
		return err
	}
	t.markStale()
	var seq [pending.SeqLength]byte
	binary.BigEndian.PutUint64(seq[:], t.version.totals.seq)
	for i := range t.version.def.Indexes {
		x := &t.version.def.Indexes[i]
		from, to := x.Key(old), x.Key(record)
		if !t.upgrades(x) || bytes.Equal(from, to) {
			continue
		}
		if from != nil {
			err = t.put(pending.Removals(x.ID), from, key, seq[:], false)
		}
		if to != nil && err == nil {
			err = t.put(pending.Arrivals(x.ID), to, seq[:], key, false)
		}
		if err != nil {
			return err
		}
		if to != nil && !x.Unique {
			e.arrived = append(append(e.arrived, byte(i)), to...)
		}
	}
	return nil
}

// former returns the record that a write replaces or deletes, or refuses the write.
func (t *tx) former(op wal.Op, key []byte, shard buffer.Shard) ([]byte, error) {
	if op == wal.Append || op == wal.Insert && t.version.backlog.admitsNew(key) {
		return nil, nil
	}
	if op == wal.Replace && t.version.backlog.lacks(key) { // as a Put of a new key first asks
		return nil, t.checkPresence(op, key, false)
	}
	old, found, err := t.version.records().Peek(key, t.e.oldRecord[:0], shard)
	if err == nil {
		err = t.checkPresence(op, key, found)
	}
	t.e.oldRecord = old
	if !found {
		return nil, err
	}
	return old, err
}

func (t *totals) count(op wal.Op, oldLength, length int, addressed bool) {
	t.seq++
	t.bytes += uint64(length - oldLength)
	switch op {
	case wal.Replace:
		t.updates++
	case wal.Delete:
		t.deletes++
		t.records--
	default:
		t.inserts++
		t.records++
		if addressed {
			t.nextXRBA += uint64(length)
		}
	}
}

// put makes one pending change, whose key has two parts.
func (t *tx) put(space pending.Space, first, second, value []byte, erased bool) error {
	e := t.e
	e.pendingKey = space.AppendKey(e.pendingKey[:0], first, second)
	change := pending.Entry{Key: e.pendingKey, Value: value, Erased: erased}
	e.writes.last = pending.AppendWrite(e.writes.room(len(value)), change)
	return t.version.backlog.table.Put(change, t.version.totals.seq)
}

// findDuplicate looks whether the last postponed write shares an alternate key. Few
// callers ask, and without that an index need not be read at all.
func (t *tx) findDuplicate() error {
	e := t.e
	defer e.pool.Leave(e.pool.Enter())
	for rest := e.arrived; len(rest) > 0 && !t.duplicate; {
		path := t.version.path(int(rest[0]))
		count, err := path.Count(rest[1:][:path.KeyLength], 2)
		if err != nil {
			return err
		}
		t.duplicate, rest = count == 2, rest[1+path.KeyLength:]
	}
	e.arrived = e.arrived[:0]
	return nil
}

// sealPostponed ends the transaction's writes with its totals.
func (t *tx) sealPostponed() {
	e, b := t.e, t.version.backlog
	t.version.totals.commit++
	state := t.version.state(e.pendingKey[:0])
	e.pendingKey, e.writes.last = state.Totals, pending.AppendState(e.writes.last, state)
	b.table.Commit(state)
	b.charge(e.writes.size())
}

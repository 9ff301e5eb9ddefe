package postgres

import (
	"bytes"

	"github.com/jackc/pgx/v5"

	"github.com/zvsam-go/engine/internal/store"
)

type alternateKey struct {
	index store.IndexID
	key   string
}

// A pointerChange is the last thing done to the pointers of an alternate key.
type pointerChange uint8

const (
	pointerAdded pointerChange = iota + 1
	pointerErased
)

// A pointerMove is a record's change of key in one index; nil is no key.
type pointerMove struct {
	index    *store.Index
	from, to []byte
	taken    bool // another record has the key to
}

func (t *tx) upgrades(x *store.Index) bool {
	return x.Upgraded() && (!t.opts.NoUpgrade || x.ID == t.opts.Through)
}

// upgrade queues what a change of record does to the upgrade set, or refuses it
// and queues nothing.
func (t *tx) upgrade(primary, old, record []byte) error {
	var moves []pointerMove
	for i := range t.layout.def.Indexes {
		x := &t.layout.def.Indexes[i]
		if from, to := x.Key(old), x.Key(record); t.upgrades(x) && !bytes.Equal(from, to) {
			moves = append(moves, pointerMove{index: x, from: from, to: to})
		}
	}
	if err := t.findTaken(moves); err != nil {
		return err
	}
	duplicate := false
	for _, m := range moves {
		if m.taken && m.index.Unique {
			return uniqueKeyTaken(m.index, m.to)
		}
		duplicate = duplicate || m.taken
	}
	t.duplicate = duplicate
	for _, m := range moves {
		sql := t.layout.indexes[m.index.ID]
		if m.from != nil {
			t.queue(sql.erase, m.from, primary)
			t.unsent[alternateKey{m.index.ID, string(m.from)}] = pointerErased
		}
		if m.to != nil {
			t.queue(sql.insert, m.to, primary)
			t.unsent[alternateKey{m.index.ID, string(m.to)}] = pointerAdded
		}
	}
	return nil
}

func uniqueKeyTaken(x *store.Index, key []byte) error {
	return store.Errorf(store.DuplicateKey, "another record has key X'%X' in the unique index %s", key, x.Name)
}

// findTaken looks up the new keys of all the moves in one round trip.
func (t *tx) findTaken(moves []pointerMove) error {
	var lookups pgx.Batch
	for i := range moves {
		m := &moves[i]
		if m.to == nil {
			continue
		}
		switch t.unsent[alternateKey{m.index.ID, string(m.to)}] {
		case pointerAdded:
			m.taken = true
			continue
		case pointerErased: // only the server can tell whether that was the last
			if err := t.sendWrites(); err != nil {
				return err
			}
		}
		lookups.Queue(t.layout.indexes[m.index.ID].hasKey, m.to).Query(func(rows pgx.Rows) error {
			m.taken = rows.Next()
			return rows.Err()
		})
	}
	if lookups.Len() == 0 {
		return nil
	}
	return t.run(func(conn connection) error { return conn.send(&lookups) })
}

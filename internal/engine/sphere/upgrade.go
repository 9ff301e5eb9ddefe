package sphere

import (
	"bytes"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/engine/wal"
	"github.com/zvsam-go/engine/internal/store"
)

// apply makes one write to the base and its upgrade set. Whatever can refuse it
// is asked before anything changes.
func (t *tx) apply(op wal.Op, key, record []byte) (err error) {
	defer t.e.pool.Leave(t.e.pool.Enter())
	base := t.base()
	t.duplicate = false
	if base.Linear && op == wal.Replace {
		return base.ReplacePage(key, record)
	}
	var (
		p       cluster.Position
		old     []byte
		address block.XLRA
	)
	if op != wal.Append {
		if p, old, err = t.target(op, key); err != nil {
			return err
		}
	}
	if err := t.checkUnique(old, record); err != nil {
		return err
	}
	switch op {
	case wal.Insert:
		address, err = base.Insert(p, key, record)
	case wal.Append:
		address, err = base.Append(key, record)
	case wal.Replace:
		address = p.XLRA()
		err = base.Replace(p, key, record)
	default:
		err = base.Delete(p, key)
	}
	if err != nil {
		return err
	}
	return t.upgrade(key, address, old, record)
}

// target finds where a write goes, and the record there if the indexes need it.
func (t *tx) target(op wal.Op, key []byte) (p cluster.Position, old []byte, err error) {
	base := t.base()
	var found bool
	if op == wal.Insert {
		p, found, err = base.Locate(key)
	} else {
		p, found, _, err = base.Find(key, 0)
	}
	if err == nil {
		err = t.checkPresence(op, key, found)
	}
	if err == nil && found && len(t.version.indexes) > 0 {
		t.e.oldRecord, err = base.AppendRecord(t.e.oldRecord[:0], p, nil)
		old = t.e.oldRecord
	}
	return p, old, err
}

// checkPresence refuses an insert of a key that is there, and another write of one that is not.
func (t *tx) checkPresence(op wal.Op, key []byte, found bool) error {
	switch {
	case found && op == wal.Insert:
		return store.Errorf(store.DuplicateKey, "a record with %s is there already", t.version.def.DescribeKey(key))
	case !found && op != wal.Insert:
		return store.Errorf(store.NotFound, "no record has %s", t.version.def.DescribeKey(key))
	default:
		return nil
	}
}

func (t *tx) upgrades(x *store.Index) bool {
	return x.Upgraded() && (!t.opts.NoUpgrade || x.ID == t.opts.Through)
}

func (t *tx) checkUnique(old, record []byte) error {
	for i := range t.version.def.Indexes {
		x := &t.version.def.Indexes[i]
		key := x.Key(record)
		if !x.Unique || !t.upgrades(x) || key == nil || bytes.Equal(key, x.Key(old)) {
			continue
		}
		if taken, err := t.isTaken(i, key); err != nil {
			return err
		} else if taken {
			return store.Errorf(store.DuplicateKey, "another record has the key %s in the unique index %s", store.QuoteKey(key), x.Name)
		}
	}
	return nil
}

func (t *tx) isTaken(i int, key []byte) (bool, error) {
	if t.entries != nil {
		return t.entries.has(i, key, 0)
	} else if t.version.backlog == nil {
		return t.index(i).Has(key)
	}
	path := t.version.path(i)
	count, err := path.Count(key, 1)
	return count > 0, err
}

// upgrade follows a record's change in each index whose key it changes.
func (t *tx) upgrade(key []byte, address block.XLRA, old, record []byte) error {
	if len(t.version.indexes) == 0 {
		return nil
	}
	t.markStale()
	t.e.pointer = aix.Pointer(t.e.pointer[:0], t.version.base, key, address)
	for i := range t.version.def.Indexes {
		x := &t.version.def.Indexes[i]
		from, to := x.Key(old), x.Key(record)
		if !t.upgrades(x) || bytes.Equal(from, to) {
			continue
		}
		if from != nil {
			if err := t.index(i).Remove(from, t.e.pointer); err != nil {
				return err
			}
		}
		if to != nil {
			duplicate, err := t.index(i).Add(to, t.e.pointer)
			if err != nil {
				return err
			}
			t.duplicate = t.duplicate || duplicate
		}
	}
	return nil
}

// markStale notes, at the first write, which indexes are being left behind.
func (t *tx) markStale() {
	if t.wrote {
		return
	}
	t.wrote = true
	for i, x := range t.version.def.Indexes {
		if x.Built && !x.Stale && !t.upgrades(&x) {
			t.editDefinition().Indexes[i].Stale = true
		}
	}
}

func (t *tx) editDefinition() *store.Definition {
	if t.version.def == t.from.def {
		def := t.version.def.Clone()
		t.version.def = &def
	}
	return t.version.def
}

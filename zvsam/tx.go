package zvsam

import (
	"bytes"
	"cmp"
	"errors"

	"github.com/zvsam-go/engine/internal/store"
)

// A Tx is a transaction. It reads its own writes, which nobody else sees until
// it commits. A write refused with return code 8 changes nothing, and unless
// it is ErrNoSpace or ErrDeadlock the transaction can go on.
type Tx struct {
	inner store.Tx
	c     *Cluster
}

// Update runs fn in a transaction over the cluster and its indexes. If fn
// returns nil the changes are committed, and durable unless Options.Deferred;
// if it returns an error or panics they are backed out.
//
// On local files transactions run one at a time but share their syncs, so fn
// must not start another on the same cluster. One may change up to 1 GiB.
func (c *Cluster) Update(fn func(*Tx) error) error { return c.update(nil, fn) }

func (c *Cluster) update(hold store.Hold, fn func(*Tx) error) error {
	if err := c.checkWritable(); err != nil {
		return err
	}
	opts := c.txOptions()
	opts.Deferred, opts.Hold = c.opts.Deferred, hold
	inner, err := c.sphere.Begin(opts)
	if err != nil {
		return c.wrap(err)
	}
	defer inner.Rollback()
	// The index may have gone while the transaction waited to begin.
	if _, err := c.viewed(); err != nil {
		return c.wrap(err)
	}
	if err := fn(&Tx{inner, c}); err != nil {
		return err
	}
	return c.wrap(inner.Commit())
}

func (c *Cluster) txOptions() store.TxOptions {
	return store.TxOptions{NoUpgrade: c.noUpgrade, Through: c.view.Index}
}

// UpdateAll is Update over several clusters of one location: after any crash all of
// them have the changes, or none has. The transactions follow the order of the
// clusters. The commit is durable whatever Options.Deferred says. As in Update, fn must
// not start another transaction on any of them.
//
// Calls cannot deadlock against each other, in whatever order they name their
// clusters. A reader may see the commit in one cluster just before another.
func UpdateAll(clusters []*Cluster, fn func(txs []*Tx) error) error {
	if len(clusters) == 0 {
		return fn(nil)
	}
	var parts []store.Part
	for i, c := range clusters {
		if c == nil {
			return wrap("UpdateAll", store.Errorf(store.InvalidParameter, "the cluster at position %d is nil; open it first", i))
		}
		if err := c.checkWritable(); err != nil {
			return err
		}
		parts = append(parts, store.Part{Sphere: c.sphere, Options: c.txOptions()})
	}
	first := clusters[0]
	joint, err := first.sphere.BeginAll(parts)
	if err != nil {
		return first.wrap(err)
	}
	defer joint.Rollback()
	var txs []*Tx
	for i, c := range clusters {
		if _, err := c.viewed(); err != nil {
			return c.wrap(err)
		}
		txs = append(txs, &Tx{joint.Tx(i), c})
	}
	if err := fn(txs); err != nil {
		return err
	}
	return first.wrap(joint.Commit())
}

// Via returns the same transaction as seen through an index or path, as
// Cluster.Via does.
func (tx *Tx) Via(name string) (*Tx, error) {
	c, err := tx.c.Via(name)
	if err != nil {
		return nil, err
	}
	return &Tx{tx.inner, c}, nil
}

// Get is Cluster.Get within the transaction. Nobody else can change the record
// until the transaction ends.
func (tx *Tx) Get(key, buf []byte) ([]byte, error) {
	_, record, err := tx.lock(key, buf)
	return record, err
}

// lock reads for update the first record with a key of this view.
func (tx *Tx) lock(key, buf []byte) (primary, record []byte, err error) {
	x := tx.c.sphere.Definition().Index(tx.c.view.Index)
	for {
		if primary, err = tx.primaryKey(key); err != nil {
			return nil, buf, err
		}
		record, err = tx.inner.GetForUpdate(primary, buf)
		// On a shared volume the record can go, or change its key, before we have
		// the lock.
		moved := x != nil && (errors.Is(err, store.NotFound) || err == nil && !bytes.Equal(x.Key(record[len(buf):]), key))
		switch {
		case moved:
		case err != nil:
			return nil, buf, tx.c.wrap(err)
		default:
			return primary, record, nil
		}
	}
}

// primaryKey returns the base key of the first record with a key of this view.
func (tx *Tx) primaryKey(key []byte) ([]byte, error) {
	if err := tx.c.checkKey(key, tx.c.KeyLength()); err != nil || tx.c.view.Index == 0 {
		return key, err
	}
	cursor := tx.Cursor()
	if found, err := store.Exact(cursor, cursor.Seek(key), key); !found {
		return nil, cmp.Or(err, tx.c.notFound)
	}
	return cursor.PrimaryKey(), nil
}

// Cursor returns a cursor that sees the transaction's writes and ends with it.
func (tx *Tx) Cursor() *Cursor { return &Cursor{inner: tx.c.cursor(tx.inner), name: tx.c.name} }

// Insert adds a record to a KSDS, or fails with ErrDuplicateKey.
func (tx *Tx) Insert(record []byte) error {
	key, err := tx.c.keyOf(record)
	if err != nil {
		return err
	}
	return tx.c.wrap(tx.inner.Insert(key, record))
}

// Replace overwrites the KSDS record that has the same primary key, or fails
// with ErrNotFound.
func (tx *Tx) Replace(record []byte) error {
	key, err := tx.c.keyOf(record)
	if err != nil {
		return err
	}
	return tx.c.wrap(tx.inner.Replace(key, record))
}

// Put inserts a record in a KSDS, or replaces the one that has its primary key.
func (tx *Tx) Put(record []byte) error {
	key, err := tx.c.keyOf(record)
	if err != nil {
		return err
	}
	if err = tx.inner.Replace(key, record); !errors.Is(err, store.NotFound) {
		return tx.c.wrap(err)
	}
	err = tx.inner.Insert(key, record)
	if errors.Is(err, store.DuplicateKey) {
		// On a shared volume another may have come between. If not, the key that is
		// taken is an alternate one.
		if again := tx.inner.Replace(key, record); !errors.Is(again, store.NotFound) {
			err = again
		}
	}
	return tx.c.wrap(err)
}

// Delete removes the record that Get would find from a KSDS or RRDS.
func (tx *Tx) Delete(key []byte) error {
	if org := Organization(tx.c.sphere.Definition().Organization); org == ESDS || org == LDS {
		return tx.c.errorf(store.CannotErase, "an %v only grows; mark the record, or copy the others to a new cluster", org)
	}
	err := tx.c.checkKey(key, tx.c.KeyLength())
	if err == nil && tx.c.view.Index != 0 {
		key, _, err = tx.lock(key, nil)
	}
	if err != nil {
		return err
	}
	return tx.c.wrap(tx.inner.Delete(key))
}

// Append adds a record to the end of an ESDS, or a page to an LDS.
func (tx *Tx) Append(record []byte) (XRBA, error) {
	if err := tx.c.checkAddressed(record); err != nil {
		return 0, err
	}
	address, err := tx.inner.Append(record)
	return XRBA(address), tx.c.wrap(err)
}

// ReplaceAt overwrites a record of an ESDS, or a page of an LDS.
func (tx *Tx) ReplaceAt(address XRBA, record []byte) error {
	if err := tx.c.checkAddressed(record); err != nil {
		return err
	}
	return tx.c.wrap(tx.inner.Replace(address.Key(), record))
}

// InsertSlot fills an empty slot of an RRDS.
func (tx *Tx) InsertSlot(slot RRN, record []byte) error {
	if err := tx.c.checkSlot(slot, record); err != nil {
		return err
	}
	return tx.c.wrap(tx.inner.Insert(slot.Key(), record))
}

// ReplaceSlot overwrites the record in a slot of an RRDS.
func (tx *Tx) ReplaceSlot(slot RRN, record []byte) error {
	if err := tx.c.checkSlot(slot, record); err != nil {
		return err
	}
	return tx.c.wrap(tx.inner.Replace(slot.Key(), record))
}

// MadeDuplicate reports whether the last write gave its record an alternate
// key that another record already had. If it cannot read an index to tell, the
// transaction fails.
func (tx *Tx) MadeDuplicate() bool { return tx.inner.MadeDuplicate() }

// keyOf checks a record bound for a KSDS and returns its key.
func (c *Cluster) keyOf(record []byte) ([]byte, error) {
	def := c.sphere.Definition()
	if def.Organization != store.KSDS {
		calls := map[store.Organization]string{store.ESDS: "Append or ReplaceAt", store.RRDS: "InsertSlot or ReplaceSlot", store.LDS: "WriteAt"}
		return nil, c.errorf(store.NotKeyed, "this is an %v; write by address or slot, with %s", Organization(def.Organization), calls[def.Organization])
	}
	if err := c.checkRecord(def, record); err != nil {
		return nil, err
	}
	return record[def.KeyOffset : def.KeyOffset+def.KeyLength], nil
}

func (c *Cluster) checkAddressed(record []byte) error {
	switch def := c.sphere.Definition(); def.Organization {
	case store.KSDS:
		return c.errorf(store.AddressedInsert, "a KSDS is written by key; use Insert or Replace")
	case store.RRDS:
		return c.errorf(store.AddressedRRDS, "an RRDS is written by slot; use InsertSlot or ReplaceSlot")
	default:
		return c.checkRecord(def, record)
	}
}

func (c *Cluster) checkSlot(slot RRN, record []byte) error {
	def := c.sphere.Definition()
	if def.Organization != store.RRDS {
		return c.errorf(store.BadRRN, "only an RRDS has slots, and this is organised as %v", Organization(def.Organization))
	}
	if slot < 1 || slot > store.MaxRRN {
		return c.errorf(store.BadRRN, "slot %d is outside 1 to %d", slot, uint64(store.MaxRRN))
	}
	return c.checkRecord(def, record)
}

package zvsam

import (
	"bytes"

	"github.com/zvsam-go/engine/internal/store"
)

// always is a group of options, one of which every request has.
const always = NUP | UPD | NSP

func (r *Request) put(record []byte) error {
	if err := r.start(always, NUP|NSP); err != nil {
		return err
	}
	switch {
	case r.options.any(LOC):
		return r.c.errorf(store.BadLocate, "only Get can locate; use MVE")
	case r.options.any(UPD):
		return r.replace(record)
	case r.options.any(BWD):
		return r.c.errorf(store.InsertBackward, "insert with FWD")
	}
	r.release()
	return r.insert(record)
}

func (r *Request) checkHold() error {
	if r.hold == nil {
		return r.c.errorf(store.NoUpdateIntent, "the request just before must be a successful Get with UPD")
	}
	return nil
}

func (r *Request) replace(record []byte) error {
	if err := r.checkHold(); err != nil {
		return err
	}
	if !r.def.Variable && len(record) != r.def.RecordSize {
		return r.c.errorf(store.LengthChanged, "the record has %d bytes, but every record here has %d", len(record), r.def.RecordSize)
	}
	if err := r.c.checkRecord(r.def, record); err != nil {
		return err
	}
	if r.def.Organization == store.KSDS && !bytes.HasPrefix(record[r.def.KeyOffset:], r.primary) {
		return r.c.errorf(store.KeyChanged, "the primary key differs; erase the record and insert a new one")
	}
	if x := r.def.Index(r.c.view.Index); x != nil && !bytes.Equal(x.Key(record), r.passed) {
		return r.c.errorf(store.KeyChanged, "the key of this path differs; update the record through its base cluster")
	}
	return r.write(func(tx store.Tx) error { return tx.Replace(r.primary, record) })
}

func (r *Request) erase() error {
	if err := r.start(always, 0); err != nil {
		return err
	}
	if r.def.Organization == store.ESDS {
		return r.c.errorf(store.CannotErase, "an ESDS only grows; mark the record instead")
	}
	if err := r.checkHold(); err != nil {
		return err
	}
	err := r.write(func(tx store.Tx) error { return tx.Delete(r.primary) })
	r.reason = 0
	return err
}

// write makes one change in a transaction of its own, under the hold if any.
func (r *Request) write(change func(store.Tx) error) error {
	return r.c.update(r.hold, func(tx *Tx) error {
		if err := change(tx.inner); err != nil {
			return err
		}
		r.unsynced = r.c.opts.Deferred
		if tx.MadeDuplicate() {
			r.reason = reasonDuplicate
		}
		return nil
	})
}

func (r *Request) insert(record []byte) error {
	if r.options.all(KEY | SEQ) {
		if err := r.checkPosition(); err != nil {
			return err
		}
	}
	primary, err := r.newPrimaryKey(record)
	if err != nil {
		return err
	}
	key := primary
	x := r.def.Index(r.c.view.Index)
	if x != nil {
		if key = x.Key(record); key == nil {
			return r.c.errorf(store.BadLength, "the record has %d bytes, too few to hold the key of this path, which ends at byte %d", len(record), x.KeyOffset+x.KeyLength)
		}
	}
	if r.options.any(KEY) && !r.options.any(DIR) {
		if err := r.checkAscending(key); err != nil {
			return err
		}
	}

	err = r.write(func(tx store.Tx) error {
		if r.def.Organization != store.ESDS {
			return tx.Insert(primary, record)
		}
		address, err := tx.Append(record)
		primary = XRBA(address).Key()
		return err
	})
	if err != nil {
		return err
	}
	r.primary = append(r.primary[:0], primary...)
	if x == nil {
		key = primary
	}
	r.state = nowhere
	if !r.options.all(DIR | NUP) {
		r.moveBeyond(key)
	}
	return nil
}

// newPrimaryKey checks a record to insert and returns its key in the base, or
// nil in an ESDS, which chooses the address itself.
func (r *Request) newPrimaryKey(record []byte) ([]byte, error) {
	switch r.def.Organization {
	case store.KSDS:
		return r.c.keyOf(record)
	case store.RRDS:
		slot := RRN(numberIn(r.passed))
		if !r.options.any(SEQ) {
			if err := r.checkArgument(); err != nil {
				return nil, err
			}
			slot = RRN(numberIn(r.Key))
		} else if !r.searched {
			slot++
		}
		return slot.Key(), r.c.checkSlot(slot, record)
	default:
		return nil, r.c.checkRecord(r.def, record)
	}
}

// moveBeyond positions after the last record with a key. The write before it
// has succeeded, so an error here costs only the position.
func (r *Request) moveBeyond(key []byte) {
	if above := store.KeyAbove(key); above == nil {
		r.cursor.Last()
	} else if _, ok := r.cursor.Seek(above); ok || r.cursor.Err() == nil {
		r.cursor.Prev()
	}
	if r.cursor.Err() == nil {
		r.backward = false
		r.pass(key)
	}
}

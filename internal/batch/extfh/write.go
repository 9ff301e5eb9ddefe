package extfh

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/zvsam-go/engine/zvsam"
)

// beginOutput empties the cluster and starts a load, unless the records must be
// visible as they are written: to another file, or to the check for duplicates.
func (c *clusterFile) beginOutput(def *zvsam.Definition, shared bool) (err error) {
	load := c.base.Load
	if def.Reusable && c.orders[0].cursor.First() {
		load = c.base.Reload
	}
	c.loader, err = load()
	if errors.Is(err, zvsam.ErrNotEmpty) {
		return refuse(ModeNotAllowed, "OPEN OUTPUT would erase the records of %s; ALTER it to REUSE, or delete it and define it again", def.Name)
	}
	if err == nil && (shared || c.judgesDuplicates) {
		return c.endLoad()
	}
	return err
}

func (c *clusterFile) beginExtend() error {
	cursor := c.orders[0].cursor
	if cursor.Last() {
		c.highest = bytes.Clone(cursor.Key())
	}
	return cursor.Err()
}

func (c *clusterFile) endLoad() error {
	if c.loader == nil {
		return nil
	}
	if err := c.loader.Commit(); err != nil {
		c.loseLoad(err)
		return c.failure
	}
	c.loader = nil
	return nil
}

// loseLoad gives up a load, whose WRITEs have had their status. The file must not go on
// as if it had their records.
func (c *clusterFile) loseLoad(cause error) {
	c.loader.Abort()
	c.loader = nil
	status := PermanentError
	if errors.Is(cause, zvsam.ErrNoSpace) {
		status = KeyedBoundary
	}
	c.failure = refuse(status, "the load failed, and the records written since OPEN may all be lost: %v", cause)
}

func (c *clusterFile) write(s *Statement) (Status, error) {
	d, record := c.description, s.Area[:s.Length]
	if !d.Organization.keyed() {
		return c.append(record)
	}
	if d.Organization == Relative {
		if d.SequentialAccess {
			next := uint64(1)
			if c.highest != nil {
				next += binary.BigEndian.Uint64(c.highest)
			}
			if next > d.MaxRelativeKey {
				return KeyedBoundary, nil
			}
			s.RelativeKey = next
		}
		if s.RelativeKey == 0 {
			return KeyedBoundary, nil
		}
	}

	key := c.keyValue(s, 0)
	ascends := bytes.Compare(key, c.highest) > 0
	if !ascends {
		if d.SequentialAccess {
			return SequenceError, nil
		}
		if err := c.endLoad(); err != nil {
			return 0, err
		}
	}
	status, err := c.insert(zvsam.RRN(s.RelativeKey), record)
	if ascends && err == nil && status.Good() {
		c.highest = append(c.highest[:0], key...)
	}
	return status, err
}

func (c *clusterFile) append(record []byte) (Status, error) {
	if c.loader != nil {
		return Success, c.loader.Add(record)
	}
	return Success, c.base.Update(func(tx *zvsam.Tx) error {
		_, err := tx.Append(record)
		return err
	})
}

func (c *clusterFile) insert(slot zvsam.RRN, record []byte) (Status, error) {
	relative := c.description.Organization == Relative
	switch {
	case c.loader != nil && relative:
		return Success, c.loader.AddSlot(slot, record)
	case c.loader != nil:
		c.loaded++
		err := c.loader.Add(record)
		return writeStatus(c.loader.MadeDuplicate()), err
	case relative:
		return Success, c.base.Update(func(tx *zvsam.Tx) error { return tx.InsertSlot(slot, record) })
	}
	return c.withDuplicateCheck(nil, record, func() (Status, error) {
		return c.update(func(tx *zvsam.Tx) error { return tx.Insert(record) })
	})
}

func writeStatus(madeDuplicate bool) Status {
	if madeDuplicate {
		return Duplicate
	}
	return Success
}

func (c *clusterFile) update(change func(*zvsam.Tx) error) (status Status, err error) {
	err = c.base.Update(func(tx *zvsam.Tx) error {
		err := change(tx)
		status = writeStatus(tx.MadeDuplicate())
		return err
	})
	return status, err
}

// withDuplicateCheck does a write, which replaces the record with the given key
// unless that is nil. It judges duplicates itself where an index cannot: the engine
// counts a suppressed value as any other, and NONUNIQUEKEY refuses none.
func (c *clusterFile) withDuplicateCheck(replaced, record []byte, write func() (Status, error)) (Status, error) {
	if !c.judgesDuplicates {
		return write()
	}
	var old []byte
	if replaced != nil {
		var err error
		if old, err = c.base.Get(replaced, nil); err != nil {
			return 0, err
		}
	}
	status := Success
	for _, o := range c.orders[1:] {
		value := o.in(record)
		if value == nil || o.suppresses(value) || bytes.Equal(value, o.in(old)) {
			continue
		}
		switch _, err := o.view.Get(value, c.buf[:0]); {
		case errors.Is(err, zvsam.ErrNotFound):
		case err != nil:
			return 0, err
		case !o.Duplicates:
			return KeyExists, nil
		default:
			status = Duplicate
		}
	}
	_, err := write()
	return status, err
}

// target returns the primary key of the record that REWRITE or DELETE names,
// and whether this file has it locked. It unlocks any other record.
func (c *clusterFile) target(s *Statement) (primary []byte, locked bool) {
	primary = c.primary
	if !c.description.SequentialAccess {
		primary = c.keyValue(s, 0)
	}
	locked = c.locked && bytes.Equal(primary, c.locker.Key)
	if !locked {
		c.unlock()
	}
	return primary, locked
}

func (c *clusterFile) rewrite(s *Statement) (Status, error) {
	organization, record := c.description.Organization, s.Area[:s.Length]
	primary, locked := c.target(s)
	switch {
	case organization == Sequential && s.Length != c.length:
		return BadLength, nil
	case organization == Indexed && !bytes.Equal(c.keyValue(s, 0), primary):
		return SequenceError, nil
	case organization == Relative && binary.BigEndian.Uint64(primary) == 0:
		return KeyNotFound, nil
	}
	if !locked && c.cannotBeRefused(primary, record) {
		if taken, err := c.gather(record); taken {
			return Success, err
		}
	} else if err := c.settle(); err != nil {
		return 0, err
	}
	return c.withDuplicateCheck(primary, record, func() (Status, error) {
		if locked {
			c.locked = false
			err := c.locker.Put(record)
			_, reason := c.locker.Feedback()
			return writeStatus(reason != 0), err
		}
		return c.update(func(tx *zvsam.Tx) error { return c.replace(tx, primary, record) })
	})
}

func (c *clusterFile) replace(tx *zvsam.Tx, primary, record []byte) error {
	switch c.description.Organization {
	case Indexed:
		return tx.Replace(record)
	case Relative:
		return tx.ReplaceSlot(zvsam.RRN(binary.BigEndian.Uint64(primary)), record)
	default:
		return tx.ReplaceAt(zvsam.XRBA(binary.BigEndian.Uint64(primary)), record)
	}
}

func (c *clusterFile) delete(s *Statement) (Status, error) {
	primary, locked := c.target(s)
	if locked {
		c.locked = false
		return Success, c.locker.Erase()
	}
	return Success, c.base.Update(func(tx *zvsam.Tx) error { return tx.Delete(primary) })
}

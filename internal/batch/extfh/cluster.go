package extfh

import (
	"encoding/binary"
	"errors"

	"github.com/zvsam-go/engine/zvsam"
)

// A clusterFile is a file whose records are in a cluster.
type clusterFile struct {
	handler     *Handler
	description *Description
	mode        Mode
	sphere      string
	base        *zvsam.Cluster
	// local is true if no other process can change the cluster while the file is open.
	local bool
	// indexed are the keys of all the cluster's indexes, declared or not.
	indexed []Key
	// orders has one entry for each key, or just one.
	orders []order
	// judgesDuplicates is true if some index allows more duplicates than its key does.
	judgesDuplicates bool

	// reference is the key of reference, whose cursor place qualifies.
	reference int
	place     place
	// primary is the base key of the record last read or found by START, and
	// length that of the one last read.
	primary []byte
	length  int
	// justRead is the record that the last statement read, if that is still at hand.
	justRead []byte

	ahead  readAhead
	behind writeBehind
	// failure is the status of all statements, once some that succeeded have been lost.
	failure error

	// locker holds the record that a READ locked, if locked.
	locker *zvsam.Request
	locked bool

	// loader takes the records of OPEN OUTPUT for as long as they ascend.
	loader *zvsam.Loader
	loaded int // by WRITEs to a KSDS that were not gathered
	// highest is the greatest primary key loaded or sequentially written.
	highest []byte
	ascent  *Ascent // once asked for

	slot [8]byte
	buf  []byte
}

// An order is one of the sequences in which a file's records can be read.
type order struct {
	Key
	name   string // of the index or the base
	view   *zvsam.Cluster
	cursor *zvsam.Cursor
	isBase bool
}

func (c *clusterFile) execute(s *Statement) (Status, error) {
	if s.Verb == Write || s.Verb == Delete || c.locks(s) || c.failure != nil {
		if err := c.settle(); err != nil {
			return 0, err
		}
	}
	if s.Verb != Rewrite {
		c.justRead = nil
	}
	if s.Verb != Rewrite && s.Verb != Delete {
		c.unlock()
	}
	status, err := c.dispatch(s)
	if !s.Verb.reads() {
		c.justRead = nil
		c.unlock()
	}
	c.ahead.run++
	if s.Verb != ReadNext || status != Success || err != nil {
		c.ahead.run = 0
	}
	return status, err
}

func (c *clusterFile) dispatch(s *Statement) (Status, error) {
	switch s.Verb {
	case Read:
		return c.read(s)
	case ReadNext, ReadPrevious:
		return c.readAdjacent(s)
	case Start:
		return c.start(s)
	case Write:
		return c.write(s)
	case Rewrite:
		return c.rewrite(s)
	case Delete:
		return c.delete(s)
	default:
		return Success, nil
	}
}

// keyValue returns the value that a statement gives one of the file's keys.
func (c *clusterFile) keyValue(s *Statement, number int) []byte {
	if c.description.Organization == Relative {
		return binary.BigEndian.AppendUint64(c.slot[:0], s.RelativeKey)
	}
	return c.orders[number].in(s.Area)
}

// lock holds the record whose key is primary, and returns it as it is now.
func (c *clusterFile) lock() ([]byte, error) {
	if c.locker == nil {
		c.locker = c.base.Request()
		c.locker.Options = zvsam.DIR | zvsam.UPD
	}
	c.locker.Key = append(c.locker.Key[:0], c.primary...)
	record, err := c.locker.Get()
	c.locked = err == nil
	return record, err
}

func (c *clusterFile) unlock() {
	if c.locked {
		// Any request ends a hold. EndReq would also wait for the disk.
		_ = c.locker.Point()
		c.locked = false
	}
}

func (c *clusterFile) commit() error {
	if c.mode == Input {
		return nil
	}
	c.unlock()
	return errors.Join(c.settle(), c.endLoad(), c.base.Sync())
}

func (c *clusterFile) close() error {
	c.unlock()
	// This file may have changed what another has just read, which may now be alone.
	for _, other := range c.handler.sharers(c.sphere) {
		other.justRead = nil
	}
	return errors.Join(c.settle(), c.endLoad(), c.base.Close())
}

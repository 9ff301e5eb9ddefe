package zvsam

import "github.com/zvsam-go/engine/internal/store"

// A Loader fills a cluster and its indexes, many times faster than inserts and
// in bounded memory. Nothing is visible or kept until Commit; other writers
// wait until then. It belongs to one goroutine.
type Loader struct {
	inner store.Loader
	c     *Cluster
	org   store.Organization
	last  RRN
}

// Load starts to fill an empty cluster, or fails with ErrNotEmpty.
func (c *Cluster) Load() (*Loader, error) { return c.load(false) }

// Reload empties a Reusable cluster and its indexes, durably and at once
// (MACRF=RST), and then is Load.
func (c *Cluster) Reload() (*Loader, error) {
	if !c.sphere.Definition().Reusable {
		return nil, c.errorf(store.NotReusable, "define or alter it with REUSE, or delete it and define it again")
	}
	return c.load(true)
}

func (c *Cluster) load(reset bool) (*Loader, error) {
	if err := c.checkWritable(); err != nil {
		return nil, err
	}
	inner, err := c.sphere.Load(reset)
	if err != nil {
		return nil, c.wrap(err)
	}
	return &Loader{inner: inner, c: c, org: c.sphere.Definition().Organization}, nil
}

// Add takes the next record: in ascending key order for a KSDS, and into the
// next slot of an RRDS. After ErrOutOfSequence, ErrDuplicateKey or
// ErrRecordLength the record is left out and the load can go on.
func (l *Loader) Add(record []byte) (err error) {
	var key []byte
	switch l.org {
	case store.RRDS:
		return l.AddSlot(l.last+1, record)
	case store.KSDS:
		key, err = l.c.keyOf(record)
	default:
		err = l.c.checkAddressed(record)
	}
	if err != nil {
		return err
	}
	return l.c.wrap(l.inner.Add(key, record))
}

// AddSlot is Add for a chosen slot of an RRDS. Slots must ascend.
func (l *Loader) AddSlot(slot RRN, record []byte) error {
	if err := l.c.checkSlot(slot, record); err != nil {
		return err
	}
	if err := l.inner.Add(slot.Key(), record); err != nil {
		return l.c.wrap(err)
	}
	l.last = slot
	return nil
}

// MadeDuplicate is [Tx.MadeDuplicate] for the record last added.
func (l *Loader) MadeDuplicate() bool { return l.inner.MadeDuplicate() }

// Commit makes all the records durable and visible.
func (l *Loader) Commit() error { return l.c.wrap(l.inner.Commit()) }

// Abort leaves the cluster empty. It does nothing after Commit, so it can be
// deferred.
func (l *Loader) Abort() { l.inner.Rollback() }

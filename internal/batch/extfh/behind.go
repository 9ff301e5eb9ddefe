package extfh

import (
	"bytes"
	"hash/maphash"
	"slices"

	"github.com/zvsam-go/engine/zvsam"
)

// A transaction for each REWRITE costs more than the READ before it. But a REWRITE
// cannot be refused if it replaces the record just read, with the same length and
// keys, in a cluster that nobody else has open. A run of those is gathered in
// batches, which another goroutine commits, one at a time and in order. So a crash
// still keeps all statements up to some point and none after.
//
// No record comes, goes or moves meanwhile, so a READ finds its record in the cluster
// and then takes the newest content from the batches. Any other change, a lock, COMMIT,
// CLOSE and the OPEN of any file wait until the batches are in the cluster.
const (
	// gatherRewritesAfter is the length of a run from which gathering pays.
	gatherRewritesAfter = 32
	batchRecords        = 1024
	batchBytes          = 1 << 20
)

// writeBehind is the REWRITEs that have their status and may not be in the cluster.
type writeBehind struct {
	// run counts the REWRITEs that could have been gathered since the last settling.
	run       int
	gathering bool
	// The batch that was sent is only read until its outcome has been taken.
	filling, sent batch
	outcome       chan error // nil unless one is awaited
}

// A batch is some records, each after its primary key.
type batch struct {
	data    []byte
	entries []batchEntry
	// newest has the last entry whose key has a hash.
	newest map[uint64]int
}

// A batchEntry is the offsets of a key, its record and their end.
type batchEntry struct{ key, record, end int }

var batchSeed = maphash.MakeSeed()

func (b *batch) add(key, record []byte) {
	if b.newest == nil {
		b.newest = make(map[uint64]int, batchRecords)
	}
	b.newest[maphash.Bytes(batchSeed, key)] = len(b.entries)
	at := len(b.data)
	b.data = append(append(b.data, key...), record...)
	b.entries = append(b.entries, batchEntry{at, at + len(key), len(b.data)})
}

// find returns the newest record with a key, or nil.
func (b *batch) find(key []byte, hash uint64) []byte {
	last, found := b.newest[hash]
	if !found {
		return nil
	}
	// This goes past the first only if two keys have one hash.
	for _, e := range slices.Backward(b.entries[:last+1]) {
		if bytes.Equal(b.data[e.key:e.record], key) {
			return b.data[e.record:e.end]
		}
	}
	return nil
}

func (b *batch) reset() {
	b.data, b.entries = b.data[:0], b.entries[:0]
	clear(b.newest)
}

// latest returns the record with the key in primary, given the cluster's version.
func (c *clusterFile) latest(stored []byte) []byte {
	w := &c.behind
	if !w.gathering {
		return stored
	}
	hash := maphash.Bytes(batchSeed, c.primary)
	if record := w.filling.find(c.primary, hash); record != nil {
		return record
	}
	if record := w.sent.find(c.primary, hash); record != nil {
		return record
	}
	return stored
}

// cannotBeRefused reports whether only a failing disk could keep a record from
// replacing the one that the last statement read.
func (c *clusterFile) cannotBeRefused(primary, record []byte) bool {
	if c.justRead == nil || len(record) != len(c.justRead) || !bytes.Equal(primary, c.primary) {
		return false
	}
	for i := range c.indexed {
		if key := &c.indexed[i]; !bytes.Equal(key.in(record), key.in(c.justRead)) {
			return false
		}
	}
	return true
}

// gather takes a REWRITE that cannot be refused, unless it is better done at once.
func (c *clusterFile) gather(record []byte) (taken bool, err error) {
	w := &c.behind
	if !w.gathering {
		w.run++
		if w.run%gatherRewritesAfter != 0 || !c.isAlone() {
			return false, nil
		}
		w.gathering = true
	}
	w.filling.add(c.primary, record)
	if len(w.filling.entries) >= batchRecords || len(w.filling.data) >= batchBytes {
		c.send()
	}
	return true, c.failure
}

// isAlone reports whether only this file can see the cluster.
func (c *clusterFile) isAlone() bool {
	return c.local && len(c.handler.sharers(c.sphere)) == 1 && !slices.ContainsFunc(c.handler.files, func(f *File) bool {
		r, isStream := f.records.(*streamReader)
		return isStream && r.concatenated
	})
}

// send starts to commit the batch that has been filled, once the one before is in.
func (c *clusterFile) send() {
	w := &c.behind
	c.await()
	if c.failure != nil || len(w.filling.entries) == 0 {
		return
	}
	w.sent, w.filling = w.filling, w.sent
	outcome := make(chan error, 1)
	w.outcome = outcome
	go func(b batch) {
		outcome <- c.base.Update(func(tx *zvsam.Tx) error {
			for _, e := range b.entries {
				if err := c.replace(tx, b.data[e.key:e.record], b.data[e.record:e.end]); err != nil {
					return err
				}
			}
			return nil
		})
	}(w.sent)
}

func (c *clusterFile) await() {
	w := &c.behind
	if w.outcome == nil {
		return
	}
	if err := <-w.outcome; err != nil {
		// Whatever the cause, it must not pass for an INVALID KEY of this statement.
		c.failure = refuse(PermanentError, "earlier REWRITEs could not be stored: %v; the cluster has the statements up to some point, and none after", err)
	}
	w.outcome = nil
	w.sent.reset()
}

// settle puts all gathered REWRITEs in the cluster, and ends their run.
func (c *clusterFile) settle() error {
	w := &c.behind
	if w.gathering {
		c.send()
		c.await()
	}
	w.run, w.gathering = 0, false
	return c.failure
}

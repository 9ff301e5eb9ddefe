package suite

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/zvsam-go/engine/bench/internal/data"
	"github.com/zvsam-go/engine/bench/internal/stores"
	"github.com/zvsam-go/engine/zvsam"
)

func buildIndex(t *Trial) error {
	index := stores.GroupIndex(t.Data)
	err := t.measure(func() error {
		t.count(t.Data.Records)
		return t.with(t.config(), func(store stores.Store) error {
			c := store.(*stores.ZVSAM).Cluster
			if err := c.Alter(func(def *zvsam.Definition) { def.Indexes = append(def.Indexes, index) }); err != nil {
				return err
			}
			return c.BuildIndex(context.Background(), index.Name, nil)
		})
	})
	if err != nil {
		return err
	}
	return t.with(t.config(), func(store stores.Store) error {
		return store.View(func(r stores.Reader) error { return verifyGroups(r, t.Data.Records) })
	})
}

// A crowd is a cluster whose records all share one alternate key.
type crowd struct {
	*zvsam.Cluster
	keys []uint64 // of the records in it
	next uint64
	buf  []byte
}

const (
	crowdIndex = "BENCH.SHARED"
	crowdBatch = 100
)

func (c *crowd) newRecord() []byte {
	c.keys, c.next = append(c.keys, c.next), c.next+1
	c.buf = append(binary.BigEndian.AppendUint64(c.buf[:0], c.next-1), "SAME KEY"...)
	return c.buf
}

func (c *crowd) load(records int) error {
	loader, err := c.Load()
	if err != nil {
		return err
	}
	defer loader.Abort()
	for range records {
		if err := loader.Add(c.newRecord()); err != nil {
			return err
		}
	}
	return loader.Commit()
}

func (c *crowd) insert(tx *zvsam.Tx) error { return tx.Insert(c.newRecord()) }

func (c *crowd) erase(tx *zvsam.Tx) error {
	i, last := data.Pick(c.next<<8+uint64(len(c.keys)), len(c.keys)), len(c.keys)-1
	c.buf = binary.BigEndian.AppendUint64(c.buf[:0], c.keys[i])
	c.keys[i], c.keys = c.keys[last], c.keys[:last]
	return tx.Delete(c.buf)
}

func (c *crowd) timeBatch(step func(*zvsam.Tx) error) (time.Duration, error) {
	start := time.Now()
	err := c.Update(func(tx *zvsam.Tx) (err error) {
		for i := 0; i < crowdBatch && err == nil; i++ {
			err = step(tx)
		}
		return err
	})
	return time.Since(start), err
}

func (c *crowd) verify() error {
	path, err := c.Via(crowdIndex)
	if err != nil {
		return err
	}
	var difference uint64
	for _, key := range c.keys {
		difference += data.Mix(key + 1)
	}
	cursor := path.Cursor()
	for record := range cursor.From(nil) {
		difference -= data.Mix(binary.BigEndian.Uint64(record) + 1)
	}
	if cursor.Err() == nil && difference != 0 {
		return fmt.Errorf("the index does not point at the %d records of its base", len(c.keys))
	}
	return cursor.Err()
}

// pointers appends pointers under one alternate key and erases as many at
// random, so that their number stays level, and times one of the two. Commits
// are deferred, since a sync would hide the cost in question.
func pointers(timeErases bool) func(*Trial) error {
	return func(t *Trial) (err error) {
		c := &crowd{}
		c.Cluster, err = zvsam.Create(t.Dir, zvsam.Definition{
			Name: stores.ClusterName, KeyLength: 8, RecordSize: 16,
			Indexes: []zvsam.Index{{Name: crowdIndex, KeyOffset: 8, KeyLength: 8}},
		}, &zvsam.Options{CacheSize: int(t.Cache), Deferred: true})
		if err != nil {
			return err
		}
		defer func() { err = errors.Join(err, c.Close()) }()
		if err := c.load(t.Data.Records); err != nil {
			return err
		}
		if err := c.verify(); err != nil { // which also warms the cache
			return err
		}
		var timed time.Duration
		err = t.measure(func() error {
			return t.parallel(pace{1, math.MaxInt, t.Time, 1}, crowdBatch, func(w *worker) error {
				for w.next() {
					spent, insertErr := c.timeBatch(c.insert)
					erasing, eraseErr := c.timeBatch(c.erase)
					if err := errors.Join(insertErr, eraseErr); err != nil {
						return err
					}
					if timeErases {
						spent = erasing
					}
					timed += spent
				}
				return nil
			})
		})
		t.sample.Elapsed, t.latencies = timed, nil
		return errors.Join(err, c.verify())
	}
}

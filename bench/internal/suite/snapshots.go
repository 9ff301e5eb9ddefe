package suite

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/zvsam-go/engine/bench/internal/data"
	"github.com/zvsam-go/engine/bench/internal/stores"
	"github.com/zvsam-go/engine/zvsam"
)

// takeSnapshots times Snapshot and Close. A commit comes before each, so that no
// snapshot is the same as the last, and each has a change to hide.
func takeSnapshots(t *Trial) error {
	written := t.newVersions()
	var timed time.Duration
	step := func(live *stores.ZVSAM, c *client, i int) error {
		change := func(to stores.Writer) error { return overwrite(c, to, written, i) }
		if err := live.Update(change); err != nil {
			return err
		}
		start := time.Now()
		snap, err := live.Cluster.Snapshot()
		timed += time.Since(start)
		if err != nil {
			return err
		}
		want := t.set.AppendRecord(nil, 2*i, written[2*i])
		err = errors.Join(live.Update(change), requireRecord(snap, want, t.Data.KeyLength))
		start = time.Now()
		err = errors.Join(err, snap.Close())
		timed += time.Since(start)
		return err
	}
	err := t.measureWarm(func(store stores.Store) error {
		return t.parallel(pace{1, math.MaxInt, t.Time, 1}, 1, func(w *worker) (err error) {
			for c := t.client(); err == nil && w.next(); {
				err = step(store.(*stores.ZVSAM), c, data.Pick(uint64(w.step), t.Data.Records))
			}
			return err
		})
	})
	if err != nil {
		return err
	}
	t.sample.Elapsed, t.sample.Allocations, t.latencies = timed, 0, nil
	return t.verify(written)
}

func requireRecord(c *zvsam.Cluster, want []byte, keyLength int) error {
	got, err := c.Get(want[:keyLength], nil)
	if err == nil && !bytes.Equal(got, want) {
		return fmt.Errorf("the record with the key %q is not as it was at the snapshot", want[:keyLength])
	}
	return err
}

// A snapshotted store is written as ever, and read through a snapshot of its load.
type snapshotted struct {
	*stores.ZVSAM
	view  stores.ZVSAM
	trial *Trial
	// checking is how long Close took to check the snapshot.
	checking time.Duration
}

func (t *Trial) snapshotted(live *stores.ZVSAM) (s *snapshotted, err error) {
	if !t.Cold {
		if err := live.Warm(); err != nil {
			return nil, err
		}
	}
	s = &snapshotted{ZVSAM: live, view: *live, trial: t}
	s.view.Cluster, err = live.Cluster.Snapshot()
	return s, err
}

func (s *snapshotted) Warm() error                             { return s.view.Warm() }
func (s *snapshotted) View(fn func(stores.Reader) error) error { return s.view.View(fn) }

// Close ends the snapshot first, so that work which it held back is done too.
func (s *snapshotted) Close() error {
	start := time.Now()
	err := s.requireLoad()
	s.checking = time.Since(start)
	return errors.Join(err, s.view.Close(), s.ZVSAM.Close())
}

func (s *snapshotted) requireLoad() error {
	cursor, right := s.view.Cluster.Cursor(), true
	for want := range s.trial.set.Sorted() {
		right = cursor.Next() && bytes.Equal(cursor.Record(), want)
		if !right {
			break
		}
	}
	if (!right || cursor.Next()) && cursor.Err() == nil {
		return errors.New("the snapshot does not hold just what was loaded")
	}
	return cursor.Err()
}

// changeSome applies a change to one in every so many of the loaded records, at random.
func (t *Trial) changeSome(store stores.Store, every int, apply change, written versions) (err error) {
	c, count := t.client(), max(t.Data.Records/every, 1)
	for first := 0; first < count && err == nil; first += batchSize {
		err = store.Update(func(to stores.Writer) (err error) {
			for i := first; i < min(first+batchSize, count) && err == nil; i++ {
				err = apply(c, to, written, data.Shuffled(i, t.Data.Records))
			}
			return err
		})
	}
	return err
}

// afterChanges runs a reading workload once a hundredth of the records have been
// replaced, which gives a snapshot something to hide.
func afterChanges(inSnapshot bool, read func(*Trial) error) func(*Trial) error {
	return func(t *Trial) error {
		t.wrap = func(live *stores.ZVSAM) (store stores.Store, err error) {
			if inSnapshot {
				store, err = t.snapshotted(live)
			} else {
				store, err = live, live.Warm()
			}
			if err != nil {
				return nil, err
			}
			return store, t.changeSome(store, 100, overwrite, t.newVersions())
		}
		return read(t)
	}
}

// besideSnapshot holds a snapshot from before a writing workload's first commit
// until after its last.
func besideSnapshot(write func(*Trial) error) func(*Trial) error {
	return func(t *Trial) error {
		var held *snapshotted
		t.wrap = func(live *stores.ZVSAM) (_ stores.Store, err error) {
			held, err = t.snapshotted(live)
			return held, err
		}
		if err := write(t); err != nil {
			return err
		}
		t.sample.Elapsed -= held.checking
		return nil
	}
}

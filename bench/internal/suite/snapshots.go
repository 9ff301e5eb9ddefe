package suite

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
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
		if right = cursor.Next() && bytes.Equal(cursor.Record(), want); !right {
			break
		}
	}
	if (!right || cursor.Next()) && cursor.Err() == nil {
		return errors.New("the snapshot does not hold just what was loaded")
	}
	return cursor.Err()
}

// change applies a change to one in every so many of the loaded records, at random.
func (t *Trial) change(store stores.Store, every int, apply change, written versions) (err error) {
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
			return store, t.change(store, 100, overwrite, t.newVersions())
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

// A pair makes each change in two clusters at once.
type pair struct {
	*stores.ZVSAM
	twin stores.ZVSAM
}

const twinName = "BENCH.TWIN"

func (p *pair) Warm() error  { return errors.Join(p.ZVSAM.Warm(), p.twin.Warm()) }
func (p *pair) Close() error { return errors.Join(p.ZVSAM.Close(), p.twin.Close()) }

func (p *pair) Update(fn func(stores.Writer) error) error {
	return zvsam.UpdateAll([]*zvsam.Cluster{p.Cluster, p.twin.Cluster}, func(txs []*zvsam.Tx) error { return fn(pairWriter(txs)) })
}

type pairWriter []*zvsam.Tx

func (w pairWriter) Insert(record []byte) error {
	return errors.Join(w[0].Insert(record), w[1].Insert(record))
}

func (w pairWriter) Replace(record []byte) error {
	return errors.Join(w[0].Replace(record), w[1].Replace(record))
}

func (w pairWriter) Get(key []byte) ([]byte, error) {
	record, err := w[0].Get(key, nil)
	if err != nil {
		return nil, err
	}
	return record[len(key):], nil
}

// inTwoClusters runs a writing workload on the loaded cluster and a twin of it.
func inTwoClusters(write func(*Trial) error) func(*Trial) error {
	return func(t *Trial) error {
		t.wrap = func(live *stores.ZVSAM) (_ stores.Store, err error) {
			p, def := &pair{live, *live}, live.Cluster.Definition()
			def.Name = twinName
			if p.twin.Cluster, err = zvsam.Create(t.Dir, def, &zvsam.Options{CacheSize: int(t.Cache)}); err != nil {
				return nil, err
			}
			return p, p.twin.Load(t.set.Sorted())
		}
		if err := write(t); err != nil { // which checks the first
			return err
		}
		return t.with(t.config(), func(store stores.Store) error {
			twin, err := zvsam.Open(t.Dir, twinName, &zvsam.Options{ReadOnly: true})
			if err != nil {
				return err
			}
			return errors.Join(requireAlike(store.(*stores.ZVSAM).Cluster.Cursor(), twin.Cursor()), twin.Close())
		})
	}
}

func requireAlike(a, b *zvsam.Cursor) error {
	for {
		more := a.Next()
		alike := b.Next() == more && (!more || bytes.Equal(a.Record(), b.Record()))
		switch err := errors.Join(a.Err(), b.Err()); {
		case err == nil && !alike:
			return errors.New("the two clusters differ")
		case err != nil || !more:
			return err
		}
	}
}

// A rewriting writes a whole cluster again, perhaps in a spare directory, and
// returns the directory that has the result.
type rewriting func(t *Trial, spare string) (string, error)

func copyFiles(t *Trial, spare string) (string, error) { return spare, copyDir(t.Dir, spare) }

func backup(t *Trial, spare string) (string, error) {
	return spare, t.with(t.config(), func(store stores.Store) error {
		return store.(*stores.ZVSAM).Cluster.Backup(context.Background(), spare)
	})
}

func compact(t *Trial, _ string) (string, error) {
	return t.Dir, t.with(t.config(), func(store stores.Store) error {
		return store.(*stores.ZVSAM).Cluster.Compact(context.Background())
	})
}

// rewrite times a rewriting of a cluster whose blocks random inserts have split.
func rewrite(work rewriting) func(*Trial) error {
	return func(t *Trial) (err error) {
		written, spare := t.newVersions(), filepath.Join(t.Scratch, "spare")
		defer func() { err = errors.Join(err, os.RemoveAll(spare)) }()
		scatter := func(store stores.Store) error { return t.change(store, 10, insert, written) }
		if err := errors.Join(t.with(t.config(), scatter), emptyDir(spare)); err != nil {
			return err
		}
		result := &Trial{Job: t.Job, set: t.set}
		err = t.measure(func() (err error) {
			t.count(t.Data.Records)
			result.Dir, err = work(t, spare)
			return err
		})
		if err != nil {
			return err
		}
		return result.verify(written)
	}
}

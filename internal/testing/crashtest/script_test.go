package crashtest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/testing/model"
	"github.com/zvsam-go/engine/zvsam"
)

const (
	// tinyCache is raised to the fewest frames that the engine works with, so
	// that a little work forces checkpoints.
	tinyCache  = 1
	roomyCache = 8 << 20
	otherName  = "MODEL.RENAMED"
	addedIndex = "MODEL.ADDED"
)

// A state is what a volume holds between two steps.
type state struct {
	name       string // of its cluster, or "" if it has none
	attributes map[string]string
	m          *model.Model
}

// A step is one call that changes a volume, or opens or closes its cluster.
type step struct {
	name  string
	do    func(*session) error
	after *state
	// syncs says that, once do has succeeded, all steps so far are durable.
	syncs bool
}

// A script is a seeded mixed workload. It is made before it runs, so it can be
// run again and again with a fault in a different place.
type script struct {
	def   zvsam.Definition
	steps []step
	// restarts are the steps before which no cluster is open.
	restarts []int

	g        *model.Generator
	now      state
	deferred bool
}

// newScript takes a cluster through its whole life. Its length grows with size.
func newScript(def zvsam.Definition, seed uint64, size int) *script {
	s := &script{def: def, g: model.NewGenerator(seed)}
	s.create()
	s.load(8 * size)
	s.transactions(size / 2)
	s.close()

	s.open(false, roomyCache) // a log of many commits
	s.transactions(size)
	s.close()

	s.open(false, tinyCache) // pending changes, in runs enough for merges beside the writer
	s.transactions(size / 2)
	check := s.snapshot()
	s.transactions(size - size/2)
	s.close()
	check()

	s.open(false, tinyCache) // so few that they are merged in place
	s.replaceOne()
	s.close()

	s.open(true, 40*max(def.Layout.BlockSize, 1024))
	s.transactions(size)
	s.add("sync", true, func(x *session) error { return x.c.Sync() })
	s.g.Shrinking = true
	s.transactions(size)
	s.g.Shrinking = false
	s.close()

	s.open(false, roomyCache)
	check = s.snapshot()
	s.transactions(1)
	s.compact()
	s.alter()
	s.transactions(2)
	s.reload(2 * size)
	s.transactions(2)
	check()
	s.close()

	s.rename()
	s.open(false, tinyCache)
	s.transactions(1)
	s.close()
	s.remove(seed%2 == 0)
	return s
}

func (s *script) add(name string, syncs bool, do func(*session) error) {
	after := s.now
	if after.m != nil {
		after.m = after.m.Clone()
	}
	s.steps = append(s.steps, step{name: name, do: do, after: &after, syncs: syncs})
}

func (s *script) restart() { s.restarts = append(s.restarts, len(s.steps)) }

func (s *script) create() {
	s.restart()
	s.now, s.deferred = state{name: s.def.Name, m: model.New(s.def)}, false
	s.add("create", true, func(x *session) (err error) {
		x.c, err = zvsam.Create(x.location, s.def, &zvsam.Options{CacheSize: tinyCache})
		return err
	})
}

func (s *script) open(deferred bool, cache int) {
	s.restart()
	name := s.now.name
	s.deferred = deferred
	s.add("open", false, func(x *session) (err error) {
		x.c, err = zvsam.Open(x.location, name, &zvsam.Options{CacheSize: cache, Deferred: deferred})
		return err
	})
}

func (s *script) close() { s.add("close", true, (*session).close) }

func (s *script) compact() {
	s.add("compact", false, func(x *session) error { return x.c.Compact(context.Background()) })
}

// snapshot takes one, and returns what adds the step that checks and closes it.
func (s *script) snapshot() (check func()) {
	s.add("snapshot", false, func(x *session) (err error) {
		x.snap, err = x.c.Snapshot()
		return err
	})
	then := s.steps[len(s.steps)-1].after
	return func() {
		s.add("check snapshot", false, func(x *session) error {
			err := then.differsFrom(x.snap)
			if errors.Is(err, zvsam.ErrClosed) && x.faulted != nil && x.faulted() {
				err = nil // it was lost, and says so
			}
			return errors.Join(err, x.snap.Close())
		})
	}
}

func (s *script) rename() {
	s.restart()
	s.now.name = otherName
	s.add("rename", true, func(x *session) error { return zvsam.Rename(x.location, s.def.Name, otherName, nil) })
}

func (s *script) remove(erase bool) {
	s.restart()
	remove, name := zvsam.Remove, s.now.name
	if erase {
		remove = zvsam.Erase
	}
	s.now = state{}
	s.add("remove", true, func(x *session) error { return remove(x.location, name, nil) })
}

// A batch is some writes, with the answer that each should get.
type batch struct {
	writes   []model.Write
	outcomes []model.Outcome
}

// newBatch makes n random writes in m.
func newBatch(g *model.Generator, m *model.Model, n int) (b batch) {
	for range n {
		w := g.Write(m)
		b.writes, b.outcomes = append(b.writes, w), append(b.outcomes, m.Apply(w))
	}
	return b
}

var errWrongAnswer = errors.New("wrong answer")

func (b batch) each(do func(model.Write) (model.Outcome, error)) error {
	for i, w := range b.writes {
		got, err := do(w)
		if err != nil {
			return err
		}
		if got != b.outcomes[i] {
			return fmt.Errorf("%w: %v gave %+v, not %+v", errWrongAnswer, w, got, b.outcomes[i])
		}
	}
	return nil
}

func (b batch) do(tx *zvsam.Tx) error {
	err := b.each(func(w model.Write) (model.Outcome, error) { return w.Do(tx) })
	if errors.Is(err, errWrongAnswer) {
		// If MadeDuplicate cannot read an index, the transaction fails from then on.
		cursor := tx.Cursor()
		cursor.First()
		return cmp.Or(cursor.Err(), err)
	}
	return err
}

var errBackOut = errors.New("backed out on purpose")

func (s *script) transactions(n int) {
	for range n {
		size := 1 + s.g.IntN(4<<s.g.IntN(4))
		if s.g.OneIn(8) {
			b := newBatch(s.g, s.now.m.Clone(), size)
			s.add("back out", false, func(x *session) error {
				err := x.c.Update(func(tx *zvsam.Tx) error { return errors.Join(b.do(tx), errBackOut) })
				if err.Error() == errBackOut.Error() {
					return nil
				}
				return err
			})
		}
		b := newBatch(s.g, s.now.m, size)
		changes := slices.ContainsFunc(b.outcomes, func(o model.Outcome) bool { return o.Reason == 0 })
		s.add("transaction", changes && !s.deferred, func(x *session) error { return x.c.Update(b.do) })
	}
}

func (s *script) replaceOne() {
	w := s.g.Replace(s.now.m, s.now.m.Entries("")[0].Key)
	for s.now.m.Clone().Apply(w).Reason != 0 {
		w = s.g.Replace(s.now.m, w.Key)
	}
	b := batch{[]model.Write{w}, []model.Outcome{s.now.m.Apply(w)}}
	s.add("transaction", true, func(x *session) error { return x.c.Update(b.do) })
}

func (s *script) load(n int) {
	s.add("begin load", false, func(x *session) (err error) {
		x.loader, err = x.c.Load()
		return err
	})
	s.finishLoad(n)
}

func (s *script) reload(n int) {
	s.now.m.Reset()
	s.add("reset", true, func(x *session) (err error) {
		x.loader, err = x.c.Reload()
		return err
	})
	s.finishLoad(n)
}

func (s *script) finishLoad(n int) {
	b := batch{writes: s.g.Load(s.now.m, n)}
	for _, w := range b.writes {
		b.outcomes = append(b.outcomes, s.now.m.Load(w))
	}
	s.add("load", true, func(x *session) error {
		defer x.loader.Abort()
		if err := b.each(func(w model.Write) (model.Outcome, error) { return w.Add(x.loader) }); errors.Is(err, errWrongAnswer) {
			return cmp.Or(x.loader.Commit(), err) // as in batch.do
		} else if err != nil {
			return err
		}
		return x.loader.Commit()
	})
}

func (s *script) alter() {
	attributes := map[string]string{"OWNER": "altered"}
	s.now.attributes = attributes
	s.add("alter", true, func(x *session) error {
		return x.c.Alter(func(def *zvsam.Definition) { def.Attributes = maps.Clone(attributes) })
	})
	if len(s.def.Indexes) == 0 {
		return
	}
	added := zvsam.Index{Name: addedIndex, KeyOffset: 31, KeyLength: 3, Layout: s.def.Layout}
	s.now.m.AddIndex(added)
	s.now.m.RemoveIndex(model.UniqueIndex)
	s.add("swap indexes", true, func(x *session) error {
		return x.c.Alter(func(def *zvsam.Definition) {
			def.Indexes = append(slices.DeleteFunc(def.Indexes, func(x zvsam.Index) bool { return x.Name == model.UniqueIndex }), added)
		})
	})
	for _, name := range []string{addedIndex, model.NoUpgradeIndex, model.SharedIndex} {
		s.build(name)
	}
}

func (s *script) build(index string) {
	s.now.m.BuildIndex(index)
	s.add("build "+index, true, func(x *session) error { return x.c.BuildIndex(context.Background(), index, nil) })
}

// A session runs some steps of a script, and knows at each moment which states
// a crash may leave: any from that of the last durable step to that of the step
// under way.
type session struct {
	script   *script
	location string
	c, snap  *zvsam.Cluster
	loader   *zvsam.Loader
	// faulted, if not nil, reports whether a call has been made to fail.
	faulted func() bool

	durable, started atomic.Int64 // step numbers; -1 is before the first
}

// newSession begins at a restart, on a volume that is durably as it should be there.
func newSession(s *script, location string, first int) *session {
	x := &session{script: s, location: location}
	x.durable.Store(int64(first - 1))
	x.started.Store(int64(first - 1))
	return x
}

// run goes on until the given step, or the first error.
func (x *session) run(end int) error {
	for i := x.started.Load() + 1; i < int64(end); i++ {
		step := x.script.steps[i]
		x.started.Store(i)
		if err := step.do(x); err != nil {
			return fmt.Errorf("step %d (%s): %w", i, step.name, err)
		}
		if step.syncs {
			x.durable.Store(i)
		}
	}
	return nil
}

func (x *session) close() (err error) {
	if x.c != nil {
		err, x.c = x.c.Close(), nil
	}
	return err
}

// states returns those after a range of steps, newest first.
func (s *script) states(from, to int64) (states []*state) {
	for i := to; i >= max(from, 0); i-- {
		states = append(states, s.steps[i].after)
	}
	if from < 0 {
		states = append(states, &state{})
	}
	return states
}

func (x *session) allowed() []*state { return x.script.states(x.durable.Load(), x.started.Load()) }

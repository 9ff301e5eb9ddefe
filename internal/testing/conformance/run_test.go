package conformance

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/model"
	"github.com/zvsam-go/engine/zvsam"
)

// A run does the same random things to a cluster and to its model.
type run struct {
	t        *testing.T
	location string
	def      zvsam.Definition
	opts     zvsam.Options
	c        *zvsam.Cluster
	m        *model.Model
	g        *model.Generator
	cursors  []*model.Cursor  // they outlive writes
	dead     []*zvsam.Cluster // views of indexes that have been removed
	history  []string
}

func newRun(t *testing.T, s recordStore, def zvsam.Definition, opts zvsam.Options, seed uint64) *run {
	t.Helper()
	r := &run{t: t, def: def, opts: opts, m: model.New(def), g: model.NewGenerator(seed)}
	r.c, r.location = s.create(t, def, &opts)
	t.Cleanup(func() {
		_ = r.c.Close()
		if t.Failed() {
			t.Logf("with %+v, the last of %d actions were:\n%s", opts, len(r.history), strings.Join(r.history[max(0, len(r.history)-25):], "\n"))
		}
	})
	return r
}

func (r *run) note(format string, args ...any) {
	r.history = append(r.history, fmt.Sprintf(format, args...))
}

func (r *run) play(steps int) {
	actions := []struct {
		weight int
		do     func()
	}{
		{45, r.transact}, {25, r.walk}, {10, r.changeUnderCursor}, {10, r.get},
		{2, r.writeThroughPath}, {2, r.alter}, {2, r.buildSomeIndex}, {1, r.reopen}, {1, r.check}, {1, r.sync},
		{2, r.visit}, {1, r.reopenBesideReader}, {1, r.alterByCopy}, {1, r.useDeadViews},
	}
	var lottery []func()
	for _, action := range actions {
		lottery = append(lottery, slices.Repeat([]func(){action.do}, action.weight)...)
	}
	if r.g.OneIn(2) {
		r.load(r.c.Load)
	}
	for step := range steps {
		r.g.Shrinking = step > steps/2 && step < steps*3/4
		if step == steps*4/5 {
			r.reload()
		}
		lottery[r.g.IntN(len(lottery))]()
	}
	r.check()
	r.reopen()
	r.check()
}

func (r *run) check() {
	r.note("compare and examine")
	require.NoError(r.t, r.m.Compare(r.c))
	require.NoError(r.t, r.m.CompareStats(r.c))
	requireSound(r.t, r.c)
}

func (r *run) stats() zvsam.Stats {
	stats, err := r.c.Stats()
	require.NoError(r.t, err)
	return stats
}

func (r *run) sync() {
	r.note("sync")
	require.NoError(r.t, r.c.Sync())
}

func (r *run) reopen() {
	r.note("reopen")
	require.NoError(r.t, r.c.Close())
	c, err := zvsam.Open(r.location, r.def.Name, &r.opts)
	require.NoError(r.t, err)
	r.c, r.cursors, r.dead = c, nil, nil
	require.False(r.t, r.stats().Recovered)
	require.NoError(r.t, r.m.CompareStats(r.c))
}

func (r *run) write(tx *zvsam.Tx, m *model.Model, w model.Write) {
	want := m.Apply(w)
	r.note("  %v: %+v", w, want)
	got, err := w.Do(tx)
	require.NoError(r.t, err)
	require.Equal(r.t, want, got)
}

func (r *run) commit(writes []model.Write) {
	for batch := range slices.Chunk(writes, 50) {
		r.note("transaction")
		require.NoError(r.t, r.c.Update(func(tx *zvsam.Tx) error {
			for _, w := range batch {
				r.write(tx, r.m, w)
			}
			return nil
		}))
	}
}

func (r *run) deleteAll() []model.Write {
	var writes []model.Write
	for _, i := range r.g.Perm(r.m.Len()) {
		writes = append(writes, model.Write{Kind: model.Delete, Organization: r.def.Organization, Key: r.m.Entries("")[i].Key})
	}
	return writes
}

var errGaveUp = errors.New("the test gave up the transaction")

// transact runs a transaction that commits, fails or panics.
func (r *run) transact() {
	pending := r.m.Clone()
	body := func(tx *zvsam.Tx) {
		r.note("transaction")
		view := r.someView()
		via := tx
		if view != "" {
			var err error
			via, err = tx.Via(view)
			require.NoError(r.t, err)
		}
		cursor := model.NewCursor(view, via.Cursor())
		for range 1 + r.g.IntN(1<<r.g.IntN(7)) {
			r.write(tx, pending, r.g.Write(pending))
			switch r.g.IntN(16) {
			case 0, 1:
				r.move(cursor, pending)
			case 2, 3:
				r.getFrom(via.Get, pending, view)
			case 4: // the world outside sees none of it yet
				r.get()
			case 5:
				r.walk()
			}
		}
	}
	switch r.g.IntN(12) {
	case 0:
		require.ErrorIs(r.t, r.c.Update(func(tx *zvsam.Tx) error { body(tx); return errGaveUp }), errGaveUp)
		r.note("failed")
	case 1:
		defer func() {
			if p := recover(); p != nil && p != any(errGaveUp) {
				panic(p)
			}
			r.note("panicked")
		}()
		r.t.Errorf("Update hid a panic and returned %v", r.c.Update(func(tx *zvsam.Tx) error { body(tx); panic(errGaveUp) }))
	default:
		require.NoError(r.t, r.c.Update(func(tx *zvsam.Tx) error { body(tx); return nil }))
		r.note("committed")
		r.m = pending
	}
}

func (r *run) someView() string {
	views := r.m.Views()
	return views[r.g.IntN(len(views))]
}

func (r *run) via(view string) *zvsam.Cluster {
	if view == model.SharedIndex && r.g.OneIn(2) {
		view = model.SharedPath
	}
	via, err := model.Via(r.c, view)
	require.NoError(r.t, err)
	return via
}

func (r *run) get() {
	view := r.someView()
	r.getFrom(r.via(view).Get, r.m, view)
}

func (r *run) getFrom(get func(key, buf []byte) ([]byte, error), m *model.Model, view string) {
	const kept = "what the buffer held"
	key := r.g.Key(m, view)
	r.note("  get %x from %q", key, view)
	want, wantReason := m.Get(view, key)
	got, err := get([]byte(key), []byte(kept))
	reason, err := model.Reason(err)
	require.NoError(r.t, err)
	require.Equal(r.t, wantReason, reason)
	require.Equal(r.t, model.Summary(kept+want), model.Summary(string(got)))
}

func (r *run) someCursor() *model.Cursor {
	if len(r.cursors) < 5 {
		view := r.someView()
		r.cursors = append(r.cursors, model.NewCursor(view, r.via(view).Cursor()))
	}
	return r.cursors[r.g.IntN(len(r.cursors))]
}

func (r *run) walk() { r.move(r.someCursor(), r.m) }

func (r *run) move(cursor *model.Cursor, m *model.Model) {
	switch r.g.IntN(12) {
	case 0:
		r.step(cursor, m, model.First, "")
	case 1:
		r.step(cursor, m, model.Last, "")
	case 2:
		key := r.g.Key(m, cursor.View)
		r.step(cursor, m, model.Seek, key[:r.g.IntN(len(key))])
	case 3, 4:
		r.step(cursor, m, model.Seek, r.g.Key(m, cursor.View))
	}
	direction := r.direction()
	for range 1 + r.g.IntN(1<<r.g.IntN(7)) {
		r.step(cursor, m, direction, "")
	}
}

func (r *run) direction() model.Move {
	if r.g.OneIn(2) {
		return model.Prev
	}
	return model.Next
}

func (r *run) step(cursor *model.Cursor, m *model.Model, move model.Move, key string) {
	require.NoError(r.t, cursor.Move(m, move, key))
}

// changeUnderCursor deletes, rewrites or puts back the very record that a cursor
// stands on, and its neighbours, before each step.
func (r *run) changeUnderCursor() {
	cursor, direction := r.someCursor(), r.direction()
	for range 1 + r.g.IntN(4) {
		r.step(cursor, r.m, direction, "")
		at, ok := cursor.Current()
		if !ok {
			return
		}
		r.note("under a cursor on %q at key %x, primary %x", cursor.View, at.Key, at.Primary)
		entries := r.m.Entries(cursor.View)
		i := slices.Index(entries, at)
		var writes []model.Write
		for _, e := range entries[max(0, i-r.g.IntN(3)):min(len(entries), i+1+r.g.IntN(3))] {
			record, _ := r.m.Get("", e.Primary)
			erase := model.Write{Kind: model.Delete, Organization: r.def.Organization, Key: e.Primary}
			switch n := r.g.IntN(4); {
			case n == 0:
				writes = append(writes, erase)
			case n == 1 && record != "":
				writes = append(writes, erase, model.Write{Kind: model.Insert, Organization: r.def.Organization, Key: e.Primary, Record: record})
			default:
				writes = append(writes, r.g.Replace(r.m, e.Primary))
			}
		}
		r.commit(writes)
	}
	r.step(cursor, r.m, r.direction(), "")
}

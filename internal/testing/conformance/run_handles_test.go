package conformance

import (
	"slices"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/model"
	"github.com/zvsam-go/engine/zvsam"
)

// visit works through a second handle for a moment, beside the run's own.
func (r *run) visit() {
	opts := zvsam.Options{ReadOnly: r.g.OneIn(3), Deferred: r.g.OneIn(2)}
	r.note("another handle, with %+v", opts)
	other, err := zvsam.Open(r.location, r.def.Name, &opts)
	require.NoError(r.t, err)
	own, cursors := r.c, r.cursors
	r.c, r.cursors = other, nil
	r.get()
	if opts.ReadOnly {
		require.ErrorIs(r.t, other.Update(func(*zvsam.Tx) error { return nil }), zvsam.ErrReadOnly)
	} else {
		r.transact()
	}
	r.c, r.cursors = own, cursors
	require.NoError(r.t, other.Close())
}

// reopenBesideReader leaves only a reader, whose cursor must outlast the next writer's coming.
func (r *run) reopenBesideReader() {
	r.note("reopen beside a reader")
	require.NoError(r.t, r.c.Close())
	reader, err := zvsam.Open(r.location, r.def.Name, &zvsam.Options{ReadOnly: true, CacheSize: r.opts.CacheSize})
	require.NoError(r.t, err)
	r.c, r.cursors, r.dead = reader, nil, nil
	cursor := r.someCursor()
	r.move(cursor, r.m)
	r.c, err = zvsam.Open(r.location, r.def.Name, &r.opts)
	require.NoError(r.t, err)
	r.move(cursor, r.m)
	r.cursors = nil
	require.NoError(r.t, reader.Close())
}

// alterByCopy gives Alter a definition made elsewhere, in which an index may
// have left or joined the upgrade set.
func (r *run) alterByCopy() {
	wanted := r.c.Definition()
	r.g.Shuffle(len(wanted.Indexes), func(i, j int) { wanted.Indexes[i], wanted.Indexes[j] = wanted.Indexes[j], wanted.Indexes[i] })
	if i := slices.IndexFunc(wanted.Indexes, func(x zvsam.Index) bool { return x.Name == model.NoUpgradeIndex }); i >= 0 {
		wanted.Indexes[i].NoUpgrade = r.g.OneIn(2)
		r.m.SetNoUpgrade(model.NoUpgradeIndex, wanted.Indexes[i].NoUpgrade)
		r.dropCursors(model.NoUpgradeIndex)
	}
	r.note("alter to %+v", wanted.Indexes)
	require.NoError(r.t, r.c.Alter(func(def *zvsam.Definition) { *def = wanted }))
}

// useDeadViews tries the views of indexes that have been removed.
func (r *run) useDeadViews() {
	for _, view := range r.dead {
		_, err := view.Get(make([]byte, laterKeyLength), nil)
		require.ErrorIs(r.t, err, zvsam.ErrNotExist)
		cursor := view.Cursor()
		require.False(r.t, cursor.First())
		require.ErrorIs(r.t, cursor.Err(), zvsam.ErrNotExist)
		_, err = view.Request().Get()
		require.ErrorIs(r.t, err, zvsam.ErrNotExist)
		require.ErrorIs(r.t, view.Update(func(*zvsam.Tx) error { return nil }), zvsam.ErrNotExist)
	}
}

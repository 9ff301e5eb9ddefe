package conformance

import (
	"slices"
	"strconv"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/model"
	"github.com/zvsam-go/engine/zvsam"
)

const (
	laterIndex     = "MODEL.LATER"
	laterKeyLength = 7
)

// load fills an empty cluster, sometimes after a load that it abandons.
func (r *run) load(start func() (*zvsam.Loader, error)) {
	abandon := r.g.OneIn(3)
	r.note("load, to be abandoned: %t", abandon)
	loader, err := start()
	require.NoError(r.t, err)
	defer loader.Abort()
	loaded := r.m.Clone()
	for _, w := range r.g.Load(loaded, 1+r.g.IntN(300)) {
		want := loaded.Load(w)
		r.note("  %v: %+v", w, want)
		got, err := w.Add(loader)
		require.NoError(r.t, err)
		require.Equal(r.t, want, got)
	}
	r.get()
	if abandon {
		loader.Abort()
		r.check()
		r.load(r.c.Load)
		return
	}
	require.NoError(r.t, loader.Commit())
	r.m = loaded
	r.check()
}

func (r *run) reload() {
	r.check()
	if r.m.Len() > 0 {
		_, err := r.c.Load()
		require.ErrorIs(r.t, err, zvsam.ErrNotEmpty)
	}
	r.note("reload")
	r.m.Reset()
	r.cursors = nil
	r.load(r.c.Reload)
}

// alter changes a note and, where there can be indexes, adds or removes one.
func (r *run) alter() {
	note := strconv.Itoa(len(r.history))
	isLater := func(x zvsam.Index) bool { return x.Name == laterIndex }
	// The end of a spanned record lies outside its first segment.
	later := zvsam.Index{Name: laterIndex, KeyOffset: r.def.RecordSize - laterKeyLength, KeyLength: laterKeyLength, Unique: r.g.OneIn(2)}
	later.Layout.BlockSize = 512
	remove := slices.ContainsFunc(r.m.Indexes(), isLater)
	add := !remove && len(r.def.Indexes) > 0
	if view, err := r.c.Via(laterIndex); err == nil {
		r.dead = append(r.dead, view)
	}
	r.note("alter, adding an index: %t, removing it: %t", add, remove)
	require.NoError(r.t, r.c.Alter(func(def *zvsam.Definition) {
		def.Attributes = map[string]string{"note": note}
		def.Indexes = slices.DeleteFunc(def.Indexes, isLater)
		if add {
			def.Indexes = append(def.Indexes, later)
		}
	}))
	require.Equal(r.t, note, r.c.Definition().Attributes["note"])
	if remove {
		r.m.RemoveIndex(laterIndex)
		r.dropCursors(laterIndex)
	} else if add {
		r.m.AddIndex(later)
	}
	_, err := r.c.Via(laterIndex)
	require.Equal(r.t, slices.Contains(r.m.Views(), laterIndex), err == nil, "Via: %v", err)
}

func (r *run) dropCursors(view string) {
	r.cursors = slices.DeleteFunc(r.cursors, func(c *model.Cursor) bool { return c.View == view })
}

func (r *run) buildSomeIndex() {
	if all := r.m.Indexes(); len(all) > 0 {
		// The later an index was defined, the more it needs building.
		r.buildIndex(all[max(r.g.IntN(len(all)), r.g.IntN(len(all)))].Name)
	}
}

func (r *run) buildIndex(name string) {
	r.note("build %s", name)
	var skipped []string
	require.NoError(r.t, r.c.BuildIndex(r.t.Context(), name, func(_, primary []byte) {
		skipped = append(skipped, string(primary))
	}))
	slices.Sort(skipped)
	want := r.m.BuildIndex(name)
	require.Equal(r.t, want, skipped)
	r.dropCursors(name)
}

// writeThroughPath deletes by alternate key, or writes through a NOUPDATE path
// and then repairs the indexes that this leaves behind.
func (r *run) writeThroughPath() {
	if len(r.def.Indexes) == 0 {
		return
	}
	if r.def.Organization == zvsam.KSDS && r.g.OneIn(2) {
		r.deleteByAlternateKey()
		return
	}
	path, err := r.c.Via(model.NoUpdatePath)
	require.NoError(r.t, err)
	w := r.g.Replace(r.m, r.g.Key(r.m, ""))
	r.note("through a NOUPDATE path, %v", w)
	want := r.m.ApplyUpgrading(w, func(index string) bool { return index == model.SharedIndex })
	require.NoError(r.t, path.Update(func(tx *zvsam.Tx) error {
		got, err := w.Do(tx)
		require.Equal(r.t, want, got)
		return err
	}))
	if r.g.OneIn(3) {
		r.check()
	}
	for _, view := range r.m.Views()[1:] {
		if view != model.SharedIndex {
			r.buildIndex(view)
		}
	}
}

func (r *run) deleteByAlternateKey() {
	key := r.g.Key(r.m, model.SharedIndex)
	r.note("delete the first record with alternate key %x", key)
	err := r.via(model.SharedIndex).Update(func(tx *zvsam.Tx) error { return tx.Delete([]byte(key)) })
	entries := r.m.Entries(model.SharedIndex)
	i := slices.IndexFunc(entries, func(e model.Entry) bool { return e.Key == key })
	if i < 0 {
		require.ErrorIs(r.t, err, zvsam.ErrNotFound)
		return
	}
	require.NoError(r.t, err)
	r.m.Apply(model.Write{Kind: model.Delete, Organization: zvsam.KSDS, Key: entries[i].Primary})
}

package conformance

import (
	"context"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

func TestCompactChangesNothingThatAReadCanTell(t *testing.T) {
	forEachOrganization(t, func(s recordStore, r *run) {
		r.compactBeside(s, 0)
		r.load(r.c.Load)
		r.alter()
		for round := range 2 {
			r.g.Shrinking = round == 1
			for range 6 {
				r.transact()
				r.walk()
			}
			def := r.c.Definition()
			r.compactBeside(s, 0)
			require.Equal(r.t, def, r.c.Definition())
			for _, cursor := range r.cursors {
				r.step(cursor, r.m, r.direction(), "")
			}
			r.check()
		}
		r.transact()
		r.reopen()
		r.check()
	})
}

// spaceOf returns what a closed cluster takes, and what Compact should leave.
func spaceOf(t *testing.T, location, name string) (bytes, packed uint64) {
	t.Helper()
	volume, err := store.Connect(location)
	require.NoError(t, err)
	sphere, err := volume.Open(name, store.Options{ReadOnly: true})
	require.NoError(t, err)
	parts, err := sphere.Survey(t.Context())
	require.NoError(t, err)
	require.Len(t, parts, 1+len(sphere.Definition().Indexes))
	require.NoError(t, sphere.Close())
	for _, part := range parts {
		bytes, packed = bytes+part.Bytes, packed+part.Packed
	}
	return bytes, packed
}

func TestCompactGivesSpaceBackWhileReadersGoOn(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		const records, keptOneIn = 1000, 10
		def := zvsam.Definition{Name: "THIN", KeyLength: 4, RecordSize: 800, Indexes: []zvsam.Index{{Name: "THIN.X", KeyOffset: 2, KeyLength: 1}}}
		def.Layout.BlockSize = 16 << 10
		c, location := s.create(t, def, nil)
		loader, err := c.Load()
		require.NoError(t, err)
		for n := range records {
			require.NoError(t, loader.Add(fmt.Appendf(nil, "%04d%796d", n, n)))
		}
		require.NoError(t, loader.Commit())
		require.NoError(t, c.Update(func(tx *zvsam.Tx) error {
			for n := range records {
				if n%keptOneIn != 0 {
					require.NoError(t, tx.Delete(fmt.Appendf(nil, "%04d", n)))
				}
			}
			return nil
		}))
		require.NoError(t, c.Close())
		before, foreseen := spaceOf(t, location, def.Name)

		c = openCluster(t, location, def.Name, nil)
		view := via(t, c, "THIN.X")
		want := allRecords(t, view)
		cancelled, cancel := context.WithCancel(t.Context())
		cancel()
		require.ErrorIs(t, c.Compact(cancelled), context.Canceled)
		done := make(chan error, 1)
		go func() { done <- c.Compact(t.Context()) }()
		for len(done) == 0 {
			require.True(t, slices.Equal(want, allRecords(t, view)))
		}
		require.NoError(t, <-done)
		require.True(t, slices.Equal(want, allRecords(t, view)))
		requireSound(t, c)
		require.NoError(t, c.Close())

		after, _ := spaceOf(t, location, def.Name)
		require.Less(t, after, before/2)
		require.InDelta(t, after, foreseen, float64(before/8))
	})
}

package postgres

import (
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/zvsam"
)

// These tests change a cluster behind the back of an open that only the server
// connects it to.

func via(t *testing.T, c *zvsam.Cluster, name string) *zvsam.Cluster {
	t.Helper()
	view, err := c.Via(name)
	require.NoError(t, err)
	return view
}

func TestViewOfAnIndexRemovedElsewhereFailsForGood(t *testing.T) {
	location := newStaff(t)
	reader, writer := via(t, open(t, location, "STAFF", nil), "TEAM"), via(t, open(t, location, "STAFF", nil), "TEAM")
	admin := open(t, elsewhere(location), "STAFF", nil)
	require.NoError(t, admin.Alter(func(def *zvsam.Definition) { def.Indexes = def.Indexes[1:] }))
	require.NoError(t, admin.Alter(func(def *zvsam.Definition) {
		def.Indexes = append(def.Indexes, zvsam.Index{Name: "STAFF.KEYS", KeyLength: 2})
	}))
	require.NoError(t, admin.BuildIndex(t.Context(), "STAFF.KEYS", nil))
	for range 2 {
		_, err := reader.Get([]byte("10"), nil)
		require.ErrorIs(t, err, zvsam.ErrNotExist)
		require.ErrorIs(t, writer.Update(func(tx *zvsam.Tx) error { return tx.Delete([]byte("10")) }), zvsam.ErrNotExist)
	}
	require.Len(t, recordsOf(t, reader, "STAFF.KEYS"), 3)
}

func TestReaderLearnsThatAnIndexWasLeftBehindElsewhere(t *testing.T) {
	location := newStaff(t)
	team := via(t, open(t, location, "STAFF", &zvsam.Options{ReadOnly: true}), "TEAM")
	admin := open(t, elsewhere(location), "STAFF", nil)
	getTeam := func(key string) error {
		_, err := team.Get([]byte(key), nil)
		return err
	}
	require.NoError(t, admin.Alter(func(def *zvsam.Definition) { def.Indexes[0].NoUpgrade = true }))
	require.NoError(t, getTeam("AA"))
	require.True(t, team.Definition().Indexes[0].NoUpgrade)

	require.NoError(t, replace(admin, "20CCa2"))
	require.NoError(t, getTeam("BB"))
	require.True(t, team.Definition().Indexes[0].Stale)
	require.ErrorContains(t, getTeam("AA"), "BLDINDEX")

	require.NoError(t, admin.Alter(func(def *zvsam.Definition) { def.Indexes[0].NoUpgrade = false }))
	require.ErrorIs(t, getTeam("CC"), zvsam.ErrNotBuilt)
	require.NoError(t, admin.BuildIndex(t.Context(), "STAFF.TEAMS", nil))
	require.NoError(t, getTeam("CC"))
	require.False(t, team.Definition().Indexes[0].Stale)
}

func TestAltersFromSeveralProcessesAllCountAndKeepTheOtherIndexes(t *testing.T) {
	location := newStaff(t)
	errs := make([]error, 4)
	var group sync.WaitGroup
	for i := range errs {
		c := open(t, fmt.Sprint(elsewhere(location), i), "STAFF", nil)
		group.Go(func() {
			errs[i] = c.Alter(func(def *zvsam.Definition) {
				def.Indexes = slices.Concat(c.Definition().Indexes, []zvsam.Index{{Name: fmt.Sprint("X", i), KeyLength: 1}})
			})
		})
	}
	group.Wait()
	require.Equal(t, make([]error, len(errs)), errs)
	c := open(t, location, "STAFF", nil)
	require.Len(t, c.Definition().Indexes, len(staff.Indexes)+len(errs))
	require.ErrorIs(t, insert(c, "40AAa1"), zvsam.ErrDuplicateKey)
}

func TestReaderHasTheOldIndexDuringABuildElsewhereAndAfterOneThatFails(t *testing.T) {
	location := newStaff(t)
	reader, admin := open(t, location, "STAFF", nil), open(t, elsewhere(location), "STAFF", nil)
	require.NoError(t, admin.Alter(func(def *zvsam.Definition) { def.Indexes[1].NoUpgrade = true }))
	require.NoError(t, insert(admin, "40AAa1"))
	require.ErrorIs(t, admin.BuildIndex(t.Context(), "STAFF.DESKS", nil), zvsam.ErrDuplicateKey)
	require.NoError(t, insert(admin, "50AAa5"))
	var during []string
	require.NoError(t, admin.BuildIndex(t.Context(), "STAFF.DESKS", func(_, _ []byte) { during = recordsOf(t, reader, "STAFF.DESKS") }))
	require.Equal(t, []string{"10BBa1", "20AAa2", "30BBa3"}, during)
	require.Equal(t, append(during, "50AAa5"), recordsOf(t, reader, "STAFF.DESKS"))
}

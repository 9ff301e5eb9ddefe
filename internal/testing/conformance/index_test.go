package conformance

import (
	"fmt"
	"io"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/model"
	"github.com/zvsam-go/engine/zvsam"
)

// A flight is its number, then where it goes from and to, in three letters each.
var (
	byOrigin      = zvsam.Index{Name: "AIR.ORIGIN", KeyOffset: 3, KeyLength: 3}
	byDestination = zvsam.Index{Name: "AIR.DEST", KeyOffset: 6, KeyLength: 3}
)

func flights(t *testing.T, s recordStore, indexes []zvsam.Index, records ...string) (*zvsam.Cluster, string) {
	t.Helper()
	c, location := s.create(t, zvsam.Definition{Name: "AIR.FLIGHTS", KeyLength: 3, RecordSize: 9, Indexes: indexes}, nil)
	for _, record := range records {
		require.NoError(t, c.Update(func(tx *zvsam.Tx) error { return tx.Insert([]byte(record)) }))
	}
	return c, location
}

func viewOf(t *testing.T, c *zvsam.Cluster, name string) *zvsam.Cluster {
	t.Helper()
	view, err := c.Via(name)
	require.NoError(t, err)
	return view
}

func unique(x zvsam.Index) zvsam.Index {
	x.Unique = true
	return x
}

func TestAlterKeepsAnIndexThatIsDeclaredAgain(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		c, _ := flights(t, s, []zvsam.Index{unique(byOrigin)}, "001OSLLIS")
		require.NoError(t, c.Alter(func(def *zvsam.Definition) { def.Indexes = []zvsam.Index{byDestination, unique(byOrigin)} }))
		require.ErrorIs(t, c.Update(func(tx *zvsam.Tx) error { return tx.Insert([]byte("002OSLAMS")) }), zvsam.ErrDuplicateKey)
		_, err := c.Via(byDestination.Name)
		require.ErrorIs(t, err, zvsam.ErrNotBuilt)
	})
}

func TestAlterTakesACopyOfAnIndexForANewOne(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		c, _ := flights(t, s, []zvsam.Index{byOrigin}, "001OSLLIS")
		require.NoError(t, c.Alter(func(def *zvsam.Definition) {
			copied := def.Indexes[0]
			copied.Name, copied.KeyOffset = byDestination.Name, byDestination.KeyOffset
			def.Indexes = slices.Insert(def.Indexes, 0, copied)
		}))
		indexes := c.Definition().Indexes
		require.Equal(t, [2]bool{false, true}, [2]bool{indexes[0].Built, indexes[1].Built})
	})
}

func TestViewOfARemovedPathCannotLeaveIndexesBehind(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		c, _ := flights(t, s, []zvsam.Index{byOrigin})
		require.NoError(t, c.Alter(func(def *zvsam.Definition) { def.Paths = []zvsam.Path{{Name: "AIR.QUICK", NoUpdate: true}} }))
		path := viewOf(t, c, "AIR.QUICK")
		require.NoError(t, c.Alter(func(def *zvsam.Definition) { def.Paths = nil }))
		require.ErrorIs(t, path.Update(func(tx *zvsam.Tx) error { return tx.Insert([]byte("001OSLLIS")) }), zvsam.ErrNotExist)
	})
}

func TestAlterRunsAgainAfterAnother(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		c, location := flights(t, s, nil)
		other, err := zvsam.Open(location, "AIR.FLIGHTS", nil)
		require.NoError(t, err)
		edits := 0
		require.NoError(t, c.Alter(func(def *zvsam.Definition) {
			if edits++; edits == 1 {
				require.NoError(t, other.Alter(func(def *zvsam.Definition) { def.Indexes = []zvsam.Index{byOrigin} }))
			}
			def.CodePage = "037"
		}))
		require.NoError(t, other.Close())
		require.Len(t, c.Definition().Indexes, 1)
		require.Equal(t, "037", c.Definition().CodePage)
	})
}

func TestViewOfARemovedIndexNeverBecomesAnother(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		c, _ := flights(t, s, []zvsam.Index{byOrigin}, "001OSLLIS", "002LISOSL")
		view := viewOf(t, c, byOrigin.Name)
		cursor := view.Cursor()
		require.True(t, cursor.First())
		require.NoError(t, c.Alter(func(def *zvsam.Definition) { def.Indexes = nil }))
		require.NoError(t, c.Alter(func(def *zvsam.Definition) { def.Indexes = []zvsam.Index{byDestination} }))
		require.NoError(t, c.BuildIndex(t.Context(), byDestination.Name, nil))

		require.ErrorIs(t, view.Update(func(tx *zvsam.Tx) error { return tx.Delete([]byte("OSL")) }), zvsam.ErrNotExist)
		_, err := view.Get([]byte("OSL"), nil)
		require.ErrorIs(t, err, zvsam.ErrNotExist)
		require.False(t, cursor.Next())
		require.ErrorIs(t, cursor.Err(), zvsam.ErrNotExist)
	})
}

func TestStaleIndexSaysSoAndCannotJoinTheUpgradeSet(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		c, _ := flights(t, s, []zvsam.Index{byOrigin}, "001OSLLIS")
		view := viewOf(t, c, byOrigin.Name)
		require.NoError(t, c.Alter(func(def *zvsam.Definition) { def.Indexes[0].NoUpgrade = true }))
		require.False(t, c.Definition().Indexes[0].Stale)
		require.NoError(t, c.Update(func(tx *zvsam.Tx) error { return tx.Replace([]byte("001AMSLIS")) }))
		require.True(t, c.Definition().Indexes[0].Stale)
		_, err := view.Get([]byte("OSL"), nil)
		reason, _ := model.Reason(err)
		require.Equal(t, model.DanglingPointer, reason)

		require.NoError(t, c.Alter(func(def *zvsam.Definition) { def.Indexes[0].NoUpgrade = false }))
		_, err = view.Get([]byte("AMS"), nil)
		require.ErrorIs(t, err, zvsam.ErrNotBuilt)
		require.NoError(t, c.BuildIndex(t.Context(), byOrigin.Name, nil))
		record, err := view.Get([]byte("AMS"), nil)
		require.NoError(t, err)
		require.Equal(t, "001AMSLIS", string(record))
	})
}

func TestUniqueIndexOverRepeatedKeys(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		c, _ := flights(t, s, nil, "001OSLLIS", "002OSLAMS")
		require.NoError(t, c.Alter(func(def *zvsam.Definition) { def.Indexes = []zvsam.Index{unique(byOrigin)} }))
		require.ErrorIs(t, c.BuildIndex(t.Context(), byOrigin.Name, nil), zvsam.ErrDuplicateKey)
		require.False(t, c.Definition().Indexes[0].Built)

		require.NoError(t, c.BuildIndex(t.Context(), byOrigin.Name, func(_, _ []byte) {}))
		require.True(t, c.Definition().Indexes[0].Stale)
		require.ErrorIs(t, c.BuildIndex(t.Context(), byOrigin.Name, nil), zvsam.ErrDuplicateKey)
		_, err := viewOf(t, c, byOrigin.Name).Get([]byte("OSL"), nil)
		require.NoError(t, err, "a failed build leaves the old index")
		require.NoError(t, c.Update(func(tx *zvsam.Tx) error { return tx.Delete([]byte("001")) }))
		requireSound(t, c)
	})
}

func TestRestoredIndexIsStaleUnlessItFits(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		c, _ := flights(t, s, []zvsam.Index{byOrigin}, "001OSLLIS", "002OSLAMS")
		for pairs, stale := range map[string]bool{"OSL002OSL001": false, "OSL002": true, "OSL001LIS002": true} {
			rest := []byte(pairs)
			require.NoError(t, c.RestoreIndex(t.Context(), byOrigin.Name, func() (alternate, primary []byte, err error) {
				if len(rest) == 0 {
					return nil, nil, io.EOF
				}
				alternate, primary, rest = rest[:3], rest[3:6], rest[6:]
				return alternate, primary, nil
			}))
			require.Equal(t, stale, c.Definition().Indexes[0].Stale, pairs)
		}
	})
}

func TestReadersKeepAnIndexWhileItIsRebuilt(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		var records []string
		for n := range 20 {
			records = append(records, fmt.Sprintf("%03d%03dLIS", n, n))
		}
		c, _ := flights(t, s, []zvsam.Index{byOrigin}, records...)
		view, done := viewOf(t, c, byOrigin.Name), make(chan error, 1)
		go func() {
			var err error
			for i := 0; i < 5 && err == nil; i++ {
				err = c.BuildIndex(t.Context(), byOrigin.Name, nil)
			}
			done <- err
		}()
		for len(done) == 0 {
			var seen []string
			require.NoError(t, view.Scan(nil, func(record []byte) bool { seen = append(seen, string(record)); return true }))
			require.True(t, slices.Equal(records, seen), "%v", seen)
		}
		require.NoError(t, <-done)
		requireSound(t, c)
	})
}

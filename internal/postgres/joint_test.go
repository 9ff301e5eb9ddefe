package postgres

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/pgtest"
	"github.com/zvsam-go/engine/zvsam"
)

// hire adds a record to staff and one to tiny.
func hire(staff, tiny *zvsam.Cluster) error {
	return zvsam.UpdateAll([]*zvsam.Cluster{tiny, staff}, func(txs []*zvsam.Tx) error {
		return errors.Join(txs[0].Put([]byte("2")), txs[1].Put([]byte("40AAa4")))
	})
}

func TestJointCommitThatIsCutOffIsUnknownAndWhole(t *testing.T) {
	for at, added := range map[cut]int{cutBeforeServer: 0, cutAfterServer: 1} {
		location := newStaff(t)
		createTiny(t, location)
		relay := newRelay(t, location)
		a, b := open(t, relay.location, "STAFF", nil), open(t, relay.location, "TINY", nil)
		relay.cut.Store(at)
		require.ErrorIs(t, hire(a, b), zvsam.ErrCommitUnknown)
		require.EqualValues(t, 1, relay.commits.Load())

		// The next joint waits until the server has settled the lost one.
		require.NoError(t, zvsam.UpdateAll([]*zvsam.Cluster{a, b}, func([]*zvsam.Tx) error { return nil }))
		require.Len(t, recordsOf(t, a, "TEAM"), 3+added)
		require.Len(t, recordsOf(t, b, "TINY"), 1+added)
		requireSound(t, a)
		requireSound(t, b)
	}
}

func TestJointTakesOneConnectionByOneURL(t *testing.T) {
	forEachRoute(t, pgtest.Shared(t), func(t *testing.T, route func(string) string) {
		for _, version := range []string{"1", "2"} {
			location := newStaff(t)
			createTiny(t, location)
			require.NoError(t, pgtest.Exec(location, "UPDATE zvsam_schema SET version = "+version))
			location = route(location) + "&pool_max_conns=1"
			a, b := open(t, location, "STAFF", nil), open(t, location, "TINY", nil)
			require.ErrorContains(t, hire(a, open(t, elsewhere(location), "TINY", nil)), "the same URL")
			require.NoError(t, hire(a, b))
			require.Len(t, recordsOf(t, a, "TEAM"), 4)
			require.Equal(t, []string{"1", "2"}, recordsOf(t, b, "TINY.X"))
		}
	})
}

func TestJointThatLosesARaceInOneClusterChangesNeither(t *testing.T) {
	location := newStaff(t)
	createTiny(t, location)
	a, b := open(t, location, "STAFF", nil), open(t, location, "TINY", nil)
	err := zvsam.UpdateAll([]*zvsam.Cluster{a, b}, func(txs []*zvsam.Tx) error {
		return errors.Join(txs[0].Delete([]byte("10")), txs[1].Insert([]byte("2")), insert(b, "2"))
	})
	require.ErrorIs(t, err, zvsam.ErrDeadlock)
	require.Equal(t, staffByTeam, recordsOf(t, a, "TEAM"))
}

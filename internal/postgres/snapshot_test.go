package postgres

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/testing/pgtest"
	"github.com/zvsam-go/engine/zvsam"
)

var (
	staffByTeam = []string{"20AAa2", "10BBa1", "30BBa3"}
	impatient   = &zvsam.Options{Wait: time.Millisecond}
)

func snapshotOf(t *testing.T, c *zvsam.Cluster) *zvsam.Cluster {
	t.Helper()
	snap, err := c.Snapshot()
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, snap.Close()) })
	return snap
}

// openStored opens a cluster at the seam, for what package zvsam does not show.
func openStored(t *testing.T, location, name string, opts store.Options) store.Sphere {
	t.Helper()
	s, err := volume{location}.Open(name, opts)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	return s
}

func countTables(t *testing.T, location, pattern string) int {
	t.Helper()
	return query[int](t, location, "SELECT count(*) FROM pg_tables WHERE schemaname = current_schema AND tablename LIKE '"+pattern+"'")
}

func TestSnapshotOutlastsTimeLimitsAndWorkElsewhere(t *testing.T) {
	const limit = 150 * time.Millisecond
	forEachRoute(t, pgtest.Shared(t), func(t *testing.T, route func(string) string) {
		location := newStaff(t)
		snap := open(t, route(location)+"&idle_in_transaction_session_timeout="+milliseconds(limit), "STAFF", &zvsam.Options{Snapshot: true})
		admin := open(t, elsewhere(route(location)), "STAFF", impatient)
		require.NoError(t, reload(admin, "70ZZz1"))
		require.NoError(t, admin.Alter(func(def *zvsam.Definition) { def.Indexes = nil }))
		require.ErrorIs(t, admin.Compact(t.Context()), zvsam.ErrInUse)
		require.NoError(t, admin.Close())
		require.NoError(t, zvsam.Rename(elsewhere(location), "STAFF", "CREW", impatient))
		require.ErrorContains(t, zvsam.Remove(elsewhere(location), "CREW", impatient), "a snapshot")
		require.NoError(t, pgtest.Exec(location, "VACUUM zvsam_records_1"))
		require.ErrorContains(t, pgtest.Exec(location, "SET lock_timeout = 1; TRUNCATE zvsam_records_1"), "lock timeout")
		time.Sleep(limit + limit/5)

		require.Equal(t, staffByTeam, recordsOf(t, snap, "TEAM"))
		require.Equal(t, "STAFF", snap.Definition().Name)
		requireSound(t, snap)
		require.NoError(t, snap.Close())
		require.NoError(t, zvsam.Remove(location, "CREW", impatient))
		require.Zero(t, countTables(t, location, "zvsam_pointers%"))
		require.Zero(t, query[int](t, location, "SELECT count(*) FROM zvsam_stale"))
	})
}

func TestRemovedIndexKeepsItsTableOnlyForASnapshot(t *testing.T) {
	location := newStaff(t)
	c := open(t, location, "STAFF", nil)
	dropOne := func(def *zvsam.Definition) { def.Indexes = def.Indexes[1:] }
	snap := snapshotOf(t, c)
	require.NoError(t, c.Alter(dropOne))
	require.Equal(t, 2, countTables(t, location, "zvsam_pointers%"))
	require.NoError(t, snap.Close())
	require.NoError(t, c.Alter(dropOne))
	require.Zero(t, countTables(t, location, "zvsam_pointers%"))
}

func TestSnapshotsHaveALimitAndLeaveWritersTheirConnections(t *testing.T) {
	location := newStaff(t)
	c, patient := open(t, location+"&pool_max_conns=4", "STAFF", nil), open(t, location+"&pool_max_conns=4", "STAFF", &zvsam.Options{Wait: time.Minute})
	first, second := snapshotOf(t, c), snapshotOf(t, c)
	_, err := c.Snapshot()
	require.ErrorIs(t, err, zvsam.ErrInUse)
	require.ErrorContains(t, err, "pool_max_conns")
	require.Equal(t, staffByTeam, recordsOf(t, snapshotOf(t, second), "TEAM"), "it shares a connection")
	time.AfterFunc(20*time.Millisecond, func() { _ = first.Close() })
	snapshotOf(t, patient)

	single := open(t, location+"&pool_max_conns=1", "STAFF", nil)
	snap := snapshotOf(t, single)
	require.NoError(t, insert(single, "40AAa4"))
	require.Equal(t, staffByTeam, recordsOf(t, snap, "TEAM"))
	requireSound(t, snap)
}

func TestSnapshotThatLosesItsSessionFailsForGood(t *testing.T) {
	forEachRoute(t, pgtest.Shared(t), func(t *testing.T, route func(string) string) {
		location := newStaff(t)
		c := open(t, route(location)+"&pool_max_conns=2", "STAFF", nil)
		snap := snapshotOf(t, c)
		requireSound(t, snap)
		require.NoError(t, replace(c, "10CCa1"))
		require.True(t, query[bool](t, location, `
			SELECT pg_terminate_backend(pid, 20000) FROM pg_locks WHERE relation = 'zvsam_records_1'::regclass AND mode = 'AccessShareLock'`))
		_, examining := snap.Examine(t.Context())
		_, getting := snap.Get([]byte("10"), nil)
		_, counting := snap.Stats()
		for _, err := range []error{examining, getting, counting, snap.Scan(nil, nil)} {
			require.ErrorContains(t, err, "take another")
		}
		require.Contains(t, recordsOf(t, snapshotOf(t, c), "STAFF"), "10CCa1", "the lost one no longer counts")
	})
}

func holdSnapshot(location string, stop <-chan struct{}) error {
	snap, err := zvsam.Open(location, "STAFF", &zvsam.Options{Snapshot: true})
	if err != nil {
		return err
	}
	fmt.Println("reading")
	<-stop
	return snap.Close()
}

func TestKilledReaderHoldsNothingBack(t *testing.T) {
	forEachRoute(t, pgtest.Shared(t), func(t *testing.T, route func(string) string) {
		location := newStaff(t)
		reader := startClient(t, "reader", route(location))
		require.Eventually(t, func() bool { return reader.count() > 0 }, time.Minute, 2*time.Millisecond)
		require.ErrorIs(t, zvsam.Remove(location, "STAFF", impatient), zvsam.ErrInUse)
		reader.kill(t)
		require.NoError(t, zvsam.Remove(location, "STAFF", nil))
	})
}

func TestCancelledExamineLeavesItsSnapshot(t *testing.T) {
	location := newStaff(t)
	snap := snapshotOf(t, open(t, location, "STAFF", nil))
	var group sync.WaitGroup
	group.Go(func() { _ = pgtest.Exec(location, "BEGIN; LOCK zvsam_records_1; COMMIT") })
	awaitTrue(t, location, someoneWaits) // and Examine queues behind that
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	_, err := snap.Examine(ctx)
	require.ErrorIs(t, err, context.DeadlineExceeded)
	require.Equal(t, staffByTeam, recordsOf(t, snap, "TEAM"))
	require.NoError(t, snap.Close())
	group.Wait()
}

func TestSnapshotsTakenDuringReloadsAndCompactionsAreWhole(t *testing.T) {
	forEachRoute(t, pgtest.Shared(t), func(t *testing.T, route func(string) string) {
		location := route(newStaff(t))
		admin, reader := open(t, location, "STAFF", nil), open(t, elsewhere(location), "STAFF", nil)
		done := make(chan error, 1)
		go func() {
			var err error
			for round := 0; round < 6 && err == nil; round++ {
				if err = reload(admin, "10BBa1", "20AAa2"); err == nil {
					err = admin.Compact(t.Context())
				}
			}
			done <- err
		}()
		for len(done) == 0 {
			snap := snapshotOf(t, reader)
			stats, err := snap.Stats()
			require.NoError(t, err)
			require.Len(t, recordsOf(t, snap, "STAFF"), int(stats.Records))
			require.Len(t, recordsOf(t, snap, "TEAM"), int(stats.Records))
			require.NoError(t, snap.Close())
			time.Sleep(time.Millisecond)
		}
		require.NoError(t, <-done)
	})
}

func TestPointersComeInOrderOfArrivalOverManyBatches(t *testing.T) {
	location := pgtest.Volume(t)
	c, err := zvsam.Create(location, zvsam.Definition{Name: "LOG", Organization: zvsam.ESDS, RecordSize: 2, Indexes: []zvsam.Index{{Name: "LOG.X", KeyLength: 1}}}, nil)
	require.NoError(t, err)
	defer c.Close()
	const records = pointersPerFetch + 10
	loader, err := c.Load()
	require.NoError(t, err)
	var want []string
	for n := range records {
		require.NoError(t, loader.Add([]byte("A.")))
		want = append(want, "A"+string(zvsam.XRBA(2*n).Key()))
	}
	require.NoError(t, loader.Commit())
	require.NoError(t, c.Update(func(tx *zvsam.Tx) error {
		require.NoError(t, tx.ReplaceAt(0, []byte("B.")))
		return tx.ReplaceAt(0, []byte("A."))
	}))
	want = append(want[1:], want[0])

	for _, opts := range []store.Options{{}, {Snapshot: true}} {
		s := openStored(t, location, "LOG", opts)
		var got []string
		require.NoError(t, s.Pointers(t.Context(), 1, func(alternate, primary []byte) error {
			got = append(got, string(alternate)+string(primary))
			return nil
		}))
		require.Equal(t, want, got)
		require.ErrorIs(t, s.Pointers(t.Context(), 2, nil), store.NotExist)

		ctx, cancel := context.WithCancel(t.Context())
		require.ErrorIs(t, s.Pointers(ctx, 1, func(_, _ []byte) error { cancel(); return nil }), context.Canceled)
		stats, err := s.Stats(0)
		require.NoError(t, err)
		require.EqualValues(t, 2*records, stats.NextXRBA)
	}
}

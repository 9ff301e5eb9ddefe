package conformance

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/model"
	"github.com/zvsam-go/engine/zvsam"
)

func snapshotOf(t *testing.T, c *zvsam.Cluster) *zvsam.Cluster {
	t.Helper()
	snap, err := c.Snapshot()
	require.NoError(t, err)
	t.Cleanup(func() { _ = snap.Close() })
	return snap
}

func openCluster(t *testing.T, location, name string, opts *zvsam.Options) *zvsam.Cluster {
	t.Helper()
	c, err := zvsam.Open(location, name, opts)
	require.NoError(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return c
}

// forEachOrganization starts a run of the model on each organisation that each store has.
func forEachOrganization(t *testing.T, test func(recordStore, *run)) {
	t.Helper()
	shapes := []model.Shape{
		model.NewShape(zvsam.KSDS, "F", 512), model.NewShape(zvsam.KSDS, "VS", 512),
		model.NewShape(zvsam.ESDS, "V", 512), model.NewShape(zvsam.RRDS, "V", 512),
	}
	all := model.Shapes()
	shapes = append(shapes, all[slices.IndexFunc(all, func(s model.Shape) bool { return s.Definition.Organization == zvsam.LDS })])
	forEachStore(t, func(t *testing.T, s recordStore) {
		for i, shape := range shapes {
			if shape.Definition.Organization == zvsam.LDS && !s.hasBlocks {
				continue
			}
			if testing.Short() && i%len(recordStores) != s.turn() {
				continue
			}
			t.Run(shape.Name, func(t *testing.T) {
				t.Parallel()
				opts := zvsam.Options{Deferred: true, CacheSize: (i + 1) % 2 * tinyCache, Wait: time.Millisecond}
				test(s, newRun(t, s, shape.Definition, opts, uint64(i)))
			})
		}
	})
}

// A pastState is a snapshot, and what it should hold.
type pastState struct {
	c *zvsam.Cluster
	m *model.Model
	// cursor was made with the snapshot, and moves while the cluster changes.
	cursor  *model.Cursor
	takenAt int
}

func (r *run) remember(snap *zvsam.Cluster, m *model.Model) pastState {
	r.note("snapshot %d", len(r.history))
	views := m.Views()
	view := views[r.g.IntN(len(views))]
	via, err := model.Via(snap, view)
	require.NoError(r.t, err)
	return pastState{snap, m, model.NewCursor(view, via.Cursor()), len(r.history) - 1}
}

func (r *run) checkAndClose(past pastState) {
	r.note("compare, examine and close snapshot %d", past.takenAt)
	require.NoError(r.t, past.m.Compare(past.c))
	require.NoError(r.t, past.m.CompareStats(past.c))
	require.Len(r.t, past.c.Definition().Indexes, len(past.m.Indexes()))
	requireSound(r.t, past.c)
	require.NoError(r.t, past.c.Close())
}

func (r *run) compactBeside(s recordStore, snapshots int) {
	r.note("compact")
	if err := r.c.Compact(r.t.Context()); !s.hasBlocks && snapshots > 0 {
		require.ErrorIs(r.t, err, zvsam.ErrInUse, "PostgreSQL cannot replace a table that a snapshot reads")
	} else {
		require.NoError(r.t, err)
	}
}

func TestOverlappingSnapshotsKeepTheirMoments(t *testing.T) {
	forEachOrganization(t, func(s recordStore, r *run) {
		const most = 5
		var open []pastState
		changes := []func(){
			r.transact, r.alter, r.buildSomeIndex, r.writeThroughPath, func() { r.compactBeside(s, len(open)) }, r.alter, r.reopen, r.reload,
		}
		open = append(open, r.remember(snapshotOf(r.t, r.c), r.m.Clone()))
		r.load(r.c.Load)
		for step, change := range changes {
			switch step % 4 {
			case 1:
				open = append(open, r.remember(openCluster(r.t, r.location, r.def.Name, &zvsam.Options{Snapshot: true}), r.m.Clone()))
			case 3:
				earlier := open[r.g.IntN(len(open))]
				open = append(open, r.remember(snapshotOf(r.t, earlier.c), earlier.m))
			}
			open = append(open, r.remember(snapshotOf(r.t, r.c), r.m.Clone()))
			r.transact()
			change()
			r.transact()
			for _, past := range open {
				r.note("read snapshot %d", past.takenAt)
				r.move(past.cursor, past.m)
				r.getFrom(past.c.Get, past.m, "")
			}
			for len(open) > most {
				i := r.g.IntN(len(open))
				r.checkAndClose(open[i])
				open = slices.Delete(open, i, i+1)
			}
		}
		r.check()
		require.NoError(r.t, r.c.Close())
		for _, i := range r.g.Perm(len(open)) {
			r.checkAndClose(open[i])
		}
		r.c = openCluster(r.t, r.location, r.def.Name, &r.opts)
		r.check()
	})
}

func TestRequestsOnASnapshot(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		c := s.staff(t, zvsam.KSDS)
		snap := snapshotOf(t, c)
		putAll(t, c, "60BBa6")
		require.NoError(t, c.Update(func(tx *zvsam.Tx) error { return errors.Join(tx.Delete([]byte("10")), tx.Replace([]byte("30ZZa3"))) }))
		runRequests(t, snap, `
			GET -> 0/0 10BBa1
			GET SKP key=30 -> 0/0 30BBa3
			GET DIR key=60 -> 8/16
			POINT LRD,BWD -> 0/0
			GET BWD -> 0/0 50BBa5
			GET BWD -> 0/0 35CCa4
			GET DIR,UPD key=20 -> 8/68
			PUT DIR rec=70ZZz1 -> 8/68`)
		runRequests(t, via(t, snap, "TEAM"), `
			POINT key=BB -> 0/0
			GET -> 0/8 10BBa1
			GET -> 0/8 30BBa3
			GET -> 0/0 50BBa5
			GET -> 0/0 35CCa4
			GET -> 8/4`)
	})
}

func TestSnapshotRefusesWritesAndEndsAlone(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		c := s.staff(t, zvsam.KSDS, func(def *zvsam.Definition) { def.Reusable = true })
		team := snapshotOf(t, via(t, c, "TEAM"))
		require.Equal(t, []string{"20AAa2", "10BBa1", "30BBa3", "50BBa5", "35CCa4"}, allRecords(t, team), "it keeps the view")
		snap := via(t, team, "STAFF")
		_, reloading := snap.Reload()
		for _, err := range []error{
			reloading, snap.Update(nil), snap.Alter(nil), snap.Compact(t.Context()), snap.BuildIndex(t.Context(), "STAFF.TEAMS", nil),
			zvsam.UpdateAll([]*zvsam.Cluster{snap}, nil),
		} {
			require.ErrorIs(t, err, zvsam.ErrReadOnly)
		}

		child, cursor := snapshotOf(t, snap), snap.Cursor()
		require.True(t, cursor.First())
		require.NoError(t, snap.Close())
		require.NoError(t, snap.Close())
		require.False(t, cursor.Next())
		_, getting := snap.Get([]byte("10"), nil)
		_, taking := snap.Snapshot()
		for _, err := range []error{cursor.Err(), getting, taking} {
			require.ErrorIs(t, err, zvsam.ErrClosed)
		}
		putAll(t, c, "60BBa6")
		require.NoError(t, c.Close())
		_, err := c.Snapshot()
		require.ErrorIs(t, err, zvsam.ErrClosed)
		require.Equal(t, staffRecords, allRecords(t, child))
	})
}

func TestSnapshotDuringATransactionOrALoadSeesNoneOfIt(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		c, _ := s.create(t, staffDefinition(zvsam.KSDS), nil)
		loader, err := c.Load()
		require.NoError(t, err)
		defer loader.Abort()
		require.NoError(t, loader.Add([]byte("10BBa1")))
		duringLoad := snapshotOf(t, c)
		require.NoError(t, loader.Commit())

		var duringUpdate *zvsam.Cluster
		require.NoError(t, c.Update(func(tx *zvsam.Tx) error {
			require.NoError(t, tx.Insert([]byte("20AAa2")))
			require.True(t, tx.Cursor().First()) // which sends the write to a server
			duringUpdate = snapshotOf(t, c)
			return nil
		}))
		require.Empty(t, allRecords(t, duringLoad))
		require.Equal(t, []string{"10BBa1"}, allRecords(t, via(t, duringUpdate, "TEAM")))
	})
}

func TestOneSnapshotServesManyGoroutines(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		c := s.staff(t, zvsam.KSDS)
		snap := snapshotOf(t, c)
		var group sync.WaitGroup
		failures := make([]error, 4)
		for i := range failures {
			group.Go(func() {
				for round := 0; round < 20 && failures[i] == nil; round++ {
					var seen []string
					writing := c.Update(func(tx *zvsam.Tx) error { return tx.Put(fmt.Appendf(nil, "%d0%02db%[1]d", i, round)) })
					reading := snap.Scan(nil, func(record []byte) bool { seen = append(seen, string(record)); return true })
					failures[i] = errors.Join(writing, reading)
					if !slices.Equal(seen, staffRecords) {
						failures[i] = errors.Join(failures[i], fmt.Errorf("the snapshot has %q", seen))
					}
				}
			})
		}
		group.Wait()
		require.NoError(t, errors.Join(failures...))
	})
}

func TestSnapshotCountsAsAnOpenForRemoveAndRename(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		c, location := flights(t, s, []zvsam.Index{byOrigin}, "001OSLLIS")
		require.NoError(t, c.Close())
		snap := openCluster(t, location, "AIR.FLIGHTS", &zvsam.Options{Snapshot: true})
		require.ErrorIs(t, zvsam.Remove(location, "AIR.FLIGHTS", nil), zvsam.ErrInUse)
		require.ErrorIs(t, zvsam.Rename(location, "AIR.FLIGHTS", "AIR.OLD", nil), zvsam.ErrInUse)

		writer := openCluster(t, location, "AIR.FLIGHTS", nil)
		putAll(t, writer, "002LISOSL")
		require.NoError(t, writer.Close())
		require.Equal(t, []string{"001OSLLIS"}, allRecords(t, via(t, snap, byOrigin.Name)))

		require.NoError(t, snap.Close())
		require.NoError(t, zvsam.Rename(location, "AIR.FLIGHTS", "AIR.OLD", nil))
		require.NoError(t, zvsam.Remove(location, "AIR.OLD", nil))
		_, err := zvsam.Open(location, "AIR.OLD", &zvsam.Options{Snapshot: true})
		require.ErrorIs(t, err, zvsam.ErrNotExist)
	})
}

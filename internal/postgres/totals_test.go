package postgres

import (
	"fmt"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/pgtest"
	"github.com/zvsam-go/engine/zvsam"
)

const entry = "entry"

func newJournal(t *testing.T) (location string) {
	t.Helper()
	location = pgtest.Volume(t)
	c, err := zvsam.Create(location, zvsam.Definition{Name: "JOURNAL", Organization: zvsam.ESDS, RecordSize: len(entry)}, nil)
	require.NoError(t, err)
	require.NoError(t, c.Close())
	return location
}

func appendEntries(c *zvsam.Cluster, commits int) (err error) {
	for i := 0; i < commits && err == nil; i++ {
		err = c.Update(func(tx *zvsam.Tx) error {
			_, err := tx.Append([]byte(entry))
			return err
		})
	}
	return err
}

func requireEntries(t *testing.T, c *zvsam.Cluster, count int) {
	t.Helper()
	stats, err := c.Stats()
	require.NoError(t, err)
	require.EqualValues(t, count, stats.Records)
	require.EqualValues(t, count*len(entry), stats.DataBytes)
}

// pagesVisited returns how often work on an open of its own came to a page of the totals' tables.
func pagesVisited(t *testing.T, location string, work func(*zvsam.Cluster)) int {
	t.Helper()
	visits := func() int {
		// A session reports what it read as it ends.
		awaitTrue(t, location, "SELECT NOT EXISTS (SELECT FROM pg_stat_activity WHERE application_name = 'counted')")
		return query[int](t, location, `SELECT sum(heap_blks_hit + heap_blks_read) FROM pg_statio_user_tables
			WHERE relid IN ('zvsam_counters'::regclass, 'zvsam_ends'::regclass)`)
	}
	before := visits()
	c := open(t, location+"&application_name=counted", "JOURNAL", nil)
	work(c)
	require.NoError(t, c.Close())
	return visits() - before
}

func TestTotalsCostNoMoreAsASnapshotAges(t *testing.T) {
	const round = lapLength * counterStripes // commits that take each stripe about a lap on
	location := newJournal(t)
	require.NoError(t, pgtest.Exec(location, "ALTER TABLE zvsam_counters SET (autovacuum_enabled = off); ALTER TABLE zvsam_ends SET (autovacuum_enabled = off)"))
	held, made := snapshotOf(t, open(t, location, "JOURNAL", nil)), 0
	commit := func(rounds int) int {
		made += rounds * round
		return pagesVisited(t, location, func(c *zvsam.Cluster) { require.NoError(t, appendEntries(c, rounds*round)) })
	}
	stats := func() int {
		return pagesVisited(t, location, func(c *zvsam.Cluster) { requireEntries(t, c, made) })
	}
	commit(1)
	youngCommits, youngStats := commit(1), stats()
	commit(6)
	oldCommits, oldStats := commit(1), stats()
	require.Greater(t, youngCommits, round)
	require.Less(t, oldCommits, youngCommits*3/2)
	require.Less(t, oldStats, youngStats*2)
	requireEntries(t, held, 0)
	requireSound(t, held)
}

func TestCommitThatWaitsFollowsTotalsIntoTheNextLap(t *testing.T) {
	for _, table := range []string{"zvsam_counters", "zvsam_ends"} {
		t.Run(table, func(t *testing.T) {
			location := newJournal(t)
			c := open(t, location, "JOURNAL", nil)
			var mover sync.WaitGroup
			defer mover.Wait()
			mover.Go(func() {
				assert.NoError(t, pgtest.Exec(location, fmt.Sprintf(`
					SET statement_timeout = '20s';
					UPDATE %s SET lap = lap + 1;
					DO $$ BEGIN
						WHILE NOT EXISTS (SELECT FROM pg_locks WHERE NOT granted) LOOP PERFORM pg_sleep(0.005); END LOOP;
					END $$`, table)))
			})
			awaitTrue(t, location, "SELECT EXISTS (SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep')")
			require.NoError(t, appendEntries(c, 1))
			requireEntries(t, c, 1)
			requireSound(t, c)
		})
	}
}

// The first release's statements are those of an open at version 1.
func TestWritersWithAndWithoutLapsKeepExactTotals(t *testing.T) {
	const writers, each = 4, 200
	forEachRoute(t, pgtest.Shared(t), func(t *testing.T, route func(string) string) {
		location := newJournal(t)
		var opens []*zvsam.Cluster
		for i := range writers {
			require.NoError(t, pgtest.Exec(location, fmt.Sprint("UPDATE zvsam_schema SET version = ", min(i+1, 2))))
			opens = append(opens, open(t, route(location), "JOURNAL", nil))
		}
		var group sync.WaitGroup
		for _, c := range opens {
			group.Go(func() { assert.NoError(t, appendEntries(c, each)) })
		}
		group.Wait()
		require.Positive(t, query[int](t, location, "SELECT max(lap) FROM zvsam_counters"))
		require.Equal(t, writers*each*len(entry), query[int](t, location, "SELECT sum(next_address) FROM zvsam_ends"))
		for _, c := range opens {
			requireEntries(t, c, writers*each)
		}
		requireSound(t, opens[0])
	})
}

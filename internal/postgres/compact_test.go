package postgres

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/testing/pgtest"
	"github.com/zvsam-go/engine/zvsam"
)

func TestSurveyForeseesWhatCompactLeaves(t *testing.T) {
	for _, shape := range []struct {
		records, size int
		random        bool
	}{{maxBatchRows + 10, 12, true}, {3000, 300, true}, {300, 1500, true}, {100, 9000, true}, {2000, 9000, false}} {
		location := pgtest.Volume(t)
		def := zvsam.Definition{Name: "BULK", KeyLength: 8, RecordSize: shape.size, Spanned: true, Indexes: []zvsam.Index{
			{Name: "BULK.SHARED", KeyOffset: 7, KeyLength: 1}, {Name: "BULK.OWN", KeyLength: 10, Unique: true},
		}}
		c, err := zvsam.Create(location, def, nil)
		require.NoError(t, err)
		loader, err := c.Load()
		require.NoError(t, err)
		for n := range shape.records {
			record := make([]byte, shape.size)
			if shape.random {
				_, _ = rand.Read(record)
			}
			copy(record, fmt.Sprintf("%08d", n))
			require.NoError(t, loader.Add(record))
		}
		require.NoError(t, loader.Commit())
		require.NoError(t, pgtest.Exec(location, "UPDATE zvsam_records_1 SET record = record || ''"))

		before, err := openStored(t, location, "BULK", store.Options{}).Survey(t.Context())
		require.NoError(t, err)
		var reports [][2]uint64
		require.NoError(t, c.Compact(store.WithProgress(t.Context(), func(done, total uint64) { reports = append(reports, [2]uint64{done, total}) })))
		after, err := openStored(t, location, "BULK", store.Options{Snapshot: true}).Survey(t.Context())
		require.NoError(t, err)

		require.Less(t, after[0].Bytes, before[0].Bytes*7/10, shape)
		for i := range 3 {
			require.EqualValues(t, i, before[i].Index)
			require.InDelta(t, after[i].Bytes, before[i].Packed, float64(after[i].Bytes/10+2*pageSize), "%v, part %d", shape, i)
		}
		require.True(t, slices.IsSortedFunc(reports, func(a, b [2]uint64) int { return int(a[0]) - int(b[0]) }))
		require.Greater(t, len(reports), 3)
		require.Equal(t, [2]uint64{3 * uint64(shape.records), 3 * uint64(shape.records)}, reports[len(reports)-1])
		requireSound(t, c)
		require.NoError(t, c.Close())
	}
}

func TestCompactLetsReadersOnUntilItsEndAndCanBeGivenUp(t *testing.T) {
	forEachRoute(t, pgtest.Shared(t), func(t *testing.T, route func(string) string) {
		location := newStaff(t)
		c, reader := open(t, route(location), "STAFF", impatient), open(t, elsewhere(route(location)), "STAFF", nil)
		table := func() uint32 { return query[uint32](t, location, "SELECT 'zvsam_records_1'::regclass::oid") }
		first := table()
		during := func(do func()) context.Context {
			return store.WithProgress(t.Context(), func(_, _ uint64) { do() })
		}

		var snap *zvsam.Cluster
		require.ErrorIs(t, c.Compact(during(func() {
			if snap == nil {
				snap = snapshotOf(t, reader)
			}
		})), zvsam.ErrInUse)
		require.Equal(t, staffByTeam, recordsOf(t, snap, "TEAM"))
		require.NoError(t, snap.Close())

		ctx, cancel := context.WithCancel(t.Context())
		require.ErrorIs(t, c.Compact(store.WithProgress(ctx, func(_, _ uint64) { cancel() })), context.Canceled)
		require.Equal(t, first, table())

		require.NoError(t, reader.Compact(during(func() { require.Equal(t, staffByTeam, recordsOf(t, c, "TEAM")) })))
		require.NotEqual(t, first, table())
		require.Zero(t, countTables(t, location, "zvsam_packed%"))
		require.NoError(t, insert(c, "05BBa5"))
		require.Equal(t, append(slices.Clone(staffByTeam), "05BBa5"), recordsOf(t, reader, "TEAM"))
		require.ErrorIs(t, insert(c, "06BBa5"), zvsam.ErrDuplicateKey)
	})
}

func TestCompactKeepsWhatWasSetOnTheTables(t *testing.T) {
	location := newStaff(t)
	role, asRole := newRole(t, location)
	require.NoError(t, pgtest.Exec(location, fmt.Sprintf(`
		GRANT USAGE, CREATE ON SCHEMA %[1]s TO %[2]s;
		GRANT SELECT, UPDATE ON ALL TABLES IN SCHEMA %[1]s TO %[2]s WITH GRANT OPTION;
		GRANT SELECT ON zvsam_records_1 TO PUBLIC;
		ALTER TABLE zvsam_records_1 SET (fillfactor = 70);
		CREATE INDEX ON zvsam_records_1 (length(record));
		ALTER DEFAULT PRIVILEGES IN SCHEMA %[1]s GRANT DELETE ON TABLES TO %[2]s`, schemaOf(location), role)))
	const facts = `
		SELECT concat(relowner, reloptions, ARRAY(SELECT unnest(relacl)::text ORDER BY 1), (SELECT count(*) FROM pg_index WHERE indrelid = c.oid))
		FROM pg_class c WHERE oid = 'zvsam_records_1'::regclass`
	before := query[string](t, location, facts)
	c, guest := open(t, location, "STAFF", nil), open(t, asRole, "STAFF", nil)
	require.ErrorContains(t, guest.Compact(t.Context()), "as the tables' owner")
	for range 3 {
		require.NoError(t, c.Compact(t.Context()))
	}
	require.Equal(t, before, query[string](t, location, facts))
	snap := snapshotOf(t, guest)
	require.Equal(t, staffByTeam, recordsOf(t, snap, "TEAM"))
	require.NoError(t, snap.Close())

	for attach, detach := range map[string]string{
		"CREATE VIEW report AS SELECT key FROM zvsam_records_1": "DROP VIEW report",
		"ALTER TABLE zvsam_records_1 ENABLE ROW LEVEL SECURITY": "ALTER TABLE zvsam_records_1 DISABLE ROW LEVEL SECURITY",
		"CREATE PUBLICATION staff FOR TABLE zvsam_pointers_2":   "DROP PUBLICATION staff",
	} {
		require.NoError(t, pgtest.Exec(location, attach))
		require.ErrorContains(t, c.Compact(t.Context()), "VACUUM FULL", attach)
		require.NoError(t, pgtest.Exec(location, detach))
	}
}

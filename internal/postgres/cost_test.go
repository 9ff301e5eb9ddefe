package postgres

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/pgtest"
	"github.com/zvsam-go/engine/zvsam"
)

func TestPlansMadeForASmallClusterServeWhenItHasGrown(t *testing.T) {
	const small, large, rounds = 20, 3000, 10
	for name, team := range map[string]func(int) int{
		"distinct keys": func(n int) int { return n },
		"one key":       func(int) int { return 0 },
		"one key later": func(n int) int { return max(0, small-n) },
	} {
		t.Run(name, func(t *testing.T) {
			location := pgtest.Volume(t)
			c, err := zvsam.Create(location+"&pool_max_conns=1&application_name=planned", zvsam.Definition{
				Name: "GROWS", KeyLength: 4, RecordSize: 8, Indexes: []zvsam.Index{{Name: "TEAMS", KeyOffset: 4, KeyLength: 4}},
			}, nil)
			require.NoError(t, err)
			defer c.Close()
			teams, err := c.Via("TEAMS")
			require.NoError(t, err)
			record := func(n int) string { return fmt.Sprintf("%04d%04d", n, team(n)) }
			grow := func(from, to int) {
				var records []string
				for n := from; n < to; n++ {
					records = append(records, record(n))
				}
				require.NoError(t, insert(c, records...))
			}
			use := func(last int) { // often enough for the server to keep its plans
				for n := last - rounds; n < last; n++ {
					for view, key := range map[*zvsam.Cluster]string{c: record(n)[:4], teams: record(n)[4:]} {
						_, err := view.Get([]byte(key), nil)
						require.NoError(t, err)
						cursor := view.Cursor()
						require.True(t, cursor.Seek([]byte(key)) && cursor.Last())
						cursor.MoreDuplicates()
					}
					require.NoError(t, c.Update(func(tx *zvsam.Tx) error { return tx.Delete([]byte(record(n)[:4])) }))
					grow(n, n+1)
				}
			}
			grow(0, small)
			require.NoError(t, pgtest.Exec(location, "ALTER TABLE zvsam_records_1 SET (autovacuum_enabled = off); ALTER TABLE zvsam_pointers_2 SET (autovacuum_enabled = off)"))
			require.NoError(t, pgtest.Exec(location, "VACUUM ANALYZE zvsam_records_1, zvsam_pointers_2"))
			use(small)
			grow(small, large)
			use(large)
			require.NoError(t, c.Close())

			// A session reports what it read as it ends.
			awaitTrue(t, location, "SELECT n_tup_ins >= 3000 FROM pg_stat_user_tables WHERE relid = 'zvsam_records_1'::regclass")
			awaitTrue(t, location, "SELECT NOT EXISTS (SELECT FROM pg_stat_activity WHERE application_name = 'planned')")
			require.Less(t, query[int](t, location, `SELECT
				(SELECT sum(seq_tup_read) FROM pg_stat_user_tables WHERE schemaname = current_schema AND relname ~ '[0-9]') +
				(SELECT sum(idx_tup_read) FROM pg_stat_user_indexes WHERE schemaname = current_schema AND relname ~ '[0-9]')`), large)
		})
	}
}

func TestWritersOfDifferentRecordsMakeNoMultixact(t *testing.T) {
	location := newStaff(t)
	made := func() int {
		const sql = "SELECT mxid_age('1')" // the next one's number, less 1
		before := query[int](t, location, sql)
		c := open(t, location, "STAFF", nil)
		for _, key := range []string{"10", "20", "30"} {
			r, err := getForUpdate(c, key)
			require.NoError(t, err)
			defer func() { require.NoError(t, r.EndReq()) }()
		}
		return query[int](t, location, sql) - before
	}
	require.Zero(t, made())
	require.NoError(t, pgtest.Exec(location, "UPDATE zvsam_schema SET version = 1"))
	require.Equal(t, 2, made())
}

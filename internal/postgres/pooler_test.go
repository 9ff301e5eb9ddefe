package postgres

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/testing/pgtest"
	"github.com/zvsam-go/engine/zvsam"
)

// liveALife takes a cluster from its definition to its deletion.
func liveALife(t *testing.T, location, team string) {
	t.Helper()
	c, err := zvsam.Create(location, staff, nil)
	require.NoError(t, err)
	require.NoError(t, reload(c, "10"+team+"a1", "20"+team+"a2"))
	require.NoError(t, insert(c, "05"+team+"a5"))
	r, err := getForUpdate(c, "20")
	require.NoError(t, err)
	require.NoError(t, r.Erase())
	require.Equal(t, []string{"10" + team + "a1", "05" + team + "a5"}, recordsOf(t, c, "TEAM"))
	require.NoError(t, c.BuildIndex(t.Context(), "STAFF.TEAMS", nil))
	require.Equal(t, []string{"05" + team + "a5", "10" + team + "a1"}, recordsOf(t, c, "TEAM"))
	requireSound(t, c)
	require.NoError(t, c.Close())
	require.NoError(t, zvsam.Rename(location, "STAFF", "CREW", nil))
	require.NoError(t, zvsam.Remove(location, "CREW", nil))
}

func TestVolumesShareAPoolersSessionsAndLeaveNothingInThem(t *testing.T) {
	for _, mode := range []pgtest.PoolMode{pgtest.SessionPooling, pgtest.TransactionPooling} {
		pooler := pgtest.Shared(t).Pooler(t, mode, "default_pool_size = 3")
		var group sync.WaitGroup
		for i, parameters := range []string{
			"", "&default_query_exec_mode=cache_describe&statement_timeout=60s", "&default_query_exec_mode=exec&statement_cache_capacity=0",
			"&default_query_exec_mode=cache_statement", "&default_query_exec_mode=simple_protocol",
		} {
			location := pooler.URL(pgtest.Volume(t)) + parameters + "&pool_max_conns=1"
			group.Go(func() {
				t.Run(string(mode)+parameters, func(t *testing.T) { liveALife(t, location, fmt.Sprint("T", i)) })
			})
		}
		group.Wait()
		plain, _, _ := strings.Cut(pooler.URL(pgtest.Volume(t)), "&search_path")
		for range 3 {
			require.Empty(t, query[[]string](t, plain, `SELECT ARRAY(
				SELECT name FROM pg_settings WHERE source = 'session' AND name NOT IN ('application_name', 'transaction_isolation')
				UNION ALL SELECT statement FROM pg_prepared_statements)`))
		}
	}
}

// A standby that never comes holds the commit between its flush and its answer.
func TestCommitThatTheServerMadeBeforeItCrashedIsUnknown(t *testing.T) {
	server := pgtest.Own(t)
	forEachRoute(t, server, func(t *testing.T, route func(string) string) {
		location, err := server.NewVolume()
		require.NoError(t, err)
		c, err := zvsam.Create(route(location), staff, nil)
		require.NoError(t, err)
		defer c.Close()
		require.NoError(t, pgtest.Exec(location, "ALTER SYSTEM SET synchronous_standby_names = 'absent'"))
		server.Crash()
		require.NoError(t, server.Resume())
		require.NoError(t, pgtest.Exec(location, "ALTER SYSTEM RESET synchronous_standby_names"))

		inserted := make(chan error, 1)
		go func() { inserted <- insert(c, "10BBa1") }()
		awaitTrue(t, location, "SELECT EXISTS (SELECT FROM pg_stat_activity WHERE wait_event = 'SyncRep')")
		server.Crash()
		require.ErrorIs(t, <-inserted, zvsam.ErrCommitUnknown)
		require.NoError(t, server.Resume())
		require.Equal(t, []string{"10BBa1"}, recordsOf(t, c, "STAFF"))
	})
}

func TestOnlyTheServersOwnRefusalShowsThatACommitFailed(t *testing.T) {
	for answer, unknown := range map[pgconn.PgError]bool{
		{Severity: "FEHLER", SeverityUnlocalized: "ERROR", Code: uniqueViolation}:  false,
		{Severity: "ERROR", SeverityUnlocalized: "ERROR", Code: queryCanceled}:     false,
		{Severity: "ERROR", SeverityUnlocalized: "ERROR", Code: completionUnknown}: true,
		{Severity: "ERROR", SeverityUnlocalized: "ERROR", Code: "08006"}:           true,
		{Severity: "FATAL", SeverityUnlocalized: "FATAL", Code: "57P01"}:           true,
		{Severity: "ERROR", Code: "08P01"}:                                         true,
		{Severity: "ERROR", Code: "XX000"}:                                         true,
	} {
		require.Equal(t, unknown, errors.Is(classifyCommit(&answer), store.CommitUnknown), answer)
	}
}

package postgres

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/pgtest"
	"github.com/zvsam-go/engine/zvsam"
)

func TestLostConnectionDuringCommitIsUnknownAndNotRetried(t *testing.T) {
	for at, stored := range map[cut]string{cutBeforeServer: "10BBa1", cutAfterServer: "10CCa1"} {
		relay := newRelay(t, newStaff(t))
		c := open(t, relay.location, "STAFF", nil)
		relay.cut.Store(at)
		require.ErrorIs(t, replace(c, "10CCa1"), zvsam.ErrCommitUnknown)
		require.EqualValues(t, 1, relay.commits.Load())

		// A read for update waits until the server has settled the lost transaction.
		require.NoError(t, c.Update(func(tx *zvsam.Tx) error {
			record, err := tx.Get([]byte("10"), nil)
			require.Equal(t, stored, string(record))
			return err
		}))
		requireSound(t, c)
	}
}

func TestRoundTrips(t *testing.T) {
	relay := newRelay(t, pgtest.Volume(t))
	c, err := zvsam.Create(relay.location, zvsam.Definition{Name: "PLAIN", KeyLength: 6, RecordSize: 6}, nil)
	require.NoError(t, err)
	defer c.Close()
	// The first time, statements are prepared. The pool may add a trip of its
	// own to test a connection that has been idle.
	trips := func(do func(round int)) int64 {
		least := int64(1 << 62)
		for round := range 3 {
			before := relay.trips.Load()
			do(round)
			least = min(least, relay.trips.Load()-before)
		}
		return least
	}
	key := func(n int) []byte { return fmt.Appendf(nil, "%06d", n) }

	require.EqualValues(t, 3, trips(func(round int) {
		var records []string
		for n := range 50 {
			records = append(records, string(key(50*round+n)))
		}
		require.NoError(t, insert(c, records...))
	}), "begin, one look for free keys, commit")

	require.EqualValues(t, 4, trips(func(int) {
		require.NoError(t, c.Update(func(tx *zvsam.Tx) error {
			for n := range 2 {
				record, err := tx.Get(key(n), nil)
				require.NoError(t, err)
				require.NoError(t, tx.Replace(record))
			}
			return nil
		}))
	}), "begin, two locks, commit")

	require.EqualValues(t, 1, trips(func(int) {
		_, err := c.Get(key(7), nil)
		require.NoError(t, err)
	}))
	require.LessOrEqual(t, trips(func(int) { require.Len(t, recordsOf(t, c, "PLAIN"), 150) }), int64(4))
}

func TestPasswordInURLIsRefusedUnseen(t *testing.T) {
	for _, location := range []string{
		"postgres://user:hunter2@%s/db",
		"postgresql://:hunter2@%s/db",
		"postgres://user:1/hunter2@%s/db",
		"postgres://user:a?hunter2@%s/db",
		"postgres://user:a@hunter2@%s/db",
		"postgres://%s/db?password=hunter2",
		"postgres://%s/db?sslmode=disable&%%70assword=hunter2",
		"postgres://%s/db?sslpassword=hunter2",
		"postgres://%s/db password=hunter2",
		"postgres://%s/db?user=me;PASSWORD=hunter2",
	} {
		// Were the guard to fail, the test's own server is all that it could reach.
		_, rest, _ := strings.Cut(pgtest.Volume(t), "@")
		address, _, _ := strings.Cut(rest, "/")
		_, err := zvsam.List(fmt.Sprintf(location, address))
		require.ErrorIs(t, err, zvsam.ErrInvalid, location)
		require.ErrorContains(t, err, "PGPASSWORD")
		require.NotContains(t, err.Error(), "hunter2")
	}
}

func TestWrongPasswordIsExplainedUnseen(t *testing.T) {
	location := pgtest.Volume(t)
	t.Setenv("PGPASSWORD", "hunter2")
	_, err := zvsam.Open(location, "STAFF", nil)
	require.ErrorContains(t, err, "password authentication failed")
	require.ErrorContains(t, err, "open error 184")
	require.NotContains(t, fmt.Sprintf("%+v", err), "hunter2")
}

// The driver must find no password in a URL that passes. Nothing is connected to.
func FuzzMayHoldPassword(f *testing.F) {
	for _, seed := range []string{"u@h:1/d?sslmode=disable", "u:p@h/d", "h/d?pass%77ord=p", "h?a=b& password =p", "[::1]:5/d"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, rest string) {
		location := "postgres://" + rest
		if mayHoldPassword(location) {
			return
		}
		opts := pgconn.ParseConfigOptions{ConnStringAllowedKeys: []string{"host", "port", "user", "dbname", "database", "password", "sslmode", "a"}}
		if config, err := pgconn.ParseConfigWithOptions(location, opts); err == nil {
			require.Equal(t, pgtest.Password(), config.Password)
		}
	})
}

func TestOnlyCatalogLinksTheDriver(t *testing.T) {
	for pkg, links := range map[string]bool{"zvsam": false, "catalog": true} {
		out, err := exec.CommandContext(t.Context(), "go", "list", "-deps", "github.com/zvsam-go/engine/"+pkg).Output()
		require.NoError(t, err)
		require.Equal(t, links, strings.Contains(string(out), "jackc/pgx"), pkg)
	}
}

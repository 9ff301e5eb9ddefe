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

func TestReadBehindALockedTableHasALimit(t *testing.T) {
	forEachRoute(t, pgtest.Shared(t), func(t *testing.T, route func(string) string) {
		location := newStaff(t)
		impatient := route(location) + "&lock_timeout=30"
		c, patient := open(t, impatient, "STAFF", nil), open(t, impatient, "STAFF", &zvsam.Options{Wait: time.Minute})
		require.Equal(t, "10s", setting(t, route(location), "lock_timeout"))

		release := lockFromSQL(t, location, "LOCK zvsam_records_1, zvsam_clusters")
		_, getting := c.Get([]byte("10"), nil)
		_, counting := c.Stats()
		_, opening := zvsam.Open(impatient, "STAFF", nil)
		for _, err := range []error{getting, counting, opening, c.Scan(nil, nil)} {
			require.ErrorIs(t, err, zvsam.ErrHeld)
		}
		time.AfterFunc(100*time.Millisecond, release)
		require.Len(t, recordsOf(t, patient, "TEAM"), 3)
	})
}

// setting returns a parameter as the store's statements find it.
func setting(t *testing.T, location, name string) (value string) {
	t.Helper()
	require.NoError(t, volume{location}.withPool(func(ctx context.Context, p *pool) error {
		return p.read(ctx, store.ReadData, func(conn connection) error {
			return conn.scan("SELECT current_setting($1)", []any{name}, &value)
		})
	}))
	return value
}

// The server reads these back from its socket.
func TestServerWatchesForAVanishedClientWithDataUnderWayToo(t *testing.T) {
	location := pgtest.Volume(t)
	require.Equal(t, "20", setting(t, location, "tcp_keepalives_idle"))
	require.Equal(t, "50000", setting(t, location, "tcp_user_timeout"))
	require.Equal(t, "9000", setting(t, location+"&tcp_user_timeout=9000", "tcp_user_timeout"))
}

func TestStatementTimeoutEndsAWaitButNotALoad(t *testing.T) {
	const limit = 250 * time.Millisecond
	limits := fmt.Sprintf("&statement_timeout=%s&idle_in_transaction_session_timeout=%[1]s", milliseconds(limit))
	forEachRoute(t, pgtest.Shared(t), func(t *testing.T, route func(string) string) {
		location := pgtest.Volume(t)
		c, err := zvsam.Create(location, zvsam.Definition{Name: "WIDE", KeyLength: 1, RecordSize: streamBuffer, Variable: true}, nil)
		require.NoError(t, err)
		require.NoError(t, c.Close())
		c = open(t, route(location)+limits, "WIDE", nil)
		loader, err := c.Load()
		require.NoError(t, err)
		for _, record := range [][]byte{make([]byte, streamBuffer), []byte("A")} { // the first starts the COPY
			time.Sleep(limit + limit/5)
			require.NoError(t, loader.Add(record))
		}
		require.NoError(t, loader.Commit())

		lockFromSQL(t, location, "SELECT FROM zvsam_records_1 WHERE key = 'A' FOR UPDATE")
		require.NoError(t, c.Update(func(tx *zvsam.Tx) error {
			require.ErrorIs(t, tx.Delete([]byte("A")), zvsam.ErrHeld)
			return tx.Insert([]byte("B"))
		}))
		require.Len(t, recordsOf(t, c, "WIDE"), 3)
	})
}

func TestWaitsEndWithTheirContext(t *testing.T) {
	location := newStaff(t)
	c := open(t, location, "STAFF", &zvsam.Options{Wait: time.Hour})
	lockFromSQL(t, location, "LOCK zvsam_records_1")
	for name, wait := range map[string]func(context.Context) error{
		"BuildIndex": func(ctx context.Context) error { return c.BuildIndex(ctx, "STAFF.TEAMS", nil) },
		"Examine": func(ctx context.Context) error {
			_, err := c.Examine(ctx)
			return err
		},
		"Salvage": func(ctx context.Context) error {
			_, err := zvsam.Salvage(ctx, location, "STAFF", nil)
			return err
		},
	} {
		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		require.ErrorIs(t, wait(ctx), context.DeadlineExceeded, name)
		cancel()
	}
}

func TestExamineBesideReloadsAndAltersFindsNothing(t *testing.T) {
	location := newStaff(t)
	admin, examiner := open(t, location, "STAFF", nil), open(t, elsewhere(location), "STAFF", &zvsam.Options{ReadOnly: true})
	var failure error
	var group sync.WaitGroup
	defer group.Wait()
	ctx, finish := context.WithCancel(t.Context())
	group.Go(func() {
		defer finish()
		for round := 0; round < 20 && failure == nil; round++ {
			if failure = reload(admin, "10BBa1"); failure == nil && round%4 == 0 {
				failure = admin.Alter(func(def *zvsam.Definition) {
					def.Indexes = []zvsam.Index{{Name: fmt.Sprint("X", round), KeyLength: 1}, def.Indexes[0]}
				})
			}
		}
	})
	for ctx.Err() == nil {
		requireSound(t, examiner)
	}
	require.NoError(t, failure)
}

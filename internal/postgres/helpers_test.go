package postgres

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"net"
	"net/url"
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/pgtest"
	"github.com/zvsam-go/engine/zvsam"
)

func TestMain(m *testing.M) {
	if role := os.Getenv(roleVariable); role != "" {
		os.Exit(playRole(role))
	}
	pgtest.Password() // before any test reads a PG variable
	os.Exit(pgtest.Run(m))
}

// staff has records such as "10BBa1": a key, a team and a desk of its own.
var staff = zvsam.Definition{
	Name: "STAFF", KeyLength: 2, RecordSize: 6, Reusable: true,
	Indexes: []zvsam.Index{
		{Name: "STAFF.TEAMS", KeyOffset: 2, KeyLength: 2, Paths: []zvsam.Path{{Name: "TEAM"}}},
		{Name: "STAFF.DESKS", KeyOffset: 4, KeyLength: 2, Unique: true},
	},
}

// newStaff returns the URL of a new volume that holds staff.
func newStaff(t *testing.T) string {
	t.Helper()
	location := pgtest.Volume(t)
	c, err := zvsam.Create(location, staff, nil)
	require.NoError(t, err)
	require.NoError(t, insert(c, "10BBa1", "20AAa2", "30BBa3"))
	require.NoError(t, c.Close())
	return location
}

// elsewhere returns the same volume as another process sees it: with nothing
// shared but the server.
func elsewhere(location string) string { return location + "&application_name=elsewhere" }

// lockFromSQL runs statements in a transaction that lasts until release, or the test's end.
func lockFromSQL(t *testing.T, location, sql string) (release func()) {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), location)
	require.NoError(t, err)
	release = sync.OnceFunc(func() { _ = conn.Close(context.Background()) })
	t.Cleanup(release)
	_, err = conn.Exec(t.Context(), "BEGIN; "+sql)
	require.NoError(t, err)
	return release
}

// query returns the one value that a statement gives.
func query[T any](t *testing.T, location, sql string) (value T) {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), location)
	require.NoError(t, err)
	defer conn.Close(context.Background())
	require.NoError(t, conn.QueryRow(t.Context(), sql, pgx.QueryExecModeExec).Scan(&value))
	return value
}

func awaitTrue(t *testing.T, location, sql string) {
	t.Helper()
	for began := time.Now(); !query[bool](t, location, sql); time.Sleep(5 * time.Millisecond) {
		require.Less(t, time.Since(began), 20*time.Second, sql)
	}
}

const someoneWaits = "SELECT EXISTS (SELECT FROM pg_locks WHERE NOT granted)"

// forEachRoute runs a test directly and through PgBouncer in each mode. Route
// turns the URL of a volume on the server into the one to use.
func forEachRoute(t *testing.T, server *pgtest.Server, test func(t *testing.T, route func(string) string)) {
	t.Helper()
	t.Run("direct", func(t *testing.T) { test(t, func(location string) string { return location }) })
	for _, mode := range []pgtest.PoolMode{pgtest.SessionPooling, pgtest.TransactionPooling} {
		t.Run(string(mode), func(t *testing.T) { test(t, server.Pooler(t, mode).URL) })
	}
}

func reload(c *zvsam.Cluster, records ...string) error {
	loader, err := c.Reload()
	if err != nil {
		return err
	}
	defer loader.Abort()
	for _, record := range records {
		if err := loader.Add([]byte(record)); err != nil {
			return err
		}
	}
	return loader.Commit()
}

func open(t *testing.T, location, name string, opts *zvsam.Options) *zvsam.Cluster {
	t.Helper()
	c, err := zvsam.Open(location, name, opts)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, c.Close()) })
	return c
}

func insert(c *zvsam.Cluster, records ...string) error {
	return c.Update(func(tx *zvsam.Tx) error {
		for _, record := range records {
			if err := tx.Insert([]byte(record)); err != nil {
				return err
			}
		}
		return nil
	})
}

func replace(c *zvsam.Cluster, record string) error {
	return c.Update(func(tx *zvsam.Tx) error { return tx.Replace([]byte(record)) })
}

func recordsOf(t *testing.T, c *zvsam.Cluster, view string) (records []string) {
	t.Helper()
	via, err := c.Via(view)
	require.NoError(t, err)
	cursor := via.Cursor()
	for record := range cursor.From(nil) {
		records = append(records, string(record))
	}
	require.NoError(t, cursor.Err())
	return records
}

func requireSound(t *testing.T, c *zvsam.Cluster) {
	t.Helper()
	findings, err := c.Examine(t.Context())
	require.NoError(t, err)
	require.Empty(t, findings)
}

func getForUpdate(c *zvsam.Cluster, key string) (*zvsam.Request, error) {
	r := c.Request()
	r.Options, r.Key = zvsam.DIR|zvsam.UPD, []byte(key)
	_, err := r.Get()
	return r, err
}

// A cut is where a relay drops the connection that carries a COMMIT.
type cut = int32

const (
	noCut cut = iota
	cutBeforeServer
	cutAfterServer
)

// A relay stands between a client and the test's server.
type relay struct {
	location string // the volume's URL by way of the relay
	trips    atomic.Int64
	commits  atomic.Int64
	cut      atomic.Int32 // for the next COMMIT only
}

func newRelay(t *testing.T, location string) *relay {
	t.Helper()
	u, err := url.Parse(location)
	require.NoError(t, err)
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	server := u.Host
	u.Host = listener.Addr().String()
	r := &relay{location: u.String()}
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go r.serve(client, server)
		}
	}()
	return r
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

func (r *relay) serve(client net.Conn, address string) {
	defer client.Close()
	server, err := new(net.Dialer).DialContext(context.Background(), "tcp", address)
	if err != nil {
		return
	}
	// A prepared COMMIT goes by a name that the driver derives from its text.
	commit := []byte(preparedName("COMMIT") + "\x00\x00\x00")
	var asking, dropAnswer atomic.Bool
	var group sync.WaitGroup
	pass := func(from net.Conn, write writerFunc) {
		_, _ = io.Copy(write, from)
		_, _ = client.Close(), server.Close()
	}
	group.Go(func() {
		pass(client, func(p []byte) (int, error) {
			if !asking.Swap(true) {
				r.trips.Add(1)
			}
			if bytes.Contains(p, commit) {
				r.commits.Add(1)
				switch r.cut.Swap(noCut) {
				case cutBeforeServer:
					return 0, net.ErrClosed
				case cutAfterServer:
					dropAnswer.Store(true)
				}
			}
			return server.Write(p)
		})
	})
	pass(server, func(p []byte) (int, error) {
		if asking.Store(false); dropAnswer.Load() {
			return 0, net.ErrClosed
		}
		return client.Write(p)
	})
	group.Wait()
}

func preparedName(sql string) string {
	digest := sha256.Sum256([]byte(sql))
	return "stmtcache_" + hex.EncodeToString(digest[:24])
}

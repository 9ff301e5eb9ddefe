package postgres

import (
	"context"
	"errors"
	"strings"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/zvsam-go/engine/internal/store"
)

const (
	// Each transaction and each held record keeps a connection to itself.
	defaultMaxConnections = 32
	defaultConnectTimeout = 10 * time.Second
	// acquireTimeout bounds the wait for a busy pool, and for connecting.
	acquireTimeout = time.Minute
)

// A pool is the connections that all of a process's opens of one URL share.
type pool struct {
	*pgxpool.Pool
	url    string
	claims claims
	users  int // guarded by pools
}

var pools = struct {
	sync.Mutex
	byURL map[string]*pool
}{byURL: map[string]*pool{}}

func openPool(url string) (*pool, error) {
	pools.Lock()
	defer pools.Unlock()
	p := pools.byURL[url]
	if p == nil {
		config, err := poolConfig(url)
		if err != nil {
			return nil, store.Errorf(store.InvalidParameter, "%w; write the URL as postgres://user@host:port/database", err)
		}
		connections, err := pgxpool.NewWithConfig(context.Background(), config)
		if err != nil {
			return nil, store.Errorf(store.InvalidParameter, "%w", err)
		}
		p = &pool{Pool: connections, url: url}
		pools.byURL[url] = p
	}
	p.users++
	return p, nil
}

func poolConfig(url string) (*pgxpool.Config, error) {
	config, err := pgxpool.ParseConfig(url)
	if err != nil {
		return nil, err
	}
	if !strings.Contains(url, "pool_max_conns=") {
		config.MaxConns = defaultMaxConnections
	}
	conn := config.ConnConfig
	if conn.ConnectTimeout == 0 {
		conn.ConnectTimeout = defaultConnectTimeout
	}
	if conn.RuntimeParams["application_name"] == "" {
		conn.RuntimeParams["application_name"] = "zvsam"
	}
	conn.DefaultQueryExecMode = pgx.QueryExecModeCacheStatement // rows are read raw, so must be binary
	config.AfterConnect = watchForDeadClient
	return config, nil
}

// watchForDeadClient has the server drop, within a minute, the locks of a client
// whose machine vanished; systems take two hours. It leaves alone a setting
// that the server lacks or that somebody chose.
func watchForDeadClient(ctx context.Context, conn *pgx.Conn) error {
	_, err := conn.Exec(ctx, `
		SELECT set_config(s.name, wanted.value, false)
		FROM pg_settings s JOIN (VALUES
			('tcp_keepalives_idle', '20'), ('tcp_keepalives_interval', '10'), ('tcp_keepalives_count', '3')
		) AS wanted (name, value) ON wanted.name = s.name
		WHERE s.source = 'default'`)
	return err
}

func (p *pool) release() {
	pools.Lock()
	p.users--
	last := p.users == 0
	if last {
		delete(pools.byURL, p.url)
	}
	pools.Unlock()
	if last {
		p.Close()
	}
}

// acquire returns a connection on which first has succeeded. First must be safe
// to repeat: it runs again if the connection turns out to be dead, as all are
// after a restart of the server.
func (p *pool) acquire(ctx context.Context, fault *store.Fault, first func(*pgx.Conn) error) (*pgxpool.Conn, error) {
	for retried := false; ; retried = true {
		limited, cancel := context.WithTimeout(ctx, acquireTimeout)
		conn, err := p.Acquire(limited)
		cancel()
		if err != nil {
			return nil, p.unreachable(ctx, fault, err)
		}
		if err = first(conn.Conn()); err == nil {
			return conn, nil
		}
		dead := conn.Conn().IsClosed()
		giveBack(conn)
		if !dead || retried || ctx.Err() != nil {
			return nil, classify(err, fault)
		}
		p.Reset()
	}
}

func (p *pool) unreachable(ctx context.Context, fault *store.Fault, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if stat := p.Stat(); errors.Is(err, context.DeadlineExceeded) && stat.AcquiredConns() == stat.MaxConns() {
		return store.Errorf(fault, "all %d connections stayed busy with transactions and held records; end some, or raise pool_max_conns in the URL", stat.MaxConns())
	}
	cause := strings.Join(strings.Fields(err.Error()), " ") // the driver gives a line to each address tried
	return store.Errorf(fault, "%s; check the URL, that the server is running, and PGPASSWORD or ~/.pgpass", cause)
}

// giveBack rolls back any open transaction and returns the connection. If that
// fails the pool closes it, which rolls back too.
func giveBack(conn *pgxpool.Conn) {
	if pg := conn.Conn().PgConn(); !pg.IsClosed() && pg.TxStatus() != 'I' {
		_, _ = conn.Exec(context.Background(), "ROLLBACK")
	}
	conn.Release()
}

// read runs statements that change nothing.
func (p *pool) read(ctx context.Context, fault *store.Fault, do func(*pgx.Conn) error) error {
	conn, err := p.acquire(ctx, fault, do)
	if err == nil {
		giveBack(conn)
	}
	return err
}

// eachRow passes on the columns of each row in their binary form, nil for NULL.
// They are valid only during the call.
func eachRow(ctx context.Context, conn *pgx.Conn, sql string, args []any, use func(columns [][]byte)) error {
	rows, err := conn.Query(ctx, sql, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		use(rows.RawValues())
	}
	return rows.Err()
}

package postgres

import (
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/store/interrupt"
)

const (
	// Each transaction and each held record keeps a connection to itself.
	defaultMaxConnections = 32
	defaultConnectTimeout = 10 * time.Second
	// acquireTimeout bounds the wait for a busy pool, and for connecting.
	acquireTimeout = time.Minute
	// tidyTimeout bounds the round trips that nothing depends on.
	tidyTimeout = 5 * time.Second
)

// A pool is the connections that all of a process's opens of one URL share.
type pool struct {
	connections
	// Snapshots have connections of their own, so that they cannot starve writers.
	forSnapshots connections
	snapshots    chan struct{} // has an element for each of those in use

	url        string
	chosen     settings // in the URL
	searchPath atomic.Pointer[string]
	claims     claims
	users      int // guarded by pools
}

type connections struct{ *pgxpool.Pool }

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
		p = &pool{url: url, chosen: takeSettings(config.ConnConfig.RuntimeParams)}
		config.BeforeConnect, config.AfterConnect = p.chooseMode, p.setUp
		if err := p.start(config); err != nil {
			return nil, store.Errorf(store.InvalidParameter, "%w", err)
		}
		pools.byURL[url] = p
	}
	p.users++
	return p, nil
}

func (p *pool) start(config *pgxpool.Config) (err error) {
	apart := config.Copy()
	apart.MaxConns, apart.MinConns, apart.MinIdleConns = max(1, config.MaxConns/2), 0, 0
	apart.MaxConnIdleTime = min(config.MaxConnIdleTime, time.Minute)
	p.snapshots = make(chan struct{}, apart.MaxConns)
	if p.forSnapshots.Pool, err = pgxpool.NewWithConfig(context.Background(), apart); err != nil {
		return err
	}
	if p.Pool, err = pgxpool.NewWithConfig(context.Background(), config); err != nil {
		p.forSnapshots.Close()
	}
	return err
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
	return config, nil
}

// retain adds a user to a pool that has one.
func (p *pool) retain() {
	pools.Lock()
	defer pools.Unlock()
	p.users++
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
		// The driver waits for a server that is silent.
		_, _ = interrupt.Call(func() (struct{}, error) {
			p.Close()
			p.forSnapshots.Close()
			return struct{}{}, nil
		})
	}
}

// A loan is a connection that has yet to be given back.
type loan struct {
	connection
	lent *pgxpool.Conn
}

func (p connections) borrow(ctx context.Context) (*loan, error) {
	limited, cancel := context.WithTimeout(ctx, acquireTimeout)
	defer cancel()
	limited, done := interrupt.Bound(limited)
	defer done()
	lent, err := p.Acquire(limited)
	for errors.Is(err, errFoundPooler) {
		lent, err = p.Acquire(limited)
	}
	if err != nil {
		return nil, err
	}
	local, _ := lent.Conn().PgConn().CustomData()[localSettings].(settings)
	return &loan{connection{ctx, lent.Conn(), local}, lent}, nil
}

// giveBack rolls back any open transaction and returns the connection. If that
// fails the pool closes it, which rolls back too.
func (l *loan) giveBack() {
	if pg := l.driver.PgConn(); !pg.IsClosed() && pg.TxStatus() != 'I' {
		ctx, cancel := context.WithTimeout(context.Background(), tidyTimeout)
		defer cancel()
		l.ctx = ctx
		_ = l.exec("ROLLBACK")
	}
	l.lent.Release()
}

// acquire returns a connection on which first has succeeded. First must be safe
// to repeat: it runs again if the connection turns out to be dead, as all are
// after a restart of the server.
func (p connections) acquire(ctx context.Context, fault *store.Fault, first func(connection) error) (*loan, error) {
	for retried := false; ; retried = true {
		conn, err := p.borrow(ctx)
		if err != nil {
			return nil, p.unreachable(ctx, fault, err)
		}
		if err = first(conn.connection); err == nil {
			return conn, nil
		}
		dead := conn.driver.IsClosed() && !isCancellation(err)
		conn.giveBack()
		if !dead || retried {
			return nil, classify(err, fault)
		}
		p.Reset()
	}
}

func (p connections) unreachable(ctx context.Context, fault *store.Fault, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if _, classified := errors.AsType[*store.Fault](err); classified || errors.Is(err, context.Canceled) {
		return err
	}
	if stat := p.Stat(); errors.Is(err, context.DeadlineExceeded) && stat.AcquiredConns() == stat.MaxConns() {
		return store.Errorf(fault, "all %d connections stayed busy with transactions and held records; end some, or raise pool_max_conns in the URL", stat.MaxConns())
	}
	cause := strings.Join(strings.Fields(err.Error()), " ") // the driver gives a line to each address tried
	return store.Errorf(fault, "%s; check the URL, that the server is running, and PGPASSWORD or ~/.pgpass", cause)
}

// read runs statements that change nothing.
func (p connections) read(ctx context.Context, fault *store.Fault, do func(connection) error) error {
	conn, err := p.acquire(ctx, fault, do)
	if errors.Is(err, store.Held) {
		return store.Errorf(store.Held, "another session has locked a whole table, as VACUUM FULL does; try again, or allow a longer wait")
	} else if err != nil {
		return err
	}
	conn.giveBack()
	return nil
}

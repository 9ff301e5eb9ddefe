package stores

import (
	"context"
	"errors"
	"iter"

	"github.com/jackc/pgx/v5"

	_ "github.com/zvsam-go/engine/internal/postgres" // for postgres:// locations
	"github.com/zvsam-go/engine/zvsam"
)

// shared is zVSAM on a shared volume.
type shared struct{ *ZVSAM }

func openShared(config Config) (Store, error) {
	s := shared{&ZVSAM{spec: config.Data}}
	var err error
	if config.Create {
		s.Cluster, err = zvsam.Create(config.URL, definition(config), nil)
	} else {
		s.Cluster, err = zvsam.Open(config.URL, ClusterName, nil)
	}
	if err != nil {
		return nil, err
	}
	return s, nil
}

func (s shared) Warm() error { return scanToWarm(s) }

// scanToWarm fills the cache of a server, which is all that either store has.
func scanToWarm(s Store) error {
	return s.View(func(r Reader) error { return r.Scan(nil, func([]byte) bool { return true }) })
}

// plainTable is what one would write by hand to keep keys and values in
// PostgreSQL: one connection, COPY, prepared statements, and a scan that is one
// query. Unlike other stores, it is for one goroutine.
type plainTable struct {
	conn      *pgx.Conn
	keyLength int
	value     []byte
}

func openPlainTable(config Config) (Store, error) {
	ctx := context.Background()
	conn, err := pgx.Connect(ctx, config.URL)
	if err != nil {
		return nil, err
	}
	if config.Create {
		if _, err := conn.Exec(ctx, "CREATE TABLE plain (key bytea PRIMARY KEY, value bytea NOT NULL)"); err != nil {
			return nil, errors.Join(err, conn.Close(ctx))
		}
	}
	return &plainTable{conn: conn, keyLength: config.Data.KeyLength}, nil
}

func (p *plainTable) Load(records iter.Seq[[]byte]) error {
	next, stop := iter.Pull(records)
	defer stop()
	row := make([]any, 2)
	_, err := p.conn.CopyFrom(context.Background(), pgx.Identifier{"plain"}, []string{"key", "value"}, pgx.CopyFromFunc(func() ([]any, error) {
		record, ok := next()
		if !ok {
			return nil, nil
		}
		row[0], row[1] = record[:p.keyLength], record[p.keyLength:]
		return row, nil
	}))
	return err
}

func (p *plainTable) Warm() error                      { return scanToWarm(p) }
func (p *plainTable) View(fn func(Reader) error) error { return fn(p) }
func (p *plainTable) Close() error                     { return p.conn.Close(context.Background()) }

func (p *plainTable) Get(key []byte) ([]byte, error) {
	return p.queryValue("SELECT value FROM plain WHERE key = $1", key)
}

func (p *plainTable) queryValue(sql string, key []byte) ([]byte, error) {
	err := p.conn.QueryRow(context.Background(), sql, key).Scan(&p.value)
	return p.value, err
}

func (p *plainTable) Scan(from []byte, visit func([]byte) bool) error {
	rows, err := p.conn.Query(context.Background(), "SELECT value FROM plain WHERE key >= $1 ORDER BY key", append([]byte{}, from...))
	if err != nil {
		return err
	}
	for rows.Next() && visit(rows.RawValues()[0]) {
	}
	rows.Close()
	return rows.Err()
}

func (*plainTable) GetByStamp([]byte) ([]byte, error) { return nil, errors.ErrUnsupported }
func (*plainTable) ScanGroups(func([]byte)) error     { return errors.ErrUnsupported }

func (p *plainTable) Update(fn func(Writer) error) error {
	return pgx.BeginFunc(context.Background(), p.conn, func(pgx.Tx) error { return fn(plainWriter{p}) })
}

type plainWriter struct{ *plainTable }

func (w plainWriter) Get(key []byte) ([]byte, error) {
	return w.queryValue("SELECT value FROM plain WHERE key = $1 FOR UPDATE", key)
}

func (w plainWriter) Insert(record []byte) error {
	return w.write("INSERT INTO plain VALUES ($1, $2)", record)
}

func (w plainWriter) Replace(record []byte) error {
	return w.write("UPDATE plain SET value = $2 WHERE key = $1", record)
}

func (w plainWriter) write(sql string, record []byte) error {
	_, err := w.conn.Exec(context.Background(), sql, record[:w.keyLength], record[w.keyLength:])
	return err
}

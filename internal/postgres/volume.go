package postgres

import (
	"context"
	"errors"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/zvsam-go/engine/internal/store"
)

// A volume is the clusters in one schema of one database.
type volume struct{ url string }

func (v volume) withPool(do func(context.Context, *pool) error) error {
	p, err := openPool(v.url)
	if err != nil {
		return err
	}
	defer p.release()
	return do(context.Background(), p)
}

func (v volume) Create(def store.Definition, opts store.Options) (s store.Sphere, err error) {
	if def.Organization == store.LDS {
		return nil, store.Errorf(store.InvalidParameter, "a shared volume shares and locks records, and an LDS has none; define it on another volume")
	}
	err = v.withPool(func(ctx context.Context, p *pool) error {
		if err := p.read(ctx, store.OpenIO, ensureSchema); err != nil {
			return err
		}
		t, err := startSession(ctx, p, store.OpenIO, func(*pgx.Batch) {})
		if err != nil {
			return err
		}
		defer t.end()
		if err := create(t, &def); err != nil {
			return err
		}
		s, err = v.Open(def.Name, opts)
		return err
	})
	return s, err
}

var errNameTaken = store.Errorf(store.Exists, "the shared volume already has the name of the cluster, or of one of its indexes, paths or components; choose another")

func create(t *session, def *store.Definition) error {
	id, err := t.nextNumber()
	if err != nil {
		return err
	}
	tables := indexTables{}
	for _, x := range def.Indexes {
		if tables[x.ID], err = t.nextNumber(); err != nil {
			return err
		}
	}
	text, err := encodeDefinition(def, tables)
	if err != nil {
		return err
	}
	t.queue("INSERT INTO zvsam_clusters (id, name, generation, definition) VALUES ($1, $2, 1, $3)", id, def.Name, text)
	t.addNames(id, def)
	if err := t.flush(); errors.Is(err, store.DuplicateKey) {
		return errNameTaken
	} else if err != nil {
		return err
	}
	t.queue("INSERT INTO zvsam_counters (cluster_id, stripe) SELECT $1::bigint, generate_series(1, $2::bigint)", id, counterStripes)
	t.queue("INSERT INTO zvsam_ends VALUES ($1, 0)", id)
	t.queue(createRecords(id))
	for _, x := range def.Indexes {
		t.queue(createPointers(tables[x.ID], x.Unique))
	}
	return t.commit()
}

func (v volume) Open(name string, opts store.Options) (store.Sphere, error) {
	s, err := v.open(context.Background(), name, opts)
	if err != nil {
		return nil, err
	}
	if opts.Snapshot {
		fixed, err := s.Snapshot()
		_ = s.Close() // it has written nothing
		return fixed, err
	}
	s.unclaim = s.pool.claims.add(claim{cluster: s.id})
	return s, nil
}

var errOpenHere = store.Errorf(store.InUse, "this program has it open; close it first")

func (v volume) open(ctx context.Context, name string, opts store.Options) (*sphere, error) {
	p, err := openPool(v.url)
	if err != nil {
		return nil, err
	}
	var version int64
	var found *shape
	err = p.read(ctx, store.OpenIO, func(conn connection) (err error) {
		if version, err = requireSchema(conn); err != nil {
			return err
		}
		found, err = findShape(conn, name)
		return err
	})
	if err != nil {
		p.release()
		return nil, err
	}
	return newSphere(p, version, found, opts), nil
}

// with runs do on an open that leaves no trace in the counters.
func (v volume) with(ctx context.Context, name string, opts store.Options, do func(*sphere) error) error {
	opts.ReadOnly = true
	s, err := v.open(ctx, name, opts)
	if err != nil {
		return err
	}
	return errors.Join(do(s), s.Close())
}

func (v volume) Describe(name string) (def store.Definition, stats store.Stats, err error) {
	err = v.with(context.Background(), name, store.Options{}, func(s *sphere) (err error) {
		def = *s.Definition()
		stats, err = s.Stats(0)
		return err
	})
	return def, stats, err
}

// Remove cannot erase: what becomes of a dropped table's pages is the server's
// business. It reads no more of the definition than it can.
func (v volume) Remove(name string, _ bool, opts store.Options) error {
	return v.withPool(func(ctx context.Context, p *pool) error {
		err := p.read(ctx, store.OpenIO, func(conn connection) error {
			_, err := requireSchema(conn)
			return err
		})
		if err != nil {
			return err
		}
		var id int64
		var definition string
		t, err := startSession(ctx, p, store.OpenIO, func(b *pgx.Batch) {
			var locked int64
			b.Queue(liftTimeLimits)
			queueLockTimeout(b, recordWait(opts))
			b.Queue(takeByName, name).QueryRow(func(row pgx.Row) error { return orNoCluster(row.Scan(&locked, nil)) })
			b.Queue("DELETE FROM zvsam_clusters WHERE name = $1 RETURNING id, definition", name).QueryRow(func(row pgx.Row) error {
				err := orNoCluster(row.Scan(&id, &definition))
				if err == nil && id != locked { // it went while we waited, and another took its name
					return errNoCluster
				}
				return err
			})
			queueLockTimeout(b, patience(opts))
		})
		if err != nil {
			return inUse(err)
		}
		defer t.end()
		if p.claims.has(claim{cluster: id}) {
			return errOpenHere
		}
		if err := t.awaitSnapshots(id, recordWait(opts)); err != nil {
			return err
		}
		if err := t.dropRetired(id); err != nil {
			return err
		}
		for _, table := range []string{"zvsam_counters", "zvsam_ends", "zvsam_stale", "zvsam_names"} {
			t.queue("DELETE FROM "+table+" WHERE cluster_id = $1", id)
		}
		_, tables, _ := decodeDefinition(name, definition)
		t.queue("DROP TABLE IF EXISTS " + tableNames(id, tables))
		if err := t.flush(); err != nil { // apart, so that a wait that is cut off leaves no doubt
			return inUse(err)
		}
		return t.commit()
	})
}

func (v volume) Rename(from, to string, opts store.Options) error {
	return v.with(context.Background(), from, opts, func(s *sphere) error {
		if s.pool.claims.has(claim{cluster: s.id}) {
			return errOpenHere
		}
		return s.exclusively(context.Background(), func(_ *session, old *shape) (*shape, error) {
			if from == to {
				return nil, errNameTaken
			}
			def := old.def.Clone()
			def.Name = to
			if err := def.Normalize(); err != nil {
				return nil, err
			}
			return old.next(def, old.tables), nil
		})
	})
}

func (v volume) List() (names []string, err error) {
	err = v.withPool(func(ctx context.Context, p *pool) error {
		return p.read(ctx, store.OpenIO, func(conn connection) error {
			if version, err := readVersion(conn); version == 0 {
				return err
			}
			names = nil
			return conn.eachRow("SELECT name FROM zvsam_clusters", nil, func(row [][]byte) { names = append(names, string(row[0])) })
		})
	})
	slices.Sort(names) // not by the database's collation
	return names, err
}

// within is a sphere whose reads end with a context.
type within struct {
	*sphere
	ctx context.Context
}

func (w within) read(do func(connection) error) error { return w.readContext(w.ctx, do) }

// Salvage can only read until the server reports damage.
func (v volume) Salvage(ctx context.Context, name string, emit func(key, record []byte) error) (lost []store.Finding, err error) {
	err = v.with(ctx, name, store.Options{}, func(s *sphere) error {
		c := &cursor{from: within{s, ctx}, concurrent: true}
		for record, ok := c.First(); ok; record, ok = c.Next() {
			if err := ctx.Err(); err != nil {
				return err
			}
			if err := emit(c.Key(), record); err != nil {
				return err
			}
		}
		if errors.Is(c.Err(), store.Corrupt) {
			lost = append(lost, finding(recordsTable(s.id), "the remaining records cannot be read: %v", c.Err()))
			return nil
		}
		return c.Err()
	})
	return lost, err
}

func (v volume) SalvageDefinition(name string) (*store.Definition, error) {
	def, _, err := v.Describe(name)
	return &def, err
}

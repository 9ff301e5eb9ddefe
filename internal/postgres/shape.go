package postgres

import (
	"context"
	"errors"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/zvsam-go/engine/internal/store"
)

// A shape is one generation of a sphere's definition, with the statements for
// its tables. It never changes.
type shape struct {
	id, generation int64
	def            store.Definition
	tables         indexTables

	base    baseSQL
	indexes map[store.IndexID]*indexSQL
}

// orderSQL reads a view from a place ($1, and $3 for an arrival) onward, or
// back from just before it, up to $2 rows.
type orderSQL struct{ forward, backward string }

type baseSQL struct {
	orderSQL
	get, tryLock, lock, nextKey, insert, replace, erase string
}

type indexSQL struct {
	orderSQL
	raw                             orderSQL
	hasKey, hasLater, insert, erase string
}

func newShape(id, generation int64, def store.Definition, tables indexTables) *shape {
	s := &shape{id: id, generation: generation, def: def, tables: tables, indexes: map[store.IndexID]*indexSQL{}}
	sql := s.expand(0)
	records := "SELECT record, key FROM {records} "
	if def.Organization == store.KSDS {
		records = "SELECT record FROM {records} " // each holds its key, and every column slows a scan
	}
	s.base = baseSQL{
		orderSQL: orderSQL{
			sql(records + "WHERE key >= $1 ORDER BY key LIMIT $2"),
			sql(records + "WHERE key < $1 ORDER BY key DESC LIMIT $2"),
		},
		get:     sql("SELECT record FROM {records} WHERE key = $1"),
		tryLock: sql("SELECT record FROM {records} WHERE key = $1 FOR UPDATE SKIP LOCKED"),
		lock:    sql("SELECT record FROM {records} WHERE key = $1 FOR UPDATE"),
		nextKey: sql("SELECT key FROM {records} WHERE key >= $1 ORDER BY key LIMIT 1"),
		insert:  sql("INSERT INTO {records} VALUES ($1, $2)"),
		replace: sql("UPDATE {records} SET record = $2 WHERE key = $1"),
		erase:   sql("DELETE FROM {records} WHERE key = $1"),
	}
	for i, x := range def.Indexes {
		s.def.Indexes[i].Serial = uint64(tables[x.ID]) // no table's number is used twice
		s.indexes[x.ID] = newIndexSQL(s.expand(x.ID), x.Unique)
	}
	return s
}

func newIndexSQL(sql func(string) string, unique bool) *indexSQL {
	const (
		// A subquery, unlike a join, leaves the planner no way to read all the records.
		records = "SELECT key, (SELECT record FROM {records} r WHERE r.key = p.base_key), base_key, arrival FROM {pointers} p "
		lists   = "SELECT key, string_agg(base_key, ''::bytea ORDER BY arrival) FROM {pointers} "
	)
	insert := "INSERT INTO {pointers} VALUES ($1, nextval('zvsam_arrivals'), $2) ON CONFLICT (key, base_key) DO NOTHING"
	if unique {
		insert = "INSERT INTO {pointers} VALUES ($1, 0, $2)"
	}
	return &indexSQL{
		orderSQL: orderSQL{
			sql(records + "WHERE (key, arrival) >= ($1, $3) ORDER BY key, arrival LIMIT $2"),
			sql(records + "WHERE (key, arrival) < ($1, $3) ORDER BY key DESC, arrival DESC LIMIT $2"),
		},
		raw: orderSQL{
			sql(lists + "WHERE key >= $1 GROUP BY key ORDER BY key LIMIT $2"),
			sql(lists + "WHERE key < $1 GROUP BY key ORDER BY key DESC LIMIT $2"),
		},
		hasKey:   sql("SELECT 1 FROM {pointers} WHERE key = $1 ORDER BY arrival LIMIT 1"),
		hasLater: sql("SELECT 1 FROM {pointers} WHERE key = $1 AND arrival > $2 ORDER BY arrival LIMIT 1"),
		insert:   sql(insert),
		erase:    sql("DELETE FROM {pointers} WHERE key = $1 AND base_key = $2"),
	}
}

// expand returns a function that puts the names of the base's table, and of an
// index's, into a statement.
func (s *shape) expand(index store.IndexID) func(string) string {
	return strings.NewReplacer("{records}", recordsTable(s.id), "{pointers}", pointersTable(s.tables[index])).Replace
}

func (s *shape) index(id store.IndexID) (*store.Index, error) {
	if x := s.def.Index(id); x != nil {
		return x, nil
	}
	return nil, errNoIndex
}

var errNoIndex = store.Errorf(store.NotExist, "the index has been deleted")

func decodeShape(id, generation int64, name, definition string) (*shape, error) {
	def, tables, err := decodeDefinition(name, definition)
	if err != nil {
		return nil, err
	}
	return newShape(id, generation, def, tables), nil
}

var errNoCluster = store.Errorf(store.NotExist, "the shared volume has no cluster of this name")

func findShape(ctx context.Context, conn *pgx.Conn, name string) (*shape, error) {
	if err := requireSchema(ctx, conn); err != nil {
		return nil, err
	}
	var id, generation int64
	var definition string
	err := conn.QueryRow(ctx, "SELECT id, generation, definition FROM zvsam_clusters WHERE name = $1", name).Scan(&id, &generation, &definition)
	if errors.Is(err, pgx.ErrNoRows) {
		return nil, errNoCluster
	} else if err != nil {
		return nil, err
	}
	s, err := decodeShape(id, generation, name, definition)
	if err != nil {
		return nil, err
	}
	return s.loadStale(ctx, conn)
}

package postgres

import (
	"errors"
	"fmt"
	"maps"
	"slices"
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

// orderSQL reads a view from a place ($1, and $5 for an arrival) onward, or
// back from just before it, up to $2 rows. Unless $3 is 0, an index gives none if
// the cluster is past generation $3, or if it is stale and $4 is 0.
type orderSQL struct{ forward, backward string }

type baseSQL struct {
	orderSQL
	get, lock, nextKey, insert, replace, erase string
}

type indexSQL struct {
	orderSQL
	raw                                      orderSQL
	entries, hasKey, hasLater, insert, erase string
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
		unchanged = `($3::bigint = 0 OR (SELECT generation FROM zvsam_clusters WHERE id = {cluster id}) <= $3
			AND (SELECT count(*) FROM zvsam_stale WHERE cluster_id = {cluster id} AND table_id = {table id}) <= $4)`
		// A subquery, unlike a join, leaves the planner no way to read all the records.
		records = "SELECT key, (SELECT record FROM {records} r WHERE r.key = p.base_key), base_key, arrival FROM {pointers} p WHERE " + unchanged
		lists   = "SELECT key, string_agg(base_key, ''::bytea ORDER BY arrival) FROM {pointers} WHERE " + unchanged
	)
	insert := "INSERT INTO {pointers} VALUES ($1, nextval('zvsam_arrivals'), $2) ON CONFLICT (key, base_key) DO NOTHING"
	if unique {
		insert = "INSERT INTO {pointers} VALUES ($1, 0, $2)"
	}
	return &indexSQL{
		orderSQL: orderSQL{
			sql(records + " AND (key, arrival) >= ($1, $5) ORDER BY key, arrival LIMIT $2"),
			sql(records + " AND (key, arrival) < ($1, $5) ORDER BY key DESC, arrival DESC LIMIT $2"),
		},
		raw: orderSQL{
			sql(lists + " AND key >= $1 GROUP BY key ORDER BY key LIMIT $2"),
			sql(lists + " AND key < $1 GROUP BY key ORDER BY key DESC LIMIT $2"),
		},
		entries:  sql("SELECT key, base_key, arrival FROM {pointers} WHERE (key, arrival) > ($1, $2) ORDER BY key, arrival LIMIT $3"),
		hasKey:   sql("SELECT 1 FROM {pointers} WHERE key = $1 ORDER BY arrival LIMIT 1"),
		hasLater: sql("SELECT 1 FROM {pointers} WHERE key = $1 AND arrival > $2 ORDER BY arrival LIMIT 1"),
		insert:   sql(insert),
		erase:    sql("DELETE FROM {pointers} WHERE key = $1 AND base_key = $2"),
	}
}

// expand returns a function that puts the names and numbers of the base's table,
// and of an index's, into a statement.
func (s *shape) expand(index store.IndexID) func(string) string {
	return strings.NewReplacer(
		"{records}", recordsTable(s.id), "{cluster id}", fmt.Sprint(s.id),
		"{pointers}", pointersTable(s.tables[index]), "{table id}", fmt.Sprint(s.tables[index]),
	).Replace
}

// tableList has a cluster's tables in the order in which to lock them. A read
// through an index takes its two in this order too.
func tableList(cluster int64, indexes indexTables) []string {
	var names []string
	for _, table := range slices.Sorted(maps.Values(indexes)) {
		names = append(names, pointersTable(table))
	}
	return append(names, recordsTable(cluster))
}

func tableNames(cluster int64, indexes indexTables) string {
	return strings.Join(tableList(cluster, indexes), ", ")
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

func orNoCluster(err error) error {
	if errors.Is(err, pgx.ErrNoRows) {
		return errNoCluster
	}
	return err
}

func findShape(conn connection, name string) (*shape, error) {
	const row = `
		SELECT id, generation, definition, EXISTS (
			SELECT FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
			WHERE c.relname = ('zvsam_records_' || id)::name AND n.nspname = ANY (current_schemas(false)))
		FROM zvsam_clusters WHERE name = $1`
	var id, generation int64
	var definition string
	var hasTable bool
	err := conn.scan(row, []any{name}, &id, &generation, &definition, &hasTable)
	if err != nil {
		return nil, orNoCluster(err)
	}
	if !hasTable {
		return nil, store.Errorf(store.Unusable, "its table %s is not in the volume's schema; move it there, and its indexes' tables, with ALTER TABLE … SET SCHEMA, or restore it from a backup", recordsTable(id))
	}
	s, err := decodeShape(id, generation, name, definition)
	if err != nil {
		return nil, err
	}
	return s.refreshed(conn)
}

package postgres

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/zvsam-go/engine/internal/store"
)

// Compact copies each table in key order, and then puts the copies in the tables'
// places. VACUUM FULL and CLUSTER would keep readers out from start to end.
func (s *sphere) Compact(ctx context.Context) error {
	// Better to wait for snapshots now than with writers kept out and the work done.
	err := pollSnapshots(ctx, recordWait(s.opts), func() (none bool, err error) {
		err = s.readContext(ctx, func(conn connection) (err error) {
			none, err = excludeSnapshots(conn, s.id)
			return err
		})
		return none, err
	})
	if err != nil {
		return err
	}
	return s.exclusively(ctx, func(t *session, old *shape) (*shape, error) {
		tables := tableList(s.id, old.tables)
		if err := t.run(func(conn connection) error { return copyTables(conn, old, s.totals(), tables) }); err != nil {
			return nil, err
		}
		if err := t.awaitSnapshots(s.id, recordWait(s.opts)); err != nil {
			return nil, err
		}
		if err := t.dropRetired(s.id); err != nil {
			return nil, err
		}
		t.queue("DROP TABLE " + tableNames(s.id, old.tables))
		for _, table := range tables {
			t.queue("ALTER TABLE " + copyOf(table) + " RENAME TO " + table)
		}
		return old.next(old.def.Clone(), old.tables), nil
	})
}

// copyOf names a table that no other transaction ever sees.
func copyOf(table string) string { return strings.Replace(table, "zvsam_", "zvsam_packed_", 1) }

// copyTables reports progress as if each table had a row for each record.
func copyTables(conn connection, s *shape, totals *totalsSQL, tables []string) error {
	stats, err := baseStats(conn, s, totals)
	if err != nil {
		return err
	}
	for _, table := range tables {
		if err := createCopy(conn, table); err != nil {
			return err
		}
	}
	report, each := store.Progress(conn.ctx), max(stats.Records, 1)
	total := each * uint64(len(tables))
	for i, table := range tables {
		before := each * uint64(i)
		if err := fillCopy(conn, s, table, stats.DataBytes/each, func(rows uint64) { report(before+min(rows, each), total) }); err != nil {
			return err
		}
	}
	report(total, total)
	return nil
}

// describeTable gives whether a table has what a copy would lose, and its options.
const describeTable = `
	SELECT relhastriggers OR relhasrules OR relrowsecurity
			OR EXISTS (SELECT FROM pg_depend WHERE refclassid = c.tableoid AND refobjid = c.oid AND classid = 'pg_rewrite'::regclass)
			OR EXISTS (SELECT FROM pg_attribute WHERE attrelid = c.oid AND attacl IS NOT NULL)
			OR EXISTS (SELECT FROM pg_publication_tables WHERE tablename = relname AND schemaname = (SELECT nspname FROM pg_namespace WHERE oid = relnamespace)),
		concat(' WITH (' || array_to_string(reloptions, ', ') || ')',
			(SELECT ' TABLESPACE ' || quote_ident(spcname) FROM pg_tablespace WHERE oid = reltablespace))
	FROM pg_class c WHERE oid = $1::text::regclass`

// sameRights gives the statements that make the owner and the grants of table $2 those of $1.
const sameRights = `
	SELECT string_agg(statement, ';' ORDER BY step) FROM (
		SELECT 1, format('REVOKE ALL ON %s FROM %s', $2::text, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END)
		FROM pg_class, aclexplode(relacl) WHERE oid = $2::text::regclass AND grantee <> relowner
		UNION ALL
		SELECT 2, format('ALTER TABLE %s OWNER TO %s', $2::text, relowner::regrole) FROM pg_class WHERE oid = $1::text::regclass
		UNION ALL
		SELECT 3, format('GRANT %s ON %s TO %s %s', privilege_type, $2::text,
			CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END, CASE WHEN is_grantable THEN 'WITH GRANT OPTION' END)
		FROM pg_class, aclexplode(relacl) WHERE oid = $1::text::regclass AND grantee <> relowner
	) AS statements (step, statement)`

func createCopy(conn connection, table string) error {
	var attached bool
	var options, grants string
	if err := conn.scan(describeTable, []any{table}, &attached, &options); err != nil {
		return err
	}
	if attached {
		return store.Errorf(store.Unusable,
			"its table %s has a view, trigger, rule, row policy, column grant or publication, which a packed copy would lose; run VACUUM FULL on its tables instead", table)
	}
	if err := conn.exec("CREATE TABLE " + copyOf(table) + " (LIKE " + table + " INCLUDING ALL)" + options); err != nil {
		return err
	}
	if err := conn.scan(sameRights, []any{table, copyOf(table)}, &grants); err != nil {
		return err
	}
	return conn.exec(grants)
}

// fillCopy goes a batch at a time, and reports the rows so far after each.
func fillCopy(conn connection, s *shape, table string, recordSize uint64, report func(rows uint64)) error {
	after, order, arrival, size := "(key, arrival) > ($1, $2)", "key, arrival", "arrival", uint64(maxBatchRows)
	if table == recordsTable(s.id) {
		after, order, arrival, size = "key > $1", "key", "$2::bigint", min(size, 1+maxBatchBytes/(1+recordSize))
	}
	sql := fmt.Sprintf(`
		WITH copied (key, arrival) AS (INSERT INTO %s SELECT * FROM %s WHERE %s ORDER BY %s LIMIT %d RETURNING key, %s)
		SELECT key, arrival, (SELECT count(*) FROM copied) FROM copied ORDER BY key DESC, arrival DESC LIMIT 1`,
		copyOf(table), table, after, order, size, arrival)
	last := place{[]byte{}, math.MinInt64}
	for rows := uint64(0); ; {
		var more uint64
		err := conn.scan(sql, []any{last.key, last.arrival}, &last.key, &last.arrival, &more)
		if errors.Is(err, pgx.ErrNoRows) {
			return nil
		} else if err != nil {
			return err
		}
		rows += more
		report(rows)
	}
}

package postgres

import (
	"context"
	"fmt"
	"strings"

	"github.com/zvsam-go/engine/internal/store"
)

// maxFindings bounds what one check reports.
const maxFindings = 100

func finding(table, format string, args ...any) store.Finding {
	return store.Finding{Component: strings.Trim(table, `"`), Block: -1, Problem: fmt.Sprintf(format, args...)}
}

// Examine checks what the server cannot know to check: the records against the
// definition, the counters and the indexes. It reads one snapshot, so writers
// need not wait.
func (s *sphere) Examine(ctx context.Context) ([]store.Finding, error) { return examine(ctx, s) }

func examine(ctx context.Context, from wholeSource) ([]store.Finding, error) {
	var e examiner
	err := from.readWhole(ctx, func(conn connection, s *shape) error {
		e = examiner{conn: conn, shape: s}
		e.checkBase()
		for i := range s.def.Indexes {
			e.checkIndex(&s.def.Indexes[i])
		}
		return e.err
	})
	return e.findings, err
}

type examiner struct {
	conn     connection
	shape    *shape
	findings []store.Finding
	err      error
}

// report makes a finding of each row of a query, whose one column is a key.
func (e *examiner) report(index store.IndexID, problem, sql string, args ...any) {
	if e.err != nil {
		return
	}
	table := recordsTable(e.shape.id)
	if index != 0 {
		table = pointersTable(e.shape.tables[index])
	}
	e.err = e.conn.eachRow(e.shape.expand(index)(fmt.Sprint(sql, " ORDER BY 1 LIMIT ", maxFindings)), args, func(row [][]byte) {
		if row[0] == nil {
			e.findings = append(e.findings, finding(table, "%s", problem))
		} else {
			e.findings = append(e.findings, finding(table, "record X'%X' %s", row[0], problem))
		}
	})
}

func (e *examiner) checkBase() {
	def := &e.shape.def
	shortest := def.KeyOffset + def.KeyLength
	if !def.Variable {
		shortest = def.RecordSize
	}
	e.report(0, "has a length that the definition rules out",
		"SELECT key FROM {records} WHERE length(record) NOT BETWEEN $1 AND $2", shortest, def.RecordSize)
	if def.Organization == store.KSDS {
		e.report(0, "does not hold the key that it is stored under",
			"SELECT key FROM {records} WHERE key <> substring(record, $1::int + 1, $2::int)", def.KeyOffset, def.KeyLength)
	} else {
		e.report(0, "is stored under a key that is no address", "SELECT key FROM {records} WHERE length(key) <> $1", store.AddressLength)
	}
	if def.Organization == store.ESDS {
		e.report(0, "lies beyond the end that zvsam_ends records", `
			SELECT key FROM {records}
			WHERE key >= coalesce((SELECT decode(lpad(to_hex(min(next_address)), 16, '0'), 'hex') FROM zvsam_ends WHERE cluster_id = $1), '')`, e.shape.id)
	}
	e.report(0, "the counts of records and bytes in zvsam_counters are not those of the table", `
		SELECT NULL::bytea
		FROM (SELECT count(*) AS records, coalesce(sum(length(record)), 0) AS data_bytes FROM {records}) actual,
			(SELECT array_agg(stripe ORDER BY stripe) AS stripes, sum(records) AS records, sum(data_bytes) AS data_bytes
				FROM zvsam_counters WHERE cluster_id = $1) counted
		WHERE stripes IS DISTINCT FROM ARRAY(SELECT generate_series(1, $2::bigint))
			OR actual.records <> counted.records OR actual.data_bytes <> counted.data_bytes`, e.shape.id, counterStripes)
}

func (e *examiner) checkIndex(x *store.Index) {
	if !x.Built || x.Stale {
		return
	}
	e.report(x.ID, "is missing from index "+x.Name+"; rebuild it with BLDINDEX", `
		SELECT base_key FROM `+keyedRecords+`
		WHERE key IS NOT NULL AND NOT EXISTS (SELECT 1 FROM {pointers} p WHERE p.key = k.key AND p.base_key = k.base_key)`, x.KeyOffset, x.KeyLength)
	e.report(x.ID, "is gone, or lacks the key under which index "+x.Name+" points at it; rebuild the index with BLDINDEX", `
		SELECT base_key FROM {pointers} p
		WHERE NOT EXISTS (SELECT 1 FROM `+keyedRecords+` WHERE p.key = k.key AND p.base_key = k.base_key)`, x.KeyOffset, x.KeyLength)
}

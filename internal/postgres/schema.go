package postgres

import (
	"errors"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/zvsam-go/engine/internal/store"
)

// schemaVersion covers the tables and the JSON of a definition. Version 2 adds
// laps (see lapLength), and has another way to lock a cluster (see lockMode). A
// volume keeps the version that it was made with.
const schemaVersion = 2

// volumeTables are those of a volume, in the first schema of the search path. Each
// cluster and each index adds a table named by a number from zvsam_numbers, so
// that no name of a user's is ever part of a statement.
const volumeTables = `
	CREATE TABLE IF NOT EXISTS zvsam_schema (version bigint PRIMARY KEY);
	CREATE SEQUENCE IF NOT EXISTS zvsam_numbers;
	CREATE SEQUENCE IF NOT EXISTS zvsam_arrivals;
	CREATE TABLE IF NOT EXISTS zvsam_clusters (
		id         bigint PRIMARY KEY,
		name       text NOT NULL UNIQUE,
		generation bigint NOT NULL,
		definition text NOT NULL,
		created    timestamptz NOT NULL DEFAULT now());
	CREATE TABLE IF NOT EXISTS zvsam_counters (
		cluster_id bigint,
		stripe     bigint,
		records    bigint NOT NULL DEFAULT 0,
		data_bytes bigint NOT NULL DEFAULT 0,
		inserts    bigint NOT NULL DEFAULT 0,
		updates    bigint NOT NULL DEFAULT 0,
		deletes    bigint NOT NULL DEFAULT 0,
		retrievals bigint NOT NULL DEFAULT 0,
		closed     timestamptz,
		lap        bigint NOT NULL DEFAULT 0,
		age        bigint NOT NULL DEFAULT 0,
		PRIMARY KEY (cluster_id, stripe, lap));
	CREATE TABLE IF NOT EXISTS zvsam_ends (
		cluster_id   bigint,
		next_address bigint NOT NULL,
		lap          bigint NOT NULL DEFAULT 0,
		age          bigint NOT NULL DEFAULT 0,
		PRIMARY KEY (cluster_id, lap));
	CREATE TABLE IF NOT EXISTS zvsam_stale (cluster_id bigint, table_id bigint, PRIMARY KEY (cluster_id, table_id));
	CREATE TABLE IF NOT EXISTS zvsam_names (name text PRIMARY KEY, cluster_id bigint NOT NULL)`

func recordsTable(id int64) string {
	return pgx.Identifier{fmt.Sprint("zvsam_records_", id)}.Sanitize()
}
func pointersTable(id int64) string {
	return pgx.Identifier{fmt.Sprint("zvsam_pointers_", id)}.Sanitize()
}

func createRecords(id int64) string {
	return "CREATE TABLE " + recordsTable(id) + " (key bytea PRIMARY KEY, record bytea NOT NULL)"
}

// createPointers makes an index's table. Arrival orders the pointers that share
// a key: negative from a load or a build, later from zvsam_arrivals. In a unique
// index it is always 0, so the primary key refuses a second pointer.
func createPointers(id int64, unique bool) string {
	constraints := "PRIMARY KEY (key, arrival)"
	if !unique {
		constraints += ", UNIQUE (key, base_key)" // an erase finds its pointer in any number
	}
	return "CREATE TABLE " + pointersTable(id) + " (key bytea, arrival bigint, base_key bytea NOT NULL, " + constraints + ")"
}

// firstBulkArrival leaves room below zero for all the pointers of a load.
const firstBulkArrival = -1 << 62

// readVersion returns the volume's schema version, or 0 if it has no tables yet.
// It refuses a newer one.
func readVersion(conn connection) (version int64, err error) {
	err = conn.scan("SELECT version FROM zvsam_schema ORDER BY version DESC LIMIT 1", nil, &version)
	if refusal(err) == undefinedTable || errors.Is(err, pgx.ErrNoRows) {
		return 0, nil
	}
	if err == nil && version > schemaVersion {
		return 0, store.Errorf(store.Unusable, "the shared volume has schema version %d, and this release knows up to %d; use a newer release", version, schemaVersion)
	}
	return version, err
}

// ensureSchema is safe to repeat.
func ensureSchema(conn connection) error {
	if version, err := readVersion(conn); version > 0 || err != nil {
		return err
	}
	var b pgx.Batch
	b.Queue(beginStatement)
	if err := conn.send(&b); err != nil {
		return err
	}
	err := conn.exec(fmt.Sprintf("%s; INSERT INTO zvsam_schema SELECT %d WHERE NOT EXISTS (SELECT FROM zvsam_schema); COMMIT", volumeTables, schemaVersion))
	// Those codes mean that another process made the tables meanwhile.
	if err != nil && !slices.Contains([]string{uniqueViolation, duplicateTable, duplicateObject}, refusal(err)) {
		return fmt.Errorf("making the volume's tables, which needs the CREATE privilege on its schema: %w", err)
	}
	return nil
}

// requireSchema takes a volume without tables for one without clusters.
func requireSchema(conn connection) (version int64, err error) {
	version, err = readVersion(conn)
	if version == 0 && err == nil {
		return 0, errNoCluster
	}
	return version, err
}

package postgres

import (
	"context"
	"encoding/binary"
	"time"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/store/interrupt"
)

// Truncating and dropping give a table's space back, and cannot be done beside a
// snapshot. Here is what work that has the cluster's exclusive lock does about that.

// excludeSnapshots reports whether the cluster has no snapshot. If so, none can
// start until the transaction ends.
func excludeSnapshots(conn connection, cluster int64) (none bool, err error) {
	err = conn.scan(takeMark, []any{cluster}, &none)
	return none, err
}

func (t *session) excludeSnapshots(cluster int64) (none bool, err error) {
	err = t.run(func(conn connection) (err error) {
		none, err = excludeSnapshots(conn, cluster)
		return err
	})
	return none, err
}

var errSnapshotOpen = store.Errorf(store.InUse,
	"a snapshot, a backup or EXAMINE is reading it, and PostgreSQL cannot drop its tables meanwhile; try again when that ends, or allow a longer wait")

// pollSnapshots tries until there is no snapshot.
func pollSnapshots(ctx context.Context, wait time.Duration, try func() (none bool, err error)) error {
	for began := time.Now(); ; time.Sleep(markPause) {
		switch none, err := try(); {
		case none || err != nil:
			return err
		case ctx.Err() != nil:
			return ctx.Err()
		case time.Since(began) >= wait:
			return errSnapshotOpen
		}
		if err := interrupt.Overdue(began); err != nil {
			return err
		}
	}
}

// awaitSnapshots is excludeSnapshots for work that has no other way.
func (t *session) awaitSnapshots(cluster int64, wait time.Duration) error {
	if t.err != nil {
		return t.err
	}
	return pollSnapshots(t.conn.ctx, wait, func() (bool, error) { return t.excludeSnapshots(cluster) })
}

// empty queues the removal of all a cluster's rows, in a way that leaves them to any snapshot.
func (t *session) empty(s *shape) error {
	none, err := t.excludeSnapshots(s.id)
	if err != nil {
		return err
	}
	if none {
		t.queue("TRUNCATE " + tableNames(s.id, s.tables))
		return nil
	}
	t.queue(planForWholeTables)
	for _, table := range tableList(s.id, s.tables) {
		t.queue("DELETE FROM " + table)
	}
	return nil
}

// retire lists the table of an index that has been removed, for dropRetired. The
// list is in zvsam_stale under the negative of the cluster's id, where earlier
// releases do not look.
func (t *session) retire(cluster, table int64) {
	t.queue(listTable, -cluster, table)
}

func retiredTables(conn connection, cluster int64) (tables []string, err error) {
	err = conn.eachRow("SELECT table_id FROM zvsam_stale WHERE cluster_id = $1 ORDER BY table_id", []any{-cluster}, func(row [][]byte) {
		tables = append(tables, pointersTable(int64(binary.BigEndian.Uint64(row[0]))))
	})
	return tables, err
}

// dropRetired queues the drop of a cluster's retired tables, unless it has a snapshot.
func (t *session) dropRetired(cluster int64) error {
	if err := t.flush(); err != nil {
		return err
	}
	var tables []string
	err := t.run(func(conn connection) (err error) {
		tables, err = retiredTables(conn, cluster)
		return err
	})
	if len(tables) == 0 || err != nil {
		return err
	}
	if none, err := t.excludeSnapshots(cluster); !none {
		return err
	}
	for _, table := range tables {
		t.queue("DROP TABLE IF EXISTS " + table)
	}
	t.queue(unlistTables, -cluster)
	return nil
}

package postgres

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/zvsam-go/engine/internal/store/interrupt"
)

// A connection is one of a pool's, lent for a piece of work. Each method is one
// wait for the server, which ends with the work's context or at a signal.
type connection struct {
	ctx    context.Context
	driver *pgx.Conn
	// local is what each transaction has to set for itself, behind a pooler. It
	// is nil where the session has the settings.
	local settings
}

// lacksSettings reports whether the next statement begins a transaction that has to set them.
func (c connection) lacksSettings() bool {
	return c.local != nil && c.driver.PgConn().TxStatus() == 'I'
}

// exec runs statements that have no arguments and no rows, as they stand.
func (c connection) exec(sql string) error {
	ctx, done := interrupt.Bound(c.ctx)
	defer done()
	return c.driver.PgConn().Exec(ctx, sql).Close()
}

const beginStatement = "BEGIN ISOLATION LEVEL READ COMMITTED"

// send runs a batch in one round trip. Outside a transaction it is one of its
// own, unless it starts with beginStatement.
func (c connection) send(b *pgx.Batch) error {
	if c.lacksSettings() {
		at := 0
		if b.QueuedQueries[0].SQL == beginStatement {
			at = 1
		}
		set := c.local.statement(forTransaction)
		b.QueuedQueries = slices.Insert(b.QueuedQueries, at, &pgx.QueuedQuery{SQL: set.sql, Arguments: set.args})
	}
	ctx, done := interrupt.Bound(c.ctx)
	defer done()
	return c.driver.SendBatch(ctx, b).Close()
}

// scan reads the first row of a query, or fails with pgx.ErrNoRows.
func (c connection) scan(sql string, args []any, into ...any) error {
	var b pgx.Batch
	b.Queue(sql, args...).QueryRow(func(row pgx.Row) error { return row.Scan(into...) })
	return c.send(&b)
}

// eachRow passes on the columns of each row in their binary form, nil for NULL.
// They are valid only during the call.
func (c connection) eachRow(sql string, args []any, use func(columns [][]byte)) error {
	ctx, done := interrupt.Bound(c.ctx)
	defer done()
	switch {
	case c.lacksSettings():
		return runUnprepared(ctx, c.driver, c.local.statement(forTransaction), statement{sql, args, use})
	case c.local != nil:
		return runUnprepared(ctx, c.driver, statement{sql, args, use})
	}
	rows, err := c.driver.Query(ctx, sql, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		use(rows.RawValues())
	}
	return rows.Err()
}

// A statement is for runUnprepared.
type statement struct {
	sql  string
	args []any
	use  func(columns [][]byte) // nil to drop the rows
}

// runUnprepared runs statements in one round trip, with binary rows, and leaves
// nothing in the session. The driver would first have the server describe them,
// outside the transaction and so without its settings.
func runUnprepared(ctx context.Context, conn *pgx.Conn, statements ...statement) error {
	var b pgconn.Batch
	allBinary := []int16{pgx.BinaryFormatCode}
	for _, s := range statements {
		values, types := make([][]byte, len(s.args)), make([]uint32, len(s.args))
		for i, arg := range s.args {
			switch arg := arg.(type) {
			case []byte:
				values[i], types[i] = arg, pgtype.ByteaOID
			case string:
				values[i], types[i] = append([]byte{}, arg...), pgtype.TextOID
			case int:
				values[i], types[i] = binary.BigEndian.AppendUint64(nil, uint64(arg)), pgtype.Int8OID
			case int64:
				values[i], types[i] = binary.BigEndian.AppendUint64(nil, uint64(arg)), pgtype.Int8OID
			default:
				return fmt.Errorf("cannot send a %T", arg)
			}
		}
		b.ExecParams(s.sql, values, types, allBinary, allBinary)
	}
	results := conn.PgConn().ExecBatch(ctx, &b)
	for i := 0; results.NextResult(); i++ {
		rows := results.ResultReader()
		for use := statements[i].use; use != nil && rows.NextRow(); {
			use(rows.Values())
		}
		if _, err := rows.Close(); err != nil {
			_ = results.Close() // it has the same error
			return err
		}
	}
	return results.Close()
}

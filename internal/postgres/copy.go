package postgres

import (
	"bytes"
	"encoding/binary"
	"io"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/store/interrupt"
)

// A binary COPY is a header (the signature, no flags, no extension), rows, and a
// trailer. Each row is a 2-byte count of fields, each a 4-byte length and bytes.
const (
	copyHeader  = "PGCOPY\n\xff\r\n\x00" + "\x00\x00\x00\x00" + "\x00\x00\x00\x00"
	copyTrailer = "\xff\xff"
)

func appendRow(rows []byte, fields ...[]byte) []byte {
	rows = binary.BigEndian.AppendUint16(rows, uint16(len(fields)))
	for _, field := range fields {
		rows = append(binary.BigEndian.AppendUint32(rows, uint32(len(field))), field...)
	}
	return rows
}

// appendPointer appends the row of the nth pointer of a load.
func appendPointer(rows []byte, x *store.Index, alternate, primary []byte, n int64) []byte {
	var arrival [8]byte
	if !x.Unique {
		binary.BigEndian.PutUint64(arrival[:], uint64(firstBulkArrival+n))
	}
	return appendRow(rows, alternate, arrival[:], primary)
}

func (t *session) copyRows(table string, rows io.Reader) error {
	return t.run(func(conn connection) error {
		all := io.MultiReader(bytes.NewBufferString(copyHeader), rows, bytes.NewBufferString(copyTrailer))
		ctx, done := interrupt.Bound(conn.ctx)
		defer done()
		_, err := conn.driver.PgConn().CopyFrom(ctx, all, "COPY "+table+" FROM STDIN WITH BINARY")
		return err
	})
}

// streamBuffer is about what the driver sends in one message.
const streamBuffer = 60 << 10

// A copyStream feeds one long COPY, which the server takes faster than many
// short ones. From a write until the next pause, the session is the stream's.
type copyStream struct {
	session *session
	table   string
	rows    []byte // not yet written
	pipe    *io.PipeWriter
	done    chan error // nil while paused
}

// spill writes the rows once there are enough.
func (c *copyStream) spill() error {
	if len(c.rows) < streamBuffer {
		return nil
	}
	if c.write() != nil {
		return c.finish(nil)
	}
	return nil
}

func (c *copyStream) write() error {
	if c.done == nil {
		reader, writer := io.Pipe()
		done := make(chan error, 1)
		c.pipe, c.done = writer, done
		go func() {
			done <- c.session.copyRows(c.table, reader)
			_ = reader.Close() // fails the writes after an error
		}()
	}
	_, err := c.pipe.Write(c.rows)
	c.rows = c.rows[:0]
	return err
}

// pause sends all the rows and gives the session back.
func (c *copyStream) pause() error {
	if len(c.rows) > 0 {
		_ = c.write() // finish returns the cause
	}
	return c.finish(nil)
}

// finish ends any COPY, and with a cause makes it fail.
func (c *copyStream) finish(cause error) error {
	if c.done == nil {
		return c.session.err
	}
	_ = c.pipe.CloseWithError(cause) // never fails
	err := <-c.done
	c.done = nil
	return err
}

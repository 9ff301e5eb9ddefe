package rls

import (
	"bytes"
	"context"
	"encoding/binary"

	"github.com/jackc/pgx/v5"

	"github.com/zvsam-go/engine/internal/store"
)

// copyHeader starts a binary COPY: the signature, no flags and no extension.
// Each row is a 2-byte count of fields, each a 4-byte length and the bytes.
const copyHeader = "PGCOPY\n\xff\r\n\x00" + "\x00\x00\x00\x00" + "\x00\x00\x00\x00"

// A copier collects rows for one table, while those before them are being sent.
type copier struct {
	table            string
	filling, sending []byte
}

// add appends a row and returns the bytes that it takes.
func (c *copier) add(fields ...[]byte) int {
	before := len(c.filling)
	if before == 0 {
		c.filling = append(c.filling, copyHeader...)
	}
	c.filling = binary.BigEndian.AppendUint16(c.filling, uint16(len(fields)))
	for _, field := range fields {
		c.filling = append(binary.BigEndian.AppendUint32(c.filling, uint32(len(field))), field...)
	}
	return len(c.filling) - before
}

// addPointer adds the nth pointer of a load to an index's table.
func (c *copier) addPointer(x *store.Index, alternate, primary []byte, n int64) int {
	var arrival [8]byte
	if !x.Unique {
		binary.BigEndian.PutUint64(arrival[:], uint64(firstBulkArrival+n))
	}
	return c.add(alternate, arrival[:], primary)
}

func (c *copier) swap() { c.filling, c.sending = c.sending[:0], c.filling }

func (c *copier) send(ctx context.Context, conn *pgx.Conn) error {
	if len(c.sending) == 0 {
		return nil
	}
	c.sending = append(c.sending, 0xff, 0xff) // a count of -1 ends the rows
	_, err := conn.PgConn().CopyFrom(ctx, bytes.NewReader(c.sending), "COPY "+c.table+" FROM STDIN WITH BINARY")
	return err
}

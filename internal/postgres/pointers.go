package postgres

import (
	"bytes"
	"context"
	"encoding/binary"
	"math"

	"github.com/zvsam-go/engine/internal/store"
)

// pointersPerFetch keeps a batch of the longest keys to about maxBatchBytes.
const pointersPerFetch = maxBatchBytes / (2 * (store.MaxKeyLength + 1))

func (s *sphere) Pointers(ctx context.Context, index store.IndexID, visit func(alternate, primary []byte) error) error {
	if err := s.refresh(ctx); err != nil {
		return err
	}
	return pointers(ctx, within{s, ctx}, index, visit)
}

// pointers holds no connection while it visits, so visit may read too.
func pointers(ctx context.Context, from source, index store.IndexID, visit func(alternate, primary []byte) error) error {
	sql := from.shape().indexes[index]
	if sql == nil {
		return errNoIndex
	}
	var b batch
	for after := (place{[]byte{}, math.MinInt64}); ctx.Err() == nil; {
		err := from.read(func(conn connection) error {
			b.rows, b.arena = b.rows[:0], b.arena[:0]
			return conn.eachRow(sql.entries, []any{after.key, after.arrival, pointersPerFetch}, func(columns [][]byte) {
				b.rows = append(b.rows, row{key: b.keep(columns[0]), primary: b.keep(columns[1]), arrival: int64(binary.BigEndian.Uint64(columns[2]))})
			})
		})
		if err != nil {
			return err
		}
		for _, r := range b.rows {
			if err := visit(b.field(r.key), b.field(r.primary)); err != nil {
				return err
			}
		}
		if len(b.rows) < pointersPerFetch {
			return nil
		}
		after = b.place(len(b.rows) - 1)
		after.key = bytes.Clone(after.key)
	}
	return ctx.Err()
}

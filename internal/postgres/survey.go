package postgres

import (
	"context"
	"math"

	"github.com/zvsam-go/engine/internal/store"
)

// How PostgreSQL lays rows out, in bytes, as it is usually built.
const (
	pageSize      = 8192
	pageRoom      = pageSize - 24
	linePointer   = 4
	rowHeader     = 24
	entryHeader   = 8
	leafFill      = 0.9          // of a b-tree that was filled in order
	freeSpaceMap  = 3 * pageSize // at its smallest
	longestInline = 2000         // a longer record, once compressed, is stored apart in chunks
	chunkSize     = 1996
	chunkHeader   = rowHeader + 12
	chunkPointer  = 18
)

func (s *sphere) Survey(ctx context.Context) ([]store.Usage, error) { return survey(ctx, s) }

// survey counts the tables of removed indexes with the base, since Compact drops them.
func survey(ctx context.Context, from wholeSource) (usage []store.Usage, err error) {
	err = from.readWhole(ctx, func(conn connection, s *shape) error {
		base, err := surveyBase(conn, s)
		if err != nil {
			return err
		}
		usage = []store.Usage{base}
		for i := range s.def.Indexes {
			index, err := surveyIndex(conn, s, &s.def.Indexes[i])
			if err != nil {
				return err
			}
			usage = append(usage, index)
		}
		return nil
	})
	return usage, err
}

// surveyBase goes by the records' sizes as stored, so it allows for compression.
func surveyBase(conn connection, s *shape) (store.Usage, error) {
	var rows, inline, chunks, apart float64
	err := conn.scan(s.expand(0)(`
		SELECT count(*)::float8,
			coalesce(sum((key + CASE WHEN record > $1::int THEN $2::int ELSE record END + 7) / 8 * 8), 0)::float8,
			coalesce(sum((record - 1) / $3::int + 1) FILTER (WHERE record > $1::int), 0)::float8,
			coalesce(sum(record) FILTER (WHERE record > $1::int), 0)::float8
		FROM (SELECT pg_column_size(key) AS key, pg_column_size(record) AS record FROM {records}) sizes`),
		[]any{longestInline, chunkPointer, chunkSize}, &rows, &inline, &chunks, &apart)
	if err != nil {
		return store.Usage{}, err
	}
	packed := heapBytes(rows, inline+rows*rowHeader) + treeBytes(rows, stored(s.def.PrimaryKeyLength())) +
		heapBytes(chunks, apart+chunks*chunkHeader) + treeBytes(chunks, 8)
	base, err := usageOf(conn, recordsTable(s.id), packed)
	if err != nil {
		return base, err
	}
	retired, err := retiredTables(conn, s.id)
	if err != nil {
		return base, err
	}
	for _, table := range retired {
		unused, err := usageOf(conn, table, 0)
		if err != nil {
			return base, err
		}
		base.Bytes += unused.Bytes
	}
	return base, nil
}

func surveyIndex(conn connection, s *shape, x *store.Index) (store.Usage, error) {
	var rows float64
	if err := conn.scan(s.expand(x.ID)("SELECT count(*)::float8 FROM {pointers}"), nil, &rows); err != nil {
		return store.Usage{}, err
	}
	key, primary := stored(x.KeyLength), stored(s.def.PrimaryKeyLength())
	packed := heapBytes(rows, rows*(rowHeader+aligned(key)+8+aligned(primary))) + treeBytes(rows, aligned(key)+8) + treeBytes(0, 0)
	if !x.Unique {
		packed += treeBytes(rows, key+primary)
	}
	usage, err := usageOf(conn, pointersTable(s.tables[x.ID]), packed)
	usage.Index = x.ID
	return usage, err
}

func usageOf(conn connection, table string, packed float64) (usage store.Usage, err error) {
	err = conn.scan("SELECT coalesce(pg_total_relation_size(to_regclass($1::text)), 0)", []any{table}, &usage.Bytes)
	usage.Packed = min(usage.Bytes, uint64(packed))
	return usage, err
}

// stored returns the size of a value with its length.
func stored(length int) float64 {
	if length < 127 {
		return float64(length + 1)
	}
	return float64(length + 4)
}

func aligned(size float64) float64 { return math.Ceil(size/8) * 8 }

// heapBytes returns the size of a table whose rows come to so many bytes.
func heapBytes(rows, bytes float64) float64 {
	if rows == 0 {
		return 0
	}
	pages := math.Ceil(rows / max(1, math.Floor(pageRoom/(bytes/rows+linePointer))))
	if pages == 1 {
		return pageSize
	}
	return pages*pageSize + freeSpaceMap
}

// treeBytes returns the size of a b-tree, which has one page even when it is empty.
func treeBytes(entries, keySize float64) float64 {
	perPage := math.Floor(pageRoom * leafFill / (aligned(entryHeader+keySize) + linePointer))
	level := math.Ceil(entries / perPage)
	pages := 1 + level
	for level > 1 {
		level = math.Ceil(level / perPage)
		pages += level
	}
	return pages * pageSize
}

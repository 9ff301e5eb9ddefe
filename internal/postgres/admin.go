package postgres

import (
	"cmp"
	"context"
	"errors"
	"io"
	"maps"
	"slices"

	"github.com/zvsam-go/engine/internal/store"
)

func (s *shape) next(def store.Definition, tables indexTables) *shape {
	return newShape(s.id, s.generation+1, def, tables)
}

// exclusively runs change as a transaction that keeps every writer out, and
// stores the shape that it returns.
func (s *sphere) exclusively(ctx context.Context, change func(*session, *shape) (*shape, error)) error {
	if err := s.enter(); err != nil {
		return err
	}
	defer s.running.Done()
	t, old, err := s.lock(ctx, exclusive, recordWait(s.opts))
	if err != nil {
		return inUse(err)
	}
	defer t.end()
	next, err := change(t, old)
	if err != nil {
		return inUse(err)
	}
	return s.install(t, old, next)
}

// install commits a session that has the cluster to itself.
func (s *sphere) install(t *session, old, next *shape) error {
	text, err := encodeDefinition(&next.def, next.tables)
	if err != nil {
		return err
	}
	if err := t.flush(); err != nil {
		return inUse(err)
	}
	t.queue("UPDATE zvsam_clusters SET name = $2, generation = $3, definition = $4 WHERE id = $1", s.id, next.def.Name, next.generation, text)
	t.queue(unlistTables, s.id)
	t.recordStale(next)
	if !slices.Equal(namesOf(&old.def), namesOf(&next.def)) {
		t.queue("DELETE FROM zvsam_names WHERE cluster_id = $1", s.id)
		t.addNames(s.id, &next.def)
	}
	// Apart from the commit, so that cancelling leaves no doubt of the outcome.
	if err := t.flush(); errors.Is(err, store.DuplicateKey) {
		return errNameTaken
	} else if err != nil {
		return inUse(err)
	}
	t.conn.ctx = context.WithoutCancel(t.conn.ctx)
	defer s.commits().Add(1) // even a commit that fails may have been made
	if err := t.commit(); err != nil {
		return err
	}
	s.learn(next)
	return nil
}

func (s *sphere) Redefine(from *store.Definition, def store.Definition) error {
	return s.exclusively(context.Background(), func(t *session, old *shape) (*shape, error) {
		if !old.def.Same(from) {
			return nil, store.Redefined
		}
		empty, err := t.isEmpty(old)
		if err != nil {
			return nil, err
		}
		if err := old.def.CheckChange(&def, empty); err != nil {
			return nil, err
		}
		def, tables, unused := def.Clone(), indexTables{}, maps.Clone(old.tables)
		for i := range def.Indexes {
			x := &def.Indexes[i]
			if was := old.def.Index(x.ID); was != nil && x.SameKey(was) && old.def.KeyLength == def.KeyLength {
				x.Inherit(was)
				tables[x.ID] = old.tables[x.ID]
				delete(unused, x.ID)
				continue
			}
			if tables[x.ID], err = t.nextNumber(); err != nil {
				return nil, err
			}
			x.Built, x.Stale = empty, false
			t.queue(createPointers(tables[x.ID], x.Unique))
		}
		for _, table := range unused {
			t.retire(s.id, table)
		}
		return old.next(def, tables), t.dropRetired(s.id)
	})
}

func (s *sphere) reset() error {
	return s.exclusively(context.Background(), func(t *session, old *shape) (*shape, error) {
		def := old.def.Clone()
		for i := range def.Indexes {
			x := &def.Indexes[i]
			x.Built, x.Stale = true, false
		}
		if err := t.empty(old); err != nil {
			return nil, err
		}
		t.resetCounts(s)
		s.retrievals.Store(0)
		return old.next(def, old.tables), nil
	})
}

// keyedRecords gives each record's key in an index, which is at $1 for $2 bytes,
// or NULL if the record is too short.
const keyedRecords = `(
	SELECT key AS base_key,
		CASE WHEN length(record) >= $1::int + $2::int THEN substring(record, $1::int + 1, $2::int) END AS key
	FROM {records}) k`

// BuildIndex sorts on the server. Readers see the old pointers until it is done.
func (s *sphere) BuildIndex(ctx context.Context, index store.IndexID, skipped func(alternate, primary []byte) error) error {
	return s.exclusively(ctx, func(t *session, old *shape) (*shape, error) {
		x, err := old.index(index)
		if err != nil {
			return nil, err
		}
		sql, key := old.expand(index), []any{x.KeyOffset, x.KeyLength}
		left := "SELECT key, base_key FROM " + keyedRecords + " WHERE key IS NULL"
		t.queue(planForWholeTables)
		t.queue(sql("DELETE FROM {pointers}"))
		if x.Unique {
			t.queue(sql("INSERT INTO {pointers} SELECT DISTINCT ON (key) key, 0, base_key FROM "+keyedRecords+" WHERE key IS NOT NULL ORDER BY key, base_key"), key...)
			left = "SELECT key, base_key FROM (SELECT key, base_key, row_number() OVER (PARTITION BY key ORDER BY base_key) AS n FROM " +
				keyedRecords + ") numbered WHERE key IS NULL OR n > 1"
		} else {
			t.queue(sql("INSERT INTO {pointers} SELECT key, $3::bigint + row_number() OVER (ORDER BY key, base_key), base_key FROM "+keyedRecords+" WHERE key IS NOT NULL"),
				x.KeyOffset, x.KeyLength, int64(firstBulkArrival))
		}
		if err := t.flush(); err != nil {
			return nil, err
		}
		incomplete := false
		var refusal error
		err = t.run(func(conn connection) error {
			return conn.eachRow(sql(left+" ORDER BY key NULLS FIRST, base_key"), key, func(row [][]byte) {
				incomplete = incomplete || row[0] != nil
				if refusal == nil {
					refusal = skipped(row[0], row[1])
				}
			})
		})
		return old.built(index, incomplete), cmp.Or(err, refusal)
	})
}

func (s *shape) built(index store.IndexID, stale bool) *shape {
	def := s.def.Clone()
	x := def.Index(index)
	x.Built, x.Stale = true, stale
	return s.next(def, s.tables)
}

// RestoreIndex replaces an index's pointers by those that next gives, in order.
func (s *sphere) RestoreIndex(ctx context.Context, index store.IndexID, next func() (alternate, primary []byte, err error)) error {
	return s.exclusively(ctx, func(t *session, old *shape) (*shape, error) {
		x, err := old.index(index)
		if err != nil {
			return nil, err
		}
		sql := old.expand(index)
		t.queue(planForWholeTables)
		t.queue(sql("DELETE FROM {pointers}"))
		if err := t.flush(); err != nil {
			return nil, err
		}
		pointers, count := copyStream{session: t, table: pointersTable(old.tables[index])}, int64(0)
		for ; ; count++ {
			alternate, primary, err := next()
			if errors.Is(err, io.EOF) {
				break
			} else if err == nil {
				pointers.rows = appendPointer(pointers.rows, x, alternate, primary, count)
				err = pointers.spill()
			}
			if err != nil {
				_ = pointers.finish(errClosed) // the rows are being given up
				return nil, err
			}
		}
		if err := pointers.pause(); err != nil {
			return nil, err
		}
		var matching, keyed int64
		err = t.run(func(conn connection) error {
			return conn.scan(sql("SELECT count(p.key), count(k.key) FROM "+keyedRecords+" LEFT JOIN {pointers} p ON p.key = k.key AND p.base_key = k.base_key"),
				[]any{x.KeyOffset, x.KeyLength}, &matching, &keyed)
		})
		return old.built(index, matching != count || keyed != count), err
	})
}

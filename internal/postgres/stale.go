package postgres

import (
	"github.com/jackc/pgx/v5"

	"github.com/zvsam-go/engine/internal/store"
)

// Ordinary writes make an index stale, and they only share the cluster's lock, so
// that flag is kept apart from the definition. Within one generation it is set
// but never cleared.
const staleTables = "SELECT table_id, (SELECT generation FROM zvsam_clusters WHERE id = $1) FROM zvsam_stale WHERE cluster_id = $1"

const (
	listTable    = "INSERT INTO zvsam_stale VALUES ($1, $2) ON CONFLICT DO NOTHING"
	unlistTables = "DELETE FROM zvsam_stale WHERE cluster_id = $1"
)

// withStale returns s with more of its indexes stale, or s itself if none is.
func (s *shape) withStale(stale func(*store.Index) bool) *shape {
	result := s
	for i := range s.def.Indexes {
		if x := &s.def.Indexes[i]; !x.Stale && stale(x) {
			if result == s {
				result = new(*s)
				result.def = s.def.Clone()
			}
			result.def.Indexes[i].Stale = true
		}
	}
	return result
}

// queueStale queues what marks the stale indexes of a shape, unless a later
// generation has taken its place meanwhile.
func queueStale(b *pgx.Batch, current **shape) {
	b.Queue(staleTables, (*current).id).Query(func(rows pgx.Rows) error {
		s := *current
		var table, generation int64
		_, err := pgx.ForEachRow(rows, []any{&table, &generation}, func() error {
			s = s.withStale(func(x *store.Index) bool { return s.tables[x.ID] == table && s.generation == generation })
			return nil
		})
		*current = s
		return err
	})
}

func (s *shape) isNewerThan(old *shape) bool {
	if s == old || s.generation != old.generation {
		return s.generation > old.generation
	}
	return old.withStale(func(x *store.Index) bool { return s.def.Index(x.ID).Stale }) != old
}

func (t *session) recordStale(s *shape) {
	for _, x := range s.def.Indexes {
		if x.Stale {
			t.queue(listTable, s.id, s.tables[x.ID])
		}
	}
}

package postgres

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5"

	"github.com/zvsam-go/engine/internal/store"
)

// refresh learns what other processes have done to the definition.
func (s *sphere) refresh(ctx context.Context) error {
	return s.readContext(ctx, func(conn connection) error {
		_, err := s.refreshOn(conn)
		return err
	})
}

func (s *sphere) refreshOn(conn connection) (*shape, error) {
	current, err := s.shape().refreshed(conn)
	if err == nil {
		s.learn(current)
	}
	return current, err
}

func (s *sphere) learn(next *shape) {
	for old := s.shape(); next.isNewerThan(old) && !s.latest.CompareAndSwap(old, next); {
		old = s.shape()
	}
}

// refreshed returns the shape that the server has, which may be s itself.
func (s *shape) refreshed(conn connection) (*shape, error) {
	var b pgx.Batch
	current := s
	queueDefinition(&b, &current, "")
	queueStale(&b, &current)
	err := conn.send(&b)
	return current, err
}

// queueDefinition queues what replaces a shape by any later generation.
func queueDefinition(b *pgx.Batch, current **shape, rowLock string) {
	const row = "SELECT generation, name, CASE WHEN generation = $2 THEN '' ELSE definition END FROM zvsam_clusters WHERE id = $1"
	known := *current
	b.Queue(row+rowLock, known.id, known.generation).QueryRow(func(row pgx.Row) error {
		var generation int64
		var name, definition string
		err := row.Scan(&generation, &name, &definition)
		if errors.Is(err, pgx.ErrNoRows) {
			return store.Errorf(store.NotExist, "the cluster has been deleted from the shared volume since it was opened")
		}
		if err == nil && generation != known.generation {
			*current, err = decodeShape(known.id, generation, name, definition)
		}
		return err
	})
}

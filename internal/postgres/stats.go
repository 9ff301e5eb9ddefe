package postgres

import (
	"errors"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/zvsam-go/engine/internal/store"
)

// Stats leaves at zero what describes blocks, and an index's counts of requests.
func (s *sphere) Stats(index store.IndexID) (stats store.Stats, err error) {
	err = s.read(func(conn connection) error {
		current, err := s.refreshOn(conn)
		if err != nil {
			return err
		}
		if stats, err = baseStats(conn, current, s.totals()); err == nil && index != 0 {
			stats, err = indexStats(conn, current, index, stats)
		}
		return err
	})
	if index == 0 {
		stats.Retrievals += uint64(s.retrievals.Load())
	}
	return withComponent(stats), err
}

func withComponent(stats store.Stats) store.Stats {
	stats.Data = store.ComponentStats{Entries: stats.Records, UsedBytes: stats.DataBytes, AllocatedBytes: stats.DataBytes}
	return stats
}

var errNoEnd = store.Errorf(store.Corrupt, "its row in zvsam_ends is missing; copy the records to a new cluster")

func baseStats(conn connection, s *shape, totals *totalsSQL) (stats store.Stats, err error) {
	var closed *time.Time
	var end *uint64
	err = conn.scan(s.expand(0)(totals.read), []any{s.id},
		&stats.Records, &stats.DataBytes, &stats.Inserts, &stats.Updates, &stats.Deletes, &stats.Retrievals, &closed, &stats.Created, &stats.LowKey, &end)
	if _, unfit := errors.AsType[pgx.ScanArgError](err); unfit {
		return stats, store.Errorf(store.Corrupt, "its rows in zvsam_counters are missing or wrong (%w); copy the records to a new cluster", err)
	}
	if end != nil {
		stats.NextXRBA = *end
	} else if err == nil && s.def.Organization == store.ESDS {
		return stats, errNoEnd
	}
	if closed != nil {
		stats.Closed = *closed
	}
	stats.EverLoaded = stats.Records+stats.Deletes > 0
	return stats, err
}

func indexStats(conn connection, s *shape, index store.IndexID, base store.Stats) (store.Stats, error) {
	stats := store.Stats{Created: base.Created, Closed: base.Closed}
	x, err := s.index(index)
	if err != nil {
		return stats, err
	}
	var pointers uint64
	var b pgx.Batch
	b.Queue(liftTimeLimits)
	b.Queue(planForWholeTables)
	b.Queue(s.expand(index)("SELECT count(DISTINCT key), count(*), (SELECT key FROM {pointers} ORDER BY key LIMIT 1) FROM {pointers}")).
		QueryRow(func(row pgx.Row) error { return row.Scan(&stats.Records, &pointers, &stats.LowKey) })
	err = conn.send(&b)
	head := uint64(x.KeyLength)
	if !x.Unique {
		head += 4
	}
	stats.DataBytes = stats.Records*head + pointers*uint64(s.def.PrimaryKeyLength())
	stats.EverLoaded = pointers > 0 || x.Upgraded() && base.EverLoaded
	return stats, err
}

package postgres

import (
	"fmt"
	"math/rand/v2"
)

// A cluster's totals are its rows in zvsam_counters and zvsam_ends, which commits
// change over and over. While any snapshot is open the server keeps every version
// of a row, and a search for its key passes them all.
//
// So from schema version 2 the key ends in a lap, which goes up with every
// lapLength changes. A search backward through the index comes to the latest lap
// first, and never reaches the others. The row moves and is not copied: every
// transaction still sees one row for each stripe, and one end. Statements that
// ignore laps, as the first release's do, are therefore right, if slower.
const lapLength = 16

// counterStripes is the number of rows that a cluster's counters are spread
// over, so that commits seldom wait for each other.
const counterStripes = 32

// totalsSQL has the statements for the totals of cluster $1.
type totalsSQL struct{ count, close, lockEnd, setEnd, read string }

var (
	plainTotals = newTotalsSQL("", func(_, key string) string { return key })

	// A statement that has waited for a row checks its condition again on the new
	// version. That may be in a later lap, and would be lost to an equality.
	lappedTotals = newTotalsSQL(
		fmt.Sprintf(", age = (age + 1) %% %d, lap = lap + (age + 1) / %[1]d", lapLength),
		func(table, key string) string {
			return fmt.Sprintf("%s AND lap >= (SELECT lap FROM %s WHERE %[1]s ORDER BY lap DESC LIMIT 1)", key, table)
		})
)

// newTotalsSQL takes what every change also sets, and the condition that finds a row.
func newTotalsSQL(advance string, find func(table, key string) string) *totalsSQL {
	stripe := func(number string) string { return find("zvsam_counters", "cluster_id = $1 AND stripe = "+number) }
	end := find("zvsam_ends", "cluster_id = $1")
	return &totalsSQL{
		count: `
			UPDATE zvsam_counters SET records = records + $3, data_bytes = data_bytes + $4,
				inserts = inserts + $5, updates = updates + $6, deletes = deletes + $7, retrievals = retrievals + $8` + advance + `
			WHERE ` + stripe("$2"),
		close:   "UPDATE zvsam_counters SET retrievals = retrievals + $3, closed = now()" + advance + " WHERE " + stripe("$2"),
		lockEnd: "SELECT int8send(next_address) FROM zvsam_ends WHERE " + end + " FOR UPDATE",
		setEnd:  "UPDATE zvsam_ends SET next_address = $2" + advance + " WHERE " + end,
		read: `
			SELECT sum(records)::bigint, sum(data_bytes)::bigint, sum(inserts)::bigint, sum(updates)::bigint,
				sum(deletes)::bigint, sum(retrievals)::bigint, max(closed),
				(SELECT created FROM zvsam_clusters WHERE id = $1), (SELECT key FROM {records} ORDER BY key LIMIT 1),
				(SELECT next_address FROM zvsam_ends WHERE ` + end + ` LIMIT 1)
			FROM generate_series(1, ` + fmt.Sprint(counterStripes) + `) n,
				LATERAL (SELECT * FROM zvsam_counters WHERE ` + stripe("n") + ` LIMIT 1) stripes`,
	}
}

func (s *sphere) totals() *totalsSQL {
	if s.schemaVersion == 1 {
		return plainTotals
	}
	return lappedTotals
}

type counts struct{ records, dataBytes, inserts, updates, deletes, retrievals int64 }

func anyStripe() int { return 1 + rand.IntN(counterStripes) }

func (t *session) recordCounts(s *sphere, c counts) {
	t.queue(s.totals().count, s.id, anyStripe(), c.records, c.dataBytes, c.inserts, c.updates, c.deletes, c.retrievals)
}

func (t *session) recordClose(s *sphere, retrievals int64) {
	t.queue(s.totals().close, s.id, anyStripe(), retrievals)
}

func (t *session) recordEnd(s *sphere, nextAddress uint64) {
	t.queue(s.totals().setEnd, s.id, nextAddress)
}

func (t *session) resetCounts(s *sphere) {
	t.queue("UPDATE zvsam_counters SET records = 0, data_bytes = 0, inserts = 0, updates = 0, deletes = 0, retrievals = 0 WHERE cluster_id = $1", s.id)
	t.recordEnd(s, 0)
}

package sphere

import (
	"encoding/binary"
	"slices"

	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/engine/pending"
	"github.com/zvsam-go/engine/internal/store"
)

// totals are what a backlog's commits change besides records. Each is logged with
// them, as varints in the order of fields and then the IDs of the stale indexes.
type totals struct {
	// commit and seq number the last commit and the last write.
	commit, seq               uint64
	records, bytes            uint64
	inserts, updates, deletes uint64
	nextXRBA                  uint64
}

func (t *totals) fields() [7]*uint64 {
	return [...]*uint64{&t.seq, &t.records, &t.bytes, &t.inserts, &t.updates, &t.deletes, &t.nextXRBA}
}

func totalsOf(base *cluster.Cluster) totals {
	return totals{
		records: base.Records, bytes: base.DataBytes, nextXRBA: base.NextXRBA,
		inserts: base.Inserts, updates: base.Updates, deletes: base.Deletes,
	}
}

// giveTo sets the counters that a merge cannot know from the changes themselves.
func (t *totals) giveTo(base *cluster.Cluster) {
	base.Inserts, base.Updates, base.Deletes, base.NextXRBA = t.inserts, t.updates, t.deletes, t.nextXRBA
	base.EverLoaded = base.EverLoaded || t.inserts > 0
}

// state encodes a version's totals in buf.
func (s *version) state(buf []byte) pending.State {
	for _, field := range s.totals.fields() {
		buf = binary.AppendUvarint(buf, *field)
	}
	for i := range s.def.Indexes {
		if x := &s.def.Indexes[i]; x.Stale {
			buf = append(buf, byte(x.ID))
		}
	}
	return pending.State{Commit: s.totals.commit, Totals: buf}
}

// decodeState returns the totals, and def with the indexes that have become stale.
func decodeState(state pending.State, def *store.Definition) (totals, *store.Definition, error) {
	t, rest := totals{commit: state.Commit}, state.Totals
	for _, field := range t.fields() {
		value, n := binary.Uvarint(rest)
		if n <= 0 {
			return t, nil, store.Damaged(store.Finding{Component: def.Name, Block: -1, Problem: "the totals of its pending changes are malformed"})
		}
		*field, rest = value, rest[n:]
	}
	next := def.Clone()
	for i := range next.Indexes {
		x := &next.Indexes[i]
		x.Stale = x.Stale || slices.Contains(rest, byte(x.ID))
	}
	return t, &next, nil
}

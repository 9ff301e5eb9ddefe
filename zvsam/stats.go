package zvsam

import (
	"time"

	"github.com/zvsam-go/engine/internal/store"
)

// Stats are a cluster's counters, with their SHOWCB names.
type Stats struct {
	Records    uint64 // NLOGR
	Inserts    uint64 // NINSR; a load counts none
	Updates    uint64 // NUPDR
	Deletes    uint64 // NDELR
	Retrievals uint64 // NRETR: records read; a read-only open stores none
	DataBytes  uint64 // SDTASIZE: the sum of the record lengths
	LowKey     []byte // LOKEY; nil if there are no records

	IndexLevels int
	Created     time.Time
	Closed      time.Time // STMST: when a writer last closed the cluster
	// EverLoaded is false until the first record after Create or Reload.
	EverLoaded bool
	// Recovered is true if this open found that the last writer had not closed
	// the cluster (VSAM's open warning 118).
	Recovered bool

	Data, Index ComponentStats
	// CacheHits and CacheMisses count the data blocks that Get looked for in
	// the cache since the cluster was opened.
	CacheHits, CacheMisses uint64

	// PendingBytes is the size of the committed changes that the blocks of the
	// cluster and its indexes have yet to take in. Merges counts the times that they
	// have done so since it was opened, and Slowed is how long writers were held
	// back for that.
	PendingBytes, Merges uint64
	Slowed               time.Duration
	// SnapshotBytes is the disk space that closing the cluster's snapshots would free.
	SnapshotBytes uint64
}

// ComponentStats are the counters of a cluster's data or index component.
type ComponentStats struct {
	Entries        uint64 // records or index entries
	FreeBytes      uint64 // AVSPAC
	AllocatedBytes uint64 // HALCRBA
	UsedBytes      uint64 // ENDRBA
	Splits         uint64 // NCIS
	Extents        uint64 // NEXT
	IOs            uint64 // NEXCP
	EngineWrites   uint64 // NUIW: writes that the engine chose to make
	UserWrites     uint64 // UIW: writes for a load or a close
}

func publicStats(s store.Stats) Stats {
	return Stats{
		Records: s.Records, Inserts: s.Inserts, Updates: s.Updates, Deletes: s.Deletes,
		Retrievals: s.Retrievals, DataBytes: s.DataBytes, LowKey: s.LowKey,
		IndexLevels: s.IndexLevels, Created: s.Created, Closed: s.Closed, EverLoaded: s.EverLoaded,
		Data: ComponentStats(s.Data), Index: ComponentStats(s.Index),
		CacheHits: s.CacheHits, CacheMisses: s.CacheMisses,
		PendingBytes: s.PendingBytes, Merges: s.Merges, Slowed: s.Slowed, SnapshotBytes: s.SnapshotBytes,
	}
}

// Stats returns the counters of the base cluster or, for a view from
// IndexRecords, of that index.
func (c *Cluster) Stats() (Stats, error) {
	var index store.IndexID
	if c.view.Raw {
		index = c.view.Index
	}
	stored, err := c.sphere.Stats(index)
	if _, gone := c.viewed(); gone != nil {
		return Stats{}, c.wrap(gone)
	}
	stats := publicStats(stored)
	stats.Recovered = c.sphere.Recovered()
	return stats, c.wrap(err)
}

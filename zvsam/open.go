package zvsam

import (
	"context"
	"time"

	"github.com/zvsam-go/engine/internal/store"
)

// Options govern an open cluster. A nil *Options means the defaults.
type Options struct {
	// ReadOnly opens the cluster beside other reading processes, and writes
	// nothing.
	ReadOnly bool
	// Snapshot opens what Cluster.Snapshot gives, also while another process is
	// writing the cluster, and keeps no writer out. It implies ReadOnly.
	Snapshot bool
	// CacheSize bounds the memory for blocks and pending changes, in bytes. Without
	// it, clusters share one cache, which grows as they are used up to a quarter of
	// the memory that the process may have. Opens of one cluster in a process share
	// the first one's cache.
	CacheSize int
	// Deferred (VSAM's DFR) lets writes return before they are durable. Sync
	// and Close make them so; a crash keeps all up to some point, and none after.
	Deferred bool
	// Wait is how long to wait for a cluster that another process has open, or
	// a record that is held, before failing with ErrInUse or ErrHeld.
	Wait time.Duration
	// AcceptLoss opens a cluster whose writer died and whose log has gone since,
	// without the commits that were only there. Otherwise that is ErrCorrupt.
	AcceptLoss bool
}

func (o *Options) stored() store.Options {
	if o == nil {
		return store.Options{}
	}
	return store.Options{ReadOnly: o.ReadOnly || o.Snapshot, Snapshot: o.Snapshot, CacheSize: o.CacheSize, Wait: o.Wait, AcceptLoss: o.AcceptLoss}
}

// onSphere runs do with the volume at a location and a checked name.
func onSphere(location, name string, do func(v store.Volume, name string) error) error {
	upper, err := store.NormalizeName(name)
	if err != nil {
		return wrap(name, err)
	}
	volume, err := store.Connect(location)
	if err != nil {
		return wrap(upper, err)
	}
	return wrap(upper, do(volume, upper))
}

// Create makes an empty cluster, and its directory if need be, and opens it
// (DEFINE CLUSTER). It is in no catalog; package catalog makes one that is.
func Create(location string, def Definition, opts *Options) (c *Cluster, err error) {
	err = onSphere(location, def.Name, func(v store.Volume, _ string) error {
		if opts.stored().ReadOnly {
			return store.Errorf(store.InvalidParameter, "a cluster cannot be created read-only")
		}
		stored := def.stored()
		for i := range stored.Indexes {
			stored.Indexes[i].ID = store.IndexID(i + 1)
		}
		if err := stored.Normalize(); err != nil {
			return err
		}
		sphere, err := v.Create(stored, opts.stored())
		if err == nil {
			c = newCluster(sphere, opts)
		}
		return err
	})
	return c, err
}

// Open opens a cluster, recovering it if its last writer did not close it.
func Open(location, name string, opts *Options) (c *Cluster, err error) {
	err = onSphere(location, name, func(v store.Volume, name string) error {
		sphere, err := v.Open(name, opts.stored())
		if err == nil {
			c = newCluster(sphere, opts)
		}
		return err
	})
	return c, err
}

// Describe returns a cluster's definition and statistics without opening it.
// While another process is writing, they are those of its last checkpoint.
func Describe(location, name string) (def Definition, stats Stats, err error) {
	err = onSphere(location, name, func(v store.Volume, name string) error {
		d, s, err := v.Describe(name)
		def, stats = publicDefinition(&d), publicStats(s)
		return err
	})
	return def, stats, err
}

// List returns the names of the clusters at a location, sorted.
func List(location string) ([]string, error) {
	const place = "volume" // not the location, which may hold a password
	volume, err := store.Connect(location)
	if err != nil {
		return nil, wrap(place, err)
	}
	names, err := volume.List()
	return names, wrap(place, err)
}

// Remove deletes a cluster that nobody has open, with its indexes.
func Remove(location, name string, opts *Options) error {
	return onSphere(location, name, func(v store.Volume, name string) error {
		return v.Remove(name, false, opts.stored())
	})
}

// Erase is Remove, but overwrites the files with zeros first (DELETE ERASE).
// To erase one record, use [Tx.Delete] or [Request.Erase].
func Erase(location, name string, opts *Options) error {
	return onSphere(location, name, func(v store.Volume, name string) error {
		return v.Remove(name, true, opts.stored())
	})
}

// Rename renames a cluster that nobody has open.
func Rename(location, from, to string, opts *Options) error {
	return onSphere(location, from, func(v store.Volume, from string) error {
		to, err := store.NormalizeName(to)
		if err != nil {
			return err
		}
		return v.Rename(from, to, opts.stored())
	})
}

// Salvage passes every readable record of a damaged cluster to emit, in key
// order, even if the index is gone. It changes nothing, and returns what was
// lost. The slices are valid only during the call.
func Salvage(ctx context.Context, location, name string, emit func(key, record []byte) error) (lost []Finding, err error) {
	err = onSphere(location, name, func(v store.Volume, name string) error {
		findings, err := v.Salvage(ctx, name, emit)
		lost = convertAll(findings, publicFinding)
		return err
	})
	return lost, err
}

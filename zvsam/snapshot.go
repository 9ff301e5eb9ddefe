package zvsam

import (
	"context"
	"errors"

	"github.com/zvsam-go/engine/internal/engine"
	"github.com/zvsam-go/engine/internal/store"
)

// Snapshot returns a read-only view of the cluster and its indexes as they are now.
// Writers go on, and it sees none of their later commits. It is an open of its own:
// Close releases it alone, and closing the cluster does not end it.
//
// It holds disk space for what writers change meanwhile, which Stats shows.
func (c *Cluster) Snapshot() (*Cluster, error) {
	sphere, err := c.sphere.Snapshot()
	if err != nil {
		return nil, c.wrap(err)
	}
	snap := *c
	snap.sphere, snap.opts.ReadOnly, snap.opts.Snapshot = sphere, true, true
	if _, err := snap.viewed(); err != nil {
		return nil, c.wrap(errors.Join(err, sphere.Close()))
	}
	return &snap, nil
}

// Backup copies the cluster and its indexes as they are now, while writers go on. The
// copy has the cluster's name, in a directory, which is made if need be, or on an
// existing FBA volume. That must not hold the name yet. Open accepts the copy, which is
// durable when Backup returns, and does not exist if Backup fails.
func (c *Cluster) Backup(ctx context.Context, dir string) error {
	if dir == "" {
		return c.errorf(store.InvalidParameter, `no place is named for the backup; give "." for the current directory`)
	}
	if store.IsURL(dir) {
		return c.errorf(store.InvalidParameter, "a backup goes to a directory or an FBA volume; copy it to a shared volume with REPRO")
	}
	snap, err := c.sphere.Snapshot()
	if err != nil {
		return c.wrap(err)
	}
	err = engine.Copy(ctx, snap, dir)
	_ = snap.Close() // it has written nothing
	return c.wrap(err)
}

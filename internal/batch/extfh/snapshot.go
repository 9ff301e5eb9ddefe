package extfh

import (
	"bytes"
	"errors"
	"slices"

	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/zvsam"
)

// A file that is open for INPUT may read a snapshot, which other processes' writes
// do not reach. But a program must see its own. So no snapshot is taken of a cluster
// that the program is writing, and one that was taken earlier is left when it begins to.

// openShared opens an existing cluster as the file's mode and the program's other
// files require.
func (f *File) openShared(e *catalogdb.Entry, opts *zvsam.Options) (*zvsam.Cluster, error) {
	if f.mode != Input {
		cluster, err := e.Open(opts)
		if err != nil {
			return nil, err
		}
		if err := f.handler.leaveSnapshots(e); err != nil {
			return nil, errors.Join(err, cluster.Close())
		}
		return cluster, nil
	}
	purpose := dataset.ToRead
	if slices.ContainsFunc(f.handler.sharers(e.Sphere), func(c *clusterFile) bool { return c.mode != Input }) {
		purpose = dataset.ToUpdate
	}
	in := dataset.InputFor(e, purpose)
	in.CacheSize = opts.CacheSize
	if in.Snapshot {
		f.snapshotOf = e
	}
	return in.Open(e)
}

// leaveSnapshots moves the files that read a snapshot of a sphere to the sphere itself.
func (h *Handler) leaveSnapshots(of *catalogdb.Entry) error {
	for _, f := range h.files {
		if e := f.snapshotOf; e != nil && e.Sphere == of.Sphere && e.Location == of.Location {
			if err := f.leaveSnapshot(); err != nil {
				return err
			}
		}
	}
	return nil
}

// leaveSnapshot keeps the file's position. If it fails, the file is as it was.
func (f *File) leaveSnapshot() error {
	c := f.records.(*clusterFile)
	in := dataset.InputFor(f.snapshotOf, dataset.ToUpdate)
	live, err := in.Open(f.snapshotOf)
	if err != nil {
		return err
	}
	moved, err := c.movedTo(live)
	if err != nil {
		return errors.Join(err, live.Close())
	}
	if moved.place == undefined && c.place != undefined {
		f.handler.notef(&f.description, "another program has removed the current record from the alternate key's order since OPEN INPUT; START or READ by key before the next READ NEXT")
	}
	f.records, f.snapshotOf = moved, nil
	return c.close()
}

// movedTo returns the same file on another open of its cluster.
func (c *clusterFile) movedTo(cluster *zvsam.Cluster) (_ *clusterFile, err error) {
	moved := *c
	if moved.base, err = cluster.Via(c.sphere); err != nil {
		return nil, err
	}
	moved.orders = slices.Clone(c.orders)
	for i := range moved.orders {
		o := &moved.orders[i]
		if o.view, err = cluster.Via(o.name); err != nil {
			return nil, err
		}
		o.cursor = o.view.Cursor()
	}
	if c.place != atCursor && c.place != foundUnread {
		return &moved, nil
	}
	o := &moved.orders[c.reference]
	switch {
	case o.seekRecord(c.orders[c.reference].cursor.Key(), c.primary):
	case o.isBase:
		moved.place = atPrimary
	default: // a record that has gone has no place among duplicates
		moved.place = undefined
	}
	return &moved, o.cursor.Err()
}

// seekRecord moves the cursor to one of the records that have a key, if it is there.
func (o *order) seekRecord(key, primary []byte) bool {
	for found := o.cursor.Seek(key); found && bytes.Equal(o.cursor.Key(), key); found = o.cursor.Next() {
		if bytes.Equal(o.cursor.PrimaryKey(), primary) {
			return true
		}
	}
	return false
}

package conformance

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/zvsam"
)

// restored makes a backup in a new directory, and opens it.
func restored(t *testing.T, c *zvsam.Cluster) *zvsam.Cluster {
	t.Helper()
	dir := t.TempDir()
	require.NoError(t, c.Backup(t.Context(), dir))
	return openCluster(t, dir, c.Definition().Name, nil)
}

// By the time of each backup, the NOUPGRADE index is stale and one that was added is not built.
func TestBackupHoldsWhatTheClusterDidAndTakesWrites(t *testing.T) {
	forEachOrganization(t, func(_ recordStore, r *run) {
		require.NoError(r.t, r.m.Compare(restored(r.t, r.c)), "empty")
		r.load(r.c.Load)
		r.alter()
		for range 8 {
			r.transact()
		}
		snap, then := snapshotOf(r.t, r.c), r.m.Clone()
		r.transact()
		require.NoError(r.t, then.Compare(restored(r.t, snap)))
		require.NoError(r.t, then.Compare(snap))

		backup := restored(r.t, r.c)
		require.Equal(r.t, r.c.Definition(), backup.Definition())
		was := r.stats()
		require.NoError(r.t, r.c.Close())
		r.c, r.cursors = backup, nil
		require.Equal(r.t, [2]uint64{was.Records, was.DataBytes}, [2]uint64{r.stats().Records, r.stats().DataBytes})
		for range 4 {
			require.NoError(r.t, r.m.Compare(backup))
			r.transact()
		}
		requireSound(r.t, backup)
	})
}

func TestBackupAndCompactKeepAddressesAfterLengthsChanged(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		def := zvsam.Definition{Name: "LOG", Organization: zvsam.ESDS, RecordSize: 20, Variable: true, Indexes: []zvsam.Index{{Name: "LOG.KIND", KeyLength: 1}}}
		c, _ := s.create(t, def, nil)
		putAll(t, c, "Bfirst", "Asecond", "Athird")
		require.NoError(t, c.Update(func(tx *zvsam.Tx) error {
			return errors.Join(tx.ReplaceAt(0, []byte("Afirst and longer")), tx.ReplaceAt(13, []byte("A3")))
		}))
		backup := restored(t, c)
		require.NoError(t, c.Compact(t.Context()))
		for _, each := range []*zvsam.Cluster{c, backup} {
			putAll(t, each, "Alast")
			var addresses []zvsam.XRBA
			cursor := via(t, each, "LOG.KIND").Cursor()
			for range cursor.From(nil) {
				addresses = append(addresses, cursor.XRBA())
			}
			require.Equal(t, []zvsam.XRBA{6, 13, 0, 19}, addresses)
			require.Equal(t, []string{"Afirst and longer", "Asecond", "A3", "Alast"}, allRecords(t, each))
			requireSound(t, each)
		}
	})
}

func TestBackupThroughAPathIsOfTheWholeSphereAndTakesNoNameInUse(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		c := s.staff(t, zvsam.KSDS)
		for _, target := range recordStores {
			require.ErrorIs(t, c.Backup(t.Context(), ""), zvsam.ErrInvalid)
			location := target.newLocation(t)
			err := via(t, c, "TEAM").Backup(t.Context(), location)
			if !target.hasBlocks {
				require.ErrorIs(t, err, zvsam.ErrInvalid)
				continue
			}
			require.NoError(t, err)
			putAll(t, c, "60BBa6")
			require.ErrorIs(t, c.Backup(t.Context(), location), zvsam.ErrExist)
			require.Equal(t, staffRecords, allRecords(t, openCluster(t, location, "STAFF", nil)))
			require.NoError(t, c.Update(func(tx *zvsam.Tx) error { return tx.Delete([]byte("60")) }))
		}
	})
}

// A fuse is a context that is cancelled once it has been asked so many times.
type fuse struct {
	context.Context
	cancel context.CancelFunc
	left   atomic.Int64
}

func newFuse(t *testing.T, length int64) *fuse {
	t.Helper()
	f := new(fuse)
	f.Context, f.cancel = context.WithCancel(t.Context())
	f.left.Store(length)
	return f
}

func (f *fuse) Err() error {
	if f.left.Add(-1) < 0 {
		f.cancel()
	}
	return f.Context.Err()
}

func TestCancelledBackupLeavesNothing(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		c, dir := s.staff(t, zvsam.KSDS), t.TempDir()
		for length := int64(0); ; length += 1 + length/4 {
			err := c.Backup(newFuse(t, length), dir)
			if err == nil {
				require.Positive(t, length, "it took no heed of its context")
				break
			}
			require.ErrorIs(t, err, context.Canceled)
			_, err = zvsam.Open(dir, "STAFF", nil)
			require.ErrorIs(t, err, zvsam.ErrNotExist)
			names, err := zvsam.List(dir)
			require.NoError(t, err)
			require.Empty(t, names)
		}
		require.Equal(t, staffRecords, allRecords(t, openCluster(t, dir, "STAFF", nil)))
	})
}

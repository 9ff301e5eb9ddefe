//go:build linux || darwin

package zvsam_test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/fbatest"
	"github.com/zvsam-go/engine/internal/vfs"
	"github.com/zvsam-go/engine/zvsam"
)

var locked = zvsam.Definition{Name: "LOCKED", KeyLength: 1, RecordSize: 1}

// elsewhere gives files second names in another directory, as a bind mount would.
// An open there shares nothing with one here, just as another process's.
func elsewhere(t *testing.T, paths ...string) string {
	t.Helper()
	dir := t.TempDir()
	for _, path := range paths {
		require.NoError(t, os.Link(path, filepath.Join(dir, filepath.Base(path))))
	}
	return dir
}

func TestDataIsLockedUnderAnyName(t *testing.T) {
	dir, image := t.TempDir(), fbatest.Volume(t, t.TempDir(), 8192)
	for _, location := range []string{dir, image} {
		c, err := zvsam.Create(location, locked, nil)
		require.NoError(t, err)
		other := filepath.Join(elsewhere(t, image), filepath.Base(image))
		if location == dir {
			other = elsewhere(t, filepath.Join(dir, "LOCKED.data"), filepath.Join(dir, "LOCKED.index"))
		}
		for _, readOnly := range []bool{false, true} {
			_, err = zvsam.Open(other, locked.Name, &zvsam.Options{ReadOnly: readOnly})
			require.ErrorIs(t, err, zvsam.ErrInUse)
		}
		require.ErrorIs(t, zvsam.Remove(other, locked.Name, nil), zvsam.ErrInUse)

		beside, err := zvsam.Create(other, zvsam.Definition{Name: "BESIDE", KeyLength: 1, RecordSize: 1}, nil)
		require.NoError(t, err, "other clusters are not locked")
		require.NoError(t, beside.Close())
		require.NoError(t, c.Close())
	}
}

func TestWaitingWriterLeavesReadersAlone(t *testing.T) {
	dir := t.TempDir()
	c, err := zvsam.Create(dir, locked, nil)
	require.NoError(t, err)
	require.NoError(t, c.Close())
	reader, err := zvsam.Open(dir, locked.Name, &zvsam.Options{ReadOnly: true})
	require.NoError(t, err)
	// The first release takes only this lock.
	stranger, err := vfs.Host{}.Lock(filepath.Join(dir, "LOCKED.lock"), false)
	require.NoError(t, err)

	opened := make(chan error, 1)
	go func() {
		writer, err := zvsam.Open(dir, locked.Name, &zvsam.Options{Wait: time.Hour})
		if err == nil {
			err = writer.Close()
		}
		opened <- err
	}()
	for range 50 {
		time.Sleep(time.Millisecond)
		_, err := reader.Get([]byte("A"), nil)
		require.ErrorIs(t, err, zvsam.ErrNotFound)
		another, err := zvsam.Open(dir, locked.Name, &zvsam.Options{ReadOnly: true})
		require.NoError(t, err)
		require.NoError(t, another.Close())
	}
	require.Empty(t, opened)
	require.NoError(t, stranger.Close())
	require.NoError(t, <-opened)
	require.NoError(t, reader.Close())
}

package draft

import (
	"bytes"
	"context"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/store/interrupt"
	"github.com/zvsam-go/engine/internal/testing/crashfs"
)

func fill(content []byte) func(*Disk) error {
	return func(d *Disk) error {
		_, err := d.WriteAt(content, 0)
		return err
	}
}

func occupied(*Disk) error { return ErrOccupied }

func contentOf(t *testing.T, path string) []byte {
	t.Helper()
	d, err := Open(path)
	require.NoError(t, err)
	defer d.Abort()
	content, err := io.ReadAll(io.NewSectionReader(d, 0, d.Size()))
	require.NoError(t, err)
	return content
}

func change(path string) error {
	d, err := Open(path)
	if err != nil {
		return err
	}
	defer d.Abort()
	for _, offset := range []int64{1, 700_000} {
		if _, err := d.WriteAt([]byte("changed"), offset); err != nil {
			return err
		}
	}
	return d.Commit()
}

func TestAFailureOrACrashLeavesTheOldImageOrTheNew(t *testing.T) {
	old := make([]byte, 800_000)
	copy(old, "the start")
	copy(old[600_000:], "after a hole")
	changed := bytes.Clone(old)
	copy(changed[1:], "changed")
	copy(changed[700_000:], "changed")

	for call, done := 1, false; !done; call++ {
		disk := crashfs.New()
		unmount := disk.Mount()
		path := filepath.Join(disk.Root(), "disk")
		require.NoError(t, Format(path, int64(len(old)), false, occupied, fill(old)))
		var states []*crashfs.FS
		disk.Observe(func(crashfs.Call) { states = append(states, disk.Clone()) })
		disk.FailAt(disk.Calls()+call, crashfs.ShortWrite)
		done = change(path) == nil
		disk.Observe(nil)
		disk.Heal()
		require.Zero(t, disk.Handles())
		unmount()

		for i, state := range append(states, disk) {
			crashed := state.Crash(crashfs.Garble, uint64(i))
			unmount := crashed.Mount()
			got := contentOf(t, filepath.Join(crashed.Root(), "disk"))
			unmount()
			mayBeOld := !done || state != disk
			require.True(t, done && bytes.Equal(got, changed) || mayBeOld && bytes.Equal(got, old), "fault %d, crash %d", call, i)
		}
	}
}

func TestFormatSparesDataAndWritersTakeTurns(t *testing.T) {
	path := filepath.Join(t.TempDir(), "disk")
	require.NoError(t, os.WriteFile(path, make([]byte, 99), 0o600))
	require.NoError(t, Format(path, 4, false, occupied, fill([]byte("old"))))
	require.ErrorIs(t, Format(path, 2, false, occupied, fill([]byte("n"))), ErrOccupied)
	require.Equal(t, "old\x00", string(contentOf(t, path)))
	require.NoError(t, Format(path, 2, true, occupied, fill([]byte("n"))))
	require.Equal(t, "n\x00", string(contentOf(t, path)))

	d, err := Open(path)
	require.NoError(t, err)
	require.ErrorContains(t, change(path), "being written already")
	d.Abort()
	require.NoError(t, change(path))
	names, err := os.ReadDir(filepath.Dir(path))
	require.NoError(t, err)
	require.Len(t, names, 1)
	require.ErrorContains(t, change(t.TempDir()), "plain file")
}

func TestAnInterruptStopsTheCopy(t *testing.T) {
	path := filepath.Join(t.TempDir(), "disk")
	require.NoError(t, os.WriteFile(path, []byte("old"), 0o600))
	signal, send := context.WithCancel(t.Context())
	send()
	stop := interrupt.Watch(signal)
	err := change(path)
	stop()
	require.ErrorIs(t, err, context.Canceled)
	require.Equal(t, "old", string(contentOf(t, path)))
	names, err := os.ReadDir(filepath.Dir(path))
	require.NoError(t, err)
	require.Len(t, names, 1)
}

// Reading the holes of the largest Files-11 volume would take many minutes.
func TestHolesAreNotRead(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux is asked where the holes are")
	}
	const size = 1 << 40
	path := filepath.Join(t.TempDir(), "disk")
	require.NoError(t, Format(path, size, false, occupied, func(d *Disk) error {
		_, err := d.WriteAt([]byte("middle"), size/2)
		return err
	}))
	require.NoError(t, change(path))
	d, err := Open(path)
	require.NoError(t, err)
	defer d.Abort()
	got := make([]byte, 6)
	_, err = d.ReadAt(got, size/2)
	require.NoError(t, err)
	require.Equal(t, "middle", string(got))
	require.EqualValues(t, size, d.Size())
}

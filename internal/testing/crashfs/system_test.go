package crashfs_test

import (
	"io/fs"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/vfs"
)

func TestWindowsKeepsTheNameOfAnOpenFile(t *testing.T) {
	disk := crashfs.Windows.New().Crash(crashfs.DropAll, 0) // which keeps the rules
	open := durableFile(t, disk, "open", "1")
	require.NoError(t, durableFile(t, disk, "closed", "2").Close())
	lock, err := disk.Lock(at(disk, "locked"), false)
	require.NoError(t, err)
	for _, name := range []string{"open", "locked"} {
		assert.ErrorIs(t, disk.Remove(at(disk, name)), vfs.ErrorSharingViolation)
		assert.ErrorIs(t, disk.Rename(at(disk, name), at(disk, "other")), vfs.ErrorSharingViolation)
		assert.ErrorIs(t, disk.Rename(at(disk, "closed"), at(disk, name)), fs.ErrPermission)
	}
	require.NoError(t, open.Close())
	require.NoError(t, lock.Close())
	assert.NoError(t, disk.Rename(at(disk, "closed"), at(disk, "open")))
	assert.NoError(t, disk.Remove(at(disk, "locked")))
}

func TestWindowsLocksAreMandatory(t *testing.T) {
	disk := crashfs.Windows.New()
	f := durableFile(t, disk, "a", "12")
	for _, exclusive := range []bool{false, true} {
		lock, err := disk.Lock(at(disk, "a"), exclusive)
		require.NoError(t, err)
		_, err = f.WriteAt([]byte("x"), 0)
		assert.ErrorIs(t, err, vfs.ErrorLockViolation)
		_, err = f.ReadAt(make([]byte, 1), 0)
		assert.Equal(t, exclusive, err != nil)
		write(t, f, "x", 1)
		require.NoError(t, lock.Close())
	}
	write(t, f, "x", 0)
}

func TestWindowsHasNoFilesNamedAsDevices(t *testing.T) {
	disk := crashfs.Windows.New()
	require.NoError(t, durableFile(t, disk, "AUXILIARY.AUX", "").Close())
	_, err := disk.Create(at(disk, "AUX.MASTER.data"))
	assert.Error(t, err)
	assert.Error(t, disk.Rename(at(disk, "AUXILIARY.AUX"), at(disk, "lpt1")))
	assert.Error(t, disk.MkdirAll(at(disk, "NUL.LIB/A")))
}

func TestAFilledDiskGivesBackWhatIsRemoved(t *testing.T) {
	crashfs.EachSystem(t, func(t *testing.T, system crashfs.System) {
		disk := system.New()
		require.NoError(t, durableFile(t, disk, "old", "1").Close())
		f := durableFile(t, disk, "new", "")
		disk.Fill(4096)
		n, err := f.WriteAt(make([]byte, 3*4096), 0)
		assert.Equal(t, 4096, n)
		assert.True(t, vfs.IsFull(err))
		if system == crashfs.Windows {
			assert.NotErrorIs(t, err, syscall.ENOSPC)
		}
		require.NoError(t, disk.Remove(at(disk, "old")))
		_, err = f.WriteAt(make([]byte, 3*4096), 0)
		assert.NoError(t, err)
		_, err = disk.Create(at(disk, "another"))
		assert.True(t, vfs.IsFull(err))
		disk.Heal()
		write(t, f, "x", 1<<20)
	})
}

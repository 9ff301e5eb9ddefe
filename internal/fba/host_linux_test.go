package fba

import (
	"bytes"
	"os"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/fba/dasd"
	"github.com/zvsam-go/engine/internal/fba/vtoc"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/testing/fbatest"
	"github.com/zvsam-go/engine/internal/testing/testenv"
	"github.com/zvsam-go/engine/internal/vfs"
)

func TestRemoveGivesTheHostItsSpaceBack(t *testing.T) {
	m := mediumIn(t, t.TempDir(), 10000)
	taken := func() int64 {
		var stat syscall.Stat_t
		require.NoError(t, syscall.Stat(m.path, &stat))
		return stat.Blocks * 512
	}
	id := device.ID{Sphere: "A"}
	dev, err := m.Create(id, 4096, device.Space{Primary: 2 << 20})
	require.NoError(t, err)
	require.NoError(t, dev.WriteBlocks(0, bytes.Repeat([]byte{1}, 1<<20)))
	require.NoError(t, dev.Close())
	if taken() < 1<<20 {
		t.Skip("this file system compresses")
	}
	require.NoError(t, m.Remove(id, false))
	assert.Less(t, taken(), int64(100<<10))
}

// Earlier releases know only a lock on the whole image: shared while it is open,
// and exclusive to format it.
func TestEarlierReleasesAndThisOneKeepEachOtherFromFormatting(t *testing.T) {
	path := fbatest.Volume(t, t.TempDir(), 100)
	im, err := dasd.Open(path, false)
	require.NoError(t, err)
	_, err = vfs.Host{}.Lock(path, true)
	assert.ErrorIs(t, err, vfs.ErrLocked)
	require.NoError(t, im.Close())

	earlier, err := vfs.Host{}.Lock(path, false)
	require.NoError(t, err)
	assert.ErrorIs(t, vtoc.Format(path, vtoc.Layout{Serial: "NEW"}), store.InUse)
	require.NoError(t, earlier.Close())
	assert.NoError(t, vtoc.Format(path, vtoc.Layout{Serial: "NEW"}))
}

func TestAnImageUnderTwoNamesHasOneSetOfLocks(t *testing.T) {
	path := fbatest.Volume(t, t.TempDir(), 100)
	require.NoError(t, os.Link(path, path+"2"))
	var images [2]*dasd.Image
	for i, name := range []string{path, path + "2"} {
		im, err := dasd.Open(name, true)
		require.NoError(t, err)
		defer im.Close()
		images[i] = im
	}
	release, err := vtoc.Enqueue(images[0], "A", vtoc.Replacing)
	require.NoError(t, err)
	defer release()
	_, err = vtoc.Enqueue(images[1], "A", vtoc.Reading)
	assert.ErrorIs(t, err, store.InUse)
	other, err := vtoc.Enqueue(images[1], "B", vtoc.Replacing)
	require.NoError(t, err)
	other()
}

func TestFormatInADirectoryThatCannotBeListed(t *testing.T) {
	dir := testenv.UsersDir(t)
	require.NoError(t, os.Chmod(dir, 0o333))
	testenv.User{ID: 61001}.Run(t, func() { mediumIn(t, dir, 100) })
}

// Two releases that chose other bytes would not keep each other out.
func TestTheLockedBytesStayWhereTheyAre(t *testing.T) {
	m := mediumIn(t, t.TempDir(), 100)
	_, first := m.LockPlace("A.B", device.Data)
	assert.Equal(t, int64(0x4fa73d919a0ae010), first)

	im, err := dasd.Open(m.path, true)
	require.NoError(t, err)
	defer im.Close()
	lock, err := im.Lock(".name", true)
	require.NoError(t, err)
	defer lock.Release()
	for _, offset := range []int64{1 << 62, 0x6010972d060bd48d} {
		_, err := vfs.Host{}.LockByte(m.path, offset, true)
		assert.ErrorIs(t, err, vfs.ErrLocked, "byte %#x", offset)
	}
}

package fba

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/fba/dasd"
	"github.com/zvsam-go/engine/internal/fba/vtoc"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/testing/fbatest"
)

// memoryMedium returns a volume whose syncs cost nothing.
func memoryMedium(t *testing.T, sectors int64) Medium {
	t.Helper()
	disk := crashfs.New()
	t.Cleanup(disk.Mount())
	t.Cleanup(func() { assert.Zero(t, disk.Handles(), "files or locks left open") })
	return mediumIn(t, disk.Root(), sectors)
}

func mediumIn(t *testing.T, dir string, sectors int64) Medium {
	t.Helper()
	m, err := At(fbatest.Volume(t, dir, sectors))
	require.NoError(t, err)
	return m
}

func create(t *testing.T, m Medium, sphere string, blockSize int, space device.Space) device.Device {
	t.Helper()
	d, err := m.Create(device.ID{Sphere: sphere}, blockSize, space)
	require.NoError(t, err)
	t.Cleanup(func() { _ = d.Close() })
	return d
}

func noise(seed byte, length int) []byte {
	p := make([]byte, length)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(p)
	return p
}

func dataSets(t *testing.T, m Medium) (sets []*vtoc.DataSet) {
	t.Helper()
	require.NoError(t, m.with(false, func(im *dasd.Image) error {
		return vtoc.View(im, func(table *vtoc.Table) error {
			sets = table.DataSets
			return nil
		})
	}))
	return sets
}

func TestBlocksComeBack(t *testing.T) {
	for blockSize, interval := range map[int]int{512: 1024, 1017: 1024, 1018: 1536, 4096: 4608, 65017: 65024, 65018: 32768, 3 << 20: 64512} {
		t.Run(fmt.Sprint(blockSize), func(t *testing.T) {
			m := memoryMedium(t, 0)
			d := create(t, m, "A", blockSize, device.Space{Primary: 1, Secondary: 20000})
			count := max(100000/blockSize, 3)
			prefix, blocks := noise(1, device.PrefixSize), noise(2, count*blockSize)
			require.NoError(t, d.WritePrefix(prefix))
			for n := range count {
				require.NoError(t, d.Grow(uint64(n+1)))
			}
			require.NoError(t, d.WriteBlocks(0, blocks))
			assert.Equal(t, interval, dataSets(t, m)[0].IntervalSize)

			again, err := m.Open(device.ID{Sphere: "A"}, blockSize, false)
			require.NoError(t, err)
			defer again.Close()
			got := make([]byte, len(blocks)-blockSize)
			require.NoError(t, again.ReadBlocks(1, got))
			assert.True(t, bytes.Equal(blocks[blockSize:], got))
			room, _, err := again.Allocation()
			require.NoError(t, err)
			assert.ErrorIs(t, again.ReadBlocks(room, got[:blockSize]), io.ErrUnexpectedEOF)
			assert.ErrorIs(t, again.ReadBlocks(1<<62, got[:blockSize]), io.ErrUnexpectedEOF)
			assert.ErrorIs(t, d.WriteBlocks(room, got[:blockSize]), dasd.ErrOutsideExtent)
			assert.ErrorIs(t, again.WriteBlocks(0, got[:blockSize]), fs.ErrPermission)

			unknown, err := m.Open(device.ID{Sphere: "A"}, 0, false)
			require.NoError(t, err)
			defer unknown.Close()
			require.NoError(t, unknown.ReadPrefix(got[:device.PrefixSize]))
			assert.Equal(t, prefix, got[:device.PrefixSize])
		})
	}
}

func TestBlockIsTheOneRecordOfItsInterval(t *testing.T) {
	m := mediumIn(t, t.TempDir(), 2000)
	d, block := create(t, m, "A", 4096, device.Space{}), noise(1, 4096)
	require.NoError(t, d.WriteBlocks(0, block))
	image, err := os.ReadFile(m.path)
	require.NoError(t, err)
	at := (18 + 9) * 512 // behind the VTOC and the prefix
	assert.Equal(t, block, image[at:at+4096])
	assert.Equal(t, []byte{0x00, 0x10, 0x00, 0x10, 0x00, 0x01, 0xF9}, image[at+4601:at+4608])

	image[at+4606] = 0x7F
	require.NoError(t, os.WriteFile(m.path, image, 0o600))
	err = d.ReadBlocks(0, block)
	assert.ErrorIs(t, err, store.Corrupt)
	assert.ErrorContains(t, err, "A+DATA on volume TEST01, control interval at logical sector 9: bad CIDF")
}

func TestNamesAreDistinctAndTellTheirComponent(t *testing.T) {
	seen := map[string]device.ID{}
	long := "AAAAAAAA.BBBBBBBB.CCCCCCCC.DDDDDDDD.EEEEEEEE"
	spheres := []string{"A", "A.DATA", "DATA", "A.DATA1", strings.Repeat("A.", 21) + "AA", "A.DATA." + long[:35]}
	for _, length := range []int{33, 34, 35, 37, 38, 39, 40, 41, 43, 44} {
		spheres = append(spheres, long[:length])
	}
	for _, sphere := range spheres {
		for n := range 4 * 256 {
			id := device.ID{Sphere: sphere, Cluster: uint8(n / 4), Role: device.Role(n % 4)}
			name := dataSetName(id)
			require.LessOrEqual(t, len(name), 44)
			_, err := store.NormalizeName(name)
			require.Error(t, err, "%s could be a user's", name)
			_, taken := seen[name]
			require.False(t, taken, name)
			seen[name] = id
			back, ok := ComponentNamed(name)
			require.True(t, ok, name)
			require.Equal(t, id, back)
		}
	}
	assert.Equal(t, device.ID{Sphere: "A", Cluster: 12, Role: device.Index}, seen["A+INDEX12"])
	assert.Equal(t, device.ID{Sphere: long}, seen["AAAAAAAA+BBBBBBBB.CCCCCCCC.DDDDDDDD.EEEEEEEE"])
	assert.Equal(t, device.ID{Sphere: long, Cluster: 9, Role: device.Index}, seen["AAAAAAAA=BBBBBBBB&CCCCCCCC%DDDDDDDD.EEEEEEEE"])
}

func FuzzComponentNamed(f *testing.F) {
	f.Add("A.B+INDEX12")
	f.Add("AAAAAAAA=BBBBBBBB&CCCCCCCC%DDDDDDDD.EEEEEEEE")
	f.Fuzz(func(t *testing.T, name string) {
		if id, ok := ComponentNamed(name); ok {
			require.Equal(t, name, dataSetName(id))
		}
	})
}

func TestRenameReplacesAndSpheresLists(t *testing.T) {
	m := memoryMedium(t, 2000)
	const long = "AAAAAAAA.BBBBBBBB.CCCCCCCC.DDDDDDDD.EEEEEEEE"
	for i, id := range []device.ID{{Sphere: "Z"}, {Sphere: long}, {Sphere: "Z", Role: device.New}, {Sphere: "Y", Role: device.Index}, {Sphere: "X", Cluster: 1}} {
		d, err := m.Create(id, 512, device.Space{})
		require.NoError(t, err)
		require.NoError(t, d.WritePrefix(noise(byte(i), device.PrefixSize)))
		require.NoError(t, d.Close())
	}
	require.NoError(t, m.Rename(device.ID{Sphere: "Z", Role: device.New}, device.ID{Sphere: "Z"}))
	spheres, err := m.Spheres()
	require.NoError(t, err)
	assert.Equal(t, []string{long, "Z"}, spheres)

	d, err := m.Open(device.ID{Sphere: "Z"}, 0, false)
	require.NoError(t, err)
	prefix := make([]byte, device.PrefixSize)
	require.NoError(t, d.ReadPrefix(prefix))
	require.NoError(t, d.Close())
	assert.Equal(t, noise(2, device.PrefixSize), prefix)

	gone := device.ID{Sphere: "Z", Role: device.New}
	_, err = m.Open(gone, 0, false)
	assert.ErrorIs(t, err, fs.ErrNotExist)
	assert.ErrorIs(t, m.Remove(gone, false), fs.ErrNotExist)
	assert.ErrorIs(t, m.Rename(gone, device.ID{Sphere: "Z"}), fs.ErrNotExist)
}

func TestOneTrackAtATimeFillsTheVolume(t *testing.T) {
	m := mediumIn(t, t.TempDir(), 0)
	const track = 62 * 512
	d := create(t, m, "A", 4096, device.Space{Primary: track, Secondary: track})
	var blocks uint64
	var err error
	for err == nil {
		blocks++
		err = d.Grow(blocks)
	}
	assert.ErrorIs(t, err, store.NoSpace)
	assert.ErrorContains(t, err, "volume TEST01 is full")
	assert.EqualValues(t, (558000-18)/9, blocks)
	extents := dataSets(t, m)[0].Extents
	assert.Greater(t, len(extents), 40)
	for _, e := range extents[:16] {
		assert.EqualValues(t, 63, e.Sectors(), "a track, in whole intervals")
	}

	require.NoError(t, d.Shrink(7))
	room, count, err := d.Allocation()
	require.NoError(t, err)
	assert.EqualValues(t, 13, room)
	assert.Equal(t, 2, count)
	assert.Len(t, dataSets(t, m)[0].Extents, 2)
}

func TestFullVTOC(t *testing.T) {
	m := memoryMedium(t, 20000)
	d := create(t, m, "FIRST", 4096, device.Space{Primary: 1, Secondary: 1})
	for i := range 53 {
		create(t, m, fmt.Sprint("C", i), 4096, device.Space{})
	}
	_, err := m.Create(device.ID{Sphere: "EXTRA"}, 4096, device.Space{})
	assert.ErrorIs(t, err, store.NoSpace)
	require.NoError(t, d.Grow(1))
	require.NoError(t, d.Grow(2))
	err = d.Grow(3)
	assert.ErrorIs(t, err, store.NoSpace)
	assert.ErrorContains(t, err, "the VTOC of volume TEST01 is full")

	require.NoError(t, m.Remove(device.ID{Sphere: "C7"}, false))
	assert.NoError(t, d.Grow(3))
}

func TestOldBlocksDoNotComeBack(t *testing.T) {
	for name, m := range map[string]Medium{"host": mediumIn(t, t.TempDir(), 2000), "memory": memoryMedium(t, 2000)} {
		t.Run(name, func(t *testing.T) {
			zeros, got := make([]byte, 20*4096), make([]byte, 20*4096)
			for range 2 {
				d := create(t, m, "A", 4096, device.Space{})
				require.NoError(t, d.Grow(20))
				require.NoError(t, d.ReadBlocks(0, got))
				assert.True(t, bytes.Equal(zeros, got), "after Create")
				require.NoError(t, d.WriteBlocks(0, noise(1, len(got))))
				require.NoError(t, d.Shrink(0))
				require.NoError(t, d.Grow(20))
				require.NoError(t, d.ReadBlocks(0, got))
				assert.True(t, bytes.Equal(zeros, got), "after Shrink")
				require.NoError(t, d.WriteBlocks(0, noise(1, len(got))))
			}
		})
	}
}

func TestEraseLeavesNothing(t *testing.T) {
	m := mediumIn(t, t.TempDir(), 2000)
	secret := bytes.Repeat([]byte("SECRET.."), 512)
	require.NoError(t, create(t, m, "A", 4096, device.Space{}).WriteBlocks(0, secret))
	require.NoError(t, m.Remove(device.ID{Sphere: "A"}, true))
	image, err := os.ReadFile(m.path)
	require.NoError(t, err)
	assert.False(t, bytes.Contains(image, []byte("SECRET")))
}

func TestSpheresGrowSideBySide(t *testing.T) {
	dir := t.TempDir()
	m := mediumIn(t, dir, 20000)
	const blocks = 12
	var devices []device.Device
	var wg sync.WaitGroup
	for i := range 4 {
		d := create(t, m, fmt.Sprint("S", i), 512, device.Space{Primary: 1, Secondary: 1})
		devices = append(devices, d)
		wg.Go(func() {
			for n, content := uint64(0), noise(byte(i), blocks*512); n < blocks; n++ {
				assert.NoError(t, d.Grow(n+1))
				assert.NoError(t, d.WriteBlocks(n, content[n*512:][:512]))
			}
		})
	}
	wg.Wait()
	for i, d := range devices {
		got := make([]byte, blocks*512)
		require.NoError(t, d.ReadBlocks(0, got))
		assert.Equal(t, noise(byte(i), blocks*512), got)
	}
	files, err := filepath.Glob(filepath.Join(dir, "*"))
	require.NoError(t, err)
	assert.Len(t, files, 1, "no lock or journal stays beside the image")
}

func TestTransfersDoNotAllocate(t *testing.T) {
	d := create(t, mediumIn(t, t.TempDir(), 20000), "A", 4096, device.Space{Primary: 2 << 20})
	run := noise(1, 256*4096)
	allocations := testing.AllocsPerRun(10, func() {
		_ = d.Grow(256)
		_ = d.WriteBlocks(0, run)
		_ = d.ReadBlocks(0, run)
	})
	assert.Less(t, allocations, 4.0) // the race detector makes the pool drop buffers
	assert.True(t, bytes.Equal(noise(1, len(run)), run))
}

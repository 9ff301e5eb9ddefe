package crashfs_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/vfs"
)

func at(disk *crashfs.FS, name string) string { return filepath.Join(disk.Root(), name) }

func write(t *testing.T, f vfs.File, text string, offset int64) {
	t.Helper()
	_, err := f.WriteAt([]byte(text), offset)
	require.NoError(t, err)
}

func durableFile(t *testing.T, disk *crashfs.FS, name, text string) vfs.File {
	t.Helper()
	f, err := disk.Create(at(disk, name))
	require.NoError(t, err)
	write(t, f, text, 0)
	require.NoError(t, f.Sync())
	require.NoError(t, disk.SyncDir(disk.Root()))
	return f
}

func contents(t *testing.T, fsys vfs.FS, dir string) map[string]string {
	t.Helper()
	names, err := fsys.List(dir)
	require.NoError(t, err)
	all := map[string]string{}
	for _, name := range names {
		f, err := fsys.Open(filepath.Join(dir, name), false)
		require.NoError(t, err)
		data, err := io.ReadAll(io.NewSectionReader(f, 0, 1<<30))
		require.NoError(t, errors.Join(err, f.Close()))
		all[name] = string(data)
	}
	return all
}

// outcomes returns the different states that many crashes leave.
func outcomes(t *testing.T, disk *crashfs.FS, loss crashfs.Loss, describe func(map[string]string) string) []string {
	t.Helper()
	seen := map[string]bool{}
	var all []string
	for seed := range uint64(500) {
		after := disk.Crash(loss, seed)
		if text := describe(contents(t, after, after.Root())); !seen[text] {
			seen[text], all = true, append(all, text)
		}
	}
	return all
}

func whole(files map[string]string) string { return fmt.Sprint(files) }

func TestAgreesWithTheHost(t *testing.T) {
	disk, hostDir := crashfs.New(), t.TempDir()
	run := func(fsys vfs.FS, dir string) (missing []bool) {
		random := rand.New(rand.NewPCG(1, 2))
		path := func() string { return filepath.Join(dir, string(rune('a'+random.IntN(4)))) }
		for step := range 600 {
			var f vfs.File
			var err error
			switch random.IntN(12) {
			case 0:
				err = fsys.Remove(path())
			case 1:
				err = fsys.Rename(path(), path())
			case 2, 3:
				f, err = fsys.Create(path())
			default:
				f, err = fsys.Open(path(), true)
			}
			missing = append(missing, errors.Is(err, fs.ErrNotExist))
			if f != nil {
				write(t, f, strings.Repeat(string(rune('A'+step%26)), 1+random.IntN(9000)), random.Int64N(20000))
				if step%3 == 0 {
					require.NoError(t, f.Truncate(random.Int64N(20000)))
				}
				require.NoError(t, f.Close())
			}
		}
		return missing
	}
	assert.Equal(t, run(vfs.Host{}, hostDir), run(disk, disk.Root()))
	want := contents(t, vfs.Host{}, hostDir)
	require.NotEmpty(t, want)
	assert.Equal(t, want, contents(t, disk, disk.Root()))
	after := disk.Crash(crashfs.KeepAll, 0)
	assert.Equal(t, want, contents(t, after, after.Root()))
	assert.Zero(t, disk.Handles())
}

func TestUnsyncedWriteTearsAtSectors(t *testing.T) {
	disk := crashfs.New()
	f := durableFile(t, disk, "f", strings.Repeat("o", 1536))
	write(t, f, strings.Repeat("n", 524), 500)
	parts := func(files map[string]string) (summary string) {
		text := files["f"]
		for _, part := range []string{text[:500], text[500:512], text[512:1024], text[1024:]} {
			if strings.Trim(part, "o") == "" || strings.Trim(part, "n") == "" {
				summary += part[:1]
			} else {
				summary += "?"
			}
		}
		return summary
	}
	assert.Equal(t, []string{"onno"}, outcomes(t, disk, crashfs.KeepAll, parts))
	assert.Equal(t, []string{"oooo"}, outcomes(t, disk, crashfs.DropAll, parts))
	assert.ElementsMatch(t, []string{"oooo", "onoo", "oono", "onno"}, outcomes(t, disk, crashfs.Tear, parts))
	assert.ElementsMatch(t, []string{"oooo", "onoo", "oono", "onno", "o?oo", "oo?o", "o?no", "on?o", "o??o"},
		outcomes(t, disk, crashfs.Garble, parts))
	require.NoError(t, f.Sync())
	assert.Equal(t, []string{"onno"}, outcomes(t, disk, crashfs.Garble, parts))
}

func TestUnsyncedTruncationAndGrowth(t *testing.T) {
	disk := crashfs.New()
	f := durableFile(t, disk, "f", "old")
	require.NoError(t, f.Truncate(0))
	write(t, f, "N", 0)
	assert.ElementsMatch(t, []string{"old", "Nld", "", "N", "\x00"},
		outcomes(t, disk, crashfs.Tear, func(files map[string]string) string { return files["f"] }))
}

func TestUnsyncedDirectoryChanges(t *testing.T) {
	disk := crashfs.New()
	durableFile(t, disk, "a", "old")
	durableFile(t, disk, "b", "other")
	f, err := disk.Create(at(disk, "new"))
	require.NoError(t, err)
	write(t, f, "new", 0)
	require.NoError(t, f.Sync())
	require.NoError(t, disk.Rename(at(disk, "new"), at(disk, "a")))
	require.NoError(t, disk.Remove(at(disk, "b")))
	assert.Equal(t, 3, disk.Unsynced())
	assert.ElementsMatch(t, []string{
		"map[a:old b:other]", "map[a:old b:other new:new]", "map[a:new b:other]",
		"map[a:old]", "map[a:old new:new]", "map[a:new]",
	}, outcomes(t, disk, crashfs.Tear, whole))
	require.NoError(t, disk.SyncDir(disk.Root()))
	assert.Equal(t, []string{"map[a:new]"}, outcomes(t, disk, crashfs.Tear, whole))
}

func TestSyncDirCoversOneDirectory(t *testing.T) {
	disk := crashfs.New()
	require.NoError(t, errors.Join(disk.MkdirAll(at(disk, "x")), disk.MkdirAll(at(disk, "y"))))
	for _, name := range []string{"x/moved", "x/left"} {
		_, err := disk.Create(at(disk, name))
		require.NoError(t, err)
	}
	require.NoError(t, disk.Rename(at(disk, "x/moved"), at(disk, "y/moved")))
	require.NoError(t, disk.SyncDir(at(disk, "y")))
	after := disk.Crash(crashfs.DropAll, 0)
	assert.Empty(t, contents(t, after, at(after, "x")))
	assert.Equal(t, map[string]string{"moved": ""}, contents(t, after, at(after, "y")))
}

func TestCloneIsIndependentAndNoMoreDurable(t *testing.T) {
	disk := crashfs.New()
	f := durableFile(t, disk, "f", "1")
	write(t, f, "2", 0)
	clone := disk.Clone()
	write(t, f, "3", 0)
	require.NoError(t, f.Sync())
	assert.Equal(t, map[string]string{"f": "2"}, contents(t, clone, clone.Root()))
	assert.Equal(t, []string{"map[f:1]"}, outcomes(t, clone, crashfs.DropAll, whole))
	defer clone.Mount()()
	assert.Same(t, clone, vfs.For(at(clone, "f")))
}

func TestHugeSparseFileIsCheap(t *testing.T) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	disk := crashfs.New()
	f := durableFile(t, disk, "f", "x")
	require.NoError(t, f.Truncate(1<<40))
	write(t, f, "end", 1<<40-3)
	for seed := range uint64(100) {
		disk.Crash(crashfs.Garble, seed)
	}
	runtime.ReadMemStats(&after)
	assert.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(4<<20))
}

func TestFaults(t *testing.T) {
	disk := crashfs.New()
	f := durableFile(t, disk, "f", "old")

	disk.FailAt(disk.Calls()+2, crashfs.IOError)
	write(t, f, "new", 0)
	require.ErrorIs(t, f.Sync(), syscall.EIO)
	require.NoError(t, f.Sync())
	assert.Equal(t, []string{"map[f:old]"}, outcomes(t, disk, crashfs.KeepAll, whole), "a failed sync forgets its writes")

	disk.FailAt(0, crashfs.ShortWrite)
	require.NoError(t, f.Sync())
	n, err := f.WriteAt([]byte("1234"), 0)
	require.ErrorIs(t, err, io.ErrShortWrite)
	assert.Equal(t, 2, n)
	assert.Equal(t, map[string]string{"f": "12w"}, contents(t, disk, disk.Root()))

	disk.FailAt(0, crashfs.DiskFull)
	n, err = f.WriteAt(bytes.Repeat([]byte{1}, 5000), 96)
	require.ErrorIs(t, err, syscall.ENOSPC)
	assert.Equal(t, 4000, n)
	_, err = disk.Create(at(disk, "g"))
	require.ErrorIs(t, err, syscall.ENOSPC)
	disk.Heal()
	write(t, f, "room", 8000)
	assert.Len(t, disk.Failed(), 4)
}

func TestIgnoredSyncsAndObserver(t *testing.T) {
	disk := crashfs.New()
	disk.IgnoreSyncs(func(path string) bool { return strings.HasSuffix(path, ".log") })
	var ops []crashfs.Op
	disk.Observe(func(call crashfs.Call) { ops = append(ops, call.Op) })
	durableFile(t, disk, "f.log", "lost")
	assert.Equal(t, []crashfs.Op{crashfs.Create, crashfs.Write, crashfs.Sync, crashfs.SyncDir}, ops)
	durableFile(t, disk, "f.data", "kept")
	assert.Equal(t, []string{"map[f.data:kept f.log:]"}, outcomes(t, disk, crashfs.DropAll, whole))
}

func TestLocks(t *testing.T) {
	disk := crashfs.New()
	path := at(disk, "lock")
	first, err := disk.Lock(path, false)
	require.NoError(t, err)
	second, err := disk.Lock(path, false)
	require.NoError(t, err)
	require.NoError(t, first.Close())
	_, err = disk.Lock(path, true)
	require.ErrorIs(t, err, vfs.ErrLocked)
	require.NoError(t, second.Close())
	_, err = disk.Lock(path, true)
	require.NoError(t, err)
	_, err = disk.Lock(path, false)
	require.ErrorIs(t, err, vfs.ErrLocked)

	clone := disk.Clone()
	_, err = clone.Lock(at(clone, "lock"), true)
	require.NoError(t, err, "a lock dies with its process")
}

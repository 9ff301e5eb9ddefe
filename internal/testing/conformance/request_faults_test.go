package conformance

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/zvsam"
)

func requireOpenError(t *testing.T, err error, code int) {
	t.Helper()
	require.True(t, requireCodes(t, err, 8, code), "%v", err)
}

func TestOpenErrors(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		c, location := s.create(t, staffDefinition(zvsam.KSDS), &zvsam.Options{Deferred: true})
		putAll(t, c, staffRecords...)

		_, err := zvsam.Open(location, "NOBODY", nil)
		requireOpenError(t, err, 148)
		_, err = zvsam.Create(location, staffDefinition(zvsam.KSDS), &zvsam.Options{ReadOnly: true})
		requireOpenError(t, err, 160)
		holder := c.Request()
		holder.Options = zvsam.UPD
		_, err = holder.Get()
		require.NoError(t, err)
		requireOpenError(t, zvsam.Remove(location, "STAFF", &zvsam.Options{Wait: 5 * time.Millisecond}), 168)
		require.NoError(t, holder.EndReq())
		require.NoError(t, c.Alter(func(def *zvsam.Definition) {
			def.Indexes = append(def.Indexes, zvsam.Index{Name: "LATE", KeyLength: 1})
		}))
		_, err = c.Via("LATE")
		requireOpenError(t, err, 196)
		_, err = c.Reload()
		requireOpenError(t, err, 232)
	})
}

// stockedDisk returns a file system with a closed cluster STAFF that is far
// larger than the smallest cache.
func stockedDisk(t *testing.T) *crashfs.FS {
	t.Helper()
	disk := crashfs.New()
	t.Cleanup(disk.Mount())
	def := zvsam.Definition{Name: "STAFF", KeyLength: 8, RecordSize: 200, Layout: zvsam.Layout{BlockSize: 512, IndexBlockSize: 512}}
	c, err := zvsam.Create(disk.Root(), def, nil)
	require.NoError(t, err)
	load, err := c.Load()
	require.NoError(t, err)
	for n := range stockedRecords {
		require.NoError(t, load.Add(numberedRecord(2*n)))
	}
	require.NoError(t, load.Commit())
	require.NoError(t, c.Close())
	return disk
}

const stockedRecords = 3000

func numberedRecord(n int) []byte { return append(zvsam.RRN(n).Key(), make([]byte, 192)...) }

// failEvery makes each call of a kind on the files with a suffix fail.
func failEvery(disk *crashfs.FS, op crashfs.Op, suffix string, fault crashfs.Fault) {
	disk.Observe(func(call crashfs.Call) {
		if call.Op == op && strings.HasSuffix(call.Path, suffix) {
			disk.FailAt(call.Number, fault)
		}
	})
}

func TestFeedbackOfFailingFiles(t *testing.T) {
	for _, each := range []struct {
		op                 crashfs.Op
		suffix             string
		fault              crashfs.Fault
		returnCode, reason int
	}{
		{crashfs.Write, ".log", crashfs.DiskFull, 8, 28},
		{crashfs.Read, ".data", crashfs.IOError, 12, 4},
		{crashfs.Read, ".index", crashfs.IOError, 12, 8},
		{crashfs.Write, ".data", crashfs.IOError, 12, 16},
		{crashfs.Write, ".index", crashfs.IOError, 12, 20},
	} {
		t.Run(string(each.op)+each.suffix, func(t *testing.T) {
			disk := stockedDisk(t)
			c, err := zvsam.Open(disk.Root(), "STAFF", &zvsam.Options{CacheSize: 1})
			require.NoError(t, err)
			defer c.Close()
			r := c.Request()
			r.Options = zvsam.DIR
			require.NoError(t, r.Put(numberedRecord(2*stockedRecords)))

			failEvery(disk, each.op, each.suffix, each.fault)
			var physical bool
			r.SYNAD = func(*zvsam.Error) { physical = true }
			for n := 0; err == nil && n < stockedRecords; n++ {
				err = r.Put(numberedRecord(2*n + 1))
			}
			requireCodes(t, err, each.returnCode, each.reason)
			require.Equal(t, each.returnCode == 12, physical)
		})
	}
}

func TestOpenErrorsOfFiles(t *testing.T) {
	t.Run("118", func(t *testing.T) {
		disk := stockedDisk(t)
		c, err := zvsam.Open(disk.Root(), "STAFF", nil)
		require.NoError(t, err)
		require.NoError(t, c.Update(func(tx *zvsam.Tx) error { return tx.Insert(numberedRecord(1)) }))
		crashed := disk.Crash(crashfs.DropAll, 1)
		defer crashed.Mount()()
		require.NoError(t, c.Close())
		for root, want := range map[string]bool{disk.Root(): false, crashed.Root(): true} {
			c, err := zvsam.Open(root, "STAFF", nil)
			require.NoError(t, err)
			stats, err := c.Stats()
			require.NoError(t, err)
			require.Equal(t, want, stats.Recovered)
			require.NoError(t, c.Close())
		}
	})
	t.Run("184", func(t *testing.T) {
		disk := stockedDisk(t)
		failEvery(disk, crashfs.Read, ".data", crashfs.IOError)
		_, err := zvsam.Open(disk.Root(), "STAFF", nil)
		requireOpenError(t, err, 184)
	})
	t.Run("188", func(t *testing.T) {
		disk := stockedDisk(t)
		require.NoError(t, disk.Rename(filepath.Join(disk.Root(), "STAFF.data"), filepath.Join(disk.Root(), "OTHER.data")))
		_, err := zvsam.Open(disk.Root(), "OTHER", nil)
		requireOpenError(t, err, 188)
	})
}

func TestFeedbackOfBrokenSegments(t *testing.T) {
	const blockSize = 512
	dir := t.TempDir()
	def := zvsam.Definition{Name: "LONG", KeyLength: 1, RecordSize: 2000, Spanned: true, Layout: zvsam.Layout{BlockSize: blockSize}}
	c, err := zvsam.Create(dir, def, nil)
	require.NoError(t, err)
	putAll(t, c, strings.Repeat("x", def.RecordSize))
	require.NoError(t, c.Close())

	// Each block stays sound by itself, but the segments claim the wrong neighbour.
	path := filepath.Join(dir, "LONG.data")
	file, err := os.ReadFile(path)
	require.NoError(t, err)
	for at := block.PrefixSize; at < len(file); at += blockSize {
		if b := block.Block(file[at : at+blockSize]); b.Kind() == block.Segment {
			b.SetPrev(b.Self())
			b.Seal()
		}
	}
	require.NoError(t, os.WriteFile(path, file, 0o600))

	c, err = zvsam.Open(dir, "LONG", nil)
	require.NoError(t, err)
	defer c.Close()
	_, err = c.Request().Get()
	requireCodes(t, err, 8, 140)
}

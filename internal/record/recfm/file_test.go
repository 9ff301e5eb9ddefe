package recfm_test

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/testing/crashfs"
)

func put(path, content string, extend bool) error {
	f, err := recfm.CreateFile(path, extend)
	if err != nil {
		return err
	}
	defer f.Abort()
	for piece := range strings.SplitAfterSeq(content, " ") {
		if _, err := io.WriteString(f, piece); err != nil {
			return err
		}
	}
	return f.Commit()
}

func contentOn(t *testing.T, disk *crashfs.FS) string {
	t.Helper()
	f, err := disk.Open(filepath.Join(disk.Root(), "out"), false)
	require.NoError(t, err)
	defer f.Close()
	size, err := f.Size()
	require.NoError(t, err)
	content, err := io.ReadAll(io.NewSectionReader(f, 0, size))
	require.NoError(t, err)
	return string(content)
}

var oldContent, newContent = strings.Repeat("old", 400), strings.Repeat(strings.Repeat("new", 400)+" ", 3)

func TestACrashLeavesTheOldFileOrTheNew(t *testing.T) { crashfs.EachSystem(t, crashWhileReplacing) }

func crashWhileReplacing(t *testing.T, system crashfs.System) {
	disk := system.New()
	defer disk.Mount()()
	path := filepath.Join(disk.Root(), "out")
	require.NoError(t, put(path, oldContent, false))
	var states []*crashfs.FS
	disk.Observe(func(crashfs.Call) { states = append(states, disk.Clone()) })
	require.NoError(t, put(path, newContent, false))
	disk.Observe(nil)

	require.Greater(t, len(states), 5)
	for _, state := range states {
		for seed := range uint64(8) {
			assert.Contains(t, []string{oldContent, newContent}, contentOn(t, state.Crash(crashfs.Garble, seed)))
		}
	}
	assert.Equal(t, newContent, contentOn(t, disk.Crash(crashfs.DropAll, 0)), "Commit is durable")
}

func TestAFailureLeavesTheOldFileOrTheNew(t *testing.T) { crashfs.EachSystem(t, failWhileWriting) }

func failWhileWriting(t *testing.T, system crashfs.System) {
	for _, extend := range []bool{false, true} {
		complete, failures := newContent, 0
		if extend {
			complete = oldContent + newContent
		}
		for call := range 12 {
			disk := system.New()
			unmount := disk.Mount()
			path := filepath.Join(disk.Root(), "out")
			require.NoError(t, put(path, oldContent, false))
			disk.FailAt(disk.Calls()+call, crashfs.DiskFull)
			err := put(path, newContent, extend)
			disk.Heal()
			if err == nil {
				assert.Equal(t, complete, contentOn(t, disk))
			} else {
				failures++
				assert.Contains(t, []string{oldContent, complete}, contentOn(t, disk))
			}
			names, err := disk.List(disk.Root())
			require.NoError(t, err)
			assert.Equal(t, []string{"out"}, names)
			unmount()
		}
		assert.Greater(t, failures, 2)
	}
}

func TestAReplacedFileKeepsItsModeAndItsLinks(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("modes and symbolic links are not the same there")
	}
	dir := t.TempDir()
	path, link := filepath.Join(dir, "out"), filepath.Join(dir, "link")
	require.NoError(t, os.WriteFile(path, []byte("old"), 0o600))
	require.NoError(t, os.Symlink(path, link))
	require.NoError(t, put(link, "new", false))
	require.NoError(t, put(link, "er", true))

	content, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Equal(t, "newer", string(content))
	info, err := os.Stat(path)
	require.NoError(t, err)
	assert.Equal(t, fs.FileMode(0o600), info.Mode())
}

func TestErrorsNameTheOutput(t *testing.T) {
	dir := t.TempDir()
	assert.ErrorContains(t, put(dir, "x", false), "is a directory")
	path := filepath.Join(dir, "absent", "out")
	failure, ok := errors.AsType[*fs.PathError](put(path, "x", false))
	require.True(t, ok)
	assert.Equal(t, path, failure.Path)
}

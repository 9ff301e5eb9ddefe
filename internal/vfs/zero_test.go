package vfs_test

import (
	"bytes"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/vfs"
)

func TestOverwritingASparseFileNeedsNoSpace(t *testing.T) {
	disk := crashfs.New()
	path := filepath.Join(disk.Root(), "sparse")
	f, err := disk.Create(path)
	require.NoError(t, err)
	const last = 3 << 20
	for _, offset := range []int64{0, 1500, 20000, 256<<10 - 100, last} {
		_, err := f.WriteAt(bytes.Repeat([]byte{1}, 700), offset)
		require.NoError(t, err)
	}
	disk.Fill(0)
	require.NoError(t, vfs.Overwrite(disk, path))
	content := make([]byte, last+700)
	_, err = f.ReadAt(content, 0)
	require.NoError(t, err)
	assert.Empty(t, bytes.Trim(content, "\x00"))
}

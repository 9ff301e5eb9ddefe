//go:build unix

package recfm_test

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/testenv"
)

func access(t *testing.T, path string) string {
	info, err := os.Stat(path)
	require.NoError(t, err)
	ids := info.Sys().(*syscall.Stat_t)
	return fmt.Sprintf("%d:%d %o", ids.Uid, ids.Gid, info.Mode())
}

func TestAReplacedFileKeepsItsOwners(t *testing.T) {
	dir := testenv.UsersDir(t)
	require.NoError(t, os.Chmod(dir, 0o777))
	path := filepath.Join(dir, "report")
	for _, c := range []struct {
		by   testenv.User
		mode fs.FileMode
		want string
	}{
		{testenv.User{ID: 61002, Umask: 0o077, Groups: []int{61005}}, 0o660, "61002:61005 660"},
		{testenv.User{Umask: 0o022}, 0o600, "61001:61005 600"},
		// One who has left the group cannot keep it, and must not let another in.
		{testenv.User{ID: 61001}, 0o664, "61001:61001 644"},
	} {
		require.NoError(t, os.WriteFile(path, nil, 0))
		require.NoError(t, os.Chown(path, 61001, 61005))
		require.NoError(t, os.Chmod(path, c.mode))
		c.by.Run(t, func() { require.NoError(t, put(path, "new", false)) })
		assert.Equal(t, c.want, access(t, path))
	}

	require.NoError(t, os.Remove(path))
	testenv.User{ID: 61001, Umask: 0o077, Groups: []int{61000}}.Run(t, func() { require.NoError(t, put(path, "private", false)) })
	assert.Regexp(t, " 600$", access(t, path), "a new output follows the umask")
}

func TestOutputToADirectoryThatCannotBeListed(t *testing.T) {
	dir := t.TempDir()
	run := func(_ testing.TB, work func()) { work() }
	if os.Geteuid() == 0 { // who can list anything
		dir, run = testenv.UsersDir(t), testenv.User{ID: 61001}.Run
	}
	require.NoError(t, os.Chmod(dir, 0o333))
	defer os.Chmod(dir, 0o700) //nolint:errcheck // or the directory's removal reports it
	path := filepath.Join(dir, "out")
	run(t, func() {
		require.NoError(t, os.WriteFile(path, []byte("old"), 0o600))
		require.NoError(t, put(path, "new", false))
	})
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Equal(t, "new", string(content))
}

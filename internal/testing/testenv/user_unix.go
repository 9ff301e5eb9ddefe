//go:build unix

package testenv

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

// A User is someone to act as, with a group of the same number.
type User struct {
	ID, Umask int
	// Groups are the user's other groups.
	Groups []int
}

// UsersDir returns a temporary directory that every user can enter. It skips the
// test, even in CI, unless the process can change its user.
func UsersDir(t testing.TB) string {
	t.Helper()
	if os.Geteuid() != 0 {
		t.Skip("only root can act as other users")
	}
	dir := t.TempDir()
	if err := os.Chown(dir, 61000, 61000); err != nil {
		t.Skipf("there are no other users here: %v", err)
	}
	require.NoError(t, os.Chmod(dir, 0o755))
	require.NoError(t, os.Chmod(filepath.Dir(dir), 0o755))
	return dir
}

// Run makes the whole process the user while work runs, so it is not for a
// parallel test.
func (u User) Run(t testing.TB, work func()) {
	t.Helper()
	group := os.Getegid()
	groups, err := os.Getgroups()
	require.NoError(t, err)
	umask := syscall.Umask(u.Umask)
	defer func() {
		syscall.Umask(umask)
		require.NoError(t, syscall.Seteuid(0))
		require.NoError(t, syscall.Setegid(group))
		require.NoError(t, syscall.Setgroups(groups))
	}()
	require.NoError(t, syscall.Setgroups(u.Groups))
	require.NoError(t, syscall.Setegid(u.ID))
	require.NoError(t, syscall.Seteuid(u.ID))
	work()
}

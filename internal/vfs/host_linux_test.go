package vfs

import (
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// NFS grants an exclusive lock only on a file that is open for writing.
func TestExclusiveLockIsOnAFileOpenForWriting(t *testing.T) {
	dir, err := Host{}.Canonical(t.TempDir())
	require.NoError(t, err)
	path := filepath.Join(dir, "lock")
	require.NoError(t, os.WriteFile(path, nil, 0o600))
	lock, err := Host{}.Lock(path, true)
	require.NoError(t, err)
	defer lock.Close()

	var modes []int
	for fd := range 256 {
		if target, _ := os.Readlink("/proc/self/fd/" + strconv.Itoa(fd)); target == path {
			flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFL, 0)
			require.NoError(t, err)
			modes = append(modes, flags&unix.O_ACCMODE)
		}
	}
	assert.Equal(t, []int{unix.O_RDWR}, modes)
}

func TestAPublicDirectorySharesNothing(t *testing.T) {
	defer unix.Umask(unix.Umask(0o077))
	dir := t.TempDir()
	for mode, want := range map[fs.FileMode]fs.FileMode{0o777 | fs.ModeSticky: 0o600, 0o777: 0o660, 0o755: 0o640, 0o700: 0o600} {
		require.NoError(t, os.Chmod(dir, mode))
		path := filepath.Join(dir, mode.String())
		f, err := Host{}.Create(path)
		require.NoError(t, err)
		require.NoError(t, f.Close())
		info, err := os.Stat(path)
		require.NoError(t, err)
		assert.Equal(t, want, info.Mode(), mode)
	}
}

func TestAnOutputTakesTheAccessListOfWhatItReplaces(t *testing.T) {
	const name = "system.posix_acl_access"
	const acl = "\x02\x00\x00\x00" +
		"\x01\x00\x06\x00\xff\xff\xff\xff" + // the owner may read and write
		"\x02\x00\x04\x00\x00\x00\x00\x00" + // user 0 may read
		"\x04\x00\x00\x00\xff\xff\xff\xff" + // the group may not
		"\x10\x00\x04\x00\xff\xff\xff\xff" + // the mask, which the mode shows as the group's
		"\x20\x00\x00\x00\xff\xff\xff\xff"
	old, next := filepath.Join(t.TempDir(), "old"), filepath.Join(t.TempDir(), "next")
	require.NoError(t, os.WriteFile(old, nil, 0o600))
	if err := unix.Setxattr(old, name, []byte(acl), 0); err != nil {
		t.Skipf("this file system has no access lists: %v", err)
	}
	f, err := CreateOutput(Host{}, next, old)
	require.NoError(t, err)
	require.NoError(t, f.Close())
	got := make([]byte, len(acl))
	_, err = unix.Getxattr(next, name, got)
	require.NoError(t, err)
	assert.Equal(t, acl, string(got))
}

//go:build unix

package vfs

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
)

const noFollow = syscall.O_NOFOLLOW

// takeOwners gives a file the owner of another, which only root may do, and its
// group. It reports whether the group is now the same.
func takeOwners(f *os.File, from fs.FileInfo) bool {
	ids := from.Sys().(*syscall.Stat_t)
	return f.Chown(int(ids.Uid), int(ids.Gid)) == nil || f.Chown(-1, int(ids.Gid)) == nil
}

// SyncDir implements FS.
func (Host) SyncDir(dir string) error {
	f, err := os.Open(dir)
	if errors.Is(err, fs.ErrPermission) {
		return syncFileSystem(dir) // a directory may be written and yet not read
	} else if err != nil {
		return err
	}
	err = f.Sync()
	if errors.Is(err, syscall.EINVAL) {
		err = nil // this file system has no way to sync a directory
	}
	return errors.Join(err, f.Close())
}

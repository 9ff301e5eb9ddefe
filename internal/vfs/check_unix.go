//go:build unix

package vfs

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"
)

// CheckReplace fails if permissions show that this user could not make, rename
// or remove what is at path. It changes nothing, and other obstacles pass.
func CheckReplace(fsys FS, path string) error {
	if fsys != (Host{}) {
		return nil
	}
	parent := filepath.Dir(path)
	if err := unix.Faccessat(unix.AT_FDCWD, parent, unix.W_OK, unix.AT_EACCESS); IsDenied(err) {
		return &fs.PathError{Op: "write in", Path: parent, Err: err}
	}
	if isSticky(parent) && os.Geteuid() != 0 && isAnothers(os.Stat(parent)) && isAnothers(os.Lstat(path)) {
		return &fs.PathError{Op: "replace", Path: path, Err: errSticky}
	}
	return nil
}

var errSticky = errors.New("it is another user's, in a sticky directory; ask that user, or clear the bit with chmod -t")

func isSticky(dir string) bool {
	info, err := os.Stat(dir)
	return err == nil && info.Mode()&fs.ModeSticky != 0
}

func isAnothers(info fs.FileInfo, err error) bool {
	return err == nil && int(info.Sys().(*syscall.Stat_t).Uid) != os.Geteuid()
}

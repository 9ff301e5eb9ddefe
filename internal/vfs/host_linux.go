package vfs

import (
	"errors"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

// Sync leaves out the time stamps, which would cost a journal commit each time.
func (f hostFile) Sync() error {
	for {
		err := unix.Fdatasync(int(f.Fd()))
		if err == nil {
			return nil
		}
		if !errors.Is(err, unix.EINTR) {
			return &fs.PathError{Op: "sync", Path: f.Name(), Err: err}
		}
	}
}

func (f hostFile) StartWriteback(offset, length int64) {
	// Only a hint: Sync reports any error.
	_ = unix.SyncFileRange(int(f.Fd()), offset, length, unix.SYNC_FILE_RANGE_WRITE)
}

func (f hostFile) Forget(offset, length int64) {
	_ = unix.Fadvise(int(f.Fd()), offset, length, unix.FADV_DONTNEED) // only a hint
}

// LockStandsApart implements FS. A network file system turns a lock on a file
// into one on all its bytes.
func (Host) LockStandsApart(path string) bool { return isLocal(path) }

// KeepsRemoved implements FS. Another machine's removal is felt at once.
func (Host) KeepsRemoved(dir string) bool { return isLocal(dir) }

func isLocal(path string) bool {
	var stat unix.Statfs_t
	if err := unix.Statfs(path, &stat); err != nil {
		return true
	}
	switch uint32(stat.Type) {
	case unix.NFS_SUPER_MAGIC, unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC, unix.V9FS_MAGIC, unix.AFS_FS_MAGIC, unix.AFS_SUPER_MAGIC:
		return false
	}
	return true
}

// syncFileSystem syncs the file system of a directory that we cannot open.
func syncFileSystem(dir string) error {
	unnamed, err := os.OpenFile(dir, os.O_WRONLY|unix.O_TMPFILE, 0o600)
	if err != nil {
		unix.Sync()
		return nil
	}
	return errors.Join(os.NewSyscallError("syncfs", unix.Syncfs(int(unnamed.Fd()))), unnamed.Close())
}

// copyACL gives a file the access list of another, or like it none.
func copyACL(f *os.File, from string) {
	const name, largest = "system.posix_acl_access", 64 << 10
	acl := make([]byte, largest)
	// Where there are no such lists, the mode says all.
	if size, err := unix.Getxattr(from, name, acl); err == nil {
		_ = unix.Fsetxattr(int(f.Fd()), name, acl[:size], 0)
	} else {
		_ = unix.Fremovexattr(int(f.Fd()), name)
	}
}

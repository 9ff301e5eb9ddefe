package vfs

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// Stored data is shared through its directory: whoever makes a file there, and
// under whatever umask, the directory's group has the access to the file that it
// has to the directory. A user's own output is different. It follows the umask
// or, if it replaces a file, that file.

// createShared opens a file with flag, first making it if there is none.
func createShared(path string, flag int) (*os.File, error) {
	f, err := os.OpenFile(path, flag|os.O_CREATE|os.O_EXCL, FileMode)
	if errors.Is(err, fs.ErrExist) {
		return os.OpenFile(path, flag|os.O_CREATE, FileMode)
	}
	if err == nil {
		share(f, FileMode)
	}
	return f, err
}

// share gives a new file or directory the group of the directory that it is in,
// that group's access up to most and, where we may give files away, its owner.
// What cannot be changed, as on a file system without owners, stays as it is.
func share(f *os.File, most fs.FileMode) {
	dir, err := os.Stat(filepath.Dir(f.Name()))
	if err != nil {
		return
	}
	if public := fs.ModeSticky | 0o002; dir.Mode()&public == public {
		return // such as /tmp, whose group means nothing
	}
	if takeOwners(f, dir) {
		_ = f.Chmod((dir.Mode() | 0o700) & most)
	}
}

// MakeSubdir makes, unless it exists, a directory that is shared as the one that
// it is in. That is made too if need be, as by MkdirAll.
func MakeSubdir(fsys FS, dir string) error {
	if fsys != (Host{}) {
		return fsys.MkdirAll(dir)
	}
	if info, err := os.Stat(dir); err == nil && info.IsDir() {
		return nil
	}
	parent := filepath.Dir(dir)
	if err := fsys.MkdirAll(parent); err != nil {
		return err
	}
	if err := os.Mkdir(dir, DirMode); errors.Is(err, fs.ErrExist) {
		return fsys.MkdirAll(dir)
	} else if err != nil {
		return err
	}
	f, err := os.OpenFile(dir, os.O_RDONLY|noFollow, 0)
	if err != nil {
		return err
	}
	share(f, DirMode|fs.ModeSetgid)
	return errors.Join(f.Close(), fsys.SyncDir(parent))
}

// CreateOutput makes a new file that is to be renamed to target. If that exists
// the file takes its owner, group and access, and otherwise follows the umask.
func CreateOutput(fsys FS, path, target string) (File, error) {
	if fsys != (Host{}) {
		return fsys.Create(path)
	}
	const flag = os.O_RDWR | os.O_CREATE | os.O_EXCL
	old, err := os.Stat(target)
	if errors.Is(err, fs.ErrNotExist) {
		return asFile(os.OpenFile(path, flag, FileMode))
	} else if err != nil {
		return nil, err
	}
	f, err := os.OpenFile(path, flag, 0o600)
	if err != nil {
		return nil, err
	}
	mode := old.Mode().Perm()
	if takeOwners(f, old) {
		copyACL(f, target)
	} else {
		mode &= 0o707 | mode<<3 // our group gets no more than it had, as one of the others
	}
	if err := f.Chmod(mode); err != nil {
		return nil, errors.Join(err, f.Close(), os.Remove(path))
	}
	return hostFile{f}, nil
}

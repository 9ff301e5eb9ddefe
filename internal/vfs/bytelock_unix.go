//go:build linux || darwin

package vfs

import (
	"errors"
	"io/fs"
	"runtime"

	"golang.org/x/sys/unix"
)

// set uses F_OFD_SETLK. A plain F_SETLK would be dropped when the process
// closed any descriptor of the file.
func (l byteLock) set(kind int16) error {
	command := 37
	if runtime.GOOS == "darwin" {
		command = 90
	}
	return unix.FcntlFlock(l.file.Fd(), command, &unix.Flock_t{Type: kind, Start: l.offset, Len: 1})
}

func (l byteLock) take(exclusive bool) error {
	kind := int16(unix.F_RDLCK)
	if exclusive {
		kind = unix.F_WRLCK
	}
	switch err := l.set(kind); {
	case errors.Is(err, unix.EAGAIN), errors.Is(err, unix.EACCES):
		return ErrLocked
	case err == nil, errors.Is(err, unix.EINVAL), errors.Is(err, errors.ErrUnsupported):
		return nil
	default:
		return &fs.PathError{Op: "lock", Path: l.file.Name(), Err: err}
	}
}

func (l byteLock) release() { _ = l.set(unix.F_UNLCK) } // closing follows

package vfs

import (
	"errors"
	"io/fs"

	"golang.org/x/sys/windows"
)

func (l byteLock) place() *windows.Overlapped {
	return &windows.Overlapped{Offset: uint32(l.offset), OffsetHigh: uint32(l.offset >> 32)}
}

func (l byteLock) take(exclusive bool) error {
	flags := uint32(windows.LOCKFILE_FAIL_IMMEDIATELY)
	if exclusive {
		flags |= windows.LOCKFILE_EXCLUSIVE_LOCK
	}
	switch err := windows.LockFileEx(windows.Handle(l.file.Fd()), flags, 0, 1, 0, l.place()); {
	case errors.Is(err, windows.ERROR_LOCK_VIOLATION):
		return ErrLocked
	case err == nil, errors.Is(err, errors.ErrUnsupported):
		return nil
	default:
		return &fs.PathError{Op: "lock", Path: l.file.Name(), Err: err}
	}
}

func (l byteLock) release() {
	_ = windows.UnlockFileEx(windows.Handle(l.file.Fd()), 0, 1, 0, l.place()) // closing follows
}

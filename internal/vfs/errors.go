package vfs

import (
	"errors"
	"io/fs"
	"slices"
	"syscall"
)

// Windows's errors, which Go does not match with those of Unix.
const (
	ErrorAccessDenied      WindowsError = 5
	ErrorWriteProtect      WindowsError = 19
	ErrorSharingViolation  WindowsError = 32
	ErrorLockViolation     WindowsError = 33
	ErrorHandleDiskFull    WindowsError = 39
	ErrorDiskFull          WindowsError = 112
	ErrorInvalidName       WindowsError = 123
	ErrorDiskQuotaExceeded WindowsError = 1295
)

// IsFull reports whether an error is that of a full disk or a quota used up.
func IsFull(err error) bool {
	return isAny(err, syscall.ENOSPC, syscall.EDQUOT, ErrorDiskFull, ErrorHandleDiskFull, ErrorDiskQuotaExceeded)
}

// IsDenied reports whether an error comes from a file's permissions or from a
// read-only file system.
func IsDenied(err error) bool {
	return isAny(err, fs.ErrPermission, syscall.EROFS, ErrorWriteProtect)
}

// IsInUse reports whether an error may be Windows's refusal to touch an open file.
func IsInUse(err error) bool { return isAny(err, ErrorSharingViolation, ErrorAccessDenied) }

func isAny(err error, targets ...error) bool {
	return slices.ContainsFunc(targets, func(target error) bool { return errors.Is(err, target) })
}

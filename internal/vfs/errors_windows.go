package vfs

import "syscall"

// A WindowsError is one of Windows's system error codes.
type WindowsError = syscall.Errno

//go:build !windows

package vfs

import (
	"fmt"
	"io/fs"
)

// A WindowsError is one of Windows's system error codes. Here only a simulated
// file system gives one.
type WindowsError uintptr

func (e WindowsError) Error() string { return fmt.Sprintf("Windows error %d", uintptr(e)) }

// Is answers as syscall.Errno does on Windows.
func (e WindowsError) Is(target error) bool {
	return e == ErrorAccessDenied && target == fs.ErrPermission
}

//go:build !linux

package vfs

import (
	"os"
	"runtime"
)

// LockStandsApart implements FS. On the other systems LockByte does nothing.
func (Host) LockStandsApart(string) bool {
	return runtime.GOOS != "windows" && runtime.GOOS != "darwin"
}

func copyACL(*os.File, string) {}

func (hostFile) StartWriteback(_, _ int64) {}

func (hostFile) Forget(_, _ int64) {}

// Uncached returns f. On Linux it would bypass the page cache.
func Uncached(f File) File { return f }

// KeepsRemoved implements FS.
func (Host) KeepsRemoved(string) bool { return runtime.GOOS != "windows" }

//go:build unix && !linux

package vfs

import "golang.org/x/sys/unix"

func syncFileSystem(string) error { return unix.Sync() }

//go:build !linux

package vfs

func (hostFile) StartWriteback(_, _ int64) {}

// Uncached returns f. On Linux it would bypass the page cache.
func Uncached(f File) File { return f }

//go:build !(linux || darwin || windows)

package vfs

func (byteLock) take(bool) error { return nil }

func (byteLock) release() {}

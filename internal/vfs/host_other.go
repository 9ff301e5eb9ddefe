//go:build !linux

package vfs

func (hostFile) StartWriteback(_, _ int64) {}

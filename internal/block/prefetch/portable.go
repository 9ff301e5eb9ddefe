//go:build !(amd64 || arm64) || purego

package prefetch

import "unsafe"

// Go has no prefetch of its own, and a load would wait for the memory.
func lines(unsafe.Pointer, int, int) {}

//go:build !(linux || darwin) || race

package buffer

// Frames are on the Go heap where we do not map memory, and under the race
// detector, which watches nothing else.

func mapMemory(size int, _ bool) ([]byte, error) { return make([]byte, size), nil }

func unmapMemory([]byte) {}

func releaseMemory([]byte) {}

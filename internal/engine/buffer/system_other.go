//go:build !(linux || darwin || windows)

package buffer

func systemMemory() int64 { return 0 }

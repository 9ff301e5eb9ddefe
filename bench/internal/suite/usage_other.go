//go:build !linux

package suite

import (
	"io/fs"
	"os"
)

// Memory and device writes are measured on Linux only; 0 means unknown.

func peakMemory() int64                   { return 0 }
func peakMemoryOf(*os.ProcessState) int64 { return 0 }
func deviceWrites(string) int64           { return 0 }
func diskBytes(info fs.FileInfo) int64    { return info.Size() }

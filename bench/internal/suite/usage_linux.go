package suite

import (
	"fmt"
	"io/fs"
	"os"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// peakMemory returns the most that this process has had resident, mapped files
// included. Unlike getrusage it leaves out the parent's memory before the exec.
func peakMemory() int64 {
	status, _ := os.ReadFile("/proc/self/status")
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kibibytes int64
	_, _ = fmt.Sscan(rest, &kibibytes) // 0 means unknown
	return kibibytes << 10
}

// peakMemoryOf returns the most that a finished command had resident, or this
// process when it started the command, if that is more.
func peakMemoryOf(state *os.ProcessState) int64 {
	return int64(state.SysUsage().(*syscall.Rusage).Maxrss) << 10 //nolint:unconvert // 32 bits on some machines
}

// deviceWrites returns the bytes written so far, by anyone, to the device that
// holds dir, or 0 if it keeps no statistics. A process's own count would charge
// a whole large folio for a small write.
func deviceWrites(dir string) int64 {
	var stat unix.Stat_t
	if unix.Stat(dir, &stat) != nil {
		return 0
	}
	device := uint64(stat.Dev) //nolint:unconvert // 32 bits on some machines
	counters, _ := os.ReadFile(fmt.Sprintf("/sys/dev/block/%d:%d/stat", unix.Major(device), unix.Minor(device)))
	var other, sectors int64
	_, _ = fmt.Sscan(string(counters), &other, &other, &other, &other, &other, &other, &sectors)
	return sectors * 512
}

// diskBytes leaves out a file's holes.
func diskBytes(info fs.FileInfo) int64 { return info.Sys().(*syscall.Stat_t).Blocks * 512 }

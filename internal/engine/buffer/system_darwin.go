package buffer

import "golang.org/x/sys/unix"

func systemMemory() int64 {
	size, _ := unix.SysctlUint64("hw.memsize") // 0 says that it is unknown
	return int64(size)
}

package buffer

import (
	"unsafe"

	"golang.org/x/sys/windows"
)

func systemMemory() int64 {
	// MEMORYSTATUSEX
	var status struct {
		length, load  uint32
		totalPhysical uint64
		_             [6]uint64
	}
	status.length = uint32(unsafe.Sizeof(status))
	query := windows.NewLazySystemDLL("kernel32.dll").NewProc("GlobalMemoryStatusEx")
	_, _, _ = query.Call(uintptr(unsafe.Pointer(&status))) // 0 says that it is unknown
	return int64(status.totalPhysical)
}

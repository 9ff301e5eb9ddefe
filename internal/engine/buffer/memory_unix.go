//go:build (linux || darwin) && !race

package buffer

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

func mapMemory(size int, huge bool) ([]byte, error) {
	memory, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err == nil && huge {
		adviseHuge(memory)
	}
	return memory, err
}

func unmapMemory(memory []byte) { _ = unix.Munmap(memory) } // fails only on memory that was never mapped

// releaseMemory gives back the whole pages within some frames.
func releaseMemory(memory []byte) {
	page := os.Getpagesize()
	skip := int(-uintptr(unsafe.Pointer(&memory[0])) % uintptr(page))
	if whole := (len(memory) - skip) / page * page; whole > 0 {
		_ = unix.Madvise(memory[skip:skip+whole], unix.MADV_DONTNEED) // only advice
	}
}

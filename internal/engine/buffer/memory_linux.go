//go:build !race

package buffer

import "golang.org/x/sys/unix"

// adviseHuge asks for huge pages, without which most random gets miss the TLB.
func adviseHuge(memory []byte) { _ = unix.Madvise(memory, unix.MADV_HUGEPAGE) }

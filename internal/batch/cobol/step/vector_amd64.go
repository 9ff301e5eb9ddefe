//go:build !purego

package step

import "golang.org/x/sys/cpu"

// The instructions that the processor has. Tests turn them off.
var (
	hasVBMI = cpu.X86.HasAVX512VBMI && cpu.X86.HasAVX512BW && cpu.X86.HasBMI2
	hasAVX2 = cpu.X86.HasAVX2
)

// byVectors translates the start of src, and returns how many bytes that was.
func byVectors(table *[256]byte, dst, src []byte) int {
	const avx2Width = 32
	switch {
	case hasVBMI && len(src) > 0:
		translateVBMI(table, &dst[0], &src[0], len(src))
		return len(src)
	case hasAVX2 && len(src) >= avx2Width:
		whole := len(src) - len(src)%avx2Width
		translateAVX2(table, &dst[0], &src[0], whole)
		return whole
	}
	return 0
}

//go:noescape
func translateVBMI(table *[256]byte, dst, src *byte, length int)

//go:noescape
func translateAVX2(table *[256]byte, dst, src *byte, length int)

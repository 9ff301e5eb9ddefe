//go:build !purego

#include "textflag.h"

// func lines(p unsafe.Pointer, length, stride int)
TEXT ·lines(SB), NOSPLIT, $0-24
	MOVQ p+0(FP), AX
	MOVQ length+8(FP), BX
	MOVQ stride+16(FP), CX

next:
	PREFETCHT0 (AX)
	ADDQ       CX, AX
	SUBQ       CX, BX
	JGT        next
	RET

//go:build !purego

#include "textflag.h"

// func lines(p unsafe.Pointer, length, stride int)
TEXT ·lines(SB), NOSPLIT, $0-24
	MOVD p+0(FP), R0
	MOVD length+8(FP), R1
	MOVD stride+16(FP), R2

next:
	PRFM (R0), PLDL1KEEP
	ADD  R2, R0
	SUBS R2, R1
	BGT  next
	RET

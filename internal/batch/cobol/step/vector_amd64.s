//go:build !purego

#include "textflag.h"

// LOOKUP translates Z4. Each permutation serves half of the table, and a byte's
// high bit chooses between them.
#define LOOKUP \
	VPMOVB2M  Z4, K2     \
	VMOVDQA64 Z4, Z5     \
	VPERMI2B  Z1, Z0, Z4 \
	VPERMI2B  Z3, Z2, Z5 \
	VMOVDQU8  Z5, K2, Z4

// func translateVBMI(table *[256]byte, dst, src *byte, length int)
TEXT ·translateVBMI(SB), NOSPLIT, $0-32
	MOVQ      table+0(FP), AX
	MOVQ      dst+8(FP), DI
	MOVQ      src+16(FP), SI
	MOVQ      length+24(FP), CX
	VMOVDQU64 (AX), Z0
	VMOVDQU64 64(AX), Z1
	VMOVDQU64 128(AX), Z2
	VMOVDQU64 192(AX), Z3

next:
	CMPQ      CX, $64
	JLE       last
	VMOVDQU64 (SI), Z4
	LOOKUP
	VMOVDQU64 Z4, (DI)
	ADDQ      $64, SI
	ADDQ      $64, DI
	SUBQ      $64, CX
	JMP       next

last:
	// The mask keeps the load and the store to the 1 to 64 bytes that are left.
	MOVQ       $-1, AX
	BZHIQ      CX, AX, AX
	KMOVQ      AX, K1
	VMOVDQU8.Z (SI), K1, Z4
	LOOKUP
	VMOVDQU8   Z4, K1, (DI)
	VZEROUPPER
	RET

// ROWS adds to Y1 the translation of the bytes that lie in a row of 16 in the table, or in the row
// 128 further on. Y2 is the bytes less the row's offset. Adding X'70' sets the high bit of
// all that are not below 16, for which a shuffle gives 0.
#define ROWS(offset) \
	VPXOR          Y2, Y13, Y3          \
	VPADDUSB       Y2, Y14, Y4          \
	VPADDUSB       Y3, Y14, Y3          \
	VBROADCASTI128 offset(AX), Y5       \
	VBROADCASTI128 (offset+128)(AX), Y6 \
	VPSHUFB        Y4, Y5, Y5           \
	VPSHUFB        Y3, Y6, Y6           \
	VPOR           Y5, Y6, Y5           \
	VPOR           Y5, Y1, Y1           \
	VPSUBB         Y12, Y2, Y2

#define SPREAD(value, x, y) \
	MOVL         $value, BX \
	VMOVD        BX, x      \
	VPBROADCASTB x, y

// func translateAVX2(table *[256]byte, dst, src *byte, length int)
TEXT ·translateAVX2(SB), NOSPLIT, $0-32
	MOVQ table+0(FP), AX
	MOVQ dst+8(FP), DI
	MOVQ src+16(FP), SI
	MOVQ length+24(FP), CX
	SPREAD(0x10, X12, Y12)
	SPREAD(0x80, X13, Y13)
	SPREAD(0x70, X14, Y14)

next:
	VMOVDQU (SI), Y2
	VPXOR   Y1, Y1, Y1
	ROWS(0)
	ROWS(16)
	ROWS(32)
	ROWS(48)
	ROWS(64)
	ROWS(80)
	ROWS(96)
	ROWS(112)
	VMOVDQU Y1, (DI)
	ADDQ    $32, SI
	ADDQ    $32, DI
	SUBQ    $32, CX
	JGT     next
	VZEROUPPER
	RET

//go:build !purego

#include "textflag.h"

#define COLUMN(at, low, high) \
	VBROADCASTSD at(DX), Y10  \
	VFMADD231PD  Y8, Y10, low \
	VFMADD231PD  Y9, Y10, high

// PRODUCT leaves in Y0 to Y7 the product of eight rows of A (at SI, columns R9
// apart) with four columns of B (from R11 to R12).
#define PRODUCT \
	VXORPD  Y0, Y0, Y0 \
	VXORPD  Y1, Y1, Y1 \
	VXORPD  Y2, Y2, Y2 \
	VXORPD  Y3, Y3, Y3 \
	VXORPD  Y4, Y4, Y4 \
	VXORPD  Y5, Y5, Y5 \
	VXORPD  Y6, Y6, Y6 \
	VXORPD  Y7, Y7, Y7 \
	MOVQ    SI, AX     \
	MOVQ    R11, DX    \
depth:                 \
	VMOVUPD (AX), Y8   \
	VMOVUPD 32(AX), Y9 \
	COLUMN(0, Y0, Y1)  \
	COLUMN(8, Y2, Y3)  \
	COLUMN(16, Y4, Y5) \
	COLUMN(24, Y6, Y7) \
	ADDQ    R9, AX     \
	ADDQ    $32, DX    \
	CMPQ    DX, R12    \
	JLT     depth

#define SUBTRACT(y, p) VMOVUPD p, Y8; VSUBPD y, Y8, Y8; VMOVUPD Y8, p

// RECOMBINE turns the products with the real and imaginary part of B into one.
#define RECOMBINE(re, im, p) VPERMILPD $5, im, im; VADDSUBPD im, re, re; SUBTRACT(re, p)

TEXT ·updateAVX2(SB), NOSPLIT, $0-104
	MOVQ c_base+0(FP), DI
	MOVQ ldc+24(FP), R8
	MOVQ a_base+32(FP), SI
	MOVQ lda+56(FP), R9
	MOVQ step+64(FP), R10
	MOVQ b_base+72(FP), R11
	MOVQ b_len+80(FP), R12
	MOVQ tiles+96(FP), CX
	SHLQ $3, R8
	SHLQ $3, R9
	SHLQ $3, R10
	ANDQ $-4, R12
	LEAQ (R11)(R12*8), R12
	LEAQ (R8)(R8*2), BX

tile:
	PRODUCT
	SUBTRACT(Y0, (DI))
	SUBTRACT(Y1, 32(DI))
	SUBTRACT(Y2, (DI)(R8*1))
	SUBTRACT(Y3, 32(DI)(R8*1))
	SUBTRACT(Y4, (DI)(R8*2))
	SUBTRACT(Y5, 32(DI)(R8*2))
	SUBTRACT(Y6, (DI)(BX*1))
	SUBTRACT(Y7, 32(DI)(BX*1))
	ADDQ $64, DI
	ADDQ R10, SI
	DECQ CX
	JGT  tile
	VZEROUPPER
	RET

TEXT ·complexUpdateAVX2(SB), NOSPLIT, $0-104
	MOVQ c_base+0(FP), DI
	MOVQ ldc+24(FP), R8
	MOVQ a_base+32(FP), SI
	MOVQ lda+56(FP), R9
	MOVQ step+64(FP), R10
	MOVQ b_base+72(FP), R11
	MOVQ b_len+80(FP), R12
	MOVQ tiles+96(FP), CX
	SHLQ $4, R8
	SHLQ $4, R9
	SHLQ $4, R10
	ANDQ $-2, R12
	SHLQ $4, R12
	ADDQ R11, R12

tile:
	PRODUCT
	RECOMBINE(Y0, Y2, (DI))
	RECOMBINE(Y1, Y3, 32(DI))
	RECOMBINE(Y4, Y6, (DI)(R8*1))
	RECOMBINE(Y5, Y7, 32(DI)(R8*1))
	ADDQ $64, DI
	ADDQ R10, SI
	DECQ CX
	JGT  tile
	VZEROUPPER
	RET

//go:build !purego

package step

import "testing"

func TestTextWithFewerInstructions(t *testing.T) {
	defer func(vbmi, avx2 bool) { hasVBMI, hasAVX2 = vbmi, avx2 }(hasVBMI, hasAVX2)
	hasVBMI = false
	t.Run("no VBMI", TestTextOfEveryLength)
	hasAVX2 = false
	t.Run("no AVX2", TestTextOfEveryLength)
}

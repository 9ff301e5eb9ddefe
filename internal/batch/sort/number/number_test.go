package number

import (
	"math/big"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/record/codepage"
)

func randomValue(random *rand.Rand) (Value, *big.Int) {
	digits := make([]byte, 1+random.IntN(MaxDigits))
	for i := range digits {
		digits[i] = byte(random.IntN(10))
	}
	v, _ := FromDigits(digits, false)
	v = v.signed(random.IntN(2) == 0)
	n, _ := new(big.Int).SetString(v.String(), 10)
	return v, n
}

func TestArithmeticAgreesWithBigIntegers(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	wrapped := func(n *big.Int) string { return n.Rem(n, modulus).String() }
	for range 5000 {
		v, a := randomValue(random)
		w, b := randomValue(random)
		require.Equal(t, wrapped(new(big.Int).Add(a, b)), v.Add(w).Wrap().String())
		require.Equal(t, wrapped(new(big.Int).Sub(a, b)), v.Sub(w).Wrap().String())
		require.Equal(t, wrapped(new(big.Int).Mul(a, b)), v.Mul(w).String())
		require.Equal(t, a.Cmp(b), v.Compare(w))
		if quotient, remainder := v.DivMod(w); b.Sign() != 0 {
			require.Equal(t, new(big.Int).Quo(a, b).String(), quotient.String())
			require.Equal(t, new(big.Int).Rem(a, b).String(), remainder.String())
		}
	}
}

func TestAValueFitsIfItReadsBack(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for i := range 20000 {
		v, _ := randomValue(random)
		if i%2 == 0 { // the edges of the binary formats
			v = Of(int64(1-2*random.IntN(2)) << random.IntN(63)).Add(Of(int64(random.IntN(3) - 1)))
		}
		charset, format := []*Charset{ascii, ebcdic}[random.IntN(2)], []Format{BI, FI, ZD, PD, FS}[random.IntN(5)]
		field := make([]byte, 1+random.IntN(format.Longest()))
		fits := charset.Write(field, format, v)
		back, ok := charset.Read(format, field)
		require.True(t, ok)
		require.Equal(t, fits, back == v, "%s as %s is %X", v, format, field)
	}
}

func edited(t *testing.T, edit Edit, digits int, n int64) string {
	t.Helper()
	editor, err := NewEditor(edit, digits, codepage.ASCII)
	require.NoError(t, err)
	text := make([]byte, editor.Width)
	editor.Put(text, Of(n))
	return string(text)
}

func TestMasks(t *testing.T) {
	// Each shows -123456 and 7, from a field of seven digits.
	want := strings.Split(` 123456-|      7 |
0123456-|0000007 |
 1,234.56-|     0.07 |
 1,234.56CR|     0.07  |
 -1,234.56|     +0.07|
 (1,234.56)|      0.07 |
    012-3456|    000-0007|
000-12-3456|000-00-0007|
12:34:56| 0:00:07|
12/34/56| 0/00/07|
 123456|      7|
0123456|0000007|
  -123,456|         7|
  -123.456|         7|
  (123 456)|         7 |
  123 456-|        7 |
  -123 456|         7|
  -123'456|         7|
 -1,234.56|      0.07|
 -1.234,56|      0,07|
 (1 234,56)|      0,07 |
 1 234,56-|     0,07 |
 -1 234,56|      0,07|
 -1'234.56|      0.07|
 -1'234,56|      0,07|
 -123456|       7|
-0123456|+0000007|`, "\n")
	require.Len(t, want, Masks)
	for mask, line := range want {
		assert.Equal(t, line, edited(t, Edit{Mask: mask}, 7, -123456)+"|"+edited(t, Edit{Mask: mask}, 7, 7)+"|", "M%d", mask)
	}
	for d := 1; d <= MaxDigits; d++ {
		assert.Len(t, edited(t, Edit{Mask: 2}, d, 0), d+1+d/3)
		assert.Len(t, edited(t, Edit{Mask: 5}, d, 0), d+2+d/3)
		assert.Len(t, edited(t, Edit{Mask: 12}, d, 0), d+1+(d-1)/3)
	}
}

func TestPatterns(t *testing.T) {
	assert.Equal(t, "   .05", edited(t, Edit{Pattern: "III.TT"}, 5, 5))
	assert.Equal(t, "    ", edited(t, Edit{Pattern: "$III"}, 5, 0))
	assert.Equal(t, "45", edited(t, Edit{Pattern: "TT"}, 5, 12345))
	assert.Equal(t, "  (12)", edited(t, Edit{Pattern: "SITS", Signs: " ( )", Length: 6}, 5, -12))
}

package prefetch

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"
)

// The portable twin does nothing, so the assembly must end and change nothing.
func TestChangesNothingAtAnyBounds(t *testing.T) {
	for _, size := range []int{0, 1, 63, 64, 65, 4096} {
		b := bytes.Repeat([]byte{0xA5}, size)
		for _, first := range []int{-1, 0, size - 1, size, size + 1} {
			for _, stride := range []int{-1, 0, 1, 64, 200, 1 << 30} {
				Every(b, first, stride)
			}
		}
		All(b)
		require.Equal(t, bytes.Repeat([]byte{0xA5}, size), b)
	}
}

package pending

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestATableInRecycledMemoryHasOnlyItsOwnEntries(t *testing.T) {
	const size, count = 8 << 20, 30_000
	value := bytes.Repeat([]byte{0xFF}, 200)
	key := func(table uint64, i int) []byte {
		return Records.AppendKey(nil, fmt.Appendf(nil, "%06d/%d", i*7919%count, table))
	}
	table := NewTable(1, size)
	for range 3 {
		for i := range count {
			require.NoError(t, table.Put(Entry{Key: key(table.Number, i), Value: value}, uint64(i+1)))
		}
		require.Empty(t, table.spare, "it has taken all that was left to it")
		var seen int
		require.NoError(t, table.each(func(e Entry) error {
			require.Equal(t, fmt.Sprintf("%06d/%d", seen, table.Number), string(e.Name()))
			seen++
			return nil
		}))
		require.Equal(t, count, seen)
		_, found := table.get(key(table.Number, 1), hashOf(key(table.Number, 1)), 1)
		require.False(t, found, "a key has no version before its first")

		full := table
		table = full.Successor(size)
		full.Recycle()
		require.NotEmpty(t, table.spare)
	}
	table.Free()
	require.Empty(t, table.spare)
}

package pending

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestOldViewFindsItsFewEntriesAmongMany(t *testing.T) {
	random, table := rand.New(rand.NewPCG(1, 2)), NewTable(1, 1<<20)
	defer table.Free()
	var seq uint64
	put := func(count int) (names []string) {
		for range count {
			seq++
			names = append(names, fmt.Sprintf("%08d", random.IntN(1e8)))
			require.NoError(t, table.Put(Entry{Key: Records.AppendKey(nil, []byte(names[len(names)-1]))}, seq))
		}
		return slices.Sorted(slices.Values(names))
	}
	check := func(view View, names []string) {
		var it Iterator
		for range 500 {
			key, backward := fmt.Sprintf("%08d", random.IntN(1e8)), random.IntN(2) == 0
			at, _ := slices.BinarySearch(names, key)
			if backward {
				at--
			}
			e, found, err := it.Find(view, Search{Key: []byte(key), Backward: backward})
			require.NoError(t, err)
			require.Equal(t, at >= 0 && at < len(names), found)
			if found {
				require.Equal(t, names[at], string(e.Name()))
			}
		}
		_, listed := table.seen(view.Seq)
		require.True(t, listed, "each search passes over the unseen again")
	}
	stack := &Stack{Tables: []*Table{table}}
	old := put(5)
	table.Commit(State{Commit: 1})
	put(3000)
	check(View{stack, 5}, old)

	// The numbers of writes that are backed out are used again.
	for range 2 {
		table.Rollback()
		seq = 5
		own := put(2)
		check(View{stack, seq}, slices.Sorted(slices.Values(append(own, old...))))
	}
}

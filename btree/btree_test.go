package btree_test

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/btree"
)

// Long keys leave room for only eight entries in a block.
const keyLength = 44

func key(n uint32) []byte {
	return append(binary.BigEndian.AppendUint32(nil, n), bytes.Repeat([]byte{0xFF}, keyLength-4)...)
}

type span struct {
	bound  uint32
	target uint64
}

func spansOf(t *testing.T, tree *btree.Tree, pager *memory) []span {
	t.Helper()
	spans := []span{}
	require.NoError(t, tree.Walk(pager, func(bound []byte, target uint64) error {
		spans = append(spans, span{binary.BigEndian.Uint32(bound), target})
		return nil
	}))
	return spans
}

func TestGrowsAndShrinksLikeAModel(t *testing.T) {
	pager, tree := &memory{blocks: map[uint64][]byte{}}, &btree.Tree{KeyLength: keyLength}
	random := rand.New(rand.NewPCG(3, 4))
	require.NoError(t, tree.Append(pager, nil, 0, 1))
	model, highest := []span{{math.MaxUint32, 1}}, 0
	for step := uint64(2); len(model) > 0; step++ {
		n := random.Uint32()
		i, taken := slices.BinarySearchFunc(model, n, func(s span, n uint32) int { return cmp.Compare(s.bound, n) })
		target, err := tree.Find(pager, key(n))
		require.NoError(t, err)
		require.Equal(t, model[i].target, target)
		if !taken && (step < 1500 || random.IntN(4) == 0) {
			require.NoError(t, tree.Split(pager, key(n), target, step))
			model[i].target = step
			model = slices.Insert(model, i, span{n, target})
		} else {
			i = random.IntN(len(model))
			require.NoError(t, tree.Remove(pager, key(model[i].bound)))
			// Either neighbour may inherit the range.
			want, spans := slices.Delete(slices.Clone(model), i, i+1), spansOf(t, tree, pager)
			if i > 0 && spans[i-1].bound == model[i].bound {
				want[i-1].bound = model[i].bound
			}
			require.True(t, slices.Equal(want, spans), "after removing entry %d", i)
			model = want
		}
		highest = max(highest, tree.Height)
	}
	require.GreaterOrEqual(t, highest, 4)
	require.Zero(t, tree.Height)
	require.Empty(t, pager.blocks)
}

func TestAppendLeavesFullBlocks(t *testing.T) {
	pager, tree := &memory{blocks: map[uint64][]byte{}}, &btree.Tree{KeyLength: keyLength}
	const entries = 8 * 8 * 8
	for n := range uint64(entries) {
		require.NoError(t, tree.Append(pager, key(uint32(n)), n, n+1))
	}
	require.Len(t, spansOf(t, tree, pager), entries)
	require.Len(t, pager.blocks, 64+8+1)
}

func TestBadKeysAreRefused(t *testing.T) {
	pager, tree := &memory{blocks: map[uint64][]byte{}}, &btree.Tree{KeyLength: keyLength}
	_, err := tree.Find(pager, key(1))
	require.Error(t, err, "an empty tree")
	require.NoError(t, tree.Append(pager, nil, 0, 1))
	require.NoError(t, tree.Append(pager, key(5), 1, 2))
	require.Error(t, tree.Append(pager, key(4), 2, 3), "a bound below the last range")
	require.Error(t, tree.Split(pager, key(5), 1, 3), "a range of one key")
	require.Error(t, tree.Remove(pager, []byte("short")))
}

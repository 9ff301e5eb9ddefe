package spacemap_test

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/spacemap"
)

const perMap = (512 - 41 - 8 - 4) * 4

func TestFirstBlockIsInTheHighBits(t *testing.T) {
	blocks, m := memory{}, spacemap.Map{BlockSize: 512}
	for _, state := range []spacemap.State{spacemap.Tight, spacemap.Roomy, spacemap.Free, spacemap.Full} {
		_, err := m.Grow(blocks, state)
		require.NoError(t, err)
	}
	require.Equal(t, []byte{0b11_01_10_00, 0b11_00_00_00, 0}, blocks[0][49:52])
	require.EqualValues(t, 1, m.Unused)
}

func TestAgainstAModel(t *testing.T) {
	blocks, m, random := memory{}, spacemap.Map{BlockSize: 512}, rand.New(rand.NewPCG(1, 2))
	var used []uint64
	inUse := map[uint64]bool{}
	for step := range 60_000 {
		// Grow past several map blocks, shrink, and grow again.
		if growing := step/10_000%2 == 0; len(used) > 0 && random.IntN(10) < map[bool]int{true: 1, false: 8}[growing] {
			i := random.IntN(len(used))
			require.NoError(t, m.Set(blocks, used[i], spacemap.Free))
			delete(inUse, used[i])
			used[i], used = used[len(used)-1], used[:len(used)-1]
			continue
		}
		unused := m.Unused
		n, grew, err := m.Allocate(blocks, random.Uint64N(2*m.Blocks+1), spacemap.Tight)
		require.NoError(t, err)
		require.True(t, !inUse[n] && n%perMap != 0 && grew == (unused == 0), "block %d", n)
		used, inUse[n] = append(used, n), true
	}
	require.Greater(t, m.MapBlocks(), uint64(3))
	require.Equal(t, m.Blocks-m.MapBlocks()-uint64(len(used)), m.Unused)
	for n := range m.Blocks {
		state, err := m.State(blocks, n)
		require.NoError(t, err)
		require.Equal(t, inUse[n] || n%perMap == 0, state != spacemap.Free)
	}
	for _, b := range blocks {
		require.NoError(t, m.Check(b))
	}
}

type counting struct {
	memory
	reads int
}

func (c *counting) Read(n uint64) ([]byte, error) {
	c.reads++
	return c.memory.Read(n)
}

func TestAllocationDoesNotRescan(t *testing.T) {
	blocks, m := &counting{memory: memory{}}, spacemap.Map{BlockSize: 512}
	for m.Blocks < 50*perMap {
		_, err := m.Grow(blocks, spacemap.Tight)
		require.NoError(t, err)
	}
	const rounds = 100
	blocks.reads = 0
	for range rounds {
		for _, n := range []uint64{1, m.Blocks - 1} {
			require.NoError(t, m.Set(blocks, n, spacemap.Free))
		}
		for range 2 {
			_, grew, err := m.Allocate(blocks, m.Blocks, spacemap.Tight)
			require.NoError(t, err)
			require.False(t, grew)
		}
	}
	require.LessOrEqual(t, blocks.reads, 6*rounds)
}

func TestNextRoomySweepsTheMapAPartAtATime(t *testing.T) {
	blocks, m := memory{}, spacemap.Map{BlockSize: 512}
	for m.Blocks < 100_000 {
		_, err := m.Grow(blocks, []spacemap.State{spacemap.Tight, spacemap.Full, spacemap.Free}[m.Blocks%3])
		require.NoError(t, err)
	}
	for _, n := range []uint64{5, 70_001, 99_999} {
		require.NoError(t, m.Set(blocks, n, spacemap.Roomy))
	}
	m.Rover = 6
	for _, want := range []uint64{0, 70_001, 99_999, 5, 0, 0} {
		n, found, err := m.NextRoomy(blocks)
		require.NoError(t, err)
		require.Equal(t, want, n)
		require.Equal(t, want != 0, found)
		if found {
			require.NoError(t, m.Set(blocks, n, spacemap.Tight))
		}
	}
}

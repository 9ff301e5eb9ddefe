package buffer

import (
	"encoding/binary"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/device"
)

const blockSize = 512

// numbered is a device of raw blocks that start with their numbers.
type numbered struct {
	device.Device
	writes int
}

func (*numbered) Grow(uint64) error { return nil }

func (*numbered) ReadBlocks(first uint64, p []byte) error {
	for ; len(p) > 0; first, p = first+1, p[blockSize:] {
		binary.BigEndian.PutUint64(p, first)
	}
	return nil
}

func (d *numbered) WriteBlocks(uint64, []byte) error {
	d.writes++
	return nil
}

func newFile(t *testing.T, budget int64, blocks uint64) *File {
	t.Helper()
	pool := NewPool(budget)
	t.Cleanup(func() { pool.Close(func() {}) })
	return pool.Attach(new(numbered), Spec{BlockSize: blockSize, Blocks: blocks})
}

func first(b []byte, err error) uint64 {
	if err != nil {
		panic(err)
	}
	return binary.BigEndian.Uint64(b)
}

func read(f *File, n uint64) uint64 {
	defer f.pool.Leave(f.pool.Enter())
	return first(f.Read(n))
}

func write(t *testing.T, d *Draft, n, value uint64) {
	t.Helper()
	defer d.file.pool.Leave(d.file.pool.Enter())
	b, err := d.Modify(n)
	require.NoError(t, err)
	binary.BigEndian.PutUint64(b, value)
}

func TestMemoryStaysWithinTheBudget(t *testing.T) {
	const budget = 1 << 20
	f, random := newFile(t, budget, 1<<16), rand.New(rand.NewPCG(1, 1))
	for range 50_000 {
		n := random.Uint64N(1 + random.Uint64N(f.Blocks))
		require.Equal(t, n, read(f, n))
	}
	require.LessOrEqual(t, f.arena.made*blockSize, budget)
	require.LessOrEqual(t, f.pool.clean+f.pool.overhead, int64(budget))
	require.NotNil(t, f.pool.policy.Load())
}

func TestScanReadsAheadAndEvictsNothing(t *testing.T) {
	f := newFile(t, 1<<20, 20_000)
	const hot = 1000
	for n := range uint64(hot) {
		read(f, n*7)
	}
	for _, backward := range []bool{false, true} {
		var s Scanner
		before := f.Reads.Load()
		for n := range f.Blocks {
			if backward {
				n = f.Blocks - 1 - n
			}
			shard := f.pool.Enter()
			require.Equal(t, n, first(f.Scan(&s, n)))
			f.pool.Leave(shard)
		}
		require.Less(t, f.Reads.Load()-before, f.Blocks/100)
	}
	for n := range uint64(hot) {
		require.NotNil(t, f.Peek(n*7))
	}
}

func TestDraftsStackAndPublishInOrder(t *testing.T) {
	f := newFile(t, 1<<20, 10)
	p := f.pool
	earlier := p.Begin()
	write(t, earlier.Draft(f), 3, 100)
	abandoned := p.Begin()
	write(t, abandoned.Draft(f), 3, 200)
	abandoned.Rollback()

	later := p.Begin()
	draft := later.Draft(f)
	require.EqualValues(t, 100, first(draft.Read(3)))
	write(t, draft, 3, 300)
	require.EqualValues(t, 3, read(f, 3))
	p.Exclusively(earlier.Publish)
	require.EqualValues(t, 100, read(f, 3))
	later.Rollback()
	require.EqualValues(t, 100, first(p.Begin().Draft(f).Read(3)))
	require.Zero(t, p.drafted)
}

func TestFlushJoinsAdjacentBlocks(t *testing.T) {
	f := newFile(t, 1<<20, 1000)
	txn := f.pool.Begin()
	draft := txn.Draft(f)
	for _, n := range rand.New(rand.NewPCG(1, 1)).Perm(1000) {
		if n != 500 {
			write(t, draft, uint64(n), 0)
		}
	}
	f.pool.Exclusively(txn.Publish)
	flush := f.pool.Flush([]*File{f}, nil, false)
	require.NoError(t, flush.WriteInPlace())
	flush.Done()
	require.Equal(t, 2, f.Device.(*numbered).writes)
	require.Zero(t, f.pool.dirty)
}

func TestPinnedBlockOutlivesEvictionAndClose(t *testing.T) {
	f := newFile(t, 8<<10, 1000)
	shard := f.pool.Enter()
	b, err := f.Read(5)
	require.NoError(t, err)
	pins := []*Pin{f.NewPin(), f.NewPin()}
	require.True(t, pins[0].Move(f, 5, b) && pins[1].Move(f, 5, b))
	f.pool.Leave(shard)
	churn := func() {
		for n := range uint64(100) {
			read(f, 100+n)
		}
	}
	churn()
	pins[0].Close()
	churn()
	require.Nil(t, f.Peek(5))
	f.pool.Close(func() {})
	require.EqualValues(t, 5, first(b, nil))
	pins[1].Close()
	require.Nil(t, f.pool.arenas)
}

func TestPoolsShareACommons(t *testing.T) {
	const limit, blocks = 4 << 20, 1 << 14
	commons := NewCommons(limit)
	fill := func() *Pool {
		pool := commons.NewPool(0)
		t.Cleanup(func() { pool.Close(func() {}) })
		f := pool.Attach(new(numbered), Spec{BlockSize: blockSize, Blocks: blocks})
		for n := range uint64(blocks) {
			require.Equal(t, n, read(f, n))
		}
		return pool
	}
	idle := fill()
	require.Greater(t, idle.clean, int64(limit*3/4), "alone, a pool may have it all")
	busy := fill()
	require.Greater(t, busy.clean, int64(limit/3), "the idle pool gives way")
	require.Less(t, idle.clean+busy.clean, int64(limit*17/16))
}

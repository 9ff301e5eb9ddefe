package extsort

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/vfs"
)

func filled(t *testing.T, options Options, records [][]byte) *Sorter {
	t.Helper()
	s := New(options)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	for _, record := range records {
		require.NoError(t, s.Add(record))
	}
	return s
}

func drain(s *Sorter) (records [][]byte, err error) {
	for {
		record, err := s.Next()
		if errors.Is(err, io.EOF) {
			return records, nil
		} else if err != nil {
			return records, err
		}
		records = append(records, bytes.Clone(record))
	}
}

// randomRecords draws few distinct bytes, so that keys often tie in part or whole.
func randomRecords(random *rand.Rand, options Options, count, maxTail int) [][]byte {
	alphabet := []byte{0xFF, 0, 1, 0x80}[:1+random.IntN(4)]
	shared := random.IntN(options.KeyLength + 1)
	records := make([][]byte, count)
	for i := range records {
		record := make([]byte, options.KeyOffset+options.KeyLength+random.IntN(maxTail))
		for j := options.KeyOffset + shared; j < options.KeyOffset+options.KeyLength; j++ {
			record[j] = alphabet[random.IntN(len(alphabet))]
		}
		records[i] = binary.BigEndian.AppendUint32(record, uint32(i))
	}
	return records
}

func TestAgreesWithStableSort(t *testing.T) {
	seeds := uint64(120)
	if testing.Short() {
		seeds = 15
	}
	for seed := range seeds {
		random := rand.New(rand.NewPCG(seed, 1))
		options := Options{
			KeyOffset: random.IntN(5), KeyLength: random.IntN(40),
			Memory: 1 << (12 + random.IntN(9)), Dir: t.TempDir(), Parallel: seed%3 == 0,
		}
		count, maxTail := random.IntN(4000), 20
		if seed%10 == 0 {
			count, maxTail = 30, 200_000 // records larger than the budget
		}
		records := randomRecords(random, options, count, maxTail)
		s := filled(t, options, records)
		require.NoError(t, s.Sort(t.Context()))
		got, err := drain(s)
		require.NoError(t, err)
		slices.SortStableFunc(records, func(a, b []byte) int { return bytes.Compare(options.key(a), options.key(b)) })
		require.True(t, slices.EqualFunc(records, got, bytes.Equal), "seed %d", seed)
	}
}

func TestMergesRunsWithBatchesInMemory(t *testing.T) {
	options := Options{KeyLength: 12, Memory: 2 << 20, Dir: t.TempDir(), Parallel: true}
	records := randomRecords(rand.New(rand.NewPCG(2, 1)), options, 14_000, 300)
	s := filled(t, options, records)
	require.NoError(t, s.Sort(t.Context()))
	require.NotEmpty(t, s.spill.runs)
	require.NotEmpty(t, s.full)
	got, err := drain(s)
	require.NoError(t, err)
	slices.SortStableFunc(records, func(a, b []byte) int { return bytes.Compare(options.key(a), options.key(b)) })
	require.True(t, slices.EqualFunc(records, got, bytes.Equal))
}

func TestEmptyInputAndEmptyRecords(t *testing.T) {
	for _, count := range []int{0, 1000} {
		s := filled(t, Options{Memory: 1, Dir: t.TempDir()}, make([][]byte, count))
		require.NoError(t, s.Sort(t.Context()))
		got, err := drain(s)
		require.NoError(t, err)
		require.Len(t, got, count)
	}
}

func TestNeedsAFileOnlyPastTheBudget(t *testing.T) {
	options := Options{KeyLength: 1, Dir: filepath.Join(t.TempDir(), "missing")}
	require.NoError(t, filled(t, options, [][]byte{{2}, {1}}).Sort(t.Context()))

	options.Memory = 1
	s := filled(t, options, [][]byte{make([]byte, 5000)})
	require.ErrorContains(t, s.Add([]byte{1}), "needs a work file in "+options.Dir)
	require.ErrorIs(t, s.Sort(t.Context()), os.ErrNotExist)
}

func TestLeavesNoFile(t *testing.T) {
	options := Options{KeyLength: 8, Memory: 1, Dir: t.TempDir()}
	s := filled(t, options, randomRecords(rand.New(rand.NewPCG(1, 1)), options, 1000, 9))
	require.NoError(t, s.Sort(t.Context()))
	if runtime.GOOS == "windows" {
		require.NoError(t, s.Close())
	}
	names, err := os.ReadDir(options.Dir)
	require.NoError(t, err)
	require.Empty(t, names)
}

func TestMisuse(t *testing.T) {
	s := filled(t, Options{KeyOffset: 1, KeyLength: 2}, nil)
	require.ErrorIs(t, s.Add([]byte("ab")), ErrRecordLength)
	require.NoError(t, s.Add([]byte("abc")))
	_, err := s.Next()
	require.ErrorIs(t, err, errNotSorted)
	require.NoError(t, s.Sort(t.Context()))
	require.ErrorIs(t, s.Add([]byte("abc")), errSorted)
	require.NoError(t, s.Close())
	_, err = s.Next()
	require.ErrorIs(t, err, errClosed)
	require.Error(t, New(Options{KeyOffset: -1}).Add(nil))
}

func TestCancel(t *testing.T) {
	for _, memory := range []int64{64 << 10, 1 << 20, 64 << 20} {
		options := Options{KeyLength: 8, Memory: memory, Dir: t.TempDir(), Parallel: memory == 1<<20}
		s := filled(t, options, randomRecords(rand.New(rand.NewPCG(1, 1)), options, 2000, 1000))
		ctx, cancel := context.WithCancel(t.Context())
		require.NoError(t, s.Sort(ctx))
		_, err := s.Next()
		require.NoError(t, err)
		cancel()
		_, err = drain(s)
		require.ErrorIs(t, err, context.Canceled)
	}
}

var errFull = errors.New("disk full")

type fullFS struct {
	vfs.Host
	writesLeft atomic.Int64
}

type fullFile struct {
	vfs.File
	fs *fullFS
}

func (f *fullFS) Create(path string) (vfs.File, error) {
	file, err := f.Host.Create(path)
	return fullFile{file, f}, err
}

func (f fullFile) WriteAt(data []byte, offset int64) (int, error) {
	if f.fs.writesLeft.Add(-1) < 0 {
		return 0, errFull
	}
	return f.File.WriteAt(data, offset)
}

func TestEveryFailedWriteIsReported(t *testing.T) {
	failEachWrite(t, Options{KeyLength: 8, Memory: 1, Dir: t.TempDir()}, 300)
	failEachWrite(t, Options{KeyLength: 8, Memory: 8 << 10, Dir: t.TempDir(), Parallel: true}, 200)
}

func failEachWrite(t *testing.T, options Options, count int) {
	t.Helper()
	records := randomRecords(rand.New(rand.NewPCG(1, 1)), options, count, 9)
	fsys := &fullFS{}
	defer vfs.Mount(options.Dir, fsys)()
	for writes := int64(0); ; writes++ {
		fsys.writesLeft.Store(writes)
		s := New(options)
		for _, record := range records {
			_ = s.Add(record) // Sort repeats the error
		}
		err := s.Sort(t.Context())
		require.NoError(t, s.Close())
		if fsys.writesLeft.Load() >= 0 {
			require.NoError(t, err)
			return
		}
		require.ErrorIs(t, err, errFull)
	}
}

// sortEntries sorts 40-byte records with 32-byte keys that fill makes.
func sortEntries(tb testing.TB, count int, memory int64, fill func(key []byte, random uint64)) {
	tb.Helper()
	s := New(Options{KeyLength: 32, Memory: memory, Dir: tb.TempDir()})
	random, record := rand.NewPCG(1, 2), make([]byte, 40)
	for range count {
		fill(record, random.Uint64())
		if err := s.Add(record); err != nil {
			tb.Fatal(err)
		}
	}
	require.NoError(tb, s.Sort(tb.Context()))
	got := 0
	for _, err := s.Next(); err == nil; _, err = s.Next() {
		got++
	}
	require.Equal(tb, count, got)
	require.NoError(tb, s.Close())
}

func TestAllocatesByTheBudgetNotByTheRecord(t *testing.T) {
	const memory = 1 << 20
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	sortEntries(t, 300_000, memory, binary.BigEndian.PutUint64)
	runtime.ReadMemStats(&after)
	require.Less(t, after.Mallocs-before.Mallocs, uint64(1000))
	require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(3*memory))
}

func BenchmarkSort(b *testing.B) {
	for _, keys := range []struct {
		name string
		fill func([]byte, uint64)
	}{
		{"random", binary.BigEndian.PutUint64},
		{"prefixed", func(key []byte, n uint64) { key[0] = byte(n & 1); binary.BigEndian.PutUint64(key[24:], n) }},
		{"equal", func(key []byte, n uint64) { key[10] = byte(n % 50) }},
	} {
		for _, count := range []int{1e6, 1e7} {
			b.Run(fmt.Sprintf("%s/%d", keys.name, count), func(b *testing.B) {
				for b.Loop() {
					sortEntries(b, count, DefaultMemory, keys.fill)
				}
				b.ReportMetric(float64(count*b.N)/b.Elapsed().Seconds(), "records/s")
			})
		}
	}
}

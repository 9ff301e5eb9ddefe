package zvsam_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/testenv"
	"github.com/zvsam-go/engine/zvsam"
)

var numbers = zvsam.Definition{Name: "TEST.NUMBERS", KeyLength: 8, RecordSize: 100}

func numbered(n, version int) []byte { return fmt.Appendf(nil, "%08d%092d", n, n+version) }

func created(t *testing.T, def zvsam.Definition, opts *zvsam.Options) (c *zvsam.Cluster, dir string) {
	t.Helper()
	dir = t.TempDir()
	c, err := zvsam.Create(dir, def, opts)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, c.Close()) })
	return c, dir
}

// loadEvens loads the first count even numbers.
func loadEvens(t *testing.T, c *zvsam.Cluster, count int) {
	t.Helper()
	loader, err := c.Load()
	require.NoError(t, err)
	for n := range count {
		require.NoError(t, loader.Add(numbered(2*n, 0)))
	}
	require.NoError(t, loader.Commit())
}

// soundStats examines the cluster and returns its counters.
func soundStats(t *testing.T, c *zvsam.Cluster) zvsam.Stats {
	t.Helper()
	findings, err := c.Examine(t.Context())
	require.NoError(t, err)
	require.Empty(t, findings)
	stats, err := c.Stats()
	require.NoError(t, err)
	return stats
}

func TestCachedReadsDoNotAllocate(t *testing.T) {
	def := numbers
	def.Indexes = []zvsam.Index{{Name: "TEST.TAILS", KeyOffset: 98, KeyLength: 2}}
	c, _ := created(t, def, nil)
	loadEvens(t, c, 3000)
	path, err := c.Via("TEST.TAILS")
	require.NoError(t, err)
	there, absent, buf := numbered(500, 0)[:8], numbered(501, 0)[:8], make([]byte, 0, 100)
	forward, backward, byPath := c.Cursor(), c.Cursor(), path.Cursor()
	for name, read := range map[string]func() bool{
		"get":         func() bool { _, err := c.Get(there, buf); return err == nil },
		"get absent":  func() bool { _, err := c.Get(absent, buf); return err != nil },
		"get by AIX":  func() bool { _, err := path.Get(there[6:], buf); return err == nil },
		"next":        func() bool { return forward.Next() || forward.First() },
		"prev":        func() bool { return backward.Prev() || backward.Last() },
		"next by AIX": func() bool { return byPath.Next() || byPath.First() },
	} {
		worked := true
		allocations := testing.AllocsPerRun(10, func() { // whole passes, so that one allocation a block would show
			for range 3100 {
				worked = worked && read()
			}
		})
		assert.True(t, worked, name)
		if name != "get by AIX" || !testenv.Race { // under which a sync.Pool drops things at random
			assert.Zero(t, allocations, name)
		}
	}
}

// Enough gets make the engine keep hints, which the writes then outdate.
func TestGetsStayRightWhileRecordsMove(t *testing.T) {
	const count = 10_000
	c, _ := created(t, numbers, &zvsam.Options{Deferred: true})
	loadEvens(t, c, count)
	versions, random := map[int]int{}, rand.New(rand.NewPCG(5, 6))
	for n := range count {
		versions[2*n] = 0
	}
	for round := 1; round <= 4; round++ {
		for n := range 2 * count {
			record, err := c.Get(numbered(n, 0)[:8], nil)
			if version, there := versions[n]; !there {
				require.ErrorIs(t, err, zvsam.ErrNotFound)
			} else if !bytes.Equal(numbered(n, version), record) {
				require.Failf(t, "wrong record", "%d: %q, %v", n, record, err)
			}
		}
		require.NoError(t, c.Update(func(tx *zvsam.Tx) (err error) {
			for i := 0; i < count && err == nil; i++ {
				n := random.IntN(2 * count)
				switch _, there := versions[n]; {
				case !there:
					versions[n], err = round, tx.Insert(numbered(n, round))
				case n/1000%2 == 0:
					versions[n], err = round, tx.Replace(numbered(n, round))
				default:
					delete(versions, n)
					err = tx.Delete(numbered(n, 0)[:8])
				}
			}
			return err
		}))
	}
	require.Len(t, versions, int(soundStats(t, c).Records))
}

func TestScanLendsWholeRecordsBesideAWriter(t *testing.T) {
	const count = 2000
	c, _ := created(t, numbers, &zvsam.Options{Deferred: true, CacheSize: 300 << 10})
	loadEvens(t, c, count)
	var writer sync.WaitGroup
	defer writer.Wait()
	writer.Go(func() {
		for _, n := range rand.New(rand.NewPCG(7, 8)).Perm(count) {
			assert.NoError(t, c.Update(func(tx *zvsam.Tx) error { return tx.Insert(numbered(2*n+1, 0)) }))
		}
	})
	for range 20 {
		next := 0
		require.NoError(t, c.Scan(nil, func(record []byte) bool {
			if next%2 == 1 && !bytes.Equal(record, numbered(next, 0)) {
				next++ // not inserted yet
			}
			next++
			return bytes.Equal(record, numbered(next-1, 0))
		}))
		require.GreaterOrEqual(t, next, 2*count-1)
	}
}

func TestScanSurvivesWhatItsVisitorDoes(t *testing.T) {
	c, _ := created(t, numbers, &zvsam.Options{Deferred: true})
	loadEvens(t, c, 500)
	seen := 0
	err := c.Scan(nil, func(record []byte) bool {
		if seen++; seen%100 == 0 {
			require.NoError(t, c.Update(func(tx *zvsam.Tx) error { return tx.Delete(record[:8]) }))
		} else if seen == 450 {
			require.NoError(t, c.Close())
		}
		return assert.Equal(t, numbered(2*(seen-1), 0), record)
	})
	require.ErrorIs(t, err, zvsam.ErrClosed)
	require.Equal(t, 450, seen)
}

func TestFreeSpaceTakesInsertsWithoutGrowth(t *testing.T) {
	def := numbers
	def.Layout = zvsam.Layout{FreePercent: 50, FreeBlockPercent: 20}
	c, _ := created(t, def, &zvsam.Options{Deferred: true})
	loadEvens(t, c, 19*100) // 19 of 38 records to a block
	loaded := soundStats(t, c)
	require.EqualValues(t, (1+100+24)*4096, loaded.Data.UsedBytes)
	require.Zero(t, loaded.Inserts)

	require.NoError(t, c.Update(func(tx *zvsam.Tx) (err error) {
		for n := 0; n < 19*99 && err == nil; n++ {
			err = tx.Insert(numbered(2*n+1, 0))
		}
		return err
	}))
	require.Zero(t, soundStats(t, c).Data.Splits)
	require.NoError(t, c.Update(func(tx *zvsam.Tx) error { return tx.Insert(append([]byte("0000010:"), make([]byte, 92)...)) }))
	split := soundStats(t, c)
	require.EqualValues(t, 1, split.Data.Splits)
	require.Equal(t, loaded.Data.UsedBytes, split.Data.UsedBytes)
}

func TestAscendingInsertsLeaveFullBlocks(t *testing.T) {
	for name, first := range map[string]int{"at the end": 0, "in the middle": 99_999_999} {
		c, _ := created(t, numbers, &zvsam.Options{Deferred: true})
		require.NoError(t, c.Update(func(tx *zvsam.Tx) error {
			err := tx.Insert(numbered(first, 0))
			for n := 1; n < 38*100 && err == nil; n++ {
				err = tx.Insert(numbered(n, 0))
			}
			return err
		}))
		require.LessOrEqual(t, soundStats(t, c).Data.UsedBytes, uint64(102*4096), name)
	}
}

func TestLargestRecord(t *testing.T) {
	if testing.Short() {
		t.Skip("writes 128 MiB twice")
	}
	const limit = 128 << 20
	c, dir := created(t, zvsam.Definition{Name: "TEST.LARGE", KeyLength: 4, RecordSize: limit, Variable: true, Spanned: true}, &zvsam.Options{CacheSize: 1 << 20})
	record := make([]byte, limit+1)
	_, _ = rand.NewChaCha8([32]byte{}).Read(record)
	require.ErrorIs(t, c.Update(func(tx *zvsam.Tx) error { return tx.Insert(record) }), zvsam.ErrRecordLength)
	require.NoError(t, c.Update(func(tx *zvsam.Tx) error { return tx.Insert(record[:limit]) }))
	require.NoError(t, c.Close())

	c, err := zvsam.Open(dir, "TEST.LARGE", &zvsam.Options{ReadOnly: true})
	require.NoError(t, err)
	got, err := c.Get(record[:4], nil)
	require.NoError(t, err)
	require.True(t, bytes.Equal(record[:limit], got))
	require.NoError(t, c.Close())
}

func TestSparseSlotsCostNoSpace(t *testing.T) {
	c, _ := created(t, zvsam.Definition{Name: "TEST.SLOTS", Organization: zvsam.RRDS, RecordSize: 100}, nil)
	require.NoError(t, c.Update(func(tx *zvsam.Tx) (err error) {
		for n := 1; n <= 30 && err == nil; n++ {
			err = tx.InsertSlot(zvsam.RRN(n)*4_000_000_000, numbered(n, 0))
		}
		return err
	}))
	require.EqualValues(t, 2*4096, soundStats(t, c).Data.UsedBytes)
}

func TestWriterJoinsAReaderInOneProcess(t *testing.T) {
	c, dir := created(t, numbers, nil)
	loadEvens(t, c, 100)
	require.NoError(t, c.Close())
	reader, err := zvsam.Open(dir, numbers.Name, &zvsam.Options{ReadOnly: true})
	require.NoError(t, err)
	cursor := reader.Cursor()
	require.True(t, cursor.First() && cursor.Next())

	writer, err := zvsam.Open(filepath.Join(dir, "..", filepath.Base(dir)), "test.numbers", nil)
	require.NoError(t, err)
	require.NoError(t, writer.Update(func(tx *zvsam.Tx) error { return tx.Insert(numbered(3, 0)) }))
	require.NoError(t, writer.Close())
	require.True(t, cursor.Next())
	require.Equal(t, numbered(3, 0), cursor.Record())
	require.NoFileExists(t, filepath.Join(dir, numbers.Name+".log"))
	require.NoError(t, reader.Close())
}

func TestCloseAbandonsALoad(t *testing.T) {
	c, dir := created(t, numbers, nil)
	loader, err := c.Load()
	require.NoError(t, err)
	for n := range 50_000 {
		require.NoError(t, loader.Add(numbered(n, 0)))
	}
	require.NoError(t, c.Close())
	require.ErrorIs(t, loader.Add(numbered(50_000, 0)), zvsam.ErrClosed)
	require.ErrorIs(t, loader.Commit(), zvsam.ErrClosed)
	_, stats, err := zvsam.Describe(dir, numbers.Name)
	require.NoError(t, err)
	require.Zero(t, stats.Records)
	require.EqualValues(t, 4096, stats.Data.AllocatedBytes)
}

func TestFilesRenamedByHandAreRefused(t *testing.T) {
	c, dir := created(t, numbers, nil)
	require.NoError(t, c.Close())
	for _, suffix := range []string{".data", ".index"} {
		require.NoError(t, os.Rename(filepath.Join(dir, numbers.Name+suffix), filepath.Join(dir, "OTHER"+suffix)))
	}
	_, err := zvsam.Open(dir, "OTHER", nil)
	require.ErrorContains(t, err, "belongs to the cluster TEST.NUMBERS and was renamed by hand")
}

func TestDefinitionsThatCannotWork(t *testing.T) {
	index := []zvsam.Index{{Name: "X", KeyOffset: 8, KeyLength: 4}}
	for reason, def := range map[string]zvsam.Definition{
		"has 0 characters":          {Name: "../A", KeyLength: 1, RecordSize: 1},
		"key length 0":              {Name: "A", RecordSize: 10},
		"outside a record of 10":    {Name: "A", KeyLength: 4, RecordSize: 10, Indexes: index},
		"only a KSDS or an ESDS":    {Name: "A", Organization: zvsam.RRDS, RecordSize: 20, Indexes: index},
		"only a KSDS has a key":     {Name: "A", Organization: zvsam.ESDS, KeyLength: 4, RecordSize: 20},
		"name X is used twice":      {Name: "x", KeyLength: 4, RecordSize: 20, Indexes: index},
		"make the records spanned":  {Name: "A", KeyLength: 4, RecordSize: 500, Layout: zvsam.Layout{BlockSize: 512}},
		"outside the first segment": {Name: "A", KeyOffset: 440, KeyLength: 4, RecordSize: 900, Spanned: true, Layout: zvsam.Layout{BlockSize: 512}},
		"block size 511":            {Name: "A", KeyLength: 4, RecordSize: 20, Layout: zvsam.Layout{BlockSize: 511}},
	} {
		dir := t.TempDir()
		_, err := zvsam.Create(dir, def, nil)
		require.ErrorIs(t, err, zvsam.ErrInvalid, reason)
		require.ErrorContains(t, err, reason)
		left, err := os.ReadDir(dir)
		require.NoError(t, err)
		require.Empty(t, left)
	}
}

func TestCursorsAmongDuplicatesAfterVeryManyErasures(t *testing.T) {
	const count, erased = 70_000, 68_000
	def := numbers
	def.Indexes = []zvsam.Index{{Name: "TEST.ZEROS", KeyOffset: 8, KeyLength: 2}}
	c, _ := created(t, def, &zvsam.Options{Deferred: true})
	loadEvens(t, c, count)
	path, err := c.Via("TEST.ZEROS")
	require.NoError(t, err)
	standOn := func(n int) *zvsam.Cursor {
		cursor := path.Cursor()
		for range n + 1 {
			cursor.Next()
		}
		require.Equal(t, numbered(2*n, 0), cursor.Record())
		return cursor
	}
	survivor, victim := standOn(count-10), standOn(100)
	require.NoError(t, c.Update(func(tx *zvsam.Tx) (err error) {
		for n := 1; n <= erased && err == nil; n++ {
			err = tx.Delete(numbered(2*n, 0)[:8])
		}
		return err
	}))
	require.True(t, survivor.Next())
	require.Equal(t, numbered(2*(count-9), 0), survivor.Record())
	require.True(t, victim.Next())
	require.Equal(t, numbered(0, 0), victim.Record(), "it starts the duplicates again rather than miss any")
	soundStats(t, c)
}

func TestAbsentKeyBelowADanglingPointerIsNotFound(t *testing.T) {
	def := numbers
	def.Indexes = []zvsam.Index{{Name: "TEST.TAILS", KeyOffset: 98, KeyLength: 2, NoUpgrade: true}}
	c, _ := created(t, def, nil)
	loadEvens(t, c, 5)
	require.NoError(t, c.BuildIndex(t.Context(), "TEST.TAILS", nil))
	require.NoError(t, c.Update(func(tx *zvsam.Tx) error { return tx.Delete(numbered(4, 0)[:8]) }))
	path, err := c.Via("TEST.TAILS")
	require.NoError(t, err)
	for key, reason := range map[string]int{"03": 16, "04": 144} {
		request := path.Request()
		request.Options, request.Key = zvsam.DIR, []byte(key)
		_, byRequest := request.Get()
		inTx := path.Update(func(tx *zvsam.Tx) error {
			_, err := tx.Get([]byte(key), nil)
			return err
		})
		for _, err := range []error{byRequest, inTx} {
			var failure *zvsam.Error
			require.ErrorAs(t, err, &failure)
			assert.Equal(t, reason, failure.Reason, key)
		}
	}
}

package crashtest

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/zvsam"
)

// The concurrency tests keep numbers in a few cells. A cell's record is its key
// (2 bytes), its number (4, a unique alternate key), and a filling whose length
// and content follow from the number, so that half of a change would show.
const (
	cellCount = 4
	byNumber  = "CELLS.NUMBERS"
	// Between two cells lie other records, which come and go.
	cellSpacing = 256
)

var cellsDefinition = zvsam.Definition{
	Name: "CELLS", KeyLength: 2, RecordSize: 1300, Variable: true, Spanned: true,
	Layout:  zvsam.Layout{BlockSize: 512, IndexBlockSize: 512},
	Indexes: []zvsam.Index{{Name: byNumber, KeyOffset: 2, KeyLength: 4, Unique: true}},
}

func cellKey(position int) []byte { return binary.BigEndian.AppendUint16(nil, uint16(position)) }

func cellRecord(position int, number uint32) []byte {
	length := number * 7919 % 200
	if number%5 == 0 {
		length += 1000
	}
	return append(binary.BigEndian.AppendUint32(cellKey(position), number), bytes.Repeat([]byte{byte(number)}, int(length))...)
}

// numberIn returns the number in a record that was read, or 0 if there was none.
func numberIn(record []byte, err error) (uint32, error) {
	if errors.Is(err, zvsam.ErrNotFound) {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	number := binary.BigEndian.Uint32(record[2:])
	if !bytes.Equal(record, cellRecord(int(binary.BigEndian.Uint16(record)), number)) {
		return 0, fmt.Errorf("a record is half changed: %x", record)
	}
	return number, nil
}

// exchange puts a number in a record, or deletes it for 0, and returns the old one.
func exchange(tx *zvsam.Tx, position int, number uint32) (uint32, error) {
	old, err := numberIn(tx.Get(cellKey(position), nil))
	switch {
	case err != nil, old == 0 && number == 0:
		return old, err
	case number == 0:
		return old, tx.Delete(cellKey(position))
	case old == 0:
		return old, tx.Insert(cellRecord(position, number))
	}
	return old, tx.Replace(cellRecord(position, number))
}

type verb uint8

const (
	get     verb = iota
	seek         // the same through a cursor
	locate       // which cell has the number, by the alternate index
	put          // exchange a cell's number
	move         // move a cell's number to another cell, in one transaction
	abandon      // put, and back out
)

type request struct {
	verb        verb
	cell, other int
	number      uint32
}

type cells [cellCount]uint32

var cellsModel = porcupine.Model{
	Init: func() any { return cells{} },
	Step: func(before, input, output any) (bool, any) {
		state, r := before.(cells), input.(request)
		want := state[r.cell]
		switch r.verb {
		case locate:
			want = uint32(slices.Index(state[:], r.number) + 1)
		case put:
			state[r.cell] = r.number
		case move:
			state[r.cell], state[r.other] = 0, want
		}
		return output.(uint32) == want, state
	},
}

func (r request) do(c, path *zvsam.Cluster) (answer uint32, err error) {
	key := cellKey(r.cell * cellSpacing)
	switch r.verb {
	case get:
		return numberIn(c.Get(key, nil))
	case seek:
		cursor := c.Cursor()
		if !cursor.Seek(key) || !bytes.Equal(cursor.Key(), key) {
			return 0, cursor.Err()
		}
		return numberIn(cursor.Record(), nil)
	case locate:
		record, err := path.Get(binary.BigEndian.AppendUint32(nil, r.number), nil)
		if number, err := numberIn(record, err); err != nil || number == 0 {
			return 0, err
		} else if number != r.number {
			return 0, fmt.Errorf("alternate key %d found %d", r.number, number)
		}
		return uint32(binary.BigEndian.Uint16(record))/cellSpacing + 1, nil
	}
	err = c.Update(func(tx *zvsam.Tx) (err error) {
		if r.verb == move {
			if answer, err = exchange(tx, r.cell*cellSpacing, 0); err == nil {
				_, err = exchange(tx, r.other*cellSpacing, answer)
			}
		} else if answer, err = exchange(tx, r.cell*cellSpacing, r.number); err == nil && r.verb == abandon {
			err = errBackOut
		}
		return err
	})
	if errors.Is(err, errBackOut) {
		err = nil
	}
	return answer, err
}

// churn splits and empties the blocks around the cells, and checks scans of them.
func churn(c *zvsam.Cluster, random *rand.Rand, number uint32) error {
	err := c.Update(func(tx *zvsam.Tx) error {
		position := random.IntN(cellCount)*cellSpacing + 1 + random.IntN(30)
		_, err := exchange(tx, position, number*uint32(random.IntN(2)))
		return err
	})
	var last []byte
	cursor := c.Cursor()
	for record := range cursor.From(nil) {
		if _, err := numberIn(record, nil); err != nil || bytes.Compare(last, cursor.Key()) >= 0 {
			return errors.Join(fmt.Errorf("a scan read %x after %x", cursor.Key(), last), err)
		}
		last = append(last[:0], cursor.Key()...)
	}
	return errors.Join(err, cursor.Err())
}

func concurrentHistory(t *testing.T, opts zvsam.Options, m medium, requests int) []porcupine.Operation {
	const clients = 6
	v := newVolume(t, m)
	v.Observe(func(call crashfs.Call) {
		if call.Op == crashfs.Sync { // long enough for others to get in between
			time.Sleep(20 * time.Microsecond)
		}
	})
	first, err := zvsam.Create(v.location(), cellsDefinition, &opts)
	require.NoError(t, err)
	second, err := zvsam.Open(v.location(), cellsDefinition.Name, &opts)
	require.NoError(t, err)

	var clock atomic.Int64
	var numbers atomic.Uint32
	numbers.Store(10)
	histories := make([][]porcupine.Operation, clients)
	var group sync.WaitGroup
	for id := range clients {
		group.Go(func() {
			c, random := [...]*zvsam.Cluster{first, second}[id%2], rand.New(rand.NewPCG(extraSeed(), uint64(id)))
			path, err := c.Via(byNumber)
			for i := 0; i < requests && err == nil; i++ {
				r := request{verb: verb(random.IntN(int(abandon) + 1)), cell: random.IntN(cellCount), other: random.IntN(cellCount)}
				if id < 2 {
					r.verb %= put // two clients only read
				}
				if r.verb == locate {
					r.number = numbers.Load() - random.Uint32N(8)
				} else if r.verb >= put && random.IntN(8) > 0 {
					r.number = numbers.Add(1)
				}
				var answer uint32
				called := clock.Add(1)
				answer, err = r.do(c, path)
				histories[id] = append(histories[id], porcupine.Operation{ClientId: id, Input: r, Call: called, Output: answer, Return: clock.Add(1)})
				if id < 2 {
					time.Sleep(10 * time.Microsecond)
				} else if err == nil && i%4 == 0 {
					err = churn(c, random, 1<<30|uint32(i*clients+id))
				}
			}
			assert.NoError(t, err)
		})
	}
	group.Wait()
	require.NoError(t, errors.Join(examine(first), first.Close(), second.Close()))
	return slices.Concat(histories...)
}

func TestConcurrentUseIsLinearizable(t *testing.T) {
	for _, m := range media {
		for name, opts := range map[string]zvsam.Options{
			"durable": {}, "tiny cache": {CacheSize: tinyCache}, "deferred": {CacheSize: tinyCache, Deferred: true},
		} {
			t.Run(m.name+"/"+name, func(t *testing.T) {
				t.Parallel()
				history := concurrentHistory(t, opts, m, effort(100, 150, 1000))
				require.Equal(t, porcupine.Ok, porcupine.CheckOperationsTimeout(cellsModel, history, time.Minute))
				t.Logf("%d operations", len(history))

				// The check can fail: no read may see what was backed out.
				backedOut := history[slices.IndexFunc(history, func(op porcupine.Operation) bool {
					return op.Input.(request).verb == abandon && op.Input.(request).number != 0
				})]
				history[slices.IndexFunc(history, func(op porcupine.Operation) bool { return op.Input.(request).verb == get })].Output = backedOut.Input.(request).number
				require.Equal(t, porcupine.Illegal, porcupine.CheckOperationsTimeout(cellsModel, history, time.Minute))
			})
		}
	}
}

func putCell(c *zvsam.Cluster, position int, number uint32) error {
	return c.Update(func(tx *zvsam.Tx) error {
		_, err := exchange(tx, position, number)
		return err
	})
}

func TestReadersDoNotWaitForASyncNorSeeItsCommitEarly(t *testing.T) {
	v := newVolume(t, files)
	c, err := zvsam.Create(v.location(), cellsDefinition, nil)
	require.NoError(t, err)
	require.NoError(t, putCell(c, 0, 1))

	syncing, release, committed := make(chan struct{}), make(chan struct{}), make(chan error)
	stall := sync.OnceFunc(func() {
		close(syncing)
		<-release
	})
	v.Observe(func(call crashfs.Call) {
		if call.Op == crashfs.Sync {
			stall()
		}
	})
	go func() { committed <- putCell(c, 0, 2) }()
	<-syncing
	watchdog := time.AfterFunc(20*time.Second, func() { close(release) })
	for _, verb := range []verb{get, seek} {
		number, err := request{verb: verb}.do(c, nil)
		require.NoError(t, err)
		assert.Equal(t, uint32(1), number)
	}
	require.True(t, watchdog.Stop(), "a reader waited for the sync")
	close(release)
	require.NoError(t, <-committed)
	number, err := numberIn(c.Get(cellKey(0), nil))
	require.NoError(t, errors.Join(err, c.Close()))
	assert.Equal(t, uint32(2), number)
}

// Each committer writes rising numbers to a pair of records of its own.
func TestConcurrentCommitsShareSyncsAndSurviveACrash(t *testing.T) {
	const committers = 16
	commits := effort[uint32](5, 15, 60)
	v := newVolume(t, files)
	c, err := zvsam.Create(v.location(), cellsDefinition, &zvsam.Options{CacheSize: 256 << 10})
	require.NoError(t, err)
	number := func(position int, commit uint32) uint32 { return commit<<8 | uint32(position) }

	type snapshot struct {
		volume
		acknowledged [committers]uint32
	}
	var acknowledged [committers]atomic.Uint32
	var mu sync.Mutex
	var snapshots []snapshot
	v.Observe(func(call crashfs.Call) {
		if call.Op != crashfs.Sync {
			return
		}
		time.Sleep(time.Millisecond)
		var s snapshot
		for id := range acknowledged {
			s.acknowledged[id] = acknowledged[id].Load()
		}
		s.volume = v.clone()
		mu.Lock()
		defer mu.Unlock()
		snapshots = append(snapshots, s)
	})
	var group sync.WaitGroup
	for id := range committers {
		group.Go(func() {
			for commit := uint32(1); commit <= commits; commit++ {
				assert.NoError(t, c.Update(func(tx *zvsam.Tx) error {
					_, err := exchange(tx, id, number(id, commit))
					_, otherErr := exchange(tx, id+committers, number(id+committers, commit))
					return errors.Join(err, otherErr)
				}))
				acknowledged[id].Store(commit)
			}
		})
	}
	group.Wait()
	v.Observe(nil)
	require.NoError(t, c.Close())
	t.Logf("%d commits took %d syncs", committers*commits, len(snapshots))
	assert.Less(t, len(snapshots), int(committers*commits))

	for i, s := range snapshots {
		after := s.crash(crashfs.Garble, uint64(i))
		unmount := after.Mount()
		c, err := zvsam.Open(after.location(), cellsDefinition.Name, &zvsam.Options{CacheSize: tinyCache})
		require.NoError(t, err, "sync %d", i)
		for id, least := range s.acknowledged {
			one, err := numberIn(c.Get(cellKey(id), nil))
			other, otherErr := numberIn(c.Get(cellKey(id+committers), nil))
			require.NoError(t, errors.Join(err, otherErr))
			require.Equal(t, one>>8, other>>8, "sync %d: half a commit", i)
			require.GreaterOrEqual(t, one>>8, least, "sync %d: a lost commit", i)
		}
		require.NoError(t, errors.Join(examine(c), c.Close()))
		unmount()
	}
}

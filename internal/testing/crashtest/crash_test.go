package crashtest

import (
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/testing/model"
	"github.com/zvsam-go/engine/zvsam"
)

// A moment is a volume just before a call, and the states that it may recover to.
type moment struct {
	volume
	where   string
	allowed []*state
}

// watch collects the moment before one in so many of the calls that could change
// the disk, until the function that it returns is called. That adds a last one.
func watch[M any](v volume, oneIn int, snapshot func(before string) M) (stop func() []M) {
	var mu sync.Mutex
	var moments []M
	calls := int(extraSeed())
	v.Observe(func(call crashfs.Call) {
		if !changesData(call) {
			return
		}
		mu.Lock()
		defer mu.Unlock()
		if calls++; calls%oneIn == 0 {
			moments = append(moments, snapshot(call.String()))
		}
	})
	return func() []M {
		v.Observe(nil)
		mu.Lock()
		defer mu.Unlock()
		return append(moments, snapshot("the end"))
	}
}

// record runs a whole script, and returns its moments.
func record(t *testing.T, v volume, s *script, oneIn int) []moment {
	x := newSession(s, v.location(), 0)
	stop := watch(v, oneIn, func(before string) moment {
		// A checkpoint may run beside the steps, so the order matters.
		durable, clone, started := x.durable.Load(), v.clone(), x.started.Load()
		return moment{clone, fmt.Sprintf("step %d (%s), before %s", started, s.steps[started].name, before), s.states(durable, started)}
	})
	require.NoError(t, x.run(len(s.steps)))
	return stop()
}

// tally counts the crash states that were recovered and checked.
type tally struct {
	first, readOnly, inRecovery, afterRecovery atomic.Int64
}

func (n *tally) String() string {
	return fmt.Sprintf("%d crash states in the workload (%d also read without recovery), %d inside recovery, %d after it",
		n.first.Load(), n.readOnly.Load(), n.inRecovery.Load(), n.afterRecovery.Load())
}

// lossFor favours the losses that have the most outcomes.
func lossFor(g *model.Generator) crashfs.Loss {
	return [...]crashfs.Loss{crashfs.KeepAll, crashfs.DropAll, crashfs.Tear, crashfs.Tear, crashfs.Garble, crashfs.Garble}[g.IntN(6)]
}

// cacheFor is seldom the tiny one, through which checking takes most of the time.
func cacheFor(g *model.Generator) int {
	if g.OneIn(16) {
		return tinyCache
	}
	return 128 << 10
}

// crashAt checks one crash. Where it loses nothing, it is the death of the
// process alone, and what was not synced stays at risk.
func crashAt(at moment, def zvsam.Definition, seed uint64, n *tally) error {
	g := model.NewGenerator(seed)
	loss, allowed, v := lossFor(g), at.allowed, at.clone()
	if loss != crashfs.KeepAll {
		v = at.crash(loss, seed)
	}
	v.cache = cacheFor(g)
	describe := func(err error, what string) error {
		return fmt.Errorf("%s, %v with seed %d: %s: %w", at.where, loss, seed, what, err)
	}

	if g.OneIn(4) {
		n.readOnly.Add(1)
		found, err := v.inspectReadOnly(allowed)
		if err != nil {
			return describe(err, "read-only open")
		}
		allowed = []*state{found} // a writer must find the same
	}

	then, stop := examined, func() []moment { return nil }
	switch draw := g.IntN(64); {
	case draw == 0:
		stop = watch(v, sampled(7), func(before string) moment { return moment{volume: v.clone(), where: before} })
	case draw <= 8:
		n.afterRecovery.Add(1)
		then = v.carryOn(def, seed)
	}
	n.first.Add(1)
	found, err := v.reopen(def, allowed, then)
	if err != nil {
		return describe(err, "recovery")
	}
	if found.name == "" {
		return nil
	}

	// What a power failure left is all durable, so its outcome is settled.
	if allowed = at.allowed; loss != crashfs.KeepAll {
		allowed = []*state{found}
	}
	for _, again := range stop() {
		n.inRecovery.Add(1)
		loss, seed := lossFor(g), g.Uint64()
		again.cache = cacheFor(g)
		if _, err := again.crash(loss, seed).reopen(def, allowed, examined); err != nil {
			return describe(err, fmt.Sprintf("second crash (%v) in recovery, before %s", loss, again.where))
		}
	}
	return nil
}

var everyCall = flag.Bool("every-call", false, "crash and fail at every call, not at a sample, and make more random runs")

// sampled returns how many calls there are to each that is tried.
func sampled(oneIn int) int {
	if *everyCall {
		return 1
	}
	return oneIn
}

// mainShapes has one of each organisation. In CI they crash at every call on files.
// Other shapes and media, whose states cost more to check, crash at a sample.
var mainShapes = []string{"KSDS-VS-512", "ESDS-V-1237", "RRDS-FS-512", "LDS"}

func TestCrashAtEveryCall(t *testing.T) {
	shapes := effort(mainShapes[:1], mainShapes, allShapes())
	var n tally
	left := len(everyMedium) * len(shapes)
	t.Cleanup(func() {
		t.Log(&n)
		if left == 0 { // -run left none out
			assert.GreaterOrEqual(t, n.first.Load(), effort[int64](1, 1, 10_000))
		}
	})
	for j, m := range everyMedium {
		for i, name := range shapes {
			t.Run(m.name+"/"+name, func(t *testing.T) {
				left--
				t.Parallel()
				seed := extraSeed()<<40 | uint64(j<<8|i)
				s, oneIn := newScript(shapeNamed(name), seed, 6), effort(197, 47, 7)
				switch {
				case s.def.Layout.BlockSize > 4096: // each state is many times the size
					oneIn = 151
				case !slices.Contains(mainShapes, name) && m.name != files.name:
					oneIn = 53
				case !slices.Contains(mainShapes, name):
					oneIn = 37
				case m.name == files.name:
					oneIn = effort(67, 23, 1)
				}
				for k, at := range record(t, newVolume(t, m), s, sampled(m.thinned(oneIn))) {
					require.NoError(t, crashAt(at, s.def, seed<<16|uint64(k), &n))
				}
			})
		}
	}
}

// The crash test is worth no more than the work that it interrupts.
func TestWorkloadSplitsBlocksAndCheckpoints(t *testing.T) {
	v, s := newVolume(t, files), newScript(shapeNamed("KSDS-VS-512"), 0, 6)
	x := newSession(s, v.location(), 0)
	require.NoError(t, x.run(s.restarts[1]-1))
	stats, err := x.c.Stats()
	require.NoError(t, err)
	require.NoError(t, x.close())
	assert.Positive(t, stats.Data.Splits)
	assert.Positive(t, stats.Data.EngineWrites, "no checkpoint came before a close")
	assert.Greater(t, stats.IndexLevels, 1)
}

// acceptLoss gets past an open's refusal of a log that is empty.
func (v volume) acceptLoss(name string) {
	defer v.Mount()()
	if c, err := zvsam.Open(v.location(), name, &zvsam.Options{AcceptLoss: true}); err == nil {
		_ = c.Close() // the next open meets any fault
	}
}

func TestCrashTestNoticesMissingSyncs(t *testing.T) {
	for _, suffix := range []string{"BASE.log", "+A.log", ".run", ".data", ".index", "volume", ".fba"} {
		t.Run(suffix, func(t *testing.T) {
			t.Parallel()
			m := files
			if suffix == ".fba" {
				m = onFBA
			}
			v, s := newVolume(t, m), newScript(shapeNamed("KSDS-VS-512"), 0, 6)
			v.IgnoreSyncs(func(path string) bool { return strings.HasSuffix(path, suffix) })
			moments := record(t, v, s, 1)
			var err error
			caught := slices.IndexFunc(moments, func(at moment) bool {
				if !strings.Contains(at.where, "(transaction)") {
					return false
				}
				after := at.crash(crashfs.DropAll, 0)
				after.acceptLoss(s.def.Name)
				_, err = after.reopen(s.def, at.allowed, examined)
				// Of the log, what must show is a lost commit and not a torn checkpoint.
				return err != nil && (filepath.Ext(suffix) != ".log" || errors.Is(err, errWrongState))
			})
			require.GreaterOrEqual(t, caught, 0, "every crash state passed")
			t.Logf("caught at %s: %.200v", moments[caught].where, err)
		})
	}
}

// Deferred commits reach the log, unsynced, only by the mebibyte, which the
// mixed workload's seldom amount to.
func TestLongDeferredRunRecoversToAPrefix(t *testing.T) {
	s := &script{def: shapeNamed("RRDS-FS-32768"), g: model.NewGenerator(extraSeed())}
	s.create()
	s.close()
	s.open(true, 64<<20)
	s.transactions(20)
	v := newVolume(t, files)
	x := newSession(s, v.location(), 0)
	require.NoError(t, x.run(len(s.steps)))
	at := moment{v.clone(), "the end", x.allowed()}
	require.NoError(t, x.close())

	prefixes := map[*state]bool{}
	for seed := range effort[uint64](2, 4, 40) {
		found, err := at.crash(crashfs.Loss(seed%4), seed).reopen(s.def, at.allowed, examined)
		require.NoError(t, err, "seed %d", seed)
		prefixes[found] = true
	}
	assert.Greater(t, len(prefixes), 1, "no deferred commit reached the disk")
}

func TestLogStaysBounded(t *testing.T) {
	const recordSize, bound = 64 << 10, 16 << 20
	v := newVolume(t, files)
	var longest atomic.Int64
	v.Observe(func(call crashfs.Call) {
		if call.Op == crashfs.Write && strings.HasSuffix(call.Path, ".log") {
			longest.Store(max(longest.Load(), call.Offset+int64(call.Length)))
		}
	})
	c, err := zvsam.Create(v.location(), zvsam.Definition{Name: "BUSY", KeyLength: 1, RecordSize: recordSize}, &zvsam.Options{CacheSize: bound})
	require.NoError(t, err)
	record, write := make([]byte, recordSize), (*zvsam.Tx).Insert
	for i := range 2 * bound / recordSize {
		record[1] = byte(i)
		require.NoError(t, c.Update(func(tx *zvsam.Tx) error { return write(tx, record) }))
		write = (*zvsam.Tx).Replace
	}
	require.NoError(t, c.Close())
	assert.Less(t, longest.Load(), int64(bound+bound/4))
	_, err = v.Stat(filepath.Join(v.location(), "BUSY.log"))
	assert.ErrorIs(t, err, fs.ErrNotExist, "a clean close leaves no log")
}

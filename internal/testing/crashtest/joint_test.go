package crashtest

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/testing/model"
	"github.com/zvsam-go/engine/zvsam"
)

// bankCaches make the branches write directly, through pending changes, or both.
var bankCaches = map[string][branches]int{
	"direct":  {roomyCache, roomyCache, roomyCache},
	"pending": {tinyCache, tinyCache, tinyCache},
	"mixed":   {tinyCache, roomyCache, tinyCache},
}

func forEachBank(t *testing.T, test func(t *testing.T, m medium, v volume, d day, seed uint64)) {
	for j, m := range everyMedium {
		for i, name := range []string{"direct", "pending", "mixed"} {
			if name == "mixed" && j > 0 {
				continue
			}
			t.Run(m.name+"/"+name, func(t *testing.T) {
				t.Parallel()
				v, seed := newBank(t, m), extraSeed()<<8|uint64(j<<2|i)
				test(t, m, v, newDay(seed, bankCaches[name], 14), seed)
			})
		}
	}
	t.Run("files/rush", func(t *testing.T) {
		t.Parallel()
		test(t, files, newBank(t, files), newRush(extraSeed(), bankCaches["direct"]), extraSeed()<<8|3)
	})
}

func newBank(t *testing.T, m medium) volume {
	v := newVolume(t, m)
	createBank(t, v.location())
	return v
}

// A bankMoment is a bank just before a call, and the books that it may recover to.
type bankMoment struct {
	volume
	where   string
	allowed []books
}

// record runs the day, and returns the moment before each call that changes the disk.
func (d day) record(t *testing.T, v volume) []bankMoment {
	var done, begun atomic.Int64
	stop := watch(v, 1, func(before string) bankMoment {
		from, clone, to := done.Load(), v.clone(), begun.Load()
		return bankMoment{clone, fmt.Sprintf("step %d (%s), before %s", to, d[to].name, before), d.between(int(from), int(to))}
	})
	w := teller{location: v.location()}
	for i, e := range d {
		begun.Store(int64(i))
		require.NoError(t, e.do(&w), "step %d (%s)", i, e.name)
		done.Store(int64(i))
	}
	return stop()
}

// litter returns the files that are no part of a closed cluster.
func (v volume) litter() (litter []string) {
	for _, dir := range []string{v.Root(), v.location()} {
		names, _ := v.List(dir) // an image is no directory
		litter = append(litter, slices.DeleteFunc(names, func(name string) bool {
			return name == v.name || slices.Contains([]string{".data", ".index", ".lock"}, filepath.Ext(name))
		})...)
	}
	return litter
}

// recoverBank opens the branches in a random order, and may cut the power again
// between two of them, or after a transfer that follows.
func (v volume) recoverBank(g *model.Generator, allowed []books, n *tally) (err error) {
	defer v.Mount()()
	w, order, opts := teller{location: v.location()}, g.Perm(branches), zvsam.Options{CacheSize: cacheFor(g)}
	again := func(when string, allowed []books) error {
		loss := lossFor(g)
		after := v.crash(loss, g.Uint64())
		defer after.Mount()()
		if _, err := auditAt(after.location(), g.Perm(branches), opts, allowed); err != nil {
			return fmt.Errorf("second crash (%v) %s: %w", loss, when, err)
		}
		return nil
	}
	defer func() {
		if err = errors.Join(err, w.closeAll()); err == nil && v.Handles() != 0 {
			err = fmt.Errorf("%d files or locks were left open", v.Handles())
		}
	}()
	early := 1 + g.IntN(2)
	if allowed, err = w.audit(order[:early], opts, allowed); err != nil {
		return err
	}
	// Those that have recovered go on, while the others are still in doubt.
	work := func(among []int) error {
		x := newTransfer(g, among)
		allowed = slices.Clone(allowed)
		for i := range allowed {
			allowed[i] = x.after(allowed[i])
		}
		return w.transfer(x)
	}
	if g.OneIn(4) {
		err = work(order[:early])
	}
	if err == nil && g.OneIn(3) {
		err = w.closeAll()
	}
	if err == nil && g.OneIn(4) {
		n.afterRecovery.Add(1)
		err = again("between the recoveries", allowed)
	}
	if err == nil {
		allowed, err = w.audit(order[early:], opts, allowed)
	}
	if err != nil || w.clusters[order[0]] == nil || !g.OneIn(6) {
		return err
	}
	if err := work(order); err != nil {
		return err
	}
	n.afterRecovery.Add(1)
	return again("after another transfer", allowed)
}

func (at bankMoment) check(loss crashfs.Loss, seed uint64, n *tally) (err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("%s, %v with seed %d: %w", at.where, loss, seed, err)
		}
	}()
	g, v, allowed := model.NewGenerator(seed), at.clone(), at.allowed
	if loss != crashfs.KeepAll {
		v = at.crash(loss, seed)
	}
	if g.OneIn(4) {
		n.readOnly.Add(1)
		reader, opts := v.clone(), zvsam.Options{ReadOnly: true, Snapshot: g.OneIn(2), CacheSize: cacheFor(g)}
		defer reader.Mount()()
		found, err := auditAt(reader.location(), g.Perm(branches), opts, allowed)
		if err == nil && loss == crashfs.KeepAll { // what it saw may yet be lost with the power
			_, err = auditAt(reader.location(), g.Perm(branches), zvsam.Options{}, found)
		} else {
			allowed = found
		}
		if err != nil {
			return fmt.Errorf("opened with %+v: %w", opts, err)
		}
	}
	n.first.Add(1)
	if !g.OneIn(48) {
		return v.recoverBank(g, allowed, n)
	}

	defer v.Mount()()
	stop := watch(v, sampled(7), func(before string) bankMoment { return bankMoment{volume: v.clone(), where: before} })
	if allowed, err = auditAt(v.location(), g.Perm(branches), zvsam.Options{CacheSize: cacheFor(g)}, allowed); err != nil {
		return err
	}
	if loss == crashfs.KeepAll { // what was not synced is still at risk
		allowed = at.allowed
	}
	for _, inside := range stop() {
		n.inRecovery.Add(1)
		if err := inside.crash(lossFor(g), g.Uint64()).recoverBank(g, allowed, n); err != nil {
			return fmt.Errorf("second crash in recovery, before %s: %w", inside.where, err)
		}
	}
	return nil
}

var everyLoss = []crashfs.Loss{crashfs.KeepAll, crashfs.DropAll, crashfs.Tear, crashfs.Garble}

func TestJointCrashAtEveryCall(t *testing.T) {
	var n tally
	t.Cleanup(func() { t.Log(&n) })
	forEachBank(t, func(t *testing.T, m medium, v volume, d day, seed uint64) {
		moments, g := d.record(t, v), model.NewGenerator(seed)
		require.Empty(t, v.litter())
		require.Zero(t, v.Handles())
		for k, at := range moments {
			// A ledger's calls are few, and they decide.
			oneIn := effort(999, 151, 31)
			if strings.Contains(at.where, ".joint") {
				oneIn = effort(99, 11, 1)
			} else if m.name == files.name {
				oneIn = effort(999, 101, 7)
			}
			for _, loss := range everyLoss {
				if g.OneIn(sampled(m.thinned(oneIn))) {
					require.NoError(t, at.check(loss, seed<<20|uint64(k)<<2|uint64(loss), &n))
				}
			}
		}
	})
}

// The crash test is worth no more than the work that it interrupts.
func TestBankDaySpillsAndMergesBothWays(t *testing.T) {
	v := newBank(t, files)
	var runs, copies, inPlace, ledgers, links atomic.Int64
	var step atomic.Pointer[errand]
	v.Observe(func(call crashfs.Call) {
		switch ext := filepath.Ext(call.Path); {
		case ext == ".run" && call.Op == crashfs.Create:
			runs.Add(1)
		case ext == ".nextdata" && call.Op == crashfs.Rename && step.Load().name != "compact":
			copies.Add(1)
		case ext == ".data" && call.Op == crashfs.Write && call.Offset > device.PrefixSize:
			inPlace.Add(1)
		case ext == ".joint" && call.Op == crashfs.Create:
			ledgers.Add(1)
		case ext == ".joint" && call.Op == crashfs.Link:
			links.Add(1)
		}
	})
	w := teller{location: v.location()}
	for _, e := range newDay(1, bankCaches["pending"], 14) {
		step.Store(&e)
		require.NoError(t, e.do(&w))
	}
	assert.Greater(t, runs.Load(), int64(5))
	assert.Positive(t, copies.Load())
	assert.Positive(t, inPlace.Load())
	assert.Greater(t, links.Load(), 2*ledgers.Load(), "no branch came back to a ledger in use")
}

func countCalls(calls []crashfs.Call, op crashfs.Op, ext string) (n int) {
	for _, call := range calls {
		if call.Op == op && filepath.Ext(call.Path) == ext {
			n++
		}
	}
	return n
}

func TestRushTakesTheLedgerRound(t *testing.T) {
	v := newBank(t, files)
	w, stop := teller{location: v.location()}, collect(v)
	for _, e := range newRush(extraSeed(), bankCaches["direct"]) {
		require.NoError(t, e.do(&w))
	}
	calls := stop()
	require.Equal(t, 1, countCalls(calls, crashfs.Create, ".joint"))
	atStart := slices.DeleteFunc(calls, func(call crashfs.Call) bool { return call.Offset > 0 })
	require.Greater(t, countCalls(atStart, crashfs.Write, ".joint"), 1)
}

// The branch that fails has commits in the ledger alone, which must stay there.
func TestLedgerOutlastsABranchThatCannotSyncItsLog(t *testing.T) {
	v, g := newBank(t, files), model.NewGenerator(extraSeed())
	w := teller{location: v.location()}
	var now books
	post := func(x transfer) {
		require.NoError(t, w.transfer(x))
		now = x.after(now)
	}
	_, err := w.audit([]int{0, 1, 2}, zvsam.Options{}, []books{now})
	require.NoError(t, err)
	for range 3 {
		post(newTransfer(g, []int{0, 1, 2}))
	}
	v.FailIf(func(call crashfs.Call) bool { return strings.HasSuffix(call.Path, "BANK.C.log") }, crashfs.IOError)
	stop := collect(v)
	for range 40 {
		post(newTransfer(g, []int{0, 1}).padded(30))
	}
	calls := stop()
	require.NotEmpty(t, v.Failed())
	require.Less(t, countCalls(calls, crashfs.Sync, ".log"), 20, "of 80, if the ledger carried none")
	require.NoError(t, v.crash(crashfs.DropAll, 0).recoverBank(g, []books{now}, new(tally)))
	require.Error(t, w.closeAll())
}

// Meanwhile the log gains frames, and the ledger loses what it carried.
func TestTransfersOvertakeASnapshotAtEveryCallOfItsOpening(t *testing.T) {
	for _, cache := range []int{roomyCache, 4 * tinyCache} {
		v, g := newBank(t, files), model.NewGenerator(extraSeed())
		root, unmount := v.MountAgain()
		t.Cleanup(unmount)
		w, allowed := teller{location: v.location()}, []books{{}}
		_, err := w.audit([]int{0, 1, 2}, zvsam.Options{CacheSize: cache}, allowed)
		require.NoError(t, err)
		post := func(first, transfers, padding int) {
			for range transfers {
				x := newTransfer(g, []int{first, first + 1}).padded(padding)
				require.NoError(t, w.transfer(x))
				allowed = append(allowed, x.after(allowed[len(allowed)-1]))
			}
		}
		// The first time they come just before it reads the ledger.
		for at, calls := 0, 1; at <= calls; at += 1 + g.IntN(effort(32, 8, 1)) {
			post(0, 3, 0)
			allowed, calls = allowed[len(allowed)-1:], 0
			v.Observe(func(call crashfs.Call) {
				if !strings.HasPrefix(call.Path, root) {
					return
				}
				calls++
				switch {
				case at == 0 && len(allowed) == 1 && filepath.Ext(call.Path) == ".joint", calls == at && g.OneIn(2):
					post(1, 24, 50)
				case calls == at:
					post(0, 1+g.IntN(8), 50*g.IntN(3))
				}
			})
			reader := teller{location: filepath.Join(root, v.name)}
			err := reader.open(0, zvsam.Options{Snapshot: true})
			v.Observe(nil)
			if err == nil {
				_, err = reader.narrow(0, allowed)
			}
			require.NoError(t, errors.Join(err, reader.closeAll()), "transfers came before call %d", at)
			calls = min(calls, 80)
		}
		require.NoError(t, w.closeAll())
	}
}

func TestJointCrashTestNoticesMissingSyncs(t *testing.T) {
	for suffix, caches := range map[string]string{".joint": "direct", "BANK.B.log": "direct", "BANK.B+A.log": "pending"} {
		t.Run(suffix, func(t *testing.T) {
			t.Parallel()
			v := newBank(t, files)
			v.IgnoreSyncs(func(path string) bool { return strings.HasSuffix(path, suffix) })
			caught := slices.ContainsFunc(newDay(0, bankCaches[caches], 3).record(t, v), func(at bankMoment) bool {
				if !strings.Contains(at.where, "(transfer)") {
					return false
				}
				after := at.crash(crashfs.DropAll, 0)
				defer after.Mount()()
				// What must show is the lost money, and not just an empty file.
				_, err := auditAt(after.location(), []int{0, 1, 2}, zvsam.Options{AcceptLoss: true}, at.allowed)
				return errors.Is(err, errUnbalanced)
			})
			require.True(t, caught, "every crash state passed")
		})
	}
}

// fail runs the day with one fault, and reports whether that struck.
func (d day) fail(v volume, strike func(crashfs.Call) bool, fault crashfs.Fault, g *model.Generator) (struck bool, err error) {
	unmount := sync.OnceFunc(v.Mount())
	defer unmount()
	v.Observe(func(call crashfs.Call) {
		if strike(call) {
			v.FailAt(call.Number, fault)
		}
	})
	w, step := teller{location: v.location()}, 0
	runErr := d[0].do(&w)
	// A fault that was got round may yet show a little later.
	for spare := 3; runErr == nil && spare > 0 && step+1 < len(d); runErr = d[step].do(&w) {
		step++
		spare -= min(len(v.Failed()), 1)
	}
	v.Observe(nil)
	v.Heal()
	failed := v.Failed()
	defer func() {
		if err != nil {
			err = fmt.Errorf("%v failed %.300s in step %d (%s), which gave %s: %w", fault, fmt.Sprint(failed), step, d[step].name, fmt.Sprint(runErr), err)
		}
	}()

	allowed := d.between(step-1, step)
	if runErr == nil {
		allowed = d.between(step, step)
	} else if !errors.Is(runErr, zvsam.ErrCommitUnknown) {
		allowed = allowed[:1]
	}
	if runErr != nil {
		err = checkReport(runErr, fault, failed)
	}
	for i, c := range w.clusters {
		if c != nil && err == nil {
			_, err = w.narrow(i, allowed)
		}
	}
	// A new open mends a branch beside the one that failed, and others are not mended.
	next := teller{location: v.location()}
	if order := g.Perm(branches)[:1+g.IntN(branches)]; err == nil && g.OneIn(2) {
		if allowed, err = next.audit(order, zvsam.Options{CacheSize: tinyCache}, allowed); err == nil {
			allowed, err = next.tryTransfer(newTransfer(g, order), allowed)
		}
	}
	after := v.crash(lossFor(g), g.Uint64())
	_, _ = next.closeAll(), w.closeAll() // they may fail too; the recovery shows what that cost
	unmount()
	if err == nil && v.Handles() != 0 {
		err = fmt.Errorf("%d files or locks were left open", v.Handles())
	}
	if g.OneIn(2) {
		after = v
	}
	if err == nil {
		err = after.recoverBank(g, allowed, new(tally))
	}
	return len(failed) > 0, err
}

// tryTransfer is for branches one of which may still be about to meet an old fault.
func (w *teller) tryTransfer(x transfer, allowed []books) (after []books, _ error) {
	if err := w.transfer(x); err != nil && strings.Contains(err.Error(), "an earlier error") {
		return allowed, nil
	} else if err != nil {
		return nil, fmt.Errorf("a transfer after a new open: %w", err)
	}
	for _, b := range allowed {
		after = append(after, x.after(b))
	}
	return after, nil
}

func TestJointFaultAtEveryCall(t *testing.T) {
	var struck [crashfs.DiskFull + 1]atomic.Int64
	t.Cleanup(func() {
		t.Logf("%d I/O errors, %d short writes, %d full disks", struck[crashfs.IOError].Load(), struck[crashfs.ShortWrite].Load(), struck[crashfs.DiskFull].Load())
	})
	forEachBank(t, func(t *testing.T, m medium, v volume, d day, seed uint64) {
		start, w, stop := v.clone(), teller{location: v.location()}, collect(v)
		for _, e := range d {
			require.NoError(t, e.do(&w))
		}
		// Work in the background shifts the calls, so they are counted by kind.
		kindOf := func(call crashfs.Call) string { return string(call.Op) + filepath.Ext(call.Path) }
		g, seen := model.NewGenerator(seed), map[string]int64{}
		for _, call := range stop() {
			kind, oneIn := kindOf(call), effort(2999, 499, 101)
			if filepath.Ext(call.Path) == ".joint" {
				oneIn = effort(59, 13, 1)
			} else if filepath.Ext(call.Path) == ".log" {
				oneIn = effort(999, 151, 23)
			}
			seen[kind]++
			for _, fault := range faultsFor(call.Op) {
				if !g.OneIn(sampled(m.thinned(oneIn))) {
					continue
				}
				var count atomic.Int64
				nth := seen[kind]
				hit, err := d.fail(start.clone(), func(c crashfs.Call) bool { return kindOf(c) == kind && count.Add(1) == nth }, fault, g)
				require.NoError(t, err)
				if hit {
					struck[fault].Add(1)
				}
			}
		}
	})
}

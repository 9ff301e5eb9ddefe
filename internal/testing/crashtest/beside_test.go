package crashtest

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/testing/model"
	"github.com/zvsam-go/engine/zvsam"
)

// partner takes part in the joint transactions of a busy script.
var partner = zvsam.Definition{Name: "MODEL.PARTNER", KeyLength: 1, RecordSize: 1}

// newBusyScript does all that a writer can to an empty cluster, round after round.
// Every step is durable once it has returned.
func newBusyScript(def zvsam.Definition, seed uint64, rounds int) *script {
	s := &script{def: def, g: model.NewGenerator(seed), now: state{name: def.Name, m: model.New(def)}}
	s.add("start", true, func(*session) error { return nil })
	for round := range rounds {
		s.open(false, [...]int{tinyCache, roomyCache, tinyCache}[round%3])
		if round%2 == 0 {
			s.reload(40 + s.g.IntN(80))
		}
		for _, chore := range s.g.Perm(4) {
			s.transactions(2 + s.g.IntN(4))
			s.jointTransaction()
			switch {
			case chore == 0:
				s.compact()
			case chore == 1 && len(def.Indexes) > 0:
				s.toggleIndex()
			case chore == 2 && len(def.Indexes) > 0:
				s.build(model.SharedIndex)
			}
		}
		s.close()
	}
	return s
}

func (s *script) jointTransaction() {
	b := newBatch(s.g, s.now.m, 1+s.g.IntN(12))
	s.add("joint transaction", true, func(x *session) error {
		other, err := zvsam.Open(x.location, partner.Name, nil)
		if err != nil {
			return err
		}
		err = zvsam.UpdateAll([]*zvsam.Cluster{x.c, other}, func(txs []*zvsam.Tx) error {
			return errors.Join(b.do(txs[0]), txs[1].Put([]byte{1}))
		})
		return errors.Join(err, other.Close())
	})
}

// toggleIndex drops an index and adds another, which may get its files' names.
func (s *script) toggleIndex() {
	drop, add := model.NoUpgradeIndex, zvsam.Index{Name: addedIndex, KeyOffset: 31, KeyLength: 3, Layout: s.def.Layout}
	if slices.ContainsFunc(s.now.m.Indexes(), func(x zvsam.Index) bool { return x.Name == addedIndex }) {
		drop, add = addedIndex, s.def.Indexes[2]
	}
	s.now.m.RemoveIndex(drop)
	s.add("drop index", true, func(x *session) error {
		return x.c.Alter(func(def *zvsam.Definition) {
			def.Indexes = slices.DeleteFunc(def.Indexes, func(x zvsam.Index) bool { return x.Name == drop })
		})
	})
	s.now.m.AddIndex(add)
	s.add("add index", true, func(x *session) error {
		return x.c.Alter(func(def *zvsam.Definition) { def.Indexes = append(def.Indexes, add) })
	})
	s.build(add.Name)
}

// resume returns a session that is ready for a step, whatever became of the last.
func (s *script) resume(location string, first int) (x *session, err error) {
	x = newSession(s, location, first)
	if slices.Contains(s.restarts, first) {
		return x, nil
	}
	i, _ := slices.BinarySearch(s.restarts, first)
	if err = s.steps[s.restarts[i-1]].do(x); err == nil && s.steps[first].name == "load" {
		x.loader, err = x.c.Load()
	}
	return x, err
}

func createPair(t *testing.T, location string, def zvsam.Definition) {
	for _, def := range []zvsam.Definition{def, partner} {
		c, err := zvsam.Create(location, def, nil)
		require.NoError(t, err)
		require.NoError(t, c.Close())
	}
}

// runBusy does one step of a busy script for each byte of its input, and prints the
// number of each that it has done.
func (job childJob) runBusy() error {
	x, err := newBusyScript(shapeNamed(job.Shape), job.Seed, job.Rounds).resume(job.Location, job.Done+1)
	for in := bufio.NewReader(os.Stdin); err == nil; err = x.run(int(x.started.Load()) + 2) {
		fmt.Println(x.started.Load())
		if _, end := in.ReadByte(); end != nil {
			return x.close()
		}
	}
	return err
}

// A view is a snapshot, and the state that it was first found in.
type view struct {
	*zvsam.Cluster
	state *state
	where string
}

// takeView opens a snapshot, which must have one of the states that allowed gives
// once it is open.
func takeView(location string, cache int, allowed func() []*state) (view, error) {
	c, err := zvsam.Open(location, model.ClusterName, &zvsam.Options{Snapshot: true, CacheSize: cache})
	if err != nil {
		return view{}, err
	}
	found, err := match(c, allowed())
	if err != nil {
		return view{}, errors.Join(err, c.Close())
	}
	return view{Cluster: c, state: found}, nil
}

// finish reads it all again, and perhaps backs it up.
func (v view) finish(t *testing.T, backup bool) {
	require.NoError(t, v.state.differsFrom(v.Cluster), v.where)
	require.NoError(t, examine(v.Cluster), v.where)
	if backup {
		to := newVolume(t, files)
		require.NoError(t, v.Backup(context.Background(), to.location()), v.where)
		_, err := inspect(to.location(), zvsam.Options{}, []*state{v.state}, examined)
		require.NoError(t, err, v.where)
	}
	require.NoError(t, v.Close(), v.where)
}

// views are those that are being held.
type views struct {
	held  []view
	taken int
}

// add keeps a few, of which some grow old.
func (vs *views) add(t *testing.T, v view) {
	vs.held, vs.taken = append(vs.held, v), vs.taken+1
	if len(vs.held) > 5 {
		i := max(rand.N(len(vs.held)), rand.N(len(vs.held)))
		vs.held[i].finish(t, vs.taken%4 == 0)
		vs.held = slices.Delete(vs.held, i, i+1)
	}
}

func (vs *views) finish(t *testing.T) {
	for _, v := range vs.held {
		v.finish(t, true)
	}
}

// hostLitter passes over the empty logs that a kill leaves just before the first
// pending change: the next such takes them over.
func hostLitter(t *testing.T, location string) (litter []string) {
	root := filepath.Dir(location)
	require.NoError(t, filepath.WalkDir(root, func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, "+A.log") || strings.HasSuffix(path, "+B.log") {
			return err
		}
		if path != root && path != location && !slices.Contains([]string{".data", ".index", ".lock"}, filepath.Ext(path)) {
			litter = append(litter, path)
		}
		return err
	}))
	return litter
}

// A busyWriter is a process that runs a busy script, as far as it is let.
type busyWriter struct {
	*child
	done    atomic.Int64
	granted int64
	ended   chan struct{}
}

func startBusy(t *testing.T, job childJob) *busyWriter {
	w := &busyWriter{child: job.start(t), granted: int64(job.Done), ended: make(chan struct{})}
	w.done.Store(w.granted)
	go func() {
		defer close(w.ended)
		for n := int64(0); ; w.done.Store(n) {
			if _, err := fmt.Fscanln(w.stdout, &n); err != nil {
				return
			}
		}
	}()
	return w
}

func (w *busyWriter) grant(t *testing.T, steps int) {
	w.granted += int64(steps)
	_, err := w.stdin.Write(make([]byte, steps))
	require.NoError(t, err)
}

func (w *busyWriter) isBusy(t *testing.T) bool {
	select {
	case <-w.ended:
		require.Failf(t, "the writer ended", "%v: %s", w.Wait(), &w.stderr)
	default:
	}
	return w.done.Load() < w.granted
}

func TestSnapshotsBesideAWriterInAnotherProcess(t *testing.T) {
	needsSnapshotsBeside(t)
	for _, m := range media {
		for i, shape := range effort(mainShapes[:1], mainShapes[:1], mainShapes[:2]) {
			t.Run(m.name+"/"+shape, func(t *testing.T) {
				t.Parallel()
				job := childJob{Work: busyWork, Location: m.newVolume(t, t.TempDir()), Shape: shape, Seed: extraSeed()<<8 | uint64(i), Rounds: effort(1, 2, 3)}
				s := newBusyScript(shapeNamed(shape), job.Seed, job.Rounds)
				createPair(t, job.Location, s.def)
				var held views
				w, last, kills := startBusy(t, job), int64(len(s.steps)-1), 0
				look := func() *state {
					from := w.done.Load()
					where := fmt.Sprintf("opened after step %d (%s), up to step %d", from, s.steps[from].name, w.granted)
					v, err := takeView(job.Location, tinyCache, func() []*state { return s.states(from, w.granted) })
					require.NoError(t, err, where)
					v.where = where
					held.add(t, v)
					return v.state
				}
				for w.granted < last {
					w.grant(t, int(min(1+rand.N[int64](6), last-w.granted)))
					time.Sleep(rand.N(3 * time.Millisecond))
					if w.granted < last && rand.N(4) == 0 {
						require.NoError(t, w.Process.Kill())
						<-w.ended
						require.Error(t, w.Wait())
						require.Empty(t, w.stderr.String())
						found := look()
						job.Done = slices.IndexFunc(s.steps, func(s step) bool { return s.after == found })
						w, kills = startBusy(t, job), kills+1
					}
					for look(); w.isBusy(t); look() {
						time.Sleep(rand.N(5 * time.Millisecond))
					}
				}
				require.NoError(t, w.stdin.Close())
				<-w.ended
				require.NoError(t, w.Wait(), &w.stderr)
				held.finish(t)
				c, err := zvsam.Open(job.Location, partner.Name, nil) // it may have been killed last
				require.NoError(t, err)
				require.NoError(t, c.Close())
				assert.Empty(t, hostLitter(t, job.Location))
				t.Logf("%d snapshots beside %d steps and %d kills", held.taken, last, kills)
			})
		}
	}
}

func needsSnapshotsBeside(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no snapshots beside a writer")
	}
}

func snapshotBytes(t *testing.T, c *zvsam.Cluster) uint64 {
	stats, err := c.Stats()
	require.NoError(t, err)
	return stats.SnapshotBytes
}

func TestSnapshotOfAnotherProcessHoldsSpaceAndItsNameUntilItEnds(t *testing.T) {
	needsSnapshotsBeside(t)
	for _, m := range media {
		for _, killed := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s/killed=%t", m.name, killed), func(t *testing.T) {
				t.Parallel()
				def, g := shapeNamed("KSDS-V-512"), model.NewGenerator(extraSeed())
				location, now := createOnHost(t, m, def), model.New(def)
				write := func() *zvsam.Cluster {
					c, err := zvsam.Open(location, def.Name, nil)
					require.NoError(t, err)
					require.NoError(t, c.Update(newBatch(g, now, 200).do))
					return c
				}
				require.NoError(t, write().Close())
				c := write()
				require.Zero(t, snapshotBytes(t, c))

				reader := childJob{Location: location, Snapshot: true}.start(t)
				require.NoError(t, c.Close())
				requireInUse(t, zvsam.Remove(location, def.Name, nil))
				requireInUse(t, zvsam.Erase(location, def.Name, nil))
				requireInUse(t, zvsam.Rename(location, def.Name, otherName, nil))
				c = write()
				require.Greater(t, snapshotBytes(t, c), uint64(20*512))

				if killed {
					reader.kill(t)
					require.NoError(t, c.Compact(t.Context()))
				} else {
					reader.finish(t)
				}
				require.Zero(t, snapshotBytes(t, c))
				require.NoError(t, c.Close())
				require.Empty(t, hostLitter(t, location))

				// Nor does one that is killed with no writer about keep the name.
				childJob{Location: location, Snapshot: true}.start(t).kill(t)
				require.NoError(t, zvsam.Remove(location, def.Name, nil))
				require.Empty(t, hostLitter(t, location))
			})
		}
	}
}

// A real writer seldom acts between two given calls of an open. This one does, at each.
func TestWriterOvertakesASnapshotAtEveryCallOfItsOpening(t *testing.T) {
	var taken atomic.Int64
	t.Cleanup(func() { t.Logf("%d snapshots", taken.Load()) })
	for seed := range effort[uint64](1, 2, 4) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			v, s := newVolume(t, files), newBusyScript(shapeNamed(mainShapes[seed%2]), extraSeed()<<8|seed, effort(1, 3, 6))
			createPair(t, v.location(), s.def)
			root, unmount := v.MountAgain()
			defer unmount()
			x, g, held := newSession(s, v.location(), 1), model.NewGenerator(seed), new(views)
			advance := func(steps int) {
				require.NoError(t, x.run(min(int(x.started.Load())+1+steps, len(s.steps))))
			}
			for calls := 1; int(x.started.Load())+1 < len(s.steps); {
				from, count, at := x.started.Load(), 0, g.IntN(calls)
				v.Observe(func(call crashfs.Call) {
					if !strings.HasPrefix(call.Path, root) {
						return
					}
					if count++; count == at+1 && x.c != nil {
						advance(1 + g.IntN(1<<g.IntN(4)))
					}
				})
				view, err := takeView(filepath.Join(root, v.name), tinyCache, func() []*state {
					v.Observe(nil)
					return s.states(from, x.started.Load())
				})
				view.where = fmt.Sprintf("steps %d to %d came before call %d", from+1, x.started.Load(), at+1)
				require.NoError(t, err, view.where)
				held.add(t, view)
				if calls = min(count, 2*calls+50); x.started.Load() == from {
					advance(1)
				}
			}
			held.finish(t)
			taken.Add(int64(held.taken))
			require.Empty(t, v.litter())
			require.Zero(t, v.Handles())
		})
	}
}

// Each call of a checkpoint is a place for its writer to die, or to fail, with the
// reader's file half written.
func TestSnapshotOutlastsAWriterThatFailsAtAnyCall(t *testing.T) {
	var kept, lost atomic.Int64
	t.Cleanup(func() { t.Logf("%d snapshots were kept and %d lost", kept.Load(), lost.Load()) })
	for _, m := range media {
		t.Run(m.name, func(t *testing.T) {
			t.Parallel()
			start, s := newVolume(t, m), newBusyScript(shapeNamed(mainShapes[0]), extraSeed(), 2)
			createPair(t, start.location(), s.def)
			first := s.restarts[1]
			require.NoError(t, newSession(s, start.location(), 1).run(first))
			attempt := func(number int, fault crashfs.Fault) []crashfs.Call {
				v := start.clone()
				defer v.Mount()()
				root, unmount := v.MountAgain()
				defer unmount()
				x := newSession(s, v.location(), first)
				look := func() view {
					view, err := takeView(filepath.Join(root, v.name), tinyCache, x.allowed)
					require.NoError(t, err, "%v at call %d", fault, number)
					view.where = fmt.Sprint(fault, " failed ", v.Failed())
					return view
				}
				early := look()
				calls := collect(v)
				v.FailAt(v.Calls()+number, fault)
				err := x.run(len(s.steps))
				made := calls()
				v.Heal()
				if err != nil {
					require.NoError(t, checkReport(err, fault, v.Failed()))
				}
				_ = x.close() // it may fail too
				late := look()
				c, err := zvsam.Open(v.location(), s.def.Name, nil)
				require.NoError(t, err)
				require.NoError(t, errors.Join(late.state.differsFrom(c), c.Compact(t.Context()), c.Close()), late.where)
				late.finish(t, false)
				if err := early.state.differsFrom(early.Cluster); err != nil && len(v.Failed()) > 0 {
					lost.Add(1)
					require.ErrorContains(t, err, "the snapshot is lost", late.where)
					require.NoError(t, early.Close())
				} else {
					kept.Add(1)
					early.finish(t, false)
				}
				require.Zero(t, v.Handles(), late.where)
				return made
			}
			g := model.NewGenerator(extraSeed())
			for k, call := range attempt(0, crashfs.NoFault) {
				oneIn := effort(2999, 599, 199)
				if strings.Contains(call.Path, ".readers") {
					oneIn = effort(299, 59, 11)
				}
				for _, fault := range faultsFor(call.Op) {
					if g.OneIn(sampled(oneIn)) {
						attempt(k+1, fault)
					}
				}
			}
		})
	}
}

package crashtest

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/testing/model"
	"github.com/zvsam-go/engine/zvsam"
)

// busySpecimen returns one that is open, with changes that its blocks do not have yet.
func busySpecimen(t *testing.T, m medium, shape string, cache int) (specimen, *zvsam.Cluster) {
	s := newSpecimen(t, m, shape)
	c, err := zvsam.Open(s.location(), s.def.Name, &zvsam.Options{CacheSize: cache})
	require.NoError(t, err)
	t.Cleanup(func() { _ = c.Close() })
	require.NoError(t, c.Update(newBatch(model.NewGenerator(extraSeed()+1), s.m, 30).do))
	return s, c
}

func (s specimen) state() *state { return &state{name: s.def.Name, m: s.m.Clone()} }

func forEachBackup(t *testing.T, test func(t *testing.T, c *zvsam.Cluster, whole *state, empty volume, oneIn func(int) int)) {
	for i, m := range everyMedium {
		t.Run(m.name, func(t *testing.T) {
			t.Parallel()
			s, c := busySpecimen(t, files, mainShapes[i%2], [...]int{roomyCache, roomyCache, tinyCache}[i%3])
			test(t, c, s.state(), newVolume(t, m), func(n int) int { return sampled(m.thinned(n)) })
		})
	}
}

func TestBackupCrashAtEveryCall(t *testing.T) {
	var states atomic.Int64
	t.Cleanup(func() { t.Logf("%d crash states", states.Load()) })
	forEachBackup(t, func(t *testing.T, c *zvsam.Cluster, whole *state, v volume, oneIn func(int) int) {
		stop := watch(v, 1, func(before string) moment { return moment{v.clone(), before, []*state{whole, {}}} })
		require.NoError(t, c.Backup(t.Context(), v.location()))
		moments, g := stop(), model.NewGenerator(extraSeed())
		moments[len(moments)-1].allowed = []*state{whole}
		for k, at := range moments {
			for _, loss := range everyLoss {
				if k < len(moments)-2 && !g.OneIn(oneIn(effort(99, 23, 3))) {
					continue
				}
				states.Add(1)
				after := at.crash(loss, g.Uint64())
				unmount := after.Mount()
				found, err := inspect(after.location(), zvsam.Options{}, at.allowed, examined)
				if err == nil && found != whole {
					err = backUpAgain(c, whole, after)
				}
				unmount()
				require.NoError(t, err, "%v before %s", loss, at.where)
			}
		}
	})
}

// backUpAgain shows that what a backup left is in nobody's way.
func backUpAgain(c *zvsam.Cluster, whole *state, v volume) error {
	if err := c.Backup(context.Background(), v.location()); err != nil {
		return fmt.Errorf("the next backup: %w", err)
	}
	_, err := inspect(v.location(), zvsam.Options{}, []*state{whole}, examined)
	return err
}

func TestBackupFaultOrCancelAtEveryCall(t *testing.T) {
	var failures atomic.Int64
	t.Cleanup(func() { t.Logf("%d backups failed or were cancelled", failures.Load()) })
	forEachBackup(t, func(t *testing.T, c *zvsam.Cluster, whole *state, empty volume, oneIn func(int) int) {
		// NoFault cancels.
		attempt := func(number int, fault crashfs.Fault) {
			v := empty.clone()
			defer v.Mount()()
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			v.FailAt(number, fault)
			v.Observe(func(call crashfs.Call) {
				if call.Number == number && fault == crashfs.NoFault {
					cancel()
				}
			})
			err := c.Backup(ctx, v.location())
			v.Heal()
			what, want := fmt.Sprintf("%v at call %d failed %.200s and gave %v", fault, number, fmt.Sprint(v.Failed()), err), whole
			require.Zero(t, v.Handles(), what)
			if err != nil && fault == crashfs.NoFault {
				require.ErrorIs(t, err, context.Canceled, what)
			} else if err != nil {
				require.NoError(t, checkReport(err, fault, v.Failed()), what)
			}
			if err != nil {
				failures.Add(1)
				want = &state{}
				names, _ := v.List(v.location()) // an image is no directory
				require.Empty(t, slices.DeleteFunc(names, func(name string) bool { return filepath.Ext(name) == ".lock" }), what)
			}
			after := v.crash(crashfs.DropAll, 0)
			defer after.Mount()()
			for _, v := range []volume{v, after} {
				_, err := inspect(v.location(), zvsam.Options{}, []*state{want}, examined)
				require.NoError(t, err, what)
			}
			if err != nil {
				require.NoError(t, backUpAgain(c, whole, v), what)
			}
		}
		v := empty.clone()
		defer v.Mount()()
		stop := collect(v)
		require.NoError(t, c.Backup(t.Context(), v.location()))
		g := model.NewGenerator(extraSeed())
		for k, call := range stop() {
			for _, fault := range append(faultsFor(call.Op), crashfs.NoFault) {
				if g.OneIn(oneIn(effort(299, 59, 11))) {
					attempt(k+1, fault)
				}
			}
		}
	})
}

func TestFullDiskInCompactChangesNothingAndWritingGoesOn(t *testing.T) {
	for _, m := range []medium{files, files.onWindows()} {
		t.Run(m.name, func(t *testing.T) {
			t.Parallel()
			sound, g := newSpecimen(t, m, mainShapes[0]), model.NewGenerator(extraSeed())
			for room, refused := int64(0), 0; ; room, refused = room+effort[int64](64, 16, 4)<<10, refused+1 {
				s := sound.twin()
				c, err := zvsam.Open(s.location(), s.def.Name, &zvsam.Options{CacheSize: roomyCache})
				require.NoError(t, err)
				// The first leaves nothing for the second to write but the copies.
				require.NoError(t, c.Compact(t.Context()))
				before := s.litter()
				s.Fill(room)
				compactErr := c.Compact(t.Context())
				s.Heal()
				require.NoError(t, s.state().differsFrom(c), "room for %d", room)
				require.Equal(t, before, s.litter(), "room for %d", room)
				require.NoError(t, c.Update(newBatch(g, s.m, 10).do), "room for %d", room)
				_, err = s.crash(crashfs.Tear, 0).reopen(s.def, []*state{s.state()}, examined)
				require.NoError(t, errors.Join(err, c.Close()), "room for %d", room)
				if compactErr == nil {
					require.Greater(t, refused, 1)
					return
				}
				require.ErrorIs(t, compactErr, zvsam.ErrNoSpace)
			}
		})
	}
}

func TestFullVolumeInCompactChangesNothingAndWritingGoesOn(t *testing.T) {
	s, c := busySpecimen(t, smallFBA, mainShapes[0], roomyCache)
	require.NoError(t, c.Compact(t.Context()))
	var ballast []string
	for space := int64(2 << 20); space >= 16<<10; {
		def := zvsam.Definition{Name: fmt.Sprint("BALLAST", len(ballast)%10, ".N", len(ballast)), Organization: zvsam.LDS, RecordSize: 4096, Layout: zvsam.Layout{PrimarySpace: space}}
		other, err := zvsam.Create(s.location(), def, nil)
		if errors.Is(err, zvsam.ErrNoSpace) {
			space /= 2
			continue
		}
		require.NoError(t, err)
		require.NoError(t, other.Close())
		ballast = append(ballast, def.Name)
	}
	g := model.NewGenerator(extraSeed())
	require.ErrorIs(t, c.Compact(t.Context()), zvsam.ErrNoSpace)
	for _, name := range slices.Backward(ballast) {
		require.NoError(t, zvsam.Remove(s.location(), name, nil))
		if err := c.Compact(t.Context()); err != nil {
			require.ErrorIs(t, err, zvsam.ErrNoSpace)
		}
		require.NoError(t, s.state().differsFrom(c))
	}
	require.NoError(t, errors.Join(c.Update(newBatch(g, s.m, 10).do), c.Compact(t.Context()), c.Close()))
	_, err := inspect(s.location(), zvsam.Options{}, []*state{s.state()}, examined)
	require.NoError(t, err)
}

func TestFaultUnderASnapshotsScratchFileCostsOnlyTheSnapshot(t *testing.T) {
	for _, m := range effort(everyMedium[:1], everyMedium[1:3], everyMedium) {
		// An ESDS's pending changes are always merged in place, so blocks must be kept.
		for shape, cache := range map[string]int{"ESDS-V-512": tinyCache, mainShapes[0]: 400 << 10} {
			t.Run(m.name+"/"+shape, func(t *testing.T) {
				t.Parallel()
				sound := newSpecimen(t, m, shape)
				for nth, lost := int64(1), 0; ; nth += 1 + nth/effort[int64](1, 1, 4) {
					s, g := sound.twin(), model.NewGenerator(extraSeed()+1)
					c, err := zvsam.Open(s.location(), s.def.Name, &zvsam.Options{CacheSize: cache})
					require.NoError(t, err)
					var count atomic.Int64
					s.FailIf(func(call crashfs.Call) bool {
						return strings.HasSuffix(call.Path, ".kept") && (call.Op == crashfs.Write || call.Op == crashfs.Create) && count.Add(1) >= nth
					}, crashfs.DiskFull)
					var held []view
					for range 3 {
						snap, err := c.Snapshot()
						require.NoError(t, err)
						held = append(held, view{Cluster: snap, state: s.state()})
						require.NoError(t, c.Update(newBatch(g, s.m, 60).do))
					}
					require.NoError(t, errors.Join(c.Compact(t.Context()), s.state().differsFrom(c)))
					require.Equal(t, len(s.Failed()) == 0, snapshotBytes(t, c) > 0 && held[0].state.differsFrom(held[0].Cluster) == nil)
					for _, v := range held {
						if err := v.state.differsFrom(v.Cluster); err != nil {
							require.ErrorIs(t, err, zvsam.ErrClosed)
							require.ErrorContains(t, err, "the snapshot is lost")
						}
						require.NoError(t, v.Close())
					}
					require.Zero(t, snapshotBytes(t, c))
					require.NoError(t, c.Close())
					require.Empty(t, s.litter())
					require.Zero(t, s.Handles())
					_, err = inspect(s.location(), zvsam.Options{}, []*state{s.state()}, examined)
					require.NoError(t, err)
					if len(s.Failed()) == 0 {
						require.Positive(t, lost)
						return
					}
					lost++
				}
			})
		}
	}
}

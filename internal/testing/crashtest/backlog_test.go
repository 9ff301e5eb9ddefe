package crashtest

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/testing/fbatest"
	"github.com/zvsam-go/engine/internal/testing/model"
	"github.com/zvsam-go/engine/zvsam"
)

// The crash test is worth no more than the work that it interrupts.
func TestWorkloadSpillsAndMergesBothWays(t *testing.T) {
	v, s := newVolume(t, files), newScript(shapeNamed("KSDS-VS-512"), 0, 6)
	x := newSession(s, v.location(), 0)
	var runs, copies, inPlace atomic.Int64
	var waiting atomic.Bool
	v.Observe(func(call crashfs.Call) {
		switch name := filepath.Base(call.Path); {
		case filepath.Ext(name) == ".run" && call.Op == crashfs.Create:
			runs.Add(1)
			waiting.Store(true)
		case filepath.Ext(name) == ".run" && call.Op == crashfs.Remove:
			waiting.Store(false)
		case call.Op == crashfs.Rename && name == model.ClusterName+".nextdata":
			copies.Add(1)
		case call.Op == crashfs.Write && call.Offset > device.PrefixSize && filepath.Ext(name) == ".data" && waiting.Load() && s.steps[x.started.Load()].name != "load":
			inPlace.Add(1)
		}
	})
	require.NoError(t, x.run(len(s.steps)))
	require.Greater(t, runs.Load(), int64(5))
	require.Positive(t, copies.Load())
	require.Positive(t, inPlace.Load())
}

// behind returns what a kill leaves of a cluster with runs that wait to be merged.
func behind(t *testing.T) (s specimen) {
	live := newSpecimen(t, files, "KSDS-V-512")
	c, err := live.open(false)
	require.NoError(t, err)
	defer func() { require.NoError(t, c.Close()) }()
	for g := model.NewGenerator(extraSeed()); ; {
		require.NoError(t, c.Update(newBatch(g, live.m, 3).do))
		s = live.twin()
		names, err := s.List(s.location())
		require.NoError(t, err)
		// By then the first is durable, and its log has gone to another table.
		if slices.Contains(names, model.ClusterName+"+3.run") {
			stats, err := c.Stats()
			require.NoError(t, err)
			require.Positive(t, stats.PendingBytes)
			return s
		}
	}
}

func TestPendingChangesAreSeenWithoutRecovery(t *testing.T) {
	s := behind(t)
	_, err := s.inspectReadOnly([]*state{{name: s.def.Name, m: s.m}})
	require.NoError(t, err)
	require.Zero(t, s.salvage("with pending changes"))

	require.NoError(t, zvsam.Remove(s.location(), s.def.Name, nil))
	left, err := s.List(s.location())
	require.NoError(t, err)
	require.Empty(t, left)
}

func TestDamagedOrLostPendingFileIsAnError(t *testing.T) {
	sound := behind(t)
	for _, suffix := range []string{"+1.run", "+A.log", "+B.log"} {
		file := filepath.Join("volume", model.ClusterName+suffix)
		content := sound.read(file)
		for what, harm := range map[string]func(specimen){
			"removed": func(s specimen) { require.NoError(t, s.Remove(filepath.Join(s.Root(), file))) },
			"wiped":   func(s specimen) { s.write(file, make([]byte, len(content)), 0) },
			"emptied": func(s specimen) { s.cut(file, 0) },
			"flipped": func(s specimen) { s.write(file, flipped(content, 8*len(content)/2), 0) },
			"cut":     func(s specimen) { s.cut(file, len(content)-1) },
		} {
			if filepath.Ext(file) == ".log" && (what == "flipped" || what == "cut") {
				continue // most of these logs is padding
			}
			s, what := sound.twin(), fmt.Sprint(file, " ", what)
			harm(s)
			for _, readOnly := range []bool{true, false} {
				_, err := s.open(readOnly)
				require.ErrorIs(t, err, zvsam.ErrCorrupt, what)
				require.ErrorContains(t, err, filepath.Base(file), what)
			}
			_, lost := s.salvageCount()
			require.NotEmpty(t, lost, what)
			if strings.HasSuffix(what, "removed") {
				s.records(zvsam.Options{AcceptLoss: true})
				s.records(zvsam.Options{})
			}
		}
	}
}

func TestMergeWithNoRoomForACopyWorksInPlace(t *testing.T) {
	s := newSpecimen(t, files, "KSDS-V-512")
	var refused atomic.Int64
	s.Observe(func(call crashfs.Call) {
		if s.Heal(); call.Op == crashfs.Write && strings.Contains(call.Path, ".next") {
			refused.Add(1)
			s.FailAt(call.Number, crashfs.DiskFull)
		}
	})
	c, err := zvsam.Open(s.location(), s.def.Name, &zvsam.Options{CacheSize: tinyCache})
	require.NoError(t, err)
	// One transaction, so that nothing else is being written when the disk fills.
	require.NoError(t, errors.Join(c.Update(newBatch(model.NewGenerator(5), s.m, 200).do), c.Close()))
	s.Observe(nil)
	require.Positive(t, refused.Load())
	_, err = inspect(s.location(), zvsam.Options{CacheSize: tinyCache}, []*state{{name: s.def.Name, m: s.m}}, examined)
	require.NoError(t, err)
}

func TestDamagedIndexDoesNotKeepItsBaseFromBeingMerged(t *testing.T) {
	s := newSpecimen(t, files, "KSDS-V-512")
	for _, p := range s.blocks() {
		if strings.HasSuffix(p.file, "+2.data") && p.Kind() == block.Data {
			s.write(p.file, flipped(p.Block, 999), p.offset)
		}
	}
	c, err := s.open(false)
	require.NoError(t, err)
	g, added := model.NewGenerator(5), s.m.Len()
	require.NoError(t, c.Update(func(tx *zvsam.Tx) error {
		for range 50 {
			if w := g.Write(s.m); w.Kind == model.Insert && tx.Insert([]byte(w.Record)) == nil {
				added++
			}
		}
		return nil
	}))
	err = c.Close()
	require.ErrorIs(t, err, zvsam.ErrCorrupt)
	require.ErrorContains(t, err, "BLDINDEX")

	c, err = s.open(false)
	require.NoError(t, err)
	_, err = c.Via(model.SharedIndex)
	require.ErrorIs(t, err, zvsam.ErrNotBuilt)
	require.NoError(t, errors.Join(c.BuildIndex(t.Context(), model.SharedIndex, nil), c.Close()))
	require.EqualValues(t, added, s.records(zvsam.Options{}))
}

func TestDeletesCureAVolumeThatPendingChangesHaveFilled(t *testing.T) {
	v := newVolume(t, medium{"fba", func(t testing.TB, dir string) string { return fbatest.Volume(t, dir, 1024) }, crashfs.Unix})
	opts := &zvsam.Options{CacheSize: 64 << 10}
	c, err := zvsam.Create(v.location(), zvsam.Definition{Name: "FULL", KeyLength: 8, RecordSize: 500}, opts)
	require.NoError(t, err)
	record := func(n int) []byte { return fmt.Appendf(nil, "%08d%492d", n*7919%100_000, n) }
	var count int
	for ; err == nil && count < 100_000; count++ {
		err = c.Update(func(tx *zvsam.Tx) error { return tx.Insert(record(count)) })
	}
	require.ErrorIs(t, err, zvsam.ErrNoSpace)
	require.ErrorContains(t, err, "delete records")
	require.ErrorIs(t, c.Close(), zvsam.ErrNoSpace)

	c, err = zvsam.Open(v.location(), "FULL", opts)
	require.NoError(t, err)
	const kept = 100
	for n := range count - 1 - kept { // the oldest, so that those which are left need blocks
		require.NoError(t, c.Update(func(tx *zvsam.Tx) error { return tx.Delete(record(n)[:8]) }))
	}
	require.NoError(t, c.Close())

	c, err = zvsam.Open(v.location(), "FULL", opts)
	require.NoError(t, err)
	stats, err := c.Stats()
	require.NoError(t, err)
	require.EqualValues(t, kept, stats.Records)
	for n := count - 1 - kept; n < count-1; n++ {
		got, err := c.Get(record(n)[:8], nil)
		require.NoError(t, err)
		require.Equal(t, record(n), got)
	}
	require.NoError(t, errors.Join(examine(c), c.Close()))
}

func TestBusyClusterNoticesThatRoomHasBeenMade(t *testing.T) {
	v := newVolume(t, medium{"fba", func(t testing.TB, dir string) string { return fbatest.Volume(t, dir, 8192) }, crashfs.Unix})
	other, err := zvsam.Create(v.location(), zvsam.Definition{Name: "OTHER", KeyLength: 8, RecordSize: 500, Layout: zvsam.Layout{PrimarySpace: 3 << 20}}, nil)
	require.NoError(t, errors.Join(err, other.Close()))
	c, err := zvsam.Create(v.location(), zvsam.Definition{Name: "FULL", KeyLength: 8, RecordSize: 500}, &zvsam.Options{CacheSize: 64 << 10})
	require.NoError(t, err)
	put := func(n int) error {
		return c.Update(func(tx *zvsam.Tx) error { return tx.Put(fmt.Appendf(nil, "%08d%492d", n*7919%100_000, n)) })
	}
	var count int
	for count < 100_000 && put(count) == nil {
		count++
	}
	require.ErrorIs(t, put(count), zvsam.ErrNoSpace)
	require.NoError(t, zvsam.Remove(v.location(), "OTHER", nil))
	// The commits that add nothing keep it from ever being idle.
	require.Eventually(t, func() bool { return put(0) == nil && put(count) == nil }, time.Minute, 50*time.Millisecond)
	stats, err := c.Stats()
	require.NoError(t, err)
	require.EqualValues(t, count+1, stats.Records)
	require.NoError(t, errors.Join(examine(c), c.Close()))
}

// A merge's checkpoint does without a block that it cannot read back.
func TestFailedReadOfAMergesCopyHarmsNoBlock(t *testing.T) {
	start, g := newBank(t, files), model.NewGenerator(extraSeed())
	x := transfer{branches: []int{1}}
	for account := range accounts {
		x.legs = append(x.legs, leg{0, account, 1})
	}
	d := day{
		{"open", func(w *teller) error { return w.open(1, zvsam.Options{CacheSize: tinyCache}) }, books{}},
		{"transfer", func(w *teller) error { return w.transfer(x) }, x.after(books{})},
		{"close", (*teller).closeAll, x.after(books{})},
	}
	for nth := int64(1); ; nth++ {
		var count atomic.Int64
		struck, err := d.fail(start.clone(), func(call crashfs.Call) bool {
			return call.Op == crashfs.Read && strings.Contains(call.Path, ".next") && call.Offset >= device.PrefixSize && count.Add(1) == nth
		}, crashfs.IOError, g)
		require.NoError(t, err)
		if !struck {
			require.Greater(t, nth, int64(1))
			return
		}
	}
}

package fbaio

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/fba/vtoc"
	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/testing/testenv"
)

// steps change DSCBs that straddle sectors, chains of format 3s, ends of files
// and a directory of two sectors.
func steps() []func(*Volume) error {
	writing := func(ds DataSet, mode Mode, seed byte, count int) func(*Volume) error {
		return func(v *Volume) error {
			ds.Format, ds.RecordLength, ds.IntervalSize, ds.Secondary = "F", 900, 1024, 2
			return write(v, ds, mode, records(seed, count, 900, 900))
		}
	}
	return []func(*Volume) error{
		writing(DataSet{Name: "FLAGGED", FlagEndOfFile: true}, 0, 1, 1),
		writing(DataSet{Name: "A"}, 0, 2, 18),
		writing(DataSet{Name: "A"}, Append, 3, 2),
		writing(DataSet{Name: "FLAGGED"}, Append, 4, 4),
		writing(DataSet{Name: "A"}, Replace, 5, 5),
		writing(DataSet{Name: "PO(M)", DirectorySectors: 2}, 0, 6, 2),
		writing(DataSet{Name: "PO(A)"}, 0, 7, 3),
		func(v *Volume) error { return v.Rename("PO(M)", "PO(Z)") },
		func(v *Volume) error { return v.Rename("A", "B") },
		func(v *Volume) error { return v.Scratch("FLAGGED", 0) },
		writing(DataSet{Name: "C"}, 0, 8, 3),
	}
}

// summary spells out all that can be read from a volume.
func summary(v *Volume) string {
	c, err := v.Contents()
	if err != nil {
		return err.Error()
	}
	var text strings.Builder
	for _, ds := range c.DataSets {
		names := []string{ds.Name}
		if vtoc.IsDraft(ds.Name) {
			continue
		}
		if members, _ := v.Members(ds.Name); len(members) > 0 {
			names = nil
			for _, member := range members {
				names = append(names, ds.Name+"("+member+")")
			}
		}
		for _, name := range names {
			all, err := read(v, name)
			fmt.Fprintf(&text, "%s %d %.4x %v\n", name, len(all), sha256.Sum256(slices.Concat(all...)), err)
		}
	}
	return text.String()
}

// A moment is the disk before one call, and how many steps were complete then.
type moment struct {
	disk  *crashfs.FS
	steps int
}

// history runs the steps, and returns each moment and the volume's summary after
// each number of steps.
func history(t *testing.T, system crashfs.System, prepare func(*crashfs.FS)) (moments []moment, summaries []string) {
	disk := system.New()
	defer disk.Mount()()
	path := filepath.Join(disk.Root(), "v.fba")
	require.NoError(t, Init(path, Layout{Serial: "CRASH", Sectors: 200}))
	v := mount(t, path, true)
	prepare(disk)
	summaries = []string{summary(v)}
	for i, step := range steps() {
		disk.Observe(func(call crashfs.Call) {
			if call.Op.Changes() {
				moments = append(moments, moment{disk.Clone(), i})
			}
		})
		require.NoError(t, step(v))
		disk.Observe(nil)
		summaries = append(summaries, summary(v))
	}
	return append(moments, moment{disk.Clone(), len(summaries) - 1}), summaries
}

// survives checks that a volume is as before or as after a step, that a reader
// and the next writer agree on which, and that no space is left to drafts.
func survives(disk *crashfs.FS, allowed []string) error {
	defer disk.Mount()()
	var seen []string
	for _, writable := range []bool{false, true} {
		v, err := Open(filepath.Join(disk.Root(), "v.fba"), writable)
		if err != nil {
			return err
		}
		defer v.Close()
		if writable {
			if err := v.Allocate(cards("NEXT")); err != nil {
				return err
			}
			if err := v.Scratch("NEXT", 0); err != nil {
				return err
			}
			if c, _ := v.Contents(); len(c.DataSets) > 0 && vtoc.IsDraft(c.DataSets[0].Name) {
				return fmt.Errorf("%s is left", c.DataSets[0].Name)
			}
		}
		seen = append(seen, summary(v))
	}
	if !slices.Contains(allowed, seen[0]) || seen[0] != seen[1] {
		return fmt.Errorf("found %q, want one of %q", seen, allowed)
	}
	return nil
}

func crashEverywhere(moments []moment, summaries []string, tears int) error {
	for i, m := range moments {
		losses := append([]crashfs.Loss{crashfs.KeepAll, crashfs.DropAll}, slices.Repeat([]crashfs.Loss{crashfs.Tear}, tears)...)
		for seed, loss := range losses {
			if err := survives(m.disk.Crash(loss, uint64(i*100+seed)), summaries[m.steps:min(m.steps+2, len(summaries))]); err != nil {
				return fmt.Errorf("moment %d in step %d, %v: %w", i, m.steps, loss, err)
			}
		}
	}
	return nil
}

func TestPowerFailureAtEveryCall(t *testing.T) {
	tears := 3
	if testing.Short() {
		tears = 0
	} else if testenv.Thorough() {
		tears = 20
	}
	crashfs.EachSystem(t, func(t *testing.T, system crashfs.System) {
		moments, summaries := history(t, system, func(*crashfs.FS) {})
		assert.NoError(t, crashEverywhere(moments, summaries, tears))
	})
}

func TestPowerFailuresWouldShowAMissingSync(t *testing.T) {
	for _, suffix := range []string{".journal", ".fba"} {
		moments, summaries := history(t, crashfs.Unix, func(disk *crashfs.FS) {
			disk.IgnoreSyncs(func(path string) bool { return strings.HasSuffix(path, suffix) })
		})
		assert.Error(t, crashEverywhere(moments, summaries, 3), suffix)
	}
}

func TestIOErrorAtEveryCall(t *testing.T) { crashfs.EachSystem(t, failEverywhere) }

func failEverywhere(t *testing.T, system crashfs.System) {
	_, summaries := history(t, system, func(*crashfs.FS) {})
	disk := system.New()
	defer disk.Mount()()
	require.NoError(t, Init(filepath.Join(disk.Root(), "v.fba"), Layout{Serial: "FAULT", Sectors: 200}))
	for i, step := range steps() {
		for call, struck := 1, true; struck && !testing.Short(); call++ {
			trial := disk.Clone()
			unmount := trial.Mount()
			v := mount(t, filepath.Join(trial.Root(), "v.fba"), true)
			target := trial.Calls() + call
			trial.FailAt(target, crashfs.IOError)
			allowed := summaries[i : i+2]
			if step(v) == nil {
				allowed = allowed[1:]
			}
			struck = trial.Calls() >= target
			trial.Heal()
			require.NoError(t, v.Close())
			unmount()
			require.NoError(t, survives(trial.Crash(crashfs.Tear, uint64(call)), allowed), "step %d, call %d, then a crash", i, call)
			require.NoError(t, survives(trial.Clone(), allowed), "step %d, call %d", i, call)
		}
		require.NoError(t, step(mount(t, filepath.Join(disk.Root(), "v.fba"), true)))
	}
}

func TestJournalLeavesARestoredImageAlone(t *testing.T) {
	moments, summaries := history(t, crashfs.Unix, func(*crashfs.FS) {})
	first := moments[slices.IndexFunc(moments, func(m moment) bool { return m.steps == 2 })].disk.Clone()
	defer first.Mount()()
	backup := peek(t, filepath.Join(first.Root(), "v.fba"), 0, 200*512)
	journals := 0
	for _, m := range moments {
		disk := m.disk.Clone()
		if _, err := disk.Stat(filepath.Join(disk.Root(), "v.fba.journal")); err != nil || m.steps < 2 {
			continue
		}
		journals++
		unmount := disk.Mount()
		poke(t, filepath.Join(disk.Root(), "v.fba"), 0, backup)
		unmount()
		require.NoError(t, survives(disk, summaries[2:3]), "step %d", m.steps)
	}
	assert.Positive(t, journals)
}

const childImage = "FBAIO_TEST_IMAGE"

func TestProcessesShareAVolume(t *testing.T) {
	const processes, each = 3, 4
	content := func(name string) [][]byte { return records(name[1]*16+name[4], 200, 80, 80) }
	if path, prefix, ok := strings.Cut(os.Getenv(childImage), "|"); ok {
		v := mount(t, path, true)
		for i := range each {
			ds := cards(fmt.Sprintf("%s.D%d", prefix, i))
			require.NoError(t, write(v, ds, 0, content(ds.Name)))
		}
		return
	}
	path := filepath.Join(t.TempDir(), "v.fba")
	require.NoError(t, Init(path, Layout{Serial: "SHARED", Sectors: 20000}))
	var children []*exec.Cmd
	for i := range processes {
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestProcessesShareAVolume$")
		child.Env = append(os.Environ(), fmt.Sprintf("%s=%s|P%d", childImage, path, i), "GORACE=atexit_sleep_ms=0")
		require.NoError(t, child.Start())
		children = append(children, child)
	}
	for _, child := range children {
		assert.NoError(t, child.Wait())
	}
	v := mount(t, path, false)
	sets := contents(t, v).DataSets
	require.Len(t, sets, processes*each)
	for _, ds := range sets {
		requireRecords(t, v, ds.Name, content(ds.Name))
	}
}

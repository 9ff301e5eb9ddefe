package catalogdb

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/testing/fbatest"
	"github.com/zvsam-go/engine/internal/testing/testenv"
	"github.com/zvsam-go/engine/internal/vfs"
	"github.com/zvsam-go/engine/zvsam"
)

// A step is one catalog operation. If it has one, then gives it content.
type step struct {
	name string
	do   func(db *DB) error
	then func(t *testing.T, db *DB)
}

func deleting(name string, opts DeleteOptions) step {
	return step{name: "delete " + name, do: func(db *DB) error {
		_, err := db.Delete(name, opts)
		return err
	}}
}

func renaming(from, to string) step {
	return step{name: "rename " + from, do: func(db *DB) error { return db.Rename(from, to, small) }}
}

func defining(name string) step {
	return step{
		name: "define " + name,
		do: func(db *DB) error {
			_, _, err := db.DefineNonVSAM(Sequential{Name: name})
			return err
		},
		then: func(t *testing.T, db *DB) { writeFile(t, lookup(t, db, name).Location, name) },
	}
}

func sphereSteps(volume string) []step {
	return []step{
		{
			name: "define A",
			do:   func(db *DB) error { return create(db, accounts("A"), volume) },
			then: func(t *testing.T, db *DB) {
				require.NoError(t, insert(db, "A", "01 ZOE", "02 ADA"))
				require.NoError(t, db.DefineAlias("NICK", "A"))
			},
		},
		{name: "define an index", do: func(db *DB) error {
			e, err := db.Lookup("A")
			if err != nil {
				return err
			}
			return db.Alter(e, small, func(def *zvsam.Definition) error {
				def.Indexes = append(def.Indexes, zvsam.Index{Name: "SECOND", KeyLength: 1})
				return nil
			})
		}},
		renaming("A", "B"),
		renaming("A.PATH", "B.PATH"),
		deleting("SECOND", DeleteOptions{}),
		deleting("B", DeleteOptions{Erase: true}),
	}
}

func sequentialSteps() []step {
	return []step{
		{name: "define G", do: func(db *DB) error { return db.DefineGroup("G", Group{Limit: 1, Scratch: true}, nil) }},
		defining("G.G0001V00"),
		defining("G.G0002V00"),
		defining("S"),
		renaming("S", "T"),
		deleting("T", DeleteOptions{Erase: true}),
		deleting("G", DeleteOptions{Force: true}),
	}
}

// eachStep runs test before each step of each job, with the inventories from
// before and after it.
func eachStep(t *testing.T, test func(t *testing.T, disk *crashfs.FS, s step, before, after []string)) {
	crashfs.EachSystem(t, func(t *testing.T, system crashfs.System) {
		t.Parallel()
		for job, steps := range map[string][]step{"files": sphereSteps(""), "image": sphereSteps("FBA001"), "sequential": sequentialSteps(), "library": librarySteps()} {
			t.Run(job, func(t *testing.T) {
				t.Parallel()
				db, disk := inMemoryOn(t, system)
				if job == "image" {
					require.NoError(t, disk.MkdirAll(db.dir))
					require.NoError(t, db.DefineVolume(Volume{"FBA001", fbatest.Volume(t, db.dir, 40000)}))
				}
				for _, s := range steps {
					before, start := inventory(t, db), disk.Clone()
					require.NoError(t, s.do(db), s.name)
					after := inventory(t, db)
					require.NotEqual(t, before, after, s.name)
					t.Run(s.name, func(t *testing.T) { test(t, start, s, before, after) })
					if s.then != nil {
						s.then(t, db)
					}
				}
			})
		}
	})
}

var everyCall = flag.Bool("every-call", false, "crash in every way, and inject every fault, at every call; takes many minutes")

// stride thins out the cases, of which each call has three. No stride is a
// multiple of that, so every kind of loss and fault gets its turn.
func stride(t *testing.T, thorough int) int {
	switch {
	case *everyCall:
		return 1
	case testing.Short():
		thorough *= 200
	case !testenv.Thorough():
		thorough *= 40
	}
	if strings.Contains(t.Name(), "/image/") { // where each step makes many more calls
		thorough *= 2
	}
	return thorough
}

// firstCase gives each system other cases to try.
func firstCase(t *testing.T, stride int) int {
	if strings.Contains(t.Name(), "/windows/") {
		return stride / 2
	}
	return 0
}

// checkFilesAgree checks that the entries and the files account for each other.
func checkFilesAgree(t *testing.T, db *DB) {
	t.Helper()
	entries, err := db.List("")
	require.NoError(t, err)
	volumes, err := db.Volumes()
	require.NoError(t, err)
	var cataloged, stored, owners []string
	for _, e := range entries {
		if e.Type == Cluster {
			cataloged = append(cataloged, e.Name)
		}
		if e.Type == Cluster || e.Type == NonVSAM {
			owners = append(owners, e.Name)
		}
	}
	for _, v := range append(volumes, Volume{Location: db.dir}) {
		if spheres, err := zvsam.List(v.Location); len(entries) > 0 || err == nil {
			require.NoError(t, err)
			stored = append(stored, spheres...)
		}
	}
	require.ElementsMatch(t, cataloged, stored)
	files, _ := db.fs.List(db.dir)
	for _, file := range files {
		info, err := db.fs.Stat(db.path(file))
		require.NoError(t, err)
		owner, _, _ := strings.Cut(file[:max(strings.LastIndexByte(file, '.'), 0)], "+")
		owner = vfs.PlainName(owner)
		isVolume := slices.ContainsFunc(volumes, func(v Volume) bool { return strings.HasPrefix(db.path(file), v.Location) })
		require.True(t, info.IsDir || info.Size == 0 || isVolume || slices.Contains(owners, owner), "%s belongs to no entry", file)
	}
}

// checkOutcome checks that a step happened wholly or not at all and, if not,
// that it can be run again.
func checkOutcome(t *testing.T, db *DB, s step, before, after []string, where string) {
	t.Helper()
	defer func() {
		if t.Failed() {
			t.Log(where)
		}
	}()
	got := inventory(t, db)
	checkFilesAgree(t, db)
	if slices.Equal(got, before) {
		require.NoError(t, s.do(db))
		got = inventory(t, db)
		checkFilesAgree(t, db)
	}
	require.Equal(t, after, got)
}

// statesDuring returns the file system as it is before each change that work
// makes to it, and after the last.
func statesDuring(t *testing.T, disk *crashfs.FS, work func(*DB) error) []*crashfs.FS {
	t.Helper()
	defer disk.Mount()()
	found := make(chan *crashfs.FS, 10000) // Pebble calls from several goroutines
	disk.Observe(func(call crashfs.Call) {
		if call.Op.Changes() {
			found <- disk.Clone()
		}
	})
	require.NoError(t, work(onDisk(t, disk)))
	disk.Observe(nil)
	close(found)
	var states []*crashfs.FS
	for state := range found {
		states = append(states, state)
	}
	return append(states, disk.Clone())
}

func TestCrashAtEveryStep(t *testing.T) {
	losses := []crashfs.Loss{crashfs.KeepAll, crashfs.DropAll, crashfs.Tear}
	eachStep(t, func(t *testing.T, disk *crashfs.FS, s step, before, after []string) {
		states, checked := statesDuring(t, disk, s.do), 0
		every := stride(t, 2)
		for i := firstCase(t, every); i < len(states)*len(losses); i += every {
			state, loss := states[i/len(losses)], losses[i%len(losses)]
			crashed := state.Crash(loss, uint64(i))
			if checked%2 == 1 {
				// Crash again, in the middle of recovery.
				again := statesDuring(t, crashed, func(db *DB) error { _, err := db.List(""); return err })
				crashed = again[i%len(again)].Crash(crashfs.Tear, uint64(i))
			}
			unmount := crashed.Mount()
			checkOutcome(t, onDisk(t, crashed), s, before, after, fmt.Sprintf("%v before change %d of %d", loss, i/len(losses), len(states)))
			unmount()
			checked++
		}
		t.Logf("%d crash states", checked)

		acknowledged := states[len(states)-1].Crash(crashfs.DropAll, 0)
		defer acknowledged.Mount()()
		assert.Equal(t, after, inventory(t, onDisk(t, acknowledged)))
	})
}

func TestCrashTestNoticesAMissingSync(t *testing.T) {
	db, disk := inMemory(t)
	sequential(t, db, Sequential{Name: "FIRST"})
	disk.IgnoreSyncs(func(path string) bool { return strings.Contains(path, namesDir) })
	require.NoError(t, create(db, accounts("A"), ""))
	crashed := disk.Crash(crashfs.DropAll, 0)
	defer crashed.Mount()()
	assert.NotEqual(t, inventory(t, db), inventory(t, onDisk(t, crashed)))
}

// Pebble's Open reads the disk while merges that it has started are running.
func TestFaultWhilePebbleOpens(t *testing.T) {
	db, disk := inMemory(t)
	for round := range 12 {
		name := fmt.Sprint("G", round)
		for _, op := range []crashfs.Op{crashfs.List, crashfs.Stat, crashfs.Open} {
			for nth, struck := int64(1), true; struck; nth++ {
				trial := disk.Clone()
				unmount := trial.Mount()
				var seen atomic.Int64
				trial.Observe(func(call crashfs.Call) {
					if call.Op == op && seen.Add(1) == nth {
						trial.FailAt(call.Number, crashfs.IOError)
					}
				})
				err := onDisk(t, trial).DefineVolume(Volume{"V", "v.fba"})
				trial.Observe(nil)
				trial.Heal()
				struck = seen.Load() >= nth
				require.True(t, struck || err == nil, err)
				require.Zero(t, trial.Handles())
				if deleted := onDisk(t, trial).DeleteVolume("V", false); err == nil {
					require.NoError(t, deleted)
				}
				require.Len(t, names(t, onDisk(t, trial), ""), round)
				unmount()
			}
		}
		require.NoError(t, db.DefineGroup(name, Group{Limit: 1}, nil))
	}
}

func TestFaultAtEveryCall(t *testing.T) {
	faults := []crashfs.Fault{crashfs.IOError, crashfs.ShortWrite, crashfs.DiskFull}
	eachStep(t, func(t *testing.T, start *crashfs.FS, s step, before, after []string) {
		counted := start.Clone()
		statesDuring(t, counted, s.do)
		checked := 0
		every := stride(t, 13)
		for i := firstCase(t, every); i < counted.Calls()*len(faults); i += every {
			disk := start.Clone()
			unmount := disk.Mount()
			db, fault := onDisk(t, disk), faults[i%len(faults)]
			disk.FailAt(disk.Calls()+1+i/len(faults), fault)
			err := s.do(db)
			disk.Heal()
			where := fmt.Sprintf("%v at call %d gave %v", fault, i/len(faults), err)
			require.Zero(t, disk.Handles(), where)
			if err != nil && fault == crashfs.DiskFull {
				require.ErrorIs(t, err, zvsam.ErrNoSpace, where)
				if strings.Contains(err.Error(), "until it is deleted again") {
					err = s.do(db)
				}
			}
			if err == nil {
				require.Equal(t, after, inventory(t, db), where)
			}
			checkOutcome(t, db, s, before, after, where)
			unmount()
			checked++
		}
		t.Logf("%d faults", checked)
	})
}

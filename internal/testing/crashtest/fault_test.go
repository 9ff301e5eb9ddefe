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

	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/testing/model"
	"github.com/zvsam-go/engine/zvsam"
)

// A stretch is the steps of a script from one restart to the next.
type stretch struct {
	script     *script
	first, end int
	start      volume
	calls      []crashfs.Call // those that it makes if none fails
}

// collect notes the calls until the function that it returns is called.
func collect(v volume) (stop func() []crashfs.Call) {
	var mu sync.Mutex
	var calls []crashfs.Call
	v.Observe(func(call crashfs.Call) {
		mu.Lock()
		defer mu.Unlock()
		calls = append(calls, call)
	})
	return func() []crashfs.Call {
		v.Observe(nil)
		mu.Lock()
		defer mu.Unlock()
		return calls
	}
}

func stretches(t *testing.T, v volume, s *script) (all []stretch) {
	for i, first := range s.restarts {
		each := stretch{script: s, first: first, end: len(s.steps), start: v.clone()}
		if i+1 < len(s.restarts) {
			each.end = s.restarts[i+1]
		}
		stop := collect(v)
		require.NoError(t, newSession(s, v.location(), first).run(each.end))
		each.calls = stop()
		all = append(all, each)
	}
	return all
}

func faultsFor(op crashfs.Op) []crashfs.Fault {
	switch op {
	case crashfs.Write:
		return []crashfs.Fault{crashfs.IOError, crashfs.ShortWrite, crashfs.DiskFull}
	case crashfs.Create, crashfs.Mkdir, crashfs.Lock:
		return []crashfs.Fault{crashfs.IOError, crashfs.DiskFull}
	}
	return []crashfs.Fault{crashfs.IOError}
}

// checkReport returns what is wrong with the error that some failed calls have led to.
func checkReport(err error, fault crashfs.Fault, failed []crashfs.Call) error {
	_, typed := errors.AsType[*zvsam.Error](err)
	switch {
	case len(failed) == 0, errors.Is(err, errWrongAnswer):
		return err
	case !typed:
		return fmt.Errorf("the error has no VSAM codes: %w", err)
	case fault == crashfs.DiskFull && !errors.Is(err, zvsam.ErrNoSpace):
		return fmt.Errorf("the error is not ErrNoSpace: %w", err)
	case errors.Is(err, zvsam.ErrCorrupt), errors.Is(err, zvsam.ErrNotExist):
		return fmt.Errorf("the error blames the data: %w", err)
	}
	return nil
}

// fail runs the stretch with one fault, and reports whether that struck.
func (s stretch) fail(number int, fault crashfs.Fault) (struck bool, err error) {
	v := s.start.clone()
	unmount := v.Mount()
	defer unmount()
	v.FailAt(number, fault)
	x := newSession(s.script, v.location(), s.first)
	x.faulted = func() bool { return len(v.Failed()) > 0 }
	runErr := x.run(s.end)
	v.Heal()
	failed := v.Failed()
	// The engine may get by without a read or a tidying up, but not without these.
	lostWrite := slices.ContainsFunc(failed, func(call crashfs.Call) bool {
		// A VTOC can do without its journal, and a merge without a copy, in files or in the image.
		optional := fault == crashfs.DiskFull && (strings.Contains(call.Path, ".fba") && !slices.Contains([]string{".log", ".run"}, filepath.Ext(call.Path)) || strings.Contains(call.Path, ".next"))
		optional = optional || filepath.Ext(call.Path) == ".kept" // which costs only a snapshot
		return !optional && (call.Op == crashfs.Write || call.Op == crashfs.Sync)
	})

	if runErr != nil {
		err = checkReport(runErr, fault, failed)
	} else if lostWrite {
		err = errors.New("no error came back")
	}
	// Compact gives up only its copies.
	if err == nil && lostWrite && x.c != nil && s.script.steps[x.started.Load()].name != "compact" {
		err = x.checkRefusesWrites()
	}
	_ = x.close() // it may fail too; the reopen shows what that cost
	if x.snap != nil {
		_ = x.snap.Close()
	}
	if err == nil && v.Handles() != 0 {
		err = fmt.Errorf("%d files or locks were left open after %w", v.Handles(), runErr)
	}
	if err == nil {
		err = s.checkReopens(v, x.allowed(), uint64(number))
	}
	if err != nil {
		return true, fmt.Errorf("%v from call %d failed %.300s in step %d (%s): %w", fault, number, fmt.Sprint(failed), x.started.Load(), s.script.steps[x.started.Load()].name, err)
	}
	return len(failed) > 0, nil
}

func (s stretch) checkReopens(v volume, allowed []*state, seed uint64) error {
	def := s.script.def
	if seed%3 == 0 {
		v = v.crash(crashfs.Tear, seed)
	}
	then := examined
	if seed%3 == 1 {
		then = v.carryOn(def, seed)
	}
	_, err := v.reopen(def, allowed, then)
	return err
}

func (x *session) checkRefusesWrites() error {
	if x.loader != nil {
		x.loader.Abort()
	}
	g, m := model.NewGenerator(1), model.New(x.script.def)
	for {
		made := false
		err := x.c.Update(func(tx *zvsam.Tx) error {
			outcome, err := g.Write(m).Do(tx)
			made = outcome.Reason == 0
			return err
		})
		if err != nil {
			return nil
		}
		if made {
			return errors.New("a write was accepted before a reopen")
		}
	}
}

func TestFaultAtEveryCall(t *testing.T) {
	shapes := effort(mainShapes[:1], mainShapes[:1], mainShapes)
	var struck [crashfs.DiskFull + 1]atomic.Int64
	t.Cleanup(func() {
		t.Logf("%d I/O errors, %d short writes, %d full disks", struck[crashfs.IOError].Load(), struck[crashfs.ShortWrite].Load(), struck[crashfs.DiskFull].Load())
	})
	for _, m := range everyMedium {
		for i, name := range shapes {
			t.Run(m.name+"/"+name, func(t *testing.T) {
				t.Parallel()
				s := newScript(shapeNamed(name), extraSeed()<<8|uint64(i), 3)
				count, oneIn := int(extraSeed()), effort(499, 101, 17)
				if i > 0 { // the organisations differ little in how they meet a fault
					oneIn = 61
				}
				for _, each := range stretches(t, newVolume(t, m), s) {
					for k, call := range each.calls {
						for _, fault := range faultsFor(call.Op) {
							if count++; count%sampled(m.thinned(oneIn)) != 0 {
								continue
							}
							hit, err := each.fail(k+1, fault)
							assert.NoError(t, err)
							if hit {
								struck[fault].Add(1)
							}
						}
					}
				}
			})
		}
	}
}

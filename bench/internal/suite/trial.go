package suite

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/pkg/profile"

	"github.com/zvsam-go/engine/bench/internal/data"
	"github.com/zvsam-go/engine/bench/internal/report"
	"github.com/zvsam-go/engine/bench/internal/stores"
)

// Settings are what the flags choose, and a workload may adjust.
type Settings struct {
	stores.Style
	Data      data.Spec
	Cache     int64 // bytes
	BlockSize int
	// Time bounds the steps of a trial, and Writes the records that it changes.
	Time   time.Duration
	Writes int
	// Sustain takes the place of Time in the sustained workloads.
	Sustain time.Duration
	// Cold makes a writer's clock start before the open, with nothing warmed.
	Cold   bool
	Idcams string // the command's path, or "" to build it
}

// A Job is one run of one workload on one store.
type Job struct {
	Settings
	Workload, Store string
	Dir             string // the store's own
	Scratch         string // shared by all jobs
	Profile         string // "cpu", "mem" or ""
	ProfileDir      string
}

// A Trial is a Job as it runs, in a process of its own.
type Trial struct {
	Job
	set    *data.Set
	url    string // of the trial's PostgreSQL server, if it has one
	sample report.Sample
	// wrap, if set, stands between the trial and the next store that it opens.
	wrap func(*stores.ZVSAM) (stores.Store, error)

	mu        sync.Mutex // guards sample.Operations and latencies
	latencies []time.Duration
}

func runTrial(job Job) (report.Sample, error) {
	workload, ok := find(job.Workload)
	if !ok {
		return report.Sample{}, fmt.Errorf("no workload is named %q", job.Workload)
	}
	t := &Trial{Job: job, set: data.New(job.Data)}
	if err := workload.Run(t); err != nil {
		return report.Sample{}, err
	}
	slices.Sort(t.latencies)
	if len(t.latencies) > 0 {
		t.sample.P50, t.sample.P99 = t.latencies[len(t.latencies)/2], t.latencies[len(t.latencies)*99/100]
		t.sample.Longest = t.latencies[len(t.latencies)-1]
	}
	var err error
	t.sample.Disk, err = diskUsage(job.Dir)
	return t.sample, err
}

func diskUsage(dir string) (total int64, err error) {
	err = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			total += diskBytes(info)
		}
		return err
	})
	return total, err
}

func (t *Trial) config() stores.Config {
	return stores.Config{Style: t.Style, Dir: t.Dir, URL: t.url, Data: t.Data, Cache: t.Cache, BlockSize: t.BlockSize}
}

func (t *Trial) open(config stores.Config) (stores.Store, error) {
	store, err := stores.Open(t.Store, config)
	wrap := t.wrap
	if err != nil || wrap == nil {
		return store, err
	}
	t.wrap = nil
	wrapped, err := wrap(store.(*stores.ZVSAM))
	if err != nil {
		return nil, errors.Join(err, store.Close())
	}
	return wrapped, nil
}

// with opens the store for fn, and closes it.
func (t *Trial) with(config stores.Config, fn func(stores.Store) error) error {
	store, err := t.open(config)
	if err != nil {
		return err
	}
	return errors.Join(fn(store), store.Close())
}

// measure runs the timed part of a trial, which counts its operations through
// count or parallel. Peak memory is that of the process up to its end.
func (t *Trial) measure(work func() error) error {
	runtime.GC()
	if t.Profile != "" {
		mode := map[string]func(*profile.Profile){"cpu": profile.CPUProfile, "mem": profile.MemProfileAllocs}[t.Profile]
		defer profile.Start(mode, profile.ProfilePath(t.ProfileDir), profile.NoShutdownHook, profile.Quiet).Stop()
	}
	t.sample.Operations, t.latencies = 0, nil
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	start := time.Now()
	err := work()
	t.sample.Elapsed = time.Since(start)
	runtime.ReadMemStats(&after)
	t.sample.Allocations = after.Mallocs - before.Mallocs
	t.sample.Memory = peakMemory()
	return err
}

// measureUntilClosed opens the store, and times fn and the close after it.
func (t *Trial) measureUntilClosed(config stores.Config, fn func(stores.Store) error) error {
	if t.Cold {
		return t.measure(func() error { return t.with(config, fn) })
	}
	store, err := t.open(config)
	if err != nil {
		return err
	}
	if err := store.Warm(); err != nil {
		return errors.Join(err, store.Close())
	}
	return t.measure(func() error { return errors.Join(fn(store), store.Close()) })
}

func (t *Trial) count(operations int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.sample.Operations += operations
}

// A pace says how a trial's goroutines take their steps.
type pace struct {
	workers int
	steps   int           // at most, for each worker
	limit   time.Duration // after which no worker starts another step
	// Reading the clock costs as much as a fast step, so only one step in
	// every so many is timed.
	every int
}

// fastSteps is pace.every for steps of a microsecond or so.
const fastSteps = 64

// A worker paces one goroutine, which takes a step for each true from next.
type worker struct {
	pace
	id   int
	step int // from 0

	quiet     int // next has nothing to do before this step
	start     time.Time
	timedFrom time.Duration // since start; negative if the step is not timed
	latencies []time.Duration
}

func (w *worker) next() bool {
	w.step++
	return w.step < w.quiet || w.tick()
}

func (w *worker) tick() bool {
	now := time.Since(w.start)
	if w.timedFrom >= 0 {
		w.latencies = append(w.latencies, now-w.timedFrom)
	}
	w.timedFrom, w.quiet = now, w.step+1
	if w.step%w.every != 0 {
		w.timedFrom, w.quiet = -1, min(w.step+w.every-1, w.steps)
	}
	return w.step < w.steps && (now < w.limit || w.step == 0)
}

// parallel runs the workers, and counts each step as so many operations.
func (t *Trial) parallel(p pace, operations int, work func(*worker) error) error {
	errs := make([]error, p.workers)
	var group sync.WaitGroup
	start := time.Now()
	for id := range p.workers {
		group.Go(func() {
			// The padding keeps the workers' counters off each other's cache lines.
			w := &(&struct {
				worker
				_ [128]byte
			}{worker: worker{pace: p, id: id, step: -1, start: start, timedFrom: -1}}).worker
			errs[id] = work(w)
			t.count(w.step * operations)
			t.mu.Lock()
			defer t.mu.Unlock()
			t.latencies = append(t.latencies, w.latencies...)
		})
	}
	group.Wait()
	return errors.Join(errs...)
}

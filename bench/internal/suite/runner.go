package suite

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"

	"github.com/zvsam-go/engine/bench/internal/data"
	"github.com/zvsam-go/engine/bench/internal/report"
	"github.com/zvsam-go/engine/bench/internal/stores"
)

// JobVariable holds the job of a process that was started to run one trial.
const JobVariable = "ZVSAM_BENCH_JOB"

// A runner runs trials one at a time, each in a new process, so that none
// inherits another's heap, caches or background work.
type runner struct {
	*options
	scratch  string
	progress io.Writer

	// The loaded stores in scratch, which all hold the same data.
	loaded     map[string]bool
	loadedWith shape
}

type shape struct {
	data      data.Spec
	blockSize int
}

func (r *runner) loadedDir(store string) string { return filepath.Join(r.scratch, "loaded", store) }

// run runs a workload's rounds. The stores take turns, and a different one
// goes first each round, so that a drift in the machine's speed favours none.
func (r *runner) run(ctx context.Context, w Workload) ([]report.Result, error) {
	settings := r.settingsFor(w)
	if next := (shape{settings.Data, settings.BlockSize}); w.Start != Empty && next != r.loadedWith {
		r.loaded, r.loadedWith = map[string]bool{}, next
		if err := os.RemoveAll(r.loadedDir("")); err != nil {
			return nil, err
		}
	}
	on := slices.DeleteFunc(slices.Clone(w.On), func(store string) bool { return !r.wants(store) })
	samples := make([][]report.Sample, len(on))
	for round := range r.rounds {
		for turn := range on {
			i := (round + turn) % len(on)
			sample, err := r.trial(ctx, w, Job{Settings: settings, Workload: w.Name, Store: on[i], Scratch: r.scratch})
			if err != nil {
				return nil, fmt.Errorf("%s on %s: %w", w.Name, on[i], err)
			}
			samples[i] = append(samples[i], sample)
		}
	}
	results := make([]report.Result, len(on))
	for i, store := range on {
		results[i] = report.Summarize(store, samples[i])
	}
	return results, nil
}

func (r *runner) trial(ctx context.Context, w Workload, job Job) (sample report.Sample, err error) {
	if (w.Start == Loaded || w.Start == Copy) && !r.loaded[job.Store] {
		preparation := job
		preparation.Workload = loading.Name
		if _, err := r.load(ctx, preparation); err != nil {
			return sample, err
		}
	}
	job.Profile, job.ProfileDir = r.profile, filepath.Join(r.profileDir, w.Name+"-"+job.Store)
	switch w.Start {
	case Loads:
		return r.load(ctx, job)
	case Loaded:
		job.Dir = r.loadedDir(job.Store)
		return spawn(ctx, job, r.progress)
	}
	job.Dir = filepath.Join(r.scratch, "trial")
	defer func() { err = errors.Join(err, os.RemoveAll(job.Dir)) }()
	if err = emptyDir(job.Dir); err == nil && w.Start == Copy {
		err = copyDir(r.loadedDir(job.Store), job.Dir)
	}
	if err != nil {
		return sample, err
	}
	return spawn(ctx, job, r.progress)
}

func (r *runner) load(ctx context.Context, job Job) (report.Sample, error) {
	job.Dir = r.loadedDir(job.Store)
	if err := emptyDir(job.Dir); err != nil {
		return report.Sample{}, err
	}
	r.loaded[job.Store] = true
	return spawn(ctx, job, r.progress)
}

// emptyDir also syncs, so that no trial pays for removing another's files.
func emptyDir(dir string) error {
	if err := errors.Join(os.RemoveAll(dir), os.MkdirAll(dir, 0o700)); err != nil {
		return err
	}
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	_ = f.Sync() // Windows cannot sync a directory
	return f.Close()
}

func copyDir(from, to string) error {
	entries, err := os.ReadDir(from)
	for i := 0; i < len(entries) && err == nil; i++ {
		err = copyFile(filepath.Join(from, entries[i].Name()), filepath.Join(to, entries[i].Name()), true)
	}
	return err
}

func spawn(ctx context.Context, job Job, stderr io.Writer) (sample report.Sample, err error) {
	self, err := os.Executable()
	if err != nil {
		return sample, err
	}
	encoded, err := json.Marshal(job)
	if err != nil {
		return sample, err
	}
	var output bytes.Buffer
	command := exec.CommandContext(ctx, self)
	command.Env = append(os.Environ(), JobVariable+"="+string(encoded))
	command.Stdout, command.Stderr = &output, stderr
	if err := command.Run(); err != nil {
		return sample, err
	}
	return sample, json.Unmarshal(output.Bytes(), &sample)
}

func serve(encoded string, stdout io.Writer) error {
	var job Job
	if err := json.Unmarshal([]byte(encoded), &job); err != nil {
		return fmt.Errorf("%s: %w", JobVariable, err)
	}
	sample, err := runTrial(job)
	if err != nil {
		return err
	}
	return json.NewEncoder(stdout).Encode(sample)
}

func (o *options) wants(store string) bool {
	if len(o.stores) == 0 {
		return stores.Built(store)
	}
	return slices.Contains(o.stores, store)
}

func (o *options) settingsFor(w Workload) Settings {
	settings := o.Settings
	if w.Adjust != nil {
		w.Adjust(&settings)
	}
	return settings
}

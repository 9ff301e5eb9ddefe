// Package report sums up benchmark trials as a table, JSON and a chart.
package report

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/zvsam-go/engine/bench/internal/data"
)

// A Sample is what one trial measured. Zero means not measured.
type Sample struct {
	Operations  int           `json:"operations"`
	Elapsed     time.Duration `json:"nanoseconds"`
	P50         time.Duration `json:"p50Nanoseconds,omitempty"`
	P99         time.Duration `json:"p99Nanoseconds,omitempty"`
	Longest     time.Duration `json:"longestNanoseconds,omitempty"`
	Memory      int64         `json:"residentBytes,omitempty"`
	Disk        int64         `json:"diskBytes"`
	Allocations uint64        `json:"allocations"`
	HitRate     float64       `json:"hitRate,omitempty"`
	// Written is the bytes that the disk took for each byte of the records added,
	// and Space the size of the files over that of all the records in them.
	Written float64 `json:"deviceBytesPerRecordByte,omitempty"`
	Space   float64 `json:"filesOverRecords,omitempty"`
}

func (s Sample) rate() float64 { return float64(s.Operations) / max(s.Elapsed, 1).Seconds() }

// A Result sums up one store's trials of one workload: the highest peak of
// memory, and the median of all else.
type Result struct {
	Store   string  `json:"store"`
	Rate    float64 `json:"operationsPerSecond"`
	Slowest float64 `json:"slowest"`
	Fastest float64 `json:"fastest"`
	// Ratio is zVSAM's rate on files over this store's.
	Ratio       float64       `json:"zvsamRatio,omitempty"`
	P50         time.Duration `json:"p50Nanoseconds,omitempty"`
	P99         time.Duration `json:"p99Nanoseconds,omitempty"`
	Longest     time.Duration `json:"longestNanoseconds,omitempty"`
	Memory      int64         `json:"residentBytes,omitempty"`
	Disk        int64         `json:"diskBytes"`
	Allocations float64       `json:"allocationsPerOperation"`
	HitRate     float64       `json:"hitRate,omitempty"`
	Written     float64       `json:"deviceBytesPerRecordByte,omitempty"`
	Space       float64       `json:"filesOverRecords,omitempty"`
	Samples     []Sample      `json:"samples"`
}

func median[T ~int64 | ~float64](samples []Sample, of func(Sample) T) T {
	values := make([]T, len(samples))
	for i, sample := range samples {
		values[i] = of(sample)
	}
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

// Summarize sums up at least one sample.
func Summarize(store string, samples []Sample) Result {
	byRate := func(a, b Sample) int { return cmp.Compare(a.rate(), b.rate()) }
	return Result{
		Store:       store,
		Rate:        median(samples, Sample.rate),
		Slowest:     slices.MinFunc(samples, byRate).rate(),
		Fastest:     slices.MaxFunc(samples, byRate).rate(),
		P50:         median(samples, func(s Sample) time.Duration { return s.P50 }),
		P99:         median(samples, func(s Sample) time.Duration { return s.P99 }),
		Longest:     median(samples, func(s Sample) time.Duration { return s.Longest }),
		Memory:      slices.MaxFunc(samples, func(a, b Sample) int { return cmp.Compare(a.Memory, b.Memory) }).Memory,
		Disk:        median(samples, func(s Sample) int64 { return s.Disk }),
		Allocations: median(samples, func(s Sample) float64 { return float64(s.Allocations) / float64(s.Operations) }),
		HitRate:     median(samples, func(s Sample) float64 { return s.HitRate }),
		Written:     median(samples, func(s Sample) float64 { return s.Written }),
		Space:       median(samples, func(s Sample) float64 { return s.Space }),
		Samples:     samples,
	}
}

// A Workload holds the results of all stores on one workload.
type Workload struct {
	Name    string   `json:"name"`
	About   string   `json:"about"`
	Results []Result `json:"results"`
}

// A Verdict says whether a target was met.
type Verdict struct {
	Target string  `json:"target"`
	Value  float64 `json:"value"`
	Bound  float64 `json:"bound"`
	AtMost bool    `json:"atMost"` // else at least
	Met    bool    `json:"met"`
}

// A Report is the outcome of one run.
type Report struct {
	Machine   string     `json:"machine"`
	Data      data.Spec  `json:"data"`
	Cache     int64      `json:"cacheBytes"`
	Rounds    int        `json:"rounds"`
	Workloads []Workload `json:"workloads"`
	Verdicts  []Verdict  `json:"targets"`
}

// ThisMachine describes the hardware and the compiler.
func ThisMachine() string {
	machine := fmt.Sprintf("%d cores, %s/%s, %s", runtime.GOMAXPROCS(0), runtime.GOOS, runtime.GOARCH, runtime.Version())
	info, _ := os.ReadFile("/proc/cpuinfo") // Linux only
	for line := range strings.Lines(string(info)) {
		if name, model, _ := strings.Cut(line, ":"); strings.TrimSpace(name) == "model name" {
			return strings.TrimSpace(model) + ", " + machine
		}
	}
	return machine
}

// Add adds a workload's results, with the ratio of the reference store to each other.
func (r *Report) Add(name, about string, results []Result, reference string) {
	r.Workloads = append(r.Workloads, Workload{name, about, results})
	ours := r.Find(name, reference)
	for i := range results {
		if ours != nil && results[i].Store != reference {
			results[i].Ratio = ours.Rate / results[i].Rate
		}
	}
}

// Find returns a result, or nil if there is none.
func (r *Report) Find(workload, store string) *Result {
	for _, w := range r.Workloads {
		for i := range w.Results {
			if w.Name == workload && w.Results[i].Store == store {
				return &w.Results[i]
			}
		}
	}
	return nil
}

// WriteJSON writes the whole report, every sample included.
func (r *Report) WriteJSON(out io.Writer) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(r)
}

func (r *Report) heading() string {
	return fmt.Sprintf("%d records of %d bytes, %d-byte %s keys, %d MiB cache, medians of %d",
		r.Data.Records, r.Data.RecordSize, r.Data.KeyLength, r.Data.Keys, r.Cache>>20, r.Rounds)
}

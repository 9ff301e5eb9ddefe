// Package suite is the benchmark command: its workloads, its targets, and the
// runner that gives each trial a process of its own.
package suite

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/zvsam-go/engine/bench/internal/data"
	"github.com/zvsam-go/engine/bench/internal/report"
)

const usage = `Usage: go run [-tags lmdb] ./bench [flags]

  go run ./bench                                 the default group
  go run ./bench -sustain 3s -rounds 1           the same in short
  go run ./bench -workloads all -svg chart.svg   everything, with a chart
  go run ./bench -workloads 'get*' -stores zvsam -rounds 1 -profile cpu

`

type options struct {
	Settings
	workloads           []Workload
	stores              []string // none means all that are built
	rounds              int
	list                bool
	dir, json, svg      string
	profile, profileDir string
}

// Main runs the command. Tables go to stdout and progress to stderr.
func Main(ctx context.Context, args []string, stdout, stderr io.Writer) (err error) {
	if job := os.Getenv(JobVariable); job != "" {
		return serve(job, stdout)
	}
	o, err := parse(args, stderr)
	if errors.Is(err, flag.ErrHelp) {
		return nil
	} else if err != nil {
		return err
	}
	if o.list {
		return list(stdout)
	}
	scratch, err := os.MkdirTemp(o.dir, "zvsam-bench-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(scratch)) }()

	r := &runner{options: o, scratch: scratch, progress: stderr}
	result := &report.Report{Machine: report.ThisMachine(), Data: o.Data, Cache: o.Cache, Rounds: o.rounds}
	var failures []error
	for i, w := range o.workloads {
		fmt.Fprintf(stderr, "%d/%d %s\n", i+1, len(o.workloads), w.Name)
		results, err := r.run(ctx, w)
		if ctx.Err() != nil {
			return ctx.Err()
		} else if err != nil {
			failures, r.loadedWith = append(failures, err), shape{}
			continue
		}
		result.Add(w.Name, w.About, results, w.On[0])
	}
	applyTargets(result)
	if o.profile != "" {
		fmt.Fprintf(stderr, "profiles of the last round are under %s\n", o.profileDir)
	}
	return errors.Join(append(failures, result.WriteTable(stdout), save(o.json, result.WriteJSON), save(o.svg, result.WriteChart))...)
}

func save(path string, write func(io.Writer) error) error {
	if path == "" {
		return nil
	}
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	return errors.Join(write(f), f.Close())
}

func list(out io.Writer) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "workload\tgroup\twhat\tstores")
	for _, w := range workloads {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", w.Name, w.Group, w.About, strings.Join(w.On, ","))
	}
	return table.Flush()
}

func parse(args []string, stderr io.Writer) (*options, error) {
	o := &options{}
	flags := flag.NewFlagSet("bench", flag.ContinueOnError)
	flags.SetOutput(stderr)
	flags.Usage = func() {
		fmt.Fprint(stderr, usage)
		flags.PrintDefaults()
	}
	chosen := flags.String("workloads", defaultGroup, "workloads, groups or patterns with *, separated by commas, or all")
	storeList := flags.String("stores", "", "stores, separated by commas (default all)")
	flags.BoolVar(&o.list, "list", false, "list the workloads, their groups and their stores")
	flags.IntVar(&o.rounds, "rounds", 3, "runs of each workload on each store")
	flags.IntVar(&o.Data.Records, "records", 1_000_000, "records in a loaded store")
	flags.IntVar(&o.Data.RecordSize, "record-size", 200, "bytes in a record, with its key")
	flags.IntVar(&o.Data.KeyLength, "key-length", 16, "bytes in a key")
	keys := flags.String("keys", string(data.Decimal), "shape of the keys: decimal, binary or prefixed")
	cache := flags.Int64("cache", 0, "cache size in MiB (default 2.5 times the data)")
	flags.IntVar(&o.BlockSize, "block-size", 0, "zVSAM's block size in bytes (default its own choice)")
	flags.DurationVar(&o.Time, "time", 300*time.Millisecond, "time after which a trial starts no more operations; tripled for batches and YCSB")
	flags.DurationVar(&o.Sustain, "sustain", 30*time.Second, "how long the sustained workloads insert")
	flags.IntVar(&o.Writes, "writes", 0, "most records that a trial inserts or updates (default half the records)")
	flags.StringVar(&o.dir, "dir", "", "directory on the disk to measure (default the temporary one)")
	flags.StringVar(&o.Idcams, "idcams", "", "the idcams command (default build it)")
	flags.StringVar(&o.json, "json", "", "also write the results to this JSON `file`")
	flags.StringVar(&o.svg, "svg", "", "also draw a chart in this SVG `file`")
	flags.StringVar(&o.profile, "profile", "", "profile the timed part of each trial: cpu or mem")
	flags.StringVar(&o.profileDir, "profile-dir", "profiles", "where the profiles go")
	if err := flags.Parse(args); err != nil {
		return nil, err
	}

	o.Data.Keys, o.Cache = data.Keys(*keys), *cache<<20
	if o.Cache == 0 {
		o.Cache = max(o.Data.Bytes()*5/2, 16<<20)
	}
	if o.Writes == 0 {
		o.Writes = (o.Data.Records + 1) / 2
	}
	if *storeList != "" {
		o.stores = strings.Split(*storeList, ",")
	}
	switch {
	case flags.NArg() > 0:
		return nil, fmt.Errorf("%q is not a flag; choose workloads with -workloads", flags.Arg(0))
	case o.rounds < 1 || o.Time <= 0 || o.Sustain <= 0 || o.Cache < 0 || o.Writes < 0:
		return nil, errors.New("-rounds, -time, -sustain, -cache and -writes must be above zero")
	case o.profile != "" && o.profile != "cpu" && o.profile != "mem":
		return nil, fmt.Errorf("-profile is cpu or mem, not %q", o.profile)
	}
	if o.dir != "" { // trials may change directory
		var err error
		if o.dir, err = filepath.Abs(o.dir); err != nil {
			return nil, err
		}
	}
	return o, o.choose(strings.Split(*chosen, ","))
}

func (o *options) choose(patterns []string) error {
	matches := func(w Workload, pattern string) bool {
		named, _ := path.Match(pattern, w.Name) // a bad pattern matches nothing
		return named || pattern == w.Group || pattern == "all"
	}
	for _, pattern := range patterns {
		if !slices.ContainsFunc(workloads, func(w Workload) bool { return matches(w, pattern) }) {
			return fmt.Errorf("no workload or group matches %q; -list shows them", pattern)
		}
	}
	for _, store := range o.stores {
		if !slices.ContainsFunc(workloads, func(w Workload) bool { return slices.Contains(w.On, store) }) {
			return fmt.Errorf("no store is named %q; -list shows them", store)
		}
	}
	for _, w := range workloads {
		if slices.ContainsFunc(patterns, func(pattern string) bool { return matches(w, pattern) }) && slices.ContainsFunc(w.On, o.wants) {
			if err := o.settingsFor(w).Data.Check(); err != nil {
				return fmt.Errorf("%s: %w", w.Name, err)
			}
			o.workloads = append(o.workloads, w)
		}
	}
	if len(o.workloads) == 0 {
		return errors.New("none of those workloads runs on those stores; -list shows which do")
	}
	return nil
}

// Command cobol times one COBOL program under GnuCOBOL's own indexed file
// handler and under ours, and prints the ratios. Each phase is a process of its
// own, timed from its start to its end, so OPEN and CLOSE count.
package main

import (
	_ "embed"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"text/tabwriter"
	"time"
)

//go:embed workload.cob
var workload []byte

var phases = []struct {
	name, title string
	target      int
}{
	{"load", "load", 3},
	{"read", "random read", 3},
	{"scan", "scan", 3},
	{"rewrite", "random read and rewrite", 3},
	{"duplicates", "load, 200 duplicates a key", 10},
}

var handlers = []string{"stock", "zvsam"}

func main() {
	records := flag.Int("records", 200_000, "number of 300-byte records")
	rounds := flag.Int("rounds", 3, "runs of each phase; the median counts")
	library := flag.String("library", "", "folder of a libzvsamfh.so to use, in place of building one")
	flag.Parse()
	if err := run(os.Stdout, *records, *rounds, *library); err != nil {
		fmt.Fprintln(os.Stderr, "cobol:", err)
		os.Exit(1) //nolint:forbidigo // a command
	}
}

func run(out io.Writer, records, rounds int, library string) (err error) {
	if records < 200 || records > 1e9 || rounds < 1 {
		return errors.New("give 200 to 1000000000 records and at least one round")
	}
	dir, err := os.MkdirTemp("", "zvsam-cobol")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	if err := build(dir, library); err != nil {
		return err
	}

	times := map[[2]string][]time.Duration{}
	for range rounds {
		for _, handler := range handlers {
			data := filepath.Join(dir, "data")
			if err := errors.Join(os.RemoveAll(data), os.Mkdir(data, 0o700)); err != nil {
				return err
			}
			for _, phase := range phases {
				cmd := exec.Command(filepath.Join(dir, handler), phase.name, strconv.Itoa(records))
				cmd.Dir, cmd.Env = data, []string{}
				start := time.Now()
				if err := execute(cmd); err != nil {
					return err
				}
				key := [2]string{handler, phase.name}
				times[key] = append(times[key], time.Since(start))
			}
		}
	}

	rate := func(handler, phase string) float64 {
		sorted := slices.Sorted(slices.Values(times[[2]string{handler, phase}]))
		return float64(records) / sorted[rounds/2].Seconds() / 1000
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintf(table, "%d records, thousands a second\tGnuCOBOL\tzVSAM\tratio\ttarget\t\n", records)
	for _, phase := range phases {
		stock, ours := rate("stock", phase.name), rate("zvsam", phase.name)
		fmt.Fprintf(table, "%s\t%.0f\t%.0f\t%.1f\t%d\t\n", phase.title, stock, ours, ours/stock, phase.target)
	}
	return table.Flush()
}

// build compiles the workload in dir, once for each handler.
func build(dir, library string) (err error) {
	if library == "" {
		library = dir
		err = execute(exec.Command("go", "build", "-tags", "cobol", "-buildmode=c-shared",
			"-o", filepath.Join(dir, "libzvsamfh.so"), "github.com/zvsam-go/engine/cmd/libzvsamfh"))
	} else {
		library, err = filepath.Abs(library)
	}
	source := filepath.Join(dir, "workload.cob")
	if err := errors.Join(err, os.WriteFile(source, workload, 0o600)); err != nil {
		return err
	}
	compile := func(handler string, flags ...string) error {
		return execute(exec.Command("cobc", append(flags, "-x", "-free", "-O2", "-o", filepath.Join(dir, handler), source)...))
	}
	return errors.Join(compile("stock"),
		compile("zvsam", "-fcallfh=ZVSAMFH", "-Q", "-Wl,--no-as-needed,-rpath,"+library+" -L"+library+" -lzvsamfh"))
}

func execute(cmd *exec.Cmd) error {
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", cmd, err, output)
	}
	return nil
}

// Command cobol times one COBOL program under GnuCOBOL's own indexed file
// handler and under ours, and prints the ratios. Each phase is a process of its
// own, timed from its start to its end, so OPEN and CLOSE count. It then times the
// program as a job step, with and without the translation of EBCDIC.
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
	"strings"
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
	{"browse", "scan, dynamic access", 3},
	{"rewrite", "random read and rewrite", 3},
	{"duplicates", "load, 200 duplicates a key", 10},
}

// The first two ways to run the workload are executables. The others are jobs that
// compile it, on ASCII and on EBCDIC data.
var ways = []string{"stock", "zvsam", "ascii", "037"}

// idle does nothing. Its time as a job is the cost of the job's check.
const idle = "idle"

func main() {
	records := flag.Int("records", 200_000, "number of 300-byte records")
	rounds := flag.Int("rounds", 3, "runs of each phase; the median counts")
	jobs := flag.Bool("jobs", true, "also measure the cost of translating EBCDIC")
	library := flag.String("library", "", "folder of a libzvsamfh.so to use, in place of building one")
	flag.Parse()
	if !*jobs {
		ways = ways[:2]
	}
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
		for _, way := range ways {
			if err := timePhases(times, dir, way, records); err != nil {
				return err
			}
		}
	}

	median := func(way, phase string) float64 {
		return slices.Sorted(slices.Values(times[[2]string{way, phase}]))[rounds/2].Seconds()
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintf(table, "%d records, thousands a second\tGnuCOBOL\tzVSAM\tratio\ttarget\ttime with EBCDIC\t\n", records)
	for _, phase := range phases {
		stock, ours := float64(records)/1000/median("stock", phase.name), float64(records)/1000/median("zvsam", phase.name)
		cost := ""
		if len(ways) > 2 {
			cost = fmt.Sprintf("%.2f", (median("037", phase.name)-median("037", idle))/(median("ascii", phase.name)-median("ascii", idle)))
		}
		fmt.Fprintf(table, "%s\t%.0f\t%.0f\t%.1f\t%d\t%s\t\n", phase.title, stock, ours, ours/stock, phase.target, cost)
	}
	return table.Flush()
}

// timePhases runs each phase once, on new data. An idle run comes first and is not
// timed, since it compiles a job's program.
func timePhases(times map[[2]string][]time.Duration, dir, way string, records int) error {
	data := filepath.Join(dir, "data")
	if err := errors.Join(os.RemoveAll(data), os.Mkdir(data, 0o700)); err != nil {
		return err
	}
	names := []string{idle, idle}
	for _, phase := range phases {
		names = append(names, phase.name)
	}
	for i, name := range names {
		cmd := exec.Command(filepath.Join(dir, way), name, strconv.Itoa(records))
		if slices.Index(ways, way) >= 2 {
			cmd = exec.Command(filepath.Join(dir, "idcams"), "--steplib", dir, "--codepage", way,
				"--dd", "ACCOUNTS=DSN=ACCOUNTS", "--dd", "PAYMENTS=DSN=PAYMENTS")
			cmd.Stdin = strings.NewReader(fmt.Sprintf("//J JOB\n//S EXEC PGM=WORKLOAD,PARM='%s %d'\n", name, records))
		}
		cmd.Dir, cmd.Env = data, append(os.Environ(), "ZVSAM_CATALOG=")
		start := time.Now()
		if err := execute(cmd); err != nil {
			return err
		}
		if key := [2]string{way, name}; i > 0 {
			times[key] = append(times[key], time.Since(start))
		}
	}
	return nil
}

// build compiles the workload in dir, once for each handler.
func build(dir, library string) (err error) {
	if len(ways) > 2 {
		if err := execute(exec.Command("go", "build", "-o", dir, "github.com/zvsam-go/engine/cmd/idcams")); err != nil {
			return err
		}
	}
	if library == "" {
		library = dir
		err = execute(exec.Command("go", "build", "-tags", "cobol,pebblegozstd", "-buildmode=c-shared",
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

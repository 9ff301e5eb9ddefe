// Command sort times PGM=SORT beside the system's sort and a plain copy, and
// prints the ratios. Each is timed from its start until its output is durable,
// and the outputs are then compared.
package main

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"text/tabwriter"
	"time"
)

// A record is a line too, so that both sorts read the same file.
const (
	recordLength = 100
	keyLength    = 10
	memoryMiB    = 256
)

// The copy keeps about nine records in ten, and changes their halves over.
const (
	lowestKept = '*'
	half       = recordLength / 2
)

var (
	sortCards = fmt.Sprintf(" SORT FIELDS=(1,%d,CH,A)\n OPTION MAINSIZE=%dM\n", keyLength, memoryMiB)
	copyCards = fmt.Sprintf(" OPTION COPY\n INCLUDE COND=(1,1,CH,GE,C'%c')\n OUTREC BUILD=(%d,%d,1,%[3]d)\n", lowestKept, half+1, half)
)

func main() {
	b := new(bench)
	flag.IntVar(&b.records, "records", 10_000_000, "number of 100-byte records")
	flag.IntVar(&b.rounds, "rounds", 3, "runs of each program; the median counts")
	flag.StringVar(&b.idcams, "idcams", "", "the idcams to use, in place of building one")
	flag.Parse()
	if err := b.run(os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "sort:", err)
		os.Exit(1) //nolint:forbidigo // a command
	}
}

type bench struct {
	records, rounds int
	idcams, dir     string
}

// A trial writes the file "out" from the file "in".
type trial struct {
	title string
	run   func() error
	check func(hash []byte) bool
	times []time.Duration
}

func (t *trial) seconds() float64 {
	return slices.Sorted(slices.Values(t.times))[len(t.times)/2].Seconds()
}

func (b *bench) run(out io.Writer) (err error) {
	if b.records < 1 || b.rounds < 1 {
		return errors.New("give at least one record and one round")
	}
	if b.dir, err = os.MkdirTemp("", "zvsam-sort"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(b.dir)) }()
	if b.idcams == "" {
		b.idcams = b.path("idcams.exe")
		err = execute(exec.Command("go", "build", "-o", b.idcams, "github.com/zvsam-go/engine/cmd/idcams"))
	} else {
		b.idcams, err = filepath.Abs(b.idcams)
	}
	if err != nil {
		return err
	}
	whole, selected, err := b.writeInput()
	if err != nil {
		return err
	}
	var sorted []byte
	sortsAgree := func(hash []byte) bool {
		if sorted == nil {
			sorted = hash
		}
		return bytes.Equal(hash, sorted)
	}
	peer := &trial{title: "LC_ALL=C sort", run: b.systemSort, check: sortsAgree}
	ours := &trial{title: "SORT", run: b.job(sortCards), check: sortsAgree}
	plain := &trial{title: "plain copy", run: b.plainCopy, check: func(hash []byte) bool { return bytes.Equal(hash, whole) }}
	copied := &trial{title: "COPY, INCLUDE, BUILD", run: b.job(copyCards), check: func(hash []byte) bool { return bytes.Equal(hash, selected) }}
	for range b.rounds {
		for _, t := range []*trial{peer, ours, plain, copied} {
			if err := b.measure(t); err != nil {
				return fmt.Errorf("%s: %w", t.title, err)
			}
		}
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "%d records, %d MiB, %d cores\tseconds\n", b.records, memoryMiB, runtime.GOMAXPROCS(0))
	fmt.Fprintf(table, "%s\t%.2f\n", peer.title, peer.seconds())
	fmt.Fprintf(table, "%s\t%.2f\t%.1f times as fast; the target is at least 3\n", ours.title, ours.seconds(), peer.seconds()/ours.seconds())
	fmt.Fprintf(table, "%s\t%.2f\n", plain.title, plain.seconds())
	fmt.Fprintf(table, "%s\t%.2f\t%.1f times as long; the target is at most 3\n", copied.title, copied.seconds(), copied.seconds()/plain.seconds())
	return table.Flush()
}

func (b *bench) path(name string) string { return filepath.Join(b.dir, name) }

// writeInput writes random printable records, and returns the hashes of the
// file and of what the copy should make of it.
func (b *bench) writeInput() (whole, selected []byte, err error) {
	f, err := os.Create(b.path("in"))
	if err != nil {
		return nil, nil, err
	}
	all, kept := sha256.New(), sha256.New()
	w := bufio.NewWriterSize(io.MultiWriter(f, all), 1<<20)
	random, record := rand.NewChaCha8([32]byte{}), make([]byte, recordLength)
	for range b.records {
		_, _ = random.Read(record) // which cannot fail
		for i, c := range record {
			record[i] = '!' + c%94
		}
		record[recordLength-1] = '\n'
		if record[0] >= lowestKept {
			kept.Write(record[half:])
			kept.Write(record[:half])
		}
		_, _ = w.Write(record) // Flush repeats a failure
	}
	err = errors.Join(w.Flush(), f.Sync(), f.Close())
	return all.Sum(nil), kept.Sum(nil), err
}

func (b *bench) measure(t *trial) error {
	start := time.Now()
	if err := t.run(); err != nil {
		return err
	}
	t.times = append(t.times, time.Since(start))
	f, err := os.Open(b.path("out"))
	if err != nil {
		return err
	}
	hash := sha256.New()
	if _, err = io.Copy(hash, f); err == nil && !t.check(hash.Sum(nil)) {
		err = errors.New("the output is wrong")
	}
	return errors.Join(err, f.Close(), os.Remove(f.Name()))
}

func (b *bench) job(cards string) func() error {
	return func() error {
		if err := os.WriteFile(b.path("job"), []byte("//S EXEC PGM=SORT\n//SYSIN DD *\n"+cards), 0o600); err != nil {
			return err
		}
		cmd := exec.Command(b.idcams, "--catalog", "catalog", "--dd", fmt.Sprintf("SORTIN=in,RECFM=F,LRECL=%d,CODEPAGE=ASCII", recordLength), "--dd", "SORTOUT=out", "job")
		cmd.Dir = b.dir
		return execute(cmd)
	}
}

// systemSort is stable, as ours is. No record has a blank, so the key is in the first field.
func (b *bench) systemSort() error {
	cmd := exec.Command("sort", "-s", fmt.Sprintf("-k1.1,1.%d", keyLength), fmt.Sprintf("-S%dM", memoryMiB),
		fmt.Sprintf("--parallel=%d", runtime.GOMAXPROCS(0)), "-o", "out", "in")
	cmd.Dir, cmd.Env = b.dir, append(os.Environ(), "LC_ALL=C")
	if err := execute(cmd); err != nil {
		return err
	}
	f, err := os.OpenFile(b.path("out"), os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// plainCopy reads, writes and syncs.
func (b *bench) plainCopy() error {
	in, err := os.Open(b.path("in"))
	if err != nil {
		return err
	}
	defer in.Close()
	out, err := os.Create(b.path("out"))
	if err != nil {
		return err
	}
	// Bare interfaces keep the files from only sharing their blocks.
	_, err = io.CopyBuffer(struct{ io.Writer }{out}, struct{ io.Reader }{in}, make([]byte, 1<<20))
	return errors.Join(err, out.Sync(), out.Close())
}

func execute(cmd *exec.Cmd) error {
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", cmd, err, output)
	}
	return nil
}

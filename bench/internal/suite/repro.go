package suite

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/zvsam-go/engine/bench/internal/stores"
)

const idcamsPackage = "github.com/zvsam-go/engine/cmd/idcams"

// repro times the idcams command, from its start to its exit, on one half of a
// round trip through a cluster.
func repro(timeOutput bool) func(*Trial) error {
	return func(t *Trial) error {
		in, out := filepath.Join(t.Dir, "in"), filepath.Join(t.Dir, "out")
		if err := writeFlatFile(in, t.set.Sorted()); err != nil {
			return err
		}
		var err error
		if t.Store == plainFile {
			err = t.measure(func() error { return copyFile(in, out, false) })
		} else {
			err = t.runSteps(t.defineStep(), reproStep("in", "", !timeOutput), unloadStep(timeOutput))
		}
		t.count(t.Data.Records)
		if err != nil {
			return err
		}
		return errors.Join(t.verifyFlatFile(out, t.set.Sorted()), os.Remove(in), os.Remove(out))
	}
}

// merge times idcams as it merges a fifth as many records again, unsorted, into
// a loaded cluster with an alternate index. The same command does all the other
// steps too, so that any two builds of it can be compared.
func merge(t *Trial) error {
	in, more, out := filepath.Join(t.Dir, "in"), filepath.Join(t.Dir, "more"), filepath.Join(t.Dir, "out")
	added, index := t.Data.Records/5+1, stores.GroupIndex(t.Data)
	if err := errors.Join(writeFlatFile(in, t.set.Sorted()), writeFlatFile(more, t.freshRecords(0, added))); err != nil {
		return err
	}
	err := t.runSteps(
		t.defineStep(),
		reproStep("in", "", false),
		step{command: fmt.Sprintf("DEFINE AIX(NAME(%s) RELATE(%s) KEYS(%d %d) NONUNIQUEKEY UPGRADE)", index.Name, stores.ClusterName, index.KeyLength, index.KeyOffset)},
		step{command: fmt.Sprintf("BLDINDEX INDATASET(%s) OUTDATASET(%s)", stores.ClusterName, index.Name)},
		reproStep("more", " UNSORTED", true),
		step{command: "EXAMINE NAME(" + stores.ClusterName + ") INDEXTEST DATATEST"},
		unloadStep(false),
	)
	if err != nil {
		return err
	}
	t.count(added)
	return errors.Join(t.verifyFlatFile(out, t.allRecords(t.withFresh(added))), os.Remove(in), os.Remove(more), os.Remove(out))
}

// allRecords yields what a store should hold, in key order.
func (t *Trial) allRecords(written versions) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		c := t.client()
		for n := range t.Data.Numbers() {
			if t.stored(written, n) && !yield(t.set.AppendRecord(c.buf, n, written.of(n))) {
				return
			}
		}
	}
}

// A step is one run of idcams, which must end with code 0.
type step struct {
	command string
	file    string // in the trial's directory, for the DD named FLAT
	timed   bool
}

func (t *Trial) defineStep() step {
	return step{command: fmt.Sprintf("DEFINE CLUSTER(NAME(%s) INDEXED KEYS(%d 0) RECORDSIZE(%d %[3]d))", stores.ClusterName, t.Data.KeyLength, t.Data.RecordSize)}
}

func reproStep(file, operands string, timed bool) step {
	return step{"REPRO INFILE(FLAT) OUTDATASET(" + stores.ClusterName + ")" + operands, file, timed}
}

func unloadStep(timed bool) step {
	return step{"REPRO INDATASET(" + stores.ClusterName + ") OUTFILE(FLAT)", "out", timed}
}

func (t *Trial) runSteps(steps ...step) error {
	idcams, err := t.idcams()
	if err != nil {
		return err
	}
	for _, step := range steps {
		args := []string{"--catalog", "catalog", "-c", step.command}
		if step.file != "" {
			args = append(args, "--dd", fmt.Sprintf("FLAT=%s,RECFM=F,LRECL=%d", step.file, t.Data.RecordSize))
		}
		command := exec.Command(idcams, args...)
		command.Dir = t.Dir
		if !step.timed {
			err = runQuietly(command)
		} else if err = t.measure(func() error { return runQuietly(command) }); err == nil {
			t.sample.Memory, t.sample.Allocations = peakMemoryOf(command.ProcessState), 0
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// idcams returns the command's path, building it once for the whole run.
func (t *Trial) idcams() (string, error) {
	if t.Idcams != "" {
		return filepath.Abs(t.Idcams)
	}
	path := filepath.Join(t.Scratch, "idcams.exe")
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	if err := runQuietly(exec.Command("go", "build", "-o", path, idcamsPackage)); err != nil {
		return "", fmt.Errorf("run inside the source tree, or name the command with -idcams: %w", err)
	}
	return path, nil
}

func runQuietly(command *exec.Cmd) error {
	if output, err := command.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", command, err, output)
	}
	return nil
}

func (t *Trial) verifyFlatFile(path string, records iter.Seq[[]byte]) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	in, got := bufio.NewReaderSize(f, copyBufferSize), make([]byte, t.Data.RecordSize)
	for want := range records {
		if _, err := io.ReadFull(in, got); err != nil || !bytes.Equal(got, want) {
			return errors.Join(fmt.Errorf("%s is not what was stored", path), err)
		}
	}
	if _, err := in.ReadByte(); !errors.Is(err, io.EOF) {
		return fmt.Errorf("%s is longer than what was stored", path)
	}
	return nil
}

// copyFile reads, writes and syncs; io.Copy might only share the blocks. With
// keepHoles it skips stretches of zeros.
func copyFile(from, to string, keepHoles bool) (err error) {
	in, err := os.Open(from)
	if err != nil {
		return err
	}
	defer in.Close()
	out, err := os.Create(to)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, out.Close()) }()
	buf, zeros := make([]byte, copyBufferSize), make([]byte, copyBufferSize)
	for offset := int64(0); ; {
		n, err := in.Read(buf)
		if errors.Is(err, io.EOF) {
			return errors.Join(out.Truncate(offset), out.Sync())
		}
		if err == nil && !(keepHoles && bytes.Equal(buf[:n], zeros[:n])) {
			_, err = out.WriteAt(buf[:n], offset)
		}
		if err != nil {
			return err
		}
		offset += int64(n)
	}
}

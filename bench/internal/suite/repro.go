package suite

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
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
		if err := t.writeFlatFile(in); err != nil {
			return err
		}
		var err error
		if t.Store == plainFile {
			err = t.measure(func() error { return copyFile(in, out, false) })
		} else {
			err = t.roundTrip(timeOutput)
		}
		t.count(t.Data.Records)
		if err != nil {
			return err
		}
		return errors.Join(t.verifyFlatFile(out), os.Remove(in), os.Remove(out))
	}
}

func (t *Trial) roundTrip(timeOutput bool) error {
	idcams, err := t.idcams()
	if err != nil {
		return err
	}
	framing := fmt.Sprintf(",RECFM=F,LRECL=%d", t.Data.RecordSize)
	for _, step := range []struct {
		timed bool
		args  []string
	}{
		{false, []string{"-c", fmt.Sprintf("DEFINE CLUSTER(NAME(%s) INDEXED KEYS(%d 0) RECORDSIZE(%d %[3]d))", stores.ClusterName, t.Data.KeyLength, t.Data.RecordSize)}},
		{!timeOutput, []string{"--dd", "IN=in" + framing, "-c", "REPRO INFILE(IN) OUTDATASET(" + stores.ClusterName + ")"}},
		{timeOutput, []string{"--dd", "OUT=out" + framing, "-c", "REPRO INDATASET(" + stores.ClusterName + ") OUTFILE(OUT)"}},
	} {
		command := exec.Command(idcams, append([]string{"--catalog", "catalog"}, step.args...)...)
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

func (t *Trial) verifyFlatFile(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	in, got := bufio.NewReaderSize(f, copyBufferSize), make([]byte, t.Data.RecordSize)
	for want := range t.set.Sorted() {
		if _, err := io.ReadFull(in, got); err != nil || !bytes.Equal(got, want) {
			return errors.Join(fmt.Errorf("%s differs from the input", path), err)
		}
	}
	if _, err := in.ReadByte(); !errors.Is(err, io.EOF) {
		return fmt.Errorf("%s is longer than the input", path)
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

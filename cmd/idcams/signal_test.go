//go:build unix

package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gofrs/flock"
	"github.com/stretchr/testify/require"
)

// A stuckRun is an idcams, in a folder of its own, that is made to wait.
type stuckRun struct {
	*testing.T
	dir    string
	stdin  io.Reader
	stdout io.Writer
	// echoes is how many more times the signal is sent, a millisecond apart.
	echoes int
}

func (r *stuckRun) path(name string) string { return filepath.Join(r.dir, name) }

func (r *stuckRun) command(ctx context.Context, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, "idcams", append([]string{"--catalog", "catalog"}, args...)...)
	cmd.Dir, cmd.Env = r.dir, append(os.Environ(), "GORACE=atexit_sleep_ms=0")
	return cmd
}

func (r *stuckRun) prepare(args ...string) {
	out, err := r.command(r.Context(), args...).CombinedOutput()
	require.NoError(r, err, "%s", out)
}

func (r *stuckRun) pipe() (reader, writer *os.File) {
	reader, writer, err := os.Pipe()
	require.NoError(r, err)
	r.Cleanup(func() { _, _ = reader.Close(), writer.Close() })
	return reader, writer
}

// interrupt starts commands, signals them once they are waiting, and returns the
// listing. No wait here would end by itself within the limit.
func (r *stuckRun) interrupt(sent os.Signal, waiting func() bool, args ...string) string {
	ctx, cancel := context.WithTimeout(r.Context(), time.Minute)
	defer cancel()
	cmd := r.command(ctx, args...)
	listing, err := os.Create(r.path("listing"))
	require.NoError(r, err)
	defer listing.Close()
	cmd.Stdin, cmd.Stdout, cmd.Stderr = r.stdin, listing, listing
	if r.stdout != nil {
		cmd.Stdout = r.stdout
	}
	require.NoError(r, cmd.Start())
	require.Eventually(r, waiting, 30*time.Second, 10*time.Millisecond)
	time.Sleep(100 * time.Millisecond)
	require.NoError(r, cmd.Process.Signal(sent))
	for range r.echoes {
		time.Sleep(time.Millisecond)
		_ = cmd.Process.Signal(sent) // it may have ended
	}
	defer time.AfterFunc(9*time.Second, cancel).Stop()
	require.Error(r, cmd.Wait())
	require.Equal(r, 16, cmd.ProcessState.ExitCode(), r.listing())
	require.Contains(r, r.listing(), "interrupted")
	return r.listing()
}

func (r *stuckRun) listing() string {
	text, _ := os.ReadFile(r.path("listing")) // empty until it is there
	return string(text)
}

// begun reports whether the first command has been listed, and so is running.
func (r *stuckRun) begun() bool { return strings.Contains(r.listing(), "(") }

func runStuck(t *testing.T, cases map[string]func(*stuckRun)) {
	t.Helper()
	var records bytes.Buffer
	for n := range 100_000 { // more than a pipe holds
		fmt.Fprintf(&records, "%06d\n", n)
	}
	ended := make(chan struct{})
	for name, test := range cases { // all at once, since they only wait
		go func() {
			defer func() { ended <- struct{}{} }()
			t.Run(name, func(t *testing.T) {
				r := &stuckRun{T: t, dir: t.TempDir()}
				require.NoError(t, os.WriteFile(r.path("in.txt"), records.Bytes(), 0o600))
				test(r)
			})
		}()
	}
	for range cases {
		<-ended
	}
}

const plainCopy = "REPRO INFILE(IN) OUTFILE(OUT)"

func TestSignalStopsAWaitOnThisMachine(t *testing.T) {
	runStuck(t, map[string]func(*stuckRun){
		"the deck": func(r *stuckRun) {
			reader, writer := r.pipe()
			r.stdin = reader
			r.interrupt(syscall.SIGTERM, func() bool { // the write ends only when idcams is reading
				_, err := writer.Write(bytes.Repeat([]byte(" /* NOTHING YET */\n"), 10_000))
				return err == nil
			})
		},
		"standard input": func(r *stuckRun) {
			r.stdin, _ = r.pipe()
			r.interrupt(os.Interrupt, r.begun, "--dd", "IN=-,RECFM=TEXT", "--dd", "OUT=out", "-c", plainCopy)
			require.NoFileExists(r, r.path("out"))
		},
		"standard output": func(r *stuckRun) {
			_, r.stdout = r.pipe()
			r.interrupt(syscall.SIGTERM, r.begun, "--dd", "IN=in.txt", "--dd", "OUT=-,RECFM=TEXT", "-c", plainCopy)
		},
		"a named pipe's writer": func(r *stuckRun) {
			require.NoError(r, syscall.Mkfifo(r.path("fifo"), 0o600))
			r.interrupt(syscall.SIGTERM, r.begun, "--dd", "IN=fifo,RECFM=TEXT", "--dd", "OUT=out", "-c", plainCopy)
		},
		"a named pipe's reader": func(r *stuckRun) {
			require.NoError(r, syscall.Mkfifo(r.path("fifo"), 0o600))
			r.interrupt(syscall.SIGTERM, r.begun, "--dd", "IN=in.txt", "--dd", "OUT=fifo,RECFM=TEXT", "-c", plainCopy)
		},
		"a copybook": func(r *stuckRun) {
			require.NoError(r, syscall.Mkfifo(r.path("fifo"), 0o600))
			r.interrupt(syscall.SIGTERM, r.begun, "--dd", "IN=in.txt,COPYBOOK=fifo", "--dd", "OUT=out.csv", "-c", plainCopy)
		},
		"the catalog's lock": func(r *stuckRun) {
			r.prepare("-c", "DEFINE CLUSTER(NAME(T.K))")
			lock := flock.New(r.path("catalog/names.lck"))
			require.NoError(r, lock.Lock())
			defer lock.Close()
			r.interrupt(os.Interrupt, r.begun, "-c", "LISTCAT ENTRIES(T.K)")
		},
	})
}

func TestHangUpsAndRepeatedSignalsStopACommandTidily(t *testing.T) {
	stoppedBy := func(sent os.Signal, echoes int) func(*stuckRun) {
		return func(r *stuckRun) {
			r.stdin, _ = r.pipe()
			r.echoes = echoes
			r.interrupt(sent, r.begun, "--dd", "IN=-,RECFM=TEXT", "--dd", "OUT=out", "-c", plainCopy)
			left, err := filepath.Glob(r.path(".idcams-*"))
			require.NoError(r, err)
			require.Empty(r, left)
		}
	}
	cases := map[string]func(*stuckRun){"as timeout sends them": stoppedBy(syscall.SIGTERM, 3)}
	if !signal.Ignored(syscall.SIGHUP) { // which idcams would inherit
		cases["a hang-up"] = stoppedBy(syscall.SIGHUP, 0)
	}
	runStuck(t, cases)
}

func TestHangUpUnderNohupIsIgnored(t *testing.T) {
	r := &stuckRun{T: t, dir: t.TempDir()}
	cmd := exec.CommandContext(t.Context(), "sh", "-c",
		`trap '' HUP; exec idcams --catalog catalog --dd IN=-,RECFM=TEXT --dd OUT=out -c "$0" 2>listing`, plainCopy)
	reader, writer := r.pipe()
	cmd.Dir, cmd.Stdin = r.dir, reader
	require.NoError(t, cmd.Start())
	require.Eventually(t, r.begun, 30*time.Second, 10*time.Millisecond)
	require.NoError(t, cmd.Process.Signal(syscall.SIGHUP))
	time.Sleep(100 * time.Millisecond)
	_, err := writer.WriteString("ONE\n")
	require.NoError(t, err)
	require.NoError(t, writer.Close())
	require.NoError(t, cmd.Wait(), r.listing())
}

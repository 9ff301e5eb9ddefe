package crashtest

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/model"
	"github.com/zvsam-go/engine/zvsam"
)

const childVariable = "ZVSAM_CRASHTEST_CHILD"

// extraSeed lets ZVSAM_SEED vary the workloads and the crashes.
func extraSeed() uint64 {
	seed, _ := strconv.ParseUint(os.Getenv("ZVSAM_SEED"), 10, 64)
	return seed
}

func TestMain(m *testing.M) {
	encoded := os.Getenv(childVariable)
	if encoded == "" {
		debug.SetGCPercent(400) // the tests make much garbage and keep little
		os.Exit(m.Run())
	}
	var job childJob
	err := json.Unmarshal([]byte(encoded), &job)
	if err == nil {
		err = job.run()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// A childJob is the work of another process. It opens a cluster, and prints how
// many transactions that has had, then and after each commit. If it has no
// Shape it commits nothing, and closes the cluster when its input ends.
type childJob struct {
	Work               childWork
	Location           string
	ReadOnly, Snapshot bool
	Shape              string
	Done               int // transactions already in the cluster
	Seed               uint64
	Rounds             int
}

// A childWork other than 0 is done instead.
type childWork int

const (
	bankWork childWork = 1 + iota
	busyWork
)

// numberedBatch applies the nth transaction of a killed process to m.
func numberedBatch(m *model.Model, n int) batch {
	g := model.NewGenerator(extraSeed()<<32 | uint64(n))
	g.Shrinking = m.Len() > 150
	return newBatch(g, m, 1+g.IntN(12))
}

func (job childJob) run() error {
	switch job.Work {
	case bankWork:
		return job.runBank()
	case busyWork:
		return job.runBusy()
	}
	c, err := zvsam.Open(job.Location, model.ClusterName, &zvsam.Options{ReadOnly: job.ReadOnly, Snapshot: job.Snapshot, CacheSize: tinyCache})
	if err != nil {
		return err
	}
	if job.Shape == "" {
		fmt.Println(job.Done)
		_, err := io.Copy(io.Discard, os.Stdin)
		return errors.Join(err, c.Close())
	}
	m := model.New(shapeNamed(job.Shape))
	for n := 0; ; n++ {
		b := numberedBatch(m, n)
		if n < job.Done {
			continue
		}
		if _, err := fmt.Println(n); err != nil {
			return err
		}
		if err := c.Update(b.do); err != nil {
			return err
		}
	}
}

type child struct {
	*exec.Cmd
	stdin  io.WriteCloser
	stdout *bufio.Reader
	stderr bytes.Buffer
}

// start returns once the process has the cluster open.
func (job childJob) start(t *testing.T) *child {
	self, err := os.Executable()
	require.NoError(t, err)
	encoded, err := json.Marshal(job)
	require.NoError(t, err)
	c := &child{Cmd: exec.CommandContext(t.Context(), self)}
	c.Env, c.Stderr = append(os.Environ(), childVariable+"="+string(encoded)), &c.stderr
	c.stdin, err = c.StdinPipe()
	require.NoError(t, err)
	stdout, err := c.StdoutPipe()
	require.NoError(t, err)
	c.stdout = bufio.NewReader(stdout)
	require.NoError(t, c.Start())
	if _, err := c.stdout.Peek(1); err != nil {
		require.Failf(t, "the process ended", "%v: %s", c.Wait(), &c.stderr)
	}
	return c
}

// kill returns the last number that the process printed.
func (c *child) kill(t *testing.T) int {
	require.NoError(t, c.Process.Kill())
	output, err := io.ReadAll(c.stdout)
	require.NoError(t, err)
	require.Error(t, c.Wait())
	require.Empty(t, c.stderr.String())
	lines := bytes.Fields(output)
	last, err := strconv.Atoi(string(lines[len(lines)-1]))
	require.NoError(t, err)
	return last
}

// killSoon is kill, a random way into the next few commits.
func (c *child) killSoon(t *testing.T) int {
	for range rand.N(8) { // the last line stays for kill to read
		_, err := c.stdout.ReadString('\n')
		require.NoError(t, err)
		if _, err = c.stdout.Peek(1); err != nil {
			require.Failf(t, "the process ended", "%v: %s", c.Wait(), &c.stderr)
		}
	}
	time.Sleep(rand.N(5 * time.Millisecond))
	return c.kill(t)
}

func (c *child) finish(t *testing.T) {
	assert.NoError(t, c.stdin.Close())
	assert.NoError(t, c.Wait(), c.stderr.String())
}

func createOnHost(t *testing.T, m medium, def zvsam.Definition) (location string) {
	location = m.newVolume(t, t.TempDir())
	c, err := zvsam.Create(location, def, nil)
	require.NoError(t, err)
	require.NoError(t, c.Close())
	return location
}

func TestKilledProcessLosesNothing(t *testing.T) {
	shapes := []string{"KSDS-VS-512", "KSDS-F-32768", "ESDS-VS-1237", "RRDS-V-512", "LDS"}
	kills := effort(1, 2, 10)
	for _, medium := range media {
		for _, shape := range shapes {
			t.Run(medium.name+"/"+shape, func(t *testing.T) {
				t.Parallel()
				def := shapeNamed(shape)
				job := childJob{Location: createOnHost(t, medium, def), Shape: shape}
				m := model.New(def)
				for kill := range kills {
					for acknowledged := job.start(t).killSoon(t); job.Done < acknowledged; job.Done++ {
						numberedBatch(m, job.Done)
					}
					without, with := &state{name: def.Name, m: m}, &state{name: def.Name, m: m.Clone()}
					numberedBatch(with.m, job.Done)
					// After a read-only look it is the next process that recovers.
					found, err := inspect(job.Location, zvsam.Options{ReadOnly: kill%2 == 0, CacheSize: tinyCache}, []*state{without, with}, examined)
					require.NoError(t, err, "kill %d, after %d commits", kill, job.Done)
					if found == with {
						m, job.Done = with.m, job.Done+1
					}
				}
				t.Logf("%d kills in %d commits", kills, job.Done)
			})
		}
	}
}

func requireInUse(t *testing.T, err error) {
	t.Helper()
	require.ErrorIs(t, err, zvsam.ErrInUse)
	e, _ := errors.AsType[*zvsam.Error](err)
	require.Equal(t, [...]int{8, 168}, [...]int{e.ReturnCode, e.Reason})
	require.True(t, e.AtOpen)
	require.ErrorContains(t, err, model.ClusterName)
}

func TestOneProcessWritesOrManyRead(t *testing.T) {
	for _, m := range media {
		t.Run(m.name, func(t *testing.T) {
			location := createOnHost(t, m, shapeNamed("KSDS-F-512"))
			open := func(opts zvsam.Options) error {
				c, err := zvsam.Open(location, model.ClusterName, &opts)
				if err != nil {
					return err
				}
				return c.Close()
			}

			first, second := childJob{Location: location, ReadOnly: true}.start(t), childJob{Location: location, ReadOnly: true}.start(t)
			require.NoError(t, open(zvsam.Options{ReadOnly: true}))
			requireInUse(t, open(zvsam.Options{}))
			first.finish(t)
			requireInUse(t, zvsam.Remove(location, model.ClusterName, nil))
			requireInUse(t, zvsam.Rename(location, model.ClusterName, otherName, nil))
			second.finish(t)

			writer := childJob{Location: location}.start(t)
			requireInUse(t, open(zvsam.Options{}))
			requireInUse(t, open(zvsam.Options{ReadOnly: true}))
			_, _, err := zvsam.Describe(location, model.ClusterName)
			require.NoError(t, err)

			const patience = 50 * time.Millisecond
			start := time.Now()
			requireInUse(t, open(zvsam.Options{Wait: patience}))
			assert.GreaterOrEqual(t, time.Since(start), patience)

			opened := make(chan error)
			go func() { opened <- open(zvsam.Options{Wait: time.Minute}) }()
			time.Sleep(patience)
			writer.kill(t)
			require.NoError(t, <-opened, "the lock dies with its process")
		})
	}
}

func TestFilesAreForOwnerAndGroupOnly(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no permission bits")
	}
	for _, m := range media {
		dir := t.TempDir()
		def := shapeNamed("KSDS-F-512")
		c, err := zvsam.Create(m.newVolume(t, dir), def, nil)
		require.NoError(t, err)
		require.NoError(t, c.Update(newBatch(model.NewGenerator(1), model.New(def), 10).do))
		var seen []string
		require.NoError(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
			if err != nil || path == dir {
				return err
			}
			info, err := entry.Info()
			require.NoError(t, err)
			assert.Zero(t, info.Mode().Perm()&0o007, path)
			seen = append(seen, filepath.Ext(path))
			return nil
		}))
		assert.Subset(t, seen, []string{".log", ".lock"})
		require.NoError(t, c.Close())
	}
}

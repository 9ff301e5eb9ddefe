package main

import (
	"bufio"
	"fmt"
	"io"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/testing/extfhtest"
	"github.com/zvsam-go/engine/internal/testing/pgtest"
	"github.com/zvsam-go/engine/zvsam"
)

// A machine is a catalog of its own, and the driver running on it.
type machine struct {
	catalog *catalogdb.DB
	in      io.Writer
	out     *bufio.Scanner
	stop    func()
}

// newMachine knows the volume at url as SHR001, unless url is empty.
func newMachine(t *testing.T, driver, url string) *machine {
	t.Helper()
	dir := t.TempDir()
	catalog, err := catalogdb.Open(filepath.Join(dir, "zvsam.cat"))
	require.NoError(t, err)
	if url != "" {
		require.NoError(t, catalog.DefineVolume(catalogdb.Volume{Serial: "SHR001", Location: url}))
	}
	cmd := exec.Command(driver)
	cmd.Dir, cmd.Env = dir, []string{"PGPASSWORD=" + pgtest.Password()}
	in, err := cmd.StdinPipe()
	require.NoError(t, err)
	out, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	m := &machine{catalog, in, bufio.NewScanner(out), sync.OnceFunc(func() {
		require.NoError(t, in.Close())
		require.NoError(t, cmd.Wait())
	})}
	t.Cleanup(m.stop)
	return m
}

func (m *machine) define(t *testing.T, serial string, defs ...zvsam.Definition) {
	t.Helper()
	for _, def := range defs {
		c, err := m.catalog.Create(def, serial, nil)
		require.NoError(t, err)
		require.NoError(t, c.Close())
	}
}

func (m *machine) do(t *testing.T, statement string) string {
	t.Helper()
	_, err := fmt.Fprintln(m.in, statement)
	require.NoError(t, err)
	require.True(t, m.out.Scan(), statement)
	return strings.TrimSpace(m.out.Text())
}

// clustersMadeBy returns the definitions of the files that statements leave.
func clustersMadeBy(t *testing.T, driver string, steps []extfhtest.Step) (defs []zvsam.Definition) {
	t.Helper()
	m := newMachine(t, driver, "")
	m.define(t, "", extfhtest.Log)
	for _, step := range steps {
		m.do(t, step.Statement)
	}
	m.stop()
	entries, err := m.catalog.List("")
	require.NoError(t, err)
	for _, e := range entries {
		if e.Type == catalogdb.Cluster {
			def, _, err := zvsam.Describe(e.Location, e.Name)
			require.NoError(t, err)
			defs = append(defs, def)
		}
	}
	return defs
}

func TestSharedVolume(t *testing.T) {
	needHandler(t)
	server, driver := pgtest.Own(t), compileDriver(t, "after")
	newVolume := func(t *testing.T) string {
		t.Helper()
		url, err := server.NewVolume()
		require.NoError(t, err)
		return url
	}

	// A program cannot choose a volume, so the scripts find their files defined.
	t.Run("statements end as on files", func(t *testing.T) {
		extfhtest.Run(t, func(t *testing.T, script extfhtest.Script) {
			defs := clustersMadeBy(t, driver, script.Steps)
			files, shared := newMachine(t, driver, ""), newMachine(t, driver, newVolume(t))
			files.define(t, "", defs...)
			shared.define(t, "SHR001", defs...)
			for i, step := range script.Steps {
				require.Equal(t, files.do(t, step.Statement), shared.do(t, step.Statement), "step %d: %s", i+1, step.Statement)
			}
		})
	})

	t.Run("two machines update one file", func(t *testing.T) {
		url := newVolume(t)
		here, there := newMachine(t, driver, url), newMachine(t, driver, url)
		here.define(t, "SHR001", clustersMadeBy(t, driver, []extfhtest.Step{{Statement: "kd open output STAFF"}})...)
		for _, step := range []struct {
			on              *machine
			statement, want string
		}{
			{here, "kd open i-o STAFF", "00"},
			{there, "kd open i-o STAFF", "00"},
			{here, "kd write 20BBa2", "00"},
			{there, "kd write 10BBa1", "02"},
			{there, "kd write 30CCa2", "22"},
			{here, "kd read id 10 lock", "00 10BBa1"},
			{there, "kd read id 10 lock", "51"},
			{there, "kd read id 20 lock", "00 20BBa2"},
			{here, "kd rewrite 10BBz1", "00"},
			{there, "kd read id 10 lock", "00 10BBz1"},
			{here, "kd read team BB", "02 20BBa2"},
		} {
			require.Equal(t, step.want, step.on.do(t, step.statement), step.statement)
		}
	})
}

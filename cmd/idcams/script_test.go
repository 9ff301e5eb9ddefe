package main

import (
	"encoding/hex"
	"errors"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/stretchr/testify/require"
)

var update = flag.Bool("update", false, "rewrite the listings that the scripts expect")

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"idcams": main})
}

// TestScripts runs the .txtar files in each folder of testdata.
func TestScripts(t *testing.T) {
	dirs, err := os.ReadDir("testdata")
	require.NoError(t, err)
	for _, dir := range dirs {
		if dir.Name() != sharedScripts {
			t.Run(dir.Name(), func(t *testing.T) { runScripts(t, dir.Name(), nil) })
		}
	}
}

// runScripts runs a folder of scripts, each with a catalog of its own. If
// prepare is given, idcams first runs with the arguments that it returns.
//
// The scripts in "conformance" put every cluster on VOLUMES(VOL001). That is a
// plain serial unless prepare makes it an FBA or PostgreSQL volume.
func runScripts(t *testing.T, dir string, prepare func(*testscript.Env) []string) {
	t.Helper()
	scripts, err := filepath.Glob(filepath.Join("testdata", dir, "*.txtar"))
	require.NoError(t, err)
	if len(scripts) == 0 {
		t.Skip("the folder holds no scripts")
	}
	if testing.Short() { // under the race detector each of their many processes is slow to start
		scripts = scripts[:1]
	}
	testscript.Run(t, testscript.Params{
		Files:         scripts,
		UpdateScripts: *update && prepare == nil,
		Cmds:          map[string]func(*testscript.TestScript, bool, []string){"status": status, "unhex": unhex, "undate": undate, "unclock": unclock, "unchart": unchart},
		Setup: func(env *testscript.Env) error {
			// The race detector otherwise sleeps for a second as each process ends.
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			if prepare == nil {
				return nil
			}
			cmd := exec.CommandContext(t.Context(), "idcams", prepare(env)...)
			cmd.Dir, cmd.Env = env.WorkDir, env.Vars
			if out, err := cmd.CombinedOutput(); err != nil {
				return errors.Join(err, errors.New(string(out)))
			}
			return nil
		},
	})
}

// status runs a program and checks its exit status: status 12 idcams deck.
func status(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) < 2 {
		ts.Fatalf("usage: status N program [args...]")
	}
	got, err := 0, ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		got = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(got) != args[0] {
		ts.Fatalf("exit status %d, want %s", got, args[0])
	}
}

// unhex writes the bytes that a file of hex digits spells: unhex in.hex in.bin.
func unhex(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) != 2 {
		ts.Fatalf("usage: unhex from to")
	}
	data, err := hex.DecodeString(strings.Join(strings.Fields(ts.ReadFile(args[0])), ""))
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs(args[1]), data, 0o600))
}

var chartLine = regexp.MustCompile(`(?m)^ +(\S+ takes \d|[\d-]+% full \||free \||REORG would free ).*\n`)

// unchart drops from the last standard output what EXAMINE says of space, which
// differs from store to store.
func unchart(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) != 0 {
		ts.Fatalf("usage: unchart")
	}
	_, err := ts.Stdout().Write(chartLine.ReplaceAll([]byte(ts.ReadFile("stdout")), nil))
	ts.Check(err)
}

// undate replaces today's date in the last standard output, written 2031-12-25
// or 2031.359, with YYYY-MM-DD or YYYY.DDD.
func undate(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) != 0 {
		ts.Fatalf("usage: undate")
	}
	var pairs []string
	// Midnight may have passed since the script began.
	for _, day := range []time.Time{time.Now(), time.Now().UTC(), time.Now().Add(-time.Hour), time.Now().UTC().Add(-time.Hour)} {
		pairs = append(pairs, day.Format(time.DateOnly), "YYYY-MM-DD", day.Format("2006.002"), "YYYY.DDD")
	}
	_, err := strings.NewReplacer(pairs...).WriteString(ts.Stdout(), ts.ReadFile("stdout"))
	ts.Check(err)
}

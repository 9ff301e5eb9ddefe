package main

import (
	"context"
	"encoding/hex"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/batch/cli"
	"github.com/zvsam-go/engine/internal/batch/cobol"
	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/testing/extfhtest"
	"github.com/zvsam-go/engine/internal/testing/testenv"
)

// built is the folder of the library.
var built string

// cached gives all tests one cache, and so one build of the handler.
type cached struct{ *testing.M }

func (m cached) Run() int {
	dir, err := os.MkdirTemp("", "libzvsamfh")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	if os.Getenv("ZVSAM_CACHE") == "" {
		_ = os.Setenv("ZVSAM_CACHE", dir)
	}
	return m.M.Run()
}

func TestMain(m *testing.M) {
	testscript.Main(cached{m}, map[string]func(){"idcams": func() { os.Exit(cli.Main()) }})
}

// build makes the library as idcams does, for the cobc that is on the PATH.
var build = sync.OnceValue(func() (err error) {
	built, err = (&cobol.Workshop{Explain: func(string, ...any) {}}).Handler(context.Background())
	return err
})

// hasPeer reports whether that cobc is the one whose own handler the tests know.
var hasPeer = sync.OnceValue(func() bool {
	version, _ := exec.Command("cobc", "--version").Output()
	return strings.HasPrefix(string(version), "cobc (GnuCOBOL) 3.1")
})

// tagged is set by the build tag cobol.
var tagged bool

func needHandler(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("builds a shared library")
	}
	if !tagged {
		testenv.Missing(t, "the handler takes minutes to build, so it is tested only with -tags cobol")
	}
	testenv.Tool(t, "cobc", "gnucobol3")
	if cgo, _ := exec.Command("go", "env", "CGO_ENABLED").Output(); runtime.GOOS != "linux" || !strings.HasPrefix(string(cgo), "1") {
		testenv.Missing(t, "the handler needs Linux and cgo")
	}
	require.NoError(t, build())
}

// linkFlags are cobc's flags for each way to link a program: with GnuCOBOL's own
// handler, and with ours before libcob or after it.
func linkFlags(linking string) []string {
	flags := map[string][]string{
		"stock":  nil,
		"before": {"-fcallfh=ZVSAMFH", "-Q", "-Wl,--no-as-needed,-rpath," + built + " -L" + built + " -lzvsamfh"},
		"after":  {"-fcallfh=ZVSAMFH", "-L" + built, "-lzvsamfh", "-Q", "-Wl,-rpath," + built},
	}[linking]
	if !hasPeer() {
		flags = append(flags, "-Wno-unsupported")
	}
	return flags
}

func compileDriver(t *testing.T, linking string) string {
	t.Helper()
	driver := filepath.Join(t.TempDir(), "driver")
	args := append([]string{"-x", "-free", "-Itestdata", "-o", driver, "testdata/driver.cob"}, linkFlags(linking)...)
	out, err := exec.Command("cobc", args...).CombinedOutput()
	require.NoError(t, err, "%s", out)
	return driver
}

func TestStatements(t *testing.T) {
	needHandler(t)
	for _, linking := range []string{"stock", "before", "after"} {
		t.Run(linking, func(t *testing.T) {
			if linking == "stock" && !hasPeer() {
				t.Skip("the scripts record the habits of GnuCOBOL 3.1.2")
			}
			driver := compileDriver(t, linking)
			extfhtest.Run(t, func(t *testing.T, script extfhtest.Script) {
				if linking == "stock" && script.OursOnly {
					return
				}
				outcomes := play(t, driver, script)
				require.Len(t, outcomes, len(script.Steps))
				for i, step := range script.Steps {
					want := step.Want
					if linking == "stock" {
						want = step.Stock
					}
					assert.Equal(t, want, strings.TrimSpace(outcomes[i]), "step %d: %s", i+1, step.Statement)
				}
			})
		})
	}
}

func play(t *testing.T, driver string, script extfhtest.Script) []string {
	t.Helper()
	dir := t.TempDir()
	catalog, err := catalogdb.Open(filepath.Join(dir, "zvsam.cat"))
	require.NoError(t, err)
	log, err := catalog.Create(extfhtest.Log, "", nil)
	require.NoError(t, err)
	require.NoError(t, log.Close())

	var statements, stderr strings.Builder
	for _, step := range script.Steps {
		statements.WriteString(step.Statement + "\n")
	}
	cmd := exec.CommandContext(t.Context(), driver)
	cmd.Dir, cmd.Env, cmd.Stdin, cmd.Stderr = dir, []string{}, strings.NewReader(statements.String()), &stderr
	out, err := cmd.Output()
	require.NoError(t, err, stderr.String())
	return strings.Split(strings.TrimSpace(string(out)), "\n")
}

// TestPrograms runs the .txtar scripts. In them, "cobc LINKING NAME [FLAGS]"
// compiles NAME.cob to NAME-LINKING, and "same NAME LINKING…" compiles and runs
// it in each way, in a folder of that name, and compares its output with NAME.out.
// "unhex FROM TO" makes a binary file.
func TestPrograms(t *testing.T) {
	needHandler(t)
	examples, err := filepath.Abs("../../examples")
	require.NoError(t, err)
	compile := func(ts *testscript.TestScript, _ bool, args []string) {
		linking, name, flags := args[0], args[1], args[2:]
		if len(flags) == 0 {
			flags = []string{"-x", "-free", "-o", name + "-" + linking}
		}
		ts.Check(ts.Exec("cobc", append(append(flags, name+".cob"), linkFlags(linking)...)...))
	}
	same := func(ts *testscript.TestScript, _ bool, args []string) {
		for _, linking := range args[1:] {
			if linking == "stock" && !hasPeer() {
				continue
			}
			compile(ts, false, []string{linking, args[0]})
			ts.Check(os.MkdirAll(ts.MkAbs(linking), 0o700))
			ts.Check(ts.Exec("env", "-C", linking, "../"+args[0]+"-"+linking))
			if got, want := ts.ReadFile("stdout"), ts.ReadFile(args[0]+".out"); got != want {
				ts.Fatalf("linked as %q, %s did not print\n%s", linking, args[0], want)
			}
		}
	}
	unhex := func(ts *testscript.TestScript, _ bool, args []string) {
		data, err := hex.DecodeString(strings.Join(strings.Fields(ts.ReadFile(args[0])), ""))
		ts.Check(err)
		ts.Check(os.WriteFile(ts.MkAbs(args[1]), data, 0o600))
	}
	idcams, err := exec.LookPath("idcams")
	require.NoError(t, err)
	testscript.Run(t, testscript.Params{
		Dir:  "testdata",
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"cobc": compile, "same": same, "unhex": unhex},
		Setup: func(env *testscript.Env) error {
			env.Setenv("ZVSAM_CACHE", os.Getenv("ZVSAM_CACHE"))
			if cc := os.Getenv("COB_CC"); cc != "" {
				env.Setenv("COB_CC", cc)
			}
			env.Setenv("IDCAMS", idcams)
			env.Setenv("EXAMPLES", examples)
			return nil
		},
	})
}

package main

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/catalog"
)

var varying = []struct {
	pattern *regexp.Regexp
	mask    string
}{
	{regexp.MustCompile(`X'[0-9A-F]{16}'`), "X'................'"},
	{regexp.MustCompile(`EXCPS-+\d+`), "EXCPS------------------n"},
	{regexp.MustCompile(`"excps":\d+`), `"excps":n`},
	{regexp.MustCompile(`"(created|closed)":"[^"]+"`), `"$1":"TIME"`},
}

// unclock masks what differs from run to run in the last standard output: times,
// counts of I/O and the working directory.
func unclock(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) != 0 {
		ts.Fatalf("usage: unclock")
	}
	text := strings.ReplaceAll(ts.ReadFile("stdout"), ts.Getenv("WORK"), "$WORK")
	for _, v := range varying {
		text = v.pattern.ReplaceAllString(text, v.mask)
	}
	_, err := io.WriteString(ts.Stdout(), text)
	ts.Check(err)
}

// The catalog does not exist yet when the processes start.
func TestEightProcessesShareACatalog(t *testing.T) {
	const processes, rounds = 8, 3
	dir := t.TempDir()
	var running sync.WaitGroup
	for p := range processes {
		input := filepath.Join(dir, fmt.Sprint("in", p))
		require.NoError(t, os.WriteFile(input, fmt.Appendf(nil, "01 P%d\n", p), 0o600))
		deck := strings.ReplaceAll(strings.Repeat(`
			DELETE #.KEPT
			IF LASTCC = 8 THEN SET MAXCC = 0
			DEFINE CLUSTER (NAME(#.WORK) KEYS(2 0) RECORDSIZE(5 5))
			DEFINE AIX (NAME(#.AIX) RELATE(#.WORK) KEYS(2 3))
			REPRO INFILE(IN) OUTDATASET(#.WORK)
			ALTER #.WORK NEWNAME(#.KEPT)
			LISTCAT CLUSTER HISTORY
			IF MAXCC > 0 THEN CANCEL`, rounds), "#", fmt.Sprint("P", p))
		running.Go(func() {
			cmd := exec.CommandContext(t.Context(), "idcams", "--catalog", filepath.Join(dir, "cat"), "--dd", "IN="+input+",RECFM=TEXT", "-c", deck)
			out, err := cmd.CombinedOutput()
			assert.NoError(t, err, "%s", out)
		})
	}
	running.Wait()

	cat, err := catalog.Open(filepath.Join(dir, "cat"))
	require.NoError(t, err)
	entries, err := cat.List("")
	require.NoError(t, err)
	assert.Len(t, entries, processes*6)
	for p := range processes {
		c, err := cat.Open(fmt.Sprintf("P%d.AIX", p), nil)
		require.NoError(t, err)
		record, err := c.Get(fmt.Append(nil, "P", p), nil)
		require.NoError(t, err)
		assert.Equal(t, fmt.Sprint("01 P", p), string(record))
		require.NoError(t, c.Close())
	}
}

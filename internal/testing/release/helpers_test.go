package release

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/apitest"
)

const module = "github.com/zvsam-go/engine"

// root returns the absolute path of the repository.
func root(t *testing.T) string {
	t.Helper()
	path, err := filepath.Abs(apitest.Root)
	require.NoError(t, err)
	return path
}

func read(t *testing.T, elem ...string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(elem...))
	require.NoError(t, err)
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

// A shell runs programs in a directory, with variables added to the test's own.
type shell struct {
	dir string
	env []string
}

// newShell returns a shell in a new directory that has a copy of examples/.
func newShell(t *testing.T, env ...string) shell {
	t.Helper()
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(filepath.Join(dir, "examples"), os.DirFS(filepath.Join(root(t), "examples"))))
	return shell{dir, append([]string{"ZVSAM_CATALOG="}, env...)}
}

// run wants exit status 0, and returns the standard output.
func (s shell) run(t *testing.T, program string, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir, cmd.Stderr = s.dir, &stderr
	cmd.Env = append(cmd.Environ(), s.env...)
	out, err := cmd.Output()
	require.NoError(t, err, "%s %s\n%s%s", program, strings.Join(args, " "), out, &stderr)
	return string(out)
}

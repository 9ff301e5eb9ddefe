package release

import (
	"crypto/sha256"
	"debug/elf"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/testenv"
)

func needThoroughLinux(t *testing.T) {
	t.Helper()
	if !testenv.Thorough() || runtime.GOOS != "linux" {
		t.Skip("builds the project anew, so it runs only on Linux with ZVSAM_THOROUGH=1")
	}
}

// wantBearings checks the output of the main job: define, load, and print a range.
func wantBearings(t *testing.T, out string) {
	t.Helper()
	var parts []string
	for _, match := range regexp.MustCompile(`(?m)^\s*(P\d{5}) \w`).FindAllStringSubmatch(out, -1) {
		parts = append(parts, match[1])
	}
	assert.Equal(t, []string{"P20010", "P20020", "P20030"}, parts, out)
}

func runMainJob(t *testing.T, idcams string) {
	t.Helper()
	wantBearings(t, newShell(t).run(t, idcams, "--dd", "IN=examples/data/DEMO.PARTS.TXT", "examples/parts.ams"))
}

func TestReleasedBinary(t *testing.T) {
	needThoroughLinux(t)
	dist, name := t.TempDir(), "idcams-linux-"+runtime.GOARCH
	newShell(t, "DIST="+dist).run(t, filepath.Join(root(t), "scripts", "release"), "linux/"+runtime.GOARCH)
	idcams := filepath.Join(dist, name)

	content, err := os.ReadFile(idcams)
	require.NoError(t, err)
	assert.Equal(t, fmt.Sprintf("%x  %s\n", sha256.Sum256(content), name), read(t, dist, "SHA256SUMS"))
	binary, err := elf.Open(idcams)
	require.NoError(t, err)
	defer binary.Close()
	for _, program := range binary.Progs {
		assert.NotContains(t, []elf.ProgType{elf.PT_INTERP, elf.PT_DYNAMIC}, program.Type, "the binary is not static")
	}
	runMainJob(t, idcams)
}

func TestFromGitURL(t *testing.T) {
	needThoroughLinux(t)
	env, commit := publish(t)

	t.Run("go install", func(t *testing.T) {
		bin := t.TempDir()
		sh := newShell(t, append(env, "GOBIN="+bin)...)
		sh.run(t, "go", "install", module+"/cmd/idcams@"+commit)
		idcams := filepath.Join(bin, "idcams")
		assert.Contains(t, sh.run(t, idcams, "--version"), commit[:12])
		runMainJob(t, idcams)
	})
	t.Run("import", func(t *testing.T) {
		sh := newShell(t, env...)
		require.NoError(t, os.RemoveAll(filepath.Join(sh.dir, "examples", "tutorial")))
		require.NoError(t, os.CopyFS(sh.dir, os.DirFS(filepath.Join("testdata", "importer"))))
		sh.run(t, "go", "mod", "init", "example.com/importer")
		sh.run(t, "go", "get", module+"/zvsam@"+commit)
		wantBearings(t, sh.run(t, "go", "run", "."))
	})
}

// publish commits the working tree to a new repository. It returns the commit,
// and the variables under which the go command takes the module from there and
// keeps it out of the user's module cache.
func publish(t *testing.T) (env []string, commit string) {
	t.Helper()
	git, repository := testenv.Tool(t, "git", "git"), t.TempDir()
	env = []string{
		"GIT_CONFIG_GLOBAL=" + os.DevNull,
		"GIT_CONFIG_NOSYSTEM=1",
		"GIT_ALLOW_PROTOCOL=file",
		"GIT_CONFIG_COUNT=1",
		"GIT_CONFIG_KEY_0=url.file://" + repository + ".insteadOf",
		"GIT_CONFIG_VALUE_0=https://" + module,
	}
	sh := shell{root(t), env}
	sh.run(t, git, "init", "--quiet", "--bare", repository)
	tree := shell{root(t), append([]string{
		"GIT_DIR=" + repository,
		"GIT_WORK_TREE=" + root(t),
		"GIT_INDEX_FILE=" + filepath.Join(repository, "index"),
		// The same files then make the same version, which the build cache knows.
		"GIT_AUTHOR_DATE=2026-01-01T00:00:00Z",
		"GIT_COMMITTER_DATE=2026-01-01T00:00:00Z",
	}, env...)}
	tree.run(t, git, "add", "--all")
	tree.run(t, git, "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "--quiet", "--message", "The working tree")
	commit = strings.TrimSpace(tree.run(t, git, "rev-parse", "HEAD"))

	goEnv := func(name string) string { return strings.TrimSpace(sh.run(t, "go", "env", name)) }
	return append(env,
		"GOMODCACHE="+t.TempDir(),
		// The user's cache serves the dependencies, which were verified on their way in.
		"GOPROXY=file://"+filepath.Join(goEnv("GOMODCACHE"), "cache", "download")+","+goEnv("GOPROXY"),
		"GOSUMDB=off",
		"GONOPROXY="+filepath.Dir(module),
		"GOWORK=off",
		// With the release's settings, the dependencies are not compiled again.
		"GOFLAGS="+goEnv("GOFLAGS")+" -trimpath -modcacherw",
		"CGO_ENABLED=0",
	), commit
}

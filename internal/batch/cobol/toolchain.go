package cobol

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
)

// A toolchain is the GnuCOBOL on the PATH, and a C compiler to go with it. cobc only
// ever writes C here, since to compile that it would use a shell.
type toolchain struct {
	cobc, cc      string
	info          string // all that cobc says of itself
	isRelease32   bool
	cflags, links []string
	cache         string
}

// A lack is a tool that is not installed.
type lack struct{ what, debian string }

var (
	lackCobc = lack{"GnuCOBOL 3.1 or 3.2 (cobc)", "gnucobol3"}
	lackCC   = lack{"a C compiler (cc)", "gcc"}
	lackGo   = lack{what: "Go 1.26 (go, from https://go.dev/dl)"}
)

// A ToolError says that no COBOL source can be run here, whichever it is.
type ToolError struct{ error }

func lacking(lacks ...lack) error {
	var whats, packages []string
	for _, l := range lacks {
		whats = append(whats, l.what)
		if l.debian != "" {
			packages = append(packages, l.debian)
		}
	}
	text := "to run COBOL sources, install these and put them on the PATH: " + strings.Join(whats, ", ")
	if packages != nil {
		text += "; on Debian, apt-get install " + strings.Join(packages, " ")
	}
	return ToolError{errors.New(text)}
}

var (
	release   = regexp.MustCompile(`^cobc \(GnuCOBOL\) (3\.[12])\b`)
	infoEntry = regexp.MustCompile(`(?m)^(COB_\w+) +: (.*(?:\n {10,}.*)*)`)
)

func findToolchain(ctx context.Context) (*toolchain, error) {
	if runtime.GOOS != "linux" {
		return nil, ToolError{errors.New("COBOL sources run only on Linux")}
	}
	t := &toolchain{cobc: findTool("cobc"), cc: findTool(os.Getenv("COB_CC"), "cc", "gcc", "clang")}
	if t.cobc == "" {
		lacks := []lack{lackCobc}
		if t.cc == "" {
			lacks = append(lacks, lackCC)
		}
		return nil, lacking(withGo(lacks)...)
	}
	var err error
	if t.info, err = run(ctx, "", []string{"LC_ALL=C"}, t.cobc, "--info"); err != nil {
		return nil, ToolError{err}
	}
	ownCC, err := t.parseInfo(os.Getenv)
	if err != nil {
		return nil, err
	}
	t.cc = cmp.Or(t.cc, findTool(ownCC, filepath.Join(filepath.Dir(t.cobc), filepath.Base(ownCC))))
	if t.cc == "" {
		return nil, lacking(withGo([]lack{lackCC})...)
	}
	t.cache, err = cacheDir()
	return t, err
}

// parseInfo takes the release and the flags from what cobc says of itself, and returns
// the C compiler that it names. A variable overrides the setting with its name.
func (t *toolchain) parseInfo(getenv func(string) string) (cc string, err error) {
	version := release.FindStringSubmatch(t.info)
	if version == nil {
		first, _, _ := strings.Cut(t.info, "\n")
		return "", ToolError{fmt.Errorf("%s is %s; %w", t.cobc, first, lacking(lackCobc))}
	}
	settings := map[string]string{}
	for _, entry := range infoEntry.FindAllStringSubmatch(t.info, -1) {
		settings[entry[1]] = strings.ReplaceAll(cmp.Or(getenv(entry[1]), entry[2]), `"`, "")
	}
	t.isRelease32 = version[1] == "3.2"
	t.cflags, t.links = strings.Fields(settings["COB_CFLAGS"]), strings.Fields(settings["COB_LIBS"])
	for _, flag := range t.links {
		if dir, found := strings.CutPrefix(flag, "-L"); found {
			t.links = append(t.links, "-Wl,-rpath,"+dir)
		}
	}
	return settings["COB_CC"], nil
}

func withGo(lacks []lack) []lack {
	if findTool("go") == "" {
		return append(lacks, lackGo)
	}
	return lacks
}

// findTool returns the path of the first of some programs that exists, or "".
func findTool(names ...string) string {
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	return ""
}

func cacheDir() (dir string, err error) {
	dir = os.Getenv("ZVSAM_CACHE")
	if dir == "" {
		dir, err = os.UserCacheDir()
		dir = filepath.Join(dir, "zvsam")
	}
	if err == nil {
		dir, err = filepath.Abs(dir)
	}
	if err == nil {
		err = os.MkdirAll(dir, 0o700)
	}
	if err != nil {
		return "", unusableCache(err)
	}
	return dir, nil
}

func unusableCache(cause error) error {
	return ToolError{fmt.Errorf("%w; set ZVSAM_CACHE to a folder for compiled programs", cause)}
}

// run returns what a program prints, or an error that quotes its complaints.
func run(ctx context.Context, dir string, env []string, program string, args ...string) (string, error) {
	const mostLines = 40
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = dir, &stdout, &stderr
	cmd.Env = append(cmd.Environ(), env...)
	if err := cmd.Run(); err != nil {
		lines := strings.Split(cmp.Or(strings.TrimSpace(stderr.String()), err.Error()), "\n")
		return "", fmt.Errorf("%s says:\n%s", filepath.Base(program), strings.Join(lines[:min(len(lines), mostLines)], "\n"))
	}
	return stdout.String(), nil
}

// cached returns the folder in the cache for some content, which build fills if
// there is none. It appears whole or not at all, so jobs can share the cache.
func (t *toolchain) cached(kind, content string, build func(dir string) error) (string, error) {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %q %q %s", t.info, t.cc, t.cflags, t.links, content))
	dir := filepath.Join(t.cache, kind+"-"+hex.EncodeToString(sum[:16]))
	if _, err := os.Stat(dir); err == nil {
		return dir, nil
	}
	work, err := os.MkdirTemp(t.cache, "unfinished-")
	if err != nil {
		return "", unusableCache(err)
	}
	defer os.RemoveAll(work)
	if err := build(work); err != nil {
		return "", err
	}
	err = os.Rename(work, dir)
	if _, missing := os.Stat(dir); missing != nil { // another job may have got there first
		return "", err
	}
	return dir, nil
}

package cobol

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	engine "github.com/zvsam-go/engine"
)

// The files in the folder that Handler returns.
const (
	libraryName = "libzvsamfh.so"
	runnerName  = "runner"
)

// Handler returns the folder of the file handler and the runner, building them first
// if this idcams has not yet done so for this GnuCOBOL.
func (w *Workshop) Handler(ctx context.Context) (dir string, err error) {
	if w.handler != "" {
		return w.handler, nil
	}
	tools, err := w.toolchain(ctx)
	if err != nil {
		return "", err
	}
	digest, err := sourceDigest()
	if err != nil {
		return "", err
	}
	w.handler, err = tools.cached("handler", digest, func(dir string) error {
		if findTool("go") == "" {
			return lacking(lackGo)
		}
		w.Explain("building the COBOL file handler for %s; that is done once, and may take some minutes", tools.cobc)
		if err := tools.buildHandler(ctx, dir); err != nil {
			return ToolError{fmt.Errorf("the COBOL file handler could not be built: %w", err)}
		}
		return nil
	})
	return w.handler, err
}

func sourceDigest() (string, error) {
	sum := sha256.New()
	err := fs.WalkDir(engine.HandlerSource, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || strings.HasSuffix(path, "_test.go") || strings.Contains(path, "/testdata/") {
			return err
		}
		content, err := engine.HandlerSource.ReadFile(path)
		_, _ = fmt.Fprintf(sum, "%s %d %s", path, len(content), content)
		return err
	})
	return string(sum.Sum(nil)), err
}

func (t *toolchain) buildHandler(ctx context.Context, dir string) (err error) {
	module := filepath.Join(dir, "source")
	defer func() { err = errors.Join(err, os.RemoveAll(module)) }()
	if err := os.CopyFS(module, engine.HandlerSource); err != nil {
		return err
	}
	// In CGO_CFLAGS, these would have Go compile all of its packages anew for each GnuCOBOL.
	handler := filepath.Join(module, "cmd", "libzvsamfh")
	includes := slices.DeleteFunc(slices.Clone(t.cflags), func(flag string) bool { return !strings.HasPrefix(flag, "-I") })
	flags := fmt.Sprintf("package main\n\n// #cgo CFLAGS: %s\n// #cgo LDFLAGS: %s\nimport \"C\"\n", strings.Join(includes, " "), strings.Join(t.links, " "))
	if err := os.WriteFile(filepath.Join(handler, "flags.go"), []byte(flags), 0o600); err != nil {
		return err
	}
	env := []string{"CGO_ENABLED=1", "GOWORK=off", "GOOS=", "GOARCH="}
	if findTool("gcc") == "" {
		env = append(env, "CC="+t.cc)
	}
	// The second tag spares the compiling of a large C library for the catalog.
	if _, err := run(ctx, handler, env, "go", "build", "-tags=cobol,pebblegozstd", "-buildmode=c-shared", "-mod=readonly",
		"-trimpath", "-buildvcs=false", "-ldflags=-s -w", "-o", filepath.Join(dir, libraryName)); err != nil {
		return err
	}
	runner := filepath.Join(module, "internal", "batch", "cobol", "runner", "runner.c")
	_, err = run(ctx, dir, nil, t.cc, slices.Concat(t.cflags,
		[]string{"-O2", "-I", handler, "-o", runnerName, runner, "-rdynamic", "-L.", "-Wl,--no-as-needed,-rpath,$ORIGIN", "-lzvsamfh"},
		t.links, []string{"-ldl"})...)
	return err
}

// Package cobol makes job steps of COBOL sources. It finds a program and all that
// it calls, works out how their files must be translated, and has GnuCOBOL compile
// them. What it builds is cached by content.
//
//	source   reads a program, and adapts it to EBCDIC data
//	flow     finds the packed and binary bytes of each file
//	step     is what the job and the running program tell each other
//	runner   is the C program that runs the modules
package cobol

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// A Workshop finds and builds the programs of one run of idcams.
type Workshop struct {
	// Libraries hold programs, and Copybooks their copybooks. Both are searched in order.
	Libraries, Copybooks []string
	// Explain hears why the user has to wait.
	Explain func(format string, args ...any)

	tools    *toolchain
	toolsErr error
	handler  string
	members  map[string]*member // by path
}

func (w *Workshop) toolchain(ctx context.Context) (*toolchain, error) {
	if w.tools == nil && w.toolsErr == nil {
		w.tools, w.toolsErr = findToolchain(ctx)
	}
	return w.tools, w.toolsErr
}

// Find returns the path of the program with a name, or "". Within one library an
// executable comes before a source.
func Find(libraries []string, name string) (path string, isSource bool) {
	for _, dir := range libraries {
		if path := executableIn(dir, name); path != "" {
			return path, false
		}
		if path := sourcesIn(dir)[name]; path != "" {
			return path, true
		}
	}
	return "", false
}

func executableIn(dir, name string) string {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return ""
	}
	for _, name := range []string{name, strings.ToLower(name)} {
		// Windows would hand a .bat or .cmd file, and the PARM, to its shell.
		path, err := exec.LookPath(filepath.Join(dir, name))
		if extension := strings.ToLower(filepath.Ext(path)); err == nil && (extension == "" || extension == ".exe") {
			return path
		}
	}
	return ""
}

// sourcesIn returns the paths of a library's sources, by their names in upper case.
// A file without an extension is one unless it is executable.
func sourcesIn(dir string) map[string]string {
	paths := map[string]string{}
	dir, _ = filepath.Abs(dir)
	entries, _ := os.ReadDir(dir) // a library that cannot be read has no programs
	for _, entry := range entries {
		path, extension := filepath.Join(dir, entry.Name()), filepath.Ext(entry.Name())
		if !slices.Contains([]string{"", ".cbl", ".cob", ".cobol"}, strings.ToLower(extension)) {
			continue
		}
		if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() && (extension != "" || info.Mode()&0o111 == 0) {
			paths[strings.ToUpper(strings.TrimSuffix(entry.Name(), extension))] = path
		}
	}
	return paths
}

// sources returns those of all libraries.
func (w *Workshop) sources() map[string]string {
	paths := map[string]string{}
	for _, dir := range slices.Backward(w.Libraries) {
		for name, path := range sourcesIn(dir) {
			paths[name] = path
		}
	}
	return paths
}

// hasModule reports whether a library has a subprogram that is already compiled.
func (w *Workshop) hasModule(name string) bool {
	return slices.ContainsFunc(w.Libraries, func(dir string) bool {
		_, err := os.Stat(filepath.Join(dir, name+".so"))
		return err == nil
	})
}

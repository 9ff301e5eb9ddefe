package cobol

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/cobol/source"
)

// maxSource bounds a source file, far above any program.
const maxSource = 64 << 20

// A member is a source file, with its copybooks copied in.
type member struct {
	name, path string
	*source.Unit
}

// dialect are the flags that make cobc most like IBM's compiler.
func (t *toolchain) dialect() []string {
	flags := []string{
		"-std=ibm", "-w", "-fsign=EBCDIC", "-ftab-width=1", "-fodoslide", "-ffold-call=UPPER",
		"-fec=data-incompatible", "-fcallfh=ZVSAMFH",
	}
	if t.isRelease32 {
		flags = append(flags, "-Wno-unsupported", "-fno-areacheck", "-fdefaultbyte=init", "-fdiagnostics-plain-output")
	}
	return flags
}

// header matches the start of a program, with what comes before it on the line.
var header = regexp.MustCompile(`(?im)^([^*\n]*?)(ID(ENTIFICATION)? +DIVISION|PROGRAM-ID|FUNCTION-ID)`)

// readSource returns a source or a copybook, unless cobc would misread it.
func readSource(path string) ([]byte, error) {
	const card = 80
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxSource+1))
	switch inner := bytes.TrimSpace(text); {
	case err != nil:
		return nil, err
	case len(text) > maxSource:
		return nil, fmt.Errorf("it is larger than the limit of %d bytes", maxSource)
	case bytes.HasPrefix(text, []byte("\xFF\xFE")) || bytes.HasPrefix(text, []byte("\xFE\xFF")):
		return nil, errors.New("it is in UTF-16; save it as UTF-8")
	case bytes.ContainsRune(inner, '\r') && !bytes.ContainsRune(inner, '\n'):
		return nil, errors.New("its lines end with CR alone, so cobc would see only the first; save it with LF or CR LF")
	case len(text) > card && len(text)%card == 0 && !bytes.ContainsRune(text, '\n'):
		return nil, errors.New("it has no line ends, like a member that was copied in binary; save it as lines of ASCII or UTF-8")
	}
	return bytes.TrimPrefix(text, []byte("\uFEFF")), nil
}

// copied matches the mark that cobc -E leaves at the start of a file.
var copied = regexp.MustCompile(`(?m)^#line 1 "(.*)"$`)

// checkCopybooks looks at the files that went into preprocessed text. One that cobc
// takes for a single comment would leave its statements out in silence.
func checkCopybooks(text string) error {
	for _, mark := range copied.FindAllStringSubmatch(text, -1) {
		if _, err := readSource(mark[1]); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("the copybook %s cannot be used: %w", mark[1], err)
		}
	}
	return nil
}

// formOf tells free form from fixed by where the program starts.
func formOf(path string) (flag string, err error) {
	const areaA = 7
	text, err := readSource(path)
	switch start := header.FindSubmatch(text); {
	case err != nil:
		return "", err
	case start == nil:
		return "", errors.New("it has no PROGRAM-ID. A source must be text in ASCII or UTF-8, and an executable must have the permission to run")
	case len(start[1]) < areaA:
		return "-free", nil
	}
	return "-fixed", nil
}

// read preprocesses a source. That is done for every job, so that the cache sees any
// change to a copybook.
func (w *Workshop) read(ctx context.Context, name, path string) (*member, error) {
	if m := w.members[path]; m != nil {
		return m, nil
	}
	tools, err := w.toolchain(ctx)
	if err != nil {
		return nil, err
	}
	m := &member{name: name, path: path}
	form, err := formOf(path)
	if err != nil {
		return nil, m.failed(err)
	}
	args := append(tools.dialect(), "-E", form)
	for _, dir := range slices.Concat(w.Copybooks, w.Libraries) {
		if dir, err = filepath.Abs(dir); err != nil {
			return nil, err
		}
		args = append(args, "-I", dir)
	}
	// cobc looks for copybooks in the current directory first, and the cache has none.
	text, err := run(ctx, tools.cache, nil, tools.cobc, append(args, path)...)
	if err != nil {
		return nil, m.failed(fmt.Errorf("%w\nCopybooks are looked for in each --copylib and --steplib", err))
	}
	if err := checkCopybooks(text); err != nil {
		return nil, m.failed(err)
	}
	m.Unit = source.Parse(text)
	if w.members == nil {
		w.members = map[string]*member{}
	}
	w.members[path] = m
	return m, nil
}

func (m *member) failed(cause error) error {
	if _, general := errors.AsType[ToolError](cause); general {
		return cause
	}
	if m.Unit != nil && m.Mentions("END-EXEC") {
		cause = fmt.Errorf("%w\nEXEC SQL and EXEC CICS are not supported", cause)
	}
	return fmt.Errorf("%s does not compile: %w", m.path, cause)
}

// compile returns the path of the module for some preprocessed text.
func (t *toolchain) compile(ctx context.Context, text string) (string, error) {
	const module = "module.so"
	cflags := append(slices.Clone(t.cflags), "-O1", "-fno-strict-aliasing", "-w", "-shared", "-fPIC")
	dir, err := t.cached("program", fmt.Sprintf("%q %q %s", t.dialect(), cflags, text), func(dir string) error {
		if err := os.WriteFile(filepath.Join(dir, "program.i"), []byte(text), 0o600); err != nil {
			return err
		}
		if err := t.translate(ctx, dir); err != nil {
			return err
		}
		if err := declareHandler(filepath.Join(dir, "program.c")); err != nil {
			return err
		}
		_, err := run(ctx, dir, nil, t.cc, slices.Concat(cflags, []string{"-o", module, "program.c"}, t.links)...)
		return err
	})
	return filepath.Join(dir, module), err
}

// translate makes program.c of program.i. GnuCOBOL reserves words that are names on
// z/OS, so if the program fails with all of its words, it is tried with IBM's alone.
func (t *toolchain) translate(ctx context.Context, dir string) error {
	_, err := run(ctx, dir, nil, t.cobc, append(t.dialect(), "-C", "program.i")...)
	if err == nil {
		return nil
	}
	_, strict := run(ctx, dir, nil, t.cobc, append(t.dialect(), "-freserved-words=IBM", "-C", "program.i")...)
	if strict == nil || len(strict.Error()) < len(err.Error()) {
		return strict
	}
	return err
}

// declareHandler mends cobc's output, which lacks the declaration if the first
// program in a source has no files.
func declareHandler(path string) error {
	const include = "#include <libcob.h>\n"
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	return os.WriteFile(path, []byte(strings.Replace(string(text), include, include+"int ZVSAMFH(unsigned char *, FCD3 *);\n", 1)), 0o600)
}

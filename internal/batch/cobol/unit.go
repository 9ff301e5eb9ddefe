package cobol

import (
	"context"
	"errors"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/cobol/flow"
	"github.com/zvsam-go/engine/internal/batch/cobol/source"
	"github.com/zvsam-go/engine/internal/batch/cobol/step"
	"github.com/zvsam-go/engine/internal/record/codepage"
)

// A RunUnit is a main program and all that it may call.
type RunUnit struct {
	// Files are keyed by DD name.
	Files map[string]File

	workshop *Workshop
	members  []*member
	graph    *flow.Graph
}

// A File is what a run unit's SELECTs and FDs say of a DD.
type File struct {
	Length        int // of the longest record
	Lines, Prints bool
}

// Load reads the program with a name, whose source is at path, and its subprograms.
func (w *Workshop) Load(ctx context.Context, name, path string) (*RunUnit, error) {
	main, err := w.read(ctx, name, path)
	if err != nil {
		return nil, err
	}
	u := &RunUnit{workshop: w, members: []*member{main}, Files: map[string]File{}}
	sources := w.sources()
	for i := 0; i < len(u.members); i++ { //nolint:intrange // the loop adds members
		for _, program := range u.members[i].Programs {
			for j := range program.Calls {
				if err := u.addCallees(ctx, &program.Calls[j], u.members[i], sources); err != nil {
					return nil, err
				}
			}
		}
	}
	for _, program := range u.programs() {
		for _, selected := range program.Files {
			if name := step.DDName(selected.Assign); !selected.IsSort {
				f := u.Files[name]
				u.Files[name] = File{max(f.Length, selected.Area().Length), f.Lines || selected.Lines, f.Prints || selected.Prints}
			}
		}
	}
	u.graph = flow.New(u.programs(), func(name string) bool { return !u.defines(name) && w.hasModule(name) })
	return u, nil
}

// addCallees adds the sources that a CALL may need. If its name is in an item that
// no literal is moved to, any literal may be the name; and if none is, any source.
func (u *RunUnit) addCallees(ctx context.Context, call *source.Call, caller *member, sources map[string]string) error {
	isKnown := func(name string) bool {
		return name != caller.name && (sources[name] != "" || u.defines(name) || u.workshop.hasModule(name))
	}
	if call.Dynamic && !slices.ContainsFunc(call.Names, isKnown) {
		call.Names = slices.DeleteFunc(caller.Names(), func(name string) bool { return !isKnown(name) })
	}
	if len(call.Names) == 0 {
		call.Names = u.workshop.callable(ctx, sources, len(call.Arguments))
	}
	for _, name := range call.Names {
		if sources[name] == "" || u.defines(name) {
			continue
		}
		callee, err := u.workshop.read(ctx, name, sources[name])
		if err != nil {
			return err
		}
		u.members = append(u.members, callee)
	}
	return nil
}

// callable names the sources that compile and take some number of arguments.
func (w *Workshop) callable(ctx context.Context, sources map[string]string, arguments int) (names []string) {
	for _, name := range slices.Sorted(maps.Keys(sources)) {
		m, err := w.read(ctx, name, sources[name])
		if err != nil || len(m.Programs) == 0 || len(m.Programs[0].Entries[0].Parameters) != arguments {
			continue
		}
		if _, err := w.compile(ctx, m, nil, nil); err == nil {
			names = append(names, name)
		}
	}
	return names
}

func (w *Workshop) compile(ctx context.Context, m *member, alphabet *step.Alphabet, layoutOf func(source.Ref) *step.Layout) (module string, err error) {
	text, err := m.Adapt(m.name, alphabet, layoutOf)
	if err == nil {
		module, err = w.tools.compile(ctx, text)
	}
	if err != nil {
		return "", m.failed(err)
	}
	return module, nil
}

func (u *RunUnit) programs() (programs []*source.Program) {
	for _, m := range u.members {
		programs = append(programs, m.Programs...)
	}
	return programs
}

func (u *RunUnit) defines(name string) bool {
	return slices.ContainsFunc(u.members, func(m *member) bool { return m.name == name }) ||
		slices.ContainsFunc(u.programs(), func(p *source.Program) bool {
			return slices.ContainsFunc(p.Entries, func(e source.Entry) bool { return e.Name == name })
		})
}

// Mentions reports whether any of the sources has a word.
func (u *RunUnit) Mentions(word string) bool {
	return slices.ContainsFunc(u.members, func(m *member) bool { return m.Mentions(word) })
}

// Layouts is that of flow.Graph.
func (u *RunUnit) Layouts(ebcdic map[string]*flow.Given) (map[string]*step.Layout, map[string]flow.Problem) {
	return u.graph.Layouts(ebcdic)
}

// A Build is a run unit compiled for some data.
type Build struct {
	// Alphabet is nil unless some of the data is EBCDIC.
	Alphabet *step.Alphabet

	unit    *RunUnit
	plan    step.Plan
	runner  string
	modules []string
}

// Build compiles the run unit. page is nil if no data is EBCDIC; ebcdic is as for
// Layouts. If that finds problems, the programs are still compiled, so that a fault
// in one is heard of first.
func (u *RunUnit) Build(ctx context.Context, page *codepage.Page, ebcdic map[string]*flow.Given) (*Build, map[string]flow.Problem, error) {
	b := &Build{unit: u, plan: step.Plan{CodePage: page.Name(), Files: map[string]step.File{}, Sorts: map[string]step.Layout{}}}
	layouts, problems := u.Layouts(ebcdic)
	for name, f := range u.Files {
		b.plan.Files[name] = step.File{Layout: layouts[name], Varies: ebcdic[name] != nil && ebcdic[name].Varies, Prints: f.Prints}
	}
	if page != nil {
		b.Alphabet = step.NewAlphabet(page)
		b.planSorts()
	}
	for _, m := range u.members {
		module, err := u.workshop.compile(ctx, m, b.Alphabet, u.graph.LayoutOf)
		if err != nil {
			return nil, nil, err
		}
		b.modules = append(b.modules, module)
	}
	if len(problems) > 0 {
		return nil, problems, nil
	}
	if u.graph.GaveUp {
		return nil, nil, errors.New("the programs have too many moves to tell which of their fields are binary; split them into several steps, or run them on ASCII data")
	}
	handler, err := u.workshop.Handler(ctx)
	b.runner = filepath.Join(handler, runnerName)
	return b, nil, err
}

func (b *Build) planSorts() {
	for _, program := range b.unit.programs() {
		for _, f := range program.Files {
			if area := f.Area(); f.IsSort && area.Item != nil {
				b.plan.Sorts[step.SortName(program.Entries[0].Name, f.Name)] = *b.unit.graph.LayoutOf(area)
			}
		}
	}
}

// Command returns the command that runs the step. It writes the plan to planPath.
func (b *Build) Command(ctx context.Context, parm, planPath string) (*exec.Cmd, error) {
	spelled, err := b.Alphabet.Spell(parm)
	if err = errors.Join(err, b.plan.Write(planPath)); err != nil {
		return nil, err
	}
	sortReturn := "ignores"
	if b.unit.Mentions("SORT-RETURN") {
		sortReturn = "heeds"
	}
	cmd := exec.CommandContext(ctx, b.runner, append([]string{planPath, sortReturn, b.unit.members[0].name, string(spelled)}, b.modules...)...)
	modulePath := append(slices.Clone(b.unit.workshop.Libraries), filepath.SplitList(os.Getenv("COB_LIBRARY_PATH"))...)
	// Otherwise libcob warns of each file that is left open, which z/OS closes in silence.
	cmd.Env = append(os.Environ(), "COB_DISABLE_WARNINGS=true", "COB_LIBRARY_PATH="+strings.Join(modulePath, string(filepath.ListSeparator)))
	return cmd, nil
}

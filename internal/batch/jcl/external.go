package jcl

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/cobol"
	cobolstep "github.com/zvsam-go/engine/internal/batch/cobol/step"
	"github.com/zvsam-go/engine/internal/batch/jcl/syntax"
	"github.com/zvsam-go/engine/internal/dataset/dd"
)

// Abend codes: z/OS's for the nearest event.
const (
	abendCancelled  = "S222"
	abendNotStarted = "S806"
	abendOther      = "U4038"
)

var signalAbends = map[syscall.Signal]string{
	syscall.SIGILL: "S0C1", syscall.SIGSEGV: "S0C4", syscall.SIGBUS: "S0C4", syscall.SIGFPE: "S0C9",
	syscall.SIGINT: abendCancelled, syscall.SIGTERM: abendCancelled, syscall.SIGKILL: abendCancelled,
}

// stopGrace is how long an interrupted program has to end before it is killed.
const stopGrace = 10 * time.Second

// A program is a file in the step library.
type program struct {
	path     string
	isSource bool
}

func (o *Options) findProgram(step *syntax.Step) (program, error) {
	if path, isSource := cobol.Find(o.Steplib, step.Program); path != "" {
		return program{path, isSource}, nil
	}
	cure := "give --steplib DIR with a COBOL source or an executable of that name in it"
	if len(o.Steplib) > 0 {
		cure = "put a COBOL source or an executable of that name in " + strings.Join(o.Steplib, " or ")
	}
	return program{}, cards.Errorf(step.Pos, "%s is not built in; %s, or pass over its steps with --skip-program %[1]s", step.Program, cure).
		WithID("CSV003I", "REQUESTED MODULE %s NOT FOUND", step.Program)
}

// A process is the run of a program from the step library.
type process struct {
	*runner
	*exec.Cmd
	alloc *allocation
	// compiled is nil for an executable.
	compiled   *compiled
	reportPath string
	// sysouts are the files behind its SYSOUT DDs.
	sysouts []string
}

// external runs a program from the step library.
func (r *runner) external(ctx context.Context, step *syntax.Step, alloc *allocation) (code int, abend string) {
	p := &process{runner: r, alloc: alloc}
	if err := p.prepare(ctx, step); err != nil {
		report(r.list, err)
		return 0, abendNotStarted
	}
	if r.list.Flush() != nil {
		return 0, abendCancelled
	}
	before := p.sysoutState()
	displayed, err := p.runWithConsole(ctx)
	for _, path := range p.sysouts {
		if err := r.showFile(path); err != nil {
			report(r.list, err)
		}
	}
	if p.ProcessState == nil {
		report(r.list, err)
		return 0, abendNotStarted
	}
	text, err := os.ReadFile(p.reportPath)
	said := cobolstep.ParseReport(string(text))
	for name, attrs := range said.Written {
		alloc.written(name, attrs)
	}
	code, abend = p.outcome(step, &said)
	if err = errors.Join(err, p.keepDisplayed(displayed, before)); err != nil {
		report(r.list, err)
		return 0, abendOther
	}
	return code, abend
}

// outcome prefers what the program has said to its exit status, which has room for
// neither an abend nor a code above 255.
func (p *process) outcome(step *syntax.Step, said *cobolstep.Report) (code int, abend string) {
	code = p.ProcessState.ExitCode()
	state, _ := p.ProcessState.Sys().(syscall.WaitStatus)
	switch {
	case said.Abend != "":
		p.list.Explain("%s", said.Reason)
		return 0, said.Abend
	case said.Error != "" && (code == 1 || code < 0):
		return 0, said.Error
	case said.Code != nil && *said.Code&0xFF == code:
		return *said.Code, ""
	case code >= 0 && code <= syntax.MaxCode && p.compiled == nil:
		return code, ""
	}
	p.list.Explain("%s ended with %s", step.Program, p.ProcessState)
	abend = signalAbends[state.Signal()]
	if abend == "" || !state.Signaled() {
		abend = abendOther
	}
	return 0, abend
}

// prepare builds the program's command.
func (p *process) prepare(ctx context.Context, step *syntax.Step) error {
	program, err := p.findProgram(step)
	if err != nil {
		return err
	}
	if program.isSource {
		err = p.prepareSource(ctx, step, program.path)
	} else if p.Cmd = exec.CommandContext(ctx, program.path); step.Parm != "" {
		p.Args = append(p.Args, step.Parm)
	}
	if err != nil {
		return err
	}
	if p.reportPath, err = p.sets.NewFile(); err != nil {
		return err
	}
	p.Cancel, p.WaitDelay = func() error { return p.Process.Signal(os.Interrupt) }, stopGrace
	p.Cmd.Env = append(p.Environ(), "ZVSAM_CATALOG="+p.db.Dir(),
		cobolstep.ReportVariable+"="+p.reportPath, cobolstep.ParentVariable+"="+strconv.Itoa(os.Getpid()))
	for _, name := range slices.Sorted(maps.Keys(p.alloc.specs)) {
		spec := p.alloc.specs[name]
		given, file, err := p.export(spec)
		if err != nil {
			return fmt.Errorf("DD %s: %w", name, err)
		}
		p.Cmd.Env = append(p.Cmd.Env, "DD_"+name+"="+given.String(), "DDFILE_"+name+"="+file)
		if spec.Kind == dd.Sysout {
			p.sysouts = append(p.sysouts, file)
		}
	}
	return nil
}

// export returns a DD as another process can use it and, if it is one
// sequential file, that file's path.
func (r *runner) export(spec dd.Spec) (given dd.Spec, file string, err error) {
	all := append([]dd.Spec{spec}, spec.Concatenated...)
	for i := range all {
		part := &all[i]
		part.Concatenated = nil
		if part.Kind == dd.InStream || part.Kind == dd.Sysout {
			if part.Path, err = r.sets.NewFile(); err == nil {
				err = os.WriteFile(part.Path, []byte(asText(part.Lines)), 0o600)
			}
			if err != nil {
				return spec, "", err
			}
			part.Kind, part.RECFM, part.Control = dd.File, "TEXT", ""
		}
	}
	given = all[0]
	given.Concatenated = all[1:]
	return given, r.hostFile(given), nil
}

// hostFile returns the one plain file that a DD stands for, or "".
func (r *runner) hostFile(spec dd.Spec) string {
	if d, err := r.Sequential(spec, nil); err == nil {
		spec = d.Spec
	}
	switch {
	case spec.Kind == dd.Dummy:
		return os.DevNull
	case spec.Kind == dd.File && spec.DSN == "" && len(spec.Concatenated) == 0:
		return spec.Path
	}
	return ""
}

func asText(lines []string) string {
	if len(lines) == 0 {
		return ""
	}
	return strings.Join(lines, "\n") + "\n"
}

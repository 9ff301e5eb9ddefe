package jcl

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/jcl/syntax"
	"github.com/zvsam-go/engine/internal/batch/listing"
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

// findProgram returns the executable for a step, under its name in either case.
func (o *Options) findProgram(step *syntax.Step) (string, error) {
	cure := "give --steplib DIR with an executable of that name in it"
	if o.Steplib != "" {
		dir, err := filepath.Abs(o.Steplib)
		if err != nil {
			return "", err
		}
		for _, name := range []string{step.Program, strings.ToLower(step.Program)} {
			// Windows would hand a .bat or .cmd file, and the PARM, to its shell.
			path, err := exec.LookPath(filepath.Join(dir, name))
			if extension := strings.ToLower(filepath.Ext(path)); err == nil && (extension == "" || extension == ".exe") {
				return path, nil
			}
		}
		cure = "put an executable of that name in " + o.Steplib
	}
	return "", cards.Errorf(step.Pos, "%s is not built in; %s, or pass over its steps with --skip-program %[1]s", step.Program, cure).
		WithID("CSV003I", "REQUESTED MODULE %s NOT FOUND", step.Program)
}

// external runs a program from the step library.
func (r *runner) external(ctx context.Context, step *syntax.Step, alloc *allocation) (code int, abend string) {
	cmd, sysouts, err := r.prepare(ctx, step, alloc)
	if err != nil {
		report(r.list, err)
		return 0, abendNotStarted
	}
	shown := &listing.LineWriter{Put: r.showOutput}
	cmd.Stdout, cmd.Stderr = shown, shown
	if r.list.Flush() != nil {
		return 0, abendCancelled
	}
	err = cmd.Run()
	_ = shown.Close() // a failure stays in the listing's Err
	for _, path := range sysouts {
		if err := r.showFile(path); err != nil {
			report(r.list, err)
		}
	}
	if cmd.ProcessState == nil {
		report(r.list, fmt.Errorf("%w; a program must be a binary for this machine, or a script that starts with #!", err)) //nolint:staticcheck // #! is not punctuation
		return 0, abendNotStarted
	}
	code = cmd.ProcessState.ExitCode()
	if state, ok := cmd.ProcessState.Sys().(syscall.WaitStatus); ok && state.Signaled() {
		abend = signalAbends[state.Signal()]
	}
	if code < 0 || code > syntax.MaxCode {
		r.list.Explain("%s ended with %s", step.Program, cmd.ProcessState)
		if code = 0; abend == "" {
			abend = abendOther
		}
	}
	return code, abend
}

// prepare builds a program's command, and returns the files behind its SYSOUT DDs.
func (r *runner) prepare(ctx context.Context, step *syntax.Step, alloc *allocation) (cmd *exec.Cmd, sysouts []string, err error) {
	path, err := r.findProgram(step)
	if err != nil {
		return nil, nil, err
	}
	if cmd = exec.CommandContext(ctx, path); step.Parm != "" {
		cmd.Args = append(cmd.Args, step.Parm)
	}
	cmd.Cancel, cmd.WaitDelay = func() error { return cmd.Process.Signal(os.Interrupt) }, stopGrace
	cmd.Env = append(os.Environ(), "ZVSAM_CATALOG="+r.db.Dir())
	for _, name := range slices.Sorted(maps.Keys(alloc.specs)) {
		spec := alloc.specs[name]
		if name == "SYSIN" && spec.Kind == dd.InStream {
			cmd.Stdin = strings.NewReader(asText(spec.Lines))
		}
		given, file, err := r.export(spec)
		if err != nil {
			return nil, nil, fmt.Errorf("DD %s: %w", name, err)
		}
		if cmd.Env = append(cmd.Env, "DD_"+name+"="+given.String(), "DDFILE_"+name+"="+file); spec.Kind == dd.Sysout {
			sysouts = append(sysouts, file)
		}
	}
	return cmd, sysouts, nil
}

// export returns a DD as another process can use it and, if it is one
// sequential file, that file's path.
func (r *runner) export(spec dd.Spec) (given dd.Spec, file string, err error) {
	all := append([]dd.Spec{spec}, spec.Concatenated...)
	for i := range all {
		part := &all[i]
		if part.Concatenated = nil; part.Kind == dd.InStream || part.Kind == dd.Sysout {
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

// showOutput puts a line that a program wrote in the listing.
func (r *runner) showOutput(line []byte) error {
	r.list.Output(strings.TrimSuffix(string(line), "\r"))
	return r.list.Flush()
}

func (r *runner) showFile(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	shown := &listing.LineWriter{Put: r.showOutput}
	_, err = io.Copy(shown, f)
	return errors.Join(err, shown.Close(), f.Close())
}

package jcl

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/batch/ams"
	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/cobol"
	cobolstep "github.com/zvsam-go/engine/internal/batch/cobol/step"
	"github.com/zvsam-go/engine/internal/batch/listing"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

func (p *process) alphabet() *cobolstep.Alphabet {
	if p.compiled == nil {
		return nil
	}
	return p.compiled.Alphabet
}

// runWithConsole runs the program with SYSIN for its standard input. If SYSOUT is a
// data set, it returns the file that has the standard output.
func (p *process) runWithConsole(ctx context.Context) (displayed string, err error) {
	input, err := p.spoolSysin(ctx)
	if err != nil {
		return "", fmt.Errorf("DD SYSIN: %w", err)
	}
	defer input.Close()
	shown := &listing.LineWriter{Put: func(line []byte) error { return p.showOutput(p.alphabet().Show(line)) }}
	defer shown.Close() // a failure stays in the listing's Err
	p.Cmd.Stdin, p.Cmd.Stdout, p.Stderr = input, shown, shown

	if spec, given := p.alloc.specs["SYSOUT"]; given && spec.Kind != dd.Sysout && (spec.Kind != dd.Dummy || p.compiled != nil) {
		output, err := p.spool()
		if err != nil {
			return "", err
		}
		defer output.Close()
		p.Cmd.Stdout, displayed = output, output.Name()
	}
	err = p.Run()
	if p.ProcessState == nil {
		err = fmt.Errorf("%w; a program must be a binary for this machine, or a script that starts with #!", err) //nolint:staticcheck // #! is not punctuation
	}
	return displayed, err
}

func (r *runner) spool() (*os.File, error) {
	path, err := r.sets.NewFile()
	if err != nil {
		return nil, err
	}
	return os.OpenFile(path, os.O_RDWR, 0)
}

// spoolSysin returns a file with a line for each record of SYSIN. An executable may
// mean to open that DD in its own way, so for one, what is not text is no fault.
func (p *process) spoolSysin(ctx context.Context) (*os.File, error) {
	spec, given := p.alloc.specs["SYSIN"]
	if !given || p.compiled != nil && !p.compiled.accepts || p.compiled == nil && cobol.ReadsOnce(&spec) {
		return os.Open(os.DevNull)
	}
	file, err := p.spool()
	if err != nil {
		return nil, err
	}
	lines := bufio.NewWriter(file)
	if p.compiled == nil && spec.Kind == dd.InStream && len(spec.Concatenated) == 0 {
		_, _ = lines.WriteString(asText(spec.Lines)) // Flush has any error
	} else if err = p.copySysin(ctx, lines); p.compiled == nil {
		err = nil
	}
	if err = errors.Join(err, lines.Flush()); err == nil {
		_, err = file.Seek(0, io.SeekStart)
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

func (p *process) copySysin(ctx context.Context, lines io.Writer) error {
	set, err := p.scopeOf(p.alloc.specs).DD("SYSIN", dataset.Reading)
	if err != nil || set.IsVSAM() {
		return err
	}
	records, err := set.Open(recfm.Target{RecordSize: cards.Width})
	if err != nil {
		return err
	}
	defer records.Close()
	for ctx.Err() == nil {
		record, err := records.Read()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
		line, err := p.alphabet().Spell(string(records.TextPage().Printable(nil, record)))
		if err != nil {
			return err
		}
		width := 0
		if p.compiled != nil && !records.Attributes.Variable() {
			width = cmp.Or(records.Attributes.LRECL, cards.Width) // ACCEPT counts on whole cards
		}
		if _, err := fmt.Fprintf(lines, "%s%s\n", line, strings.Repeat(" ", max(width-len(line), 0))); err != nil {
			return err
		}
	}
	return nil
}

// sysoutState changes when the SYSOUT data set is written.
func (p *process) sysoutState() time.Time {
	info, err := os.Stat(p.hostFile(p.alloc.specs["SYSOUT"]))
	if err != nil || info.Size() == 0 {
		return time.Time{}
	}
	return info.ModTime()
}

// keepDisplayed puts the lines in a file into the SYSOUT data set, after any that
// the program has written there itself.
func (p *process) keepDisplayed(path string, before time.Time) error {
	if info, err := os.Stat(path); path == "" || err == nil && info.Size() == 0 {
		return nil
	}
	spec := p.alloc.specs["SYSOUT"]
	if !p.sysoutState().Equal(before) {
		spec.Disp.Status = "MOD"
	}
	opts := p.Options.Options
	opts.Scope = *p.scopeOf(map[string]dd.Spec{"SYSOUT": spec})
	opts.Written = p.alloc.written
	return ams.NewSession(listing.New(io.Discard, false), opts).WithListing("SYSOUT", func(list *listing.Listing) error {
		return eachLine(path, func(line []byte) error {
			list.Output(p.alphabet().Show(line))
			return list.Err()
		})
	})
}

// showOutput puts a line that a program wrote in the listing, where a blank line
// stands for a new page.
func (r *runner) showOutput(line string) error {
	for i, part := range strings.Split(strings.TrimSuffix(line, "\r"), "\f") {
		if i > 0 {
			r.list.Blank()
		}
		if part != "" || !strings.Contains(line, "\f") {
			r.list.Output(part)
		}
	}
	return r.list.Flush()
}

func (r *runner) showFile(path string) error {
	return eachLine(path, func(line []byte) error { return r.showOutput(string(line)) })
}

func eachLine(path string, put func([]byte) error) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	lines := &listing.LineWriter{Put: put}
	_, err = io.Copy(lines, f)
	return errors.Join(err, lines.Close(), f.Close())
}

func (r *runner) scopeOf(specs map[string]dd.Spec) *dataset.Scope {
	scope := r.Scope
	scope.DDs, scope.Generations, scope.Explain, scope.Job = specs, r.generations, r.list.Explain, r.sets
	return &scope
}

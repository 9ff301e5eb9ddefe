// Package jcl runs JCL jobs: it checks a job whole, then for each step tests
// its conditions, allocates its data sets, runs its program and disposes of them.
package jcl

import (
	"context"
	"errors"
	"io"
	"iter"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/ams"
	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/jcl/syntax"
	"github.com/zvsam-go/engine/internal/batch/listing"
	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
)

// Options are a job's surroundings.
type Options struct {
	// Options are those of its IDCAMS steps. Its DDs serve each step that has no
	// DD statement of the name.
	ams.Options
	// Overrides replace DD statements: NAME in every step, STEP.NAME in one.
	Overrides map[string]dd.Spec
	// Layouts have only a copybook, which they add to a DD. They are keyed as Overrides are.
	Layouts map[string]dd.Spec
	// Steplib holds the programs that are not built in. Without it none starts.
	// Copylib holds the copybooks of those that are COBOL sources.
	Steplib, Copylib []string
	// Skip names programs whose steps count as done.
	Skip []string
	// User is &SYSUID.
	User string

	compiler *compiler
}

// IsJob reports whether a deck is JCL.
func IsJob(lines []cards.Line) bool { return syntax.IsJob(lines) }

// Run runs the jobs in a file, and returns the highest code of any step. A JCL
// error or an abend counts as 16.
func Run(ctx context.Context, lines []cards.Line, list *listing.Listing, opts Options) int {
	db, err := catalogdb.Open(opts.CatalogDir)
	if err != nil {
		return refuse(list, err)
	}
	opts.compiler = newCompiler(ctx, list, &opts)
	q := &queue{}
	if q.waiting, err = syntax.Split(lines); err != nil {
		return refuse(list, err)
	}
	highest := 0
	for ; len(q.waiting) > 0; q.begun = true {
		jobs, faults := check(q, db, &opts, list)
		switch {
		case len(faults) > 0 && !q.begun:
			return refuse(list, faults...)
		case len(faults) > 0:
			highest = max(highest, refuse(list, faults...))
			q.waiting = q.waiting[1:]
			continue
		}
		q.waiting = q.waiting[len(jobs):]
		for _, job := range jobs {
			if ctx.Err() != nil || list.Err() != nil {
				return ams.CodeSevere
			}
			r := &runner{Options: &opts, job: job, list: list, db: db, queue: q, generations: dataset.Generations{}, sets: dataset.NewJob(&opts.Scope, db)}
			highest = max(highest, r.run(ctx))
		}
	}
	return highest
}

// member returns the lines of a member, or fs.ErrNotExist.
func (o *Options) member(library, member string) ([]cards.Line, error) {
	l, err := o.Library(library)
	if err != nil {
		return nil, err
	}
	path, err := l.File(member)
	if err != nil {
		return nil, err
	}
	if l.Attributes.RECFM == "" {
		deck, err := cards.ReadFile(path, o.CodePage)
		return deck.Lines, err
	}
	d, err := l.Member(member, dataset.Reading)
	if err != nil {
		return nil, err
	}
	texts, err := ams.NewSession(listing.New(io.Discard, false), o.Options).LinesOf(context.Background(), d, cards.MaxBytes)
	return numbered(d.Name, texts), err
}

func numbered(file string, texts []string) []cards.Line {
	lines := make([]cards.Line, len(texts))
	for i, text := range texts {
		lines[i] = cards.Line{File: file, Number: i + 1, Text: text}
	}
	return lines
}

// override returns what the command line puts in place of a DD statement.
func (o *Options) override(step *syntax.Step, ddName string) (dd.Spec, bool) {
	return forDD(o.Overrides, step, ddName)
}

// overridesOf returns, in order of name, the DDs that the command line gives a step.
func (o *Options) overridesOf(step *syntax.Step) iter.Seq2[string, dd.Spec] {
	return func(yield func(string, dd.Spec) bool) {
		var names []string
		for key := range o.Overrides {
			names = append(names, key[strings.LastIndexByte(key, '.')+1:])
		}
		slices.Sort(names)
		for _, name := range slices.Compact(names) {
			if spec, given := o.override(step, name); given && !yield(name, spec) {
				return
			}
		}
	}
}

// addLayouts gives a step's DDs the copybooks that the command line has for them.
func (o *Options) addLayouts(step *syntax.Step, specs map[string]dd.Spec) {
	for name, spec := range specs {
		if layout, named := forDD(o.Layouts, step, name); named {
			spec.Copybook, spec.Concatenated = "", slices.Clone(spec.Concatenated)
			spec.Borrow(&layout)
			specs[name] = spec
		}
	}
}

// hasDD reports whether a step will have a DD, wherever it comes from.
func (o *Options) hasDD(step *syntax.Step, ddName string) bool {
	_, inherited := o.DDs[ddName]
	_, replaced := o.override(step, ddName)
	return step.DD(ddName) != nil || inherited || replaced
}

func forDD(specs map[string]dd.Spec, step *syntax.Step, ddName string) (dd.Spec, bool) {
	if spec, ok := specs[step.Name+"."+ddName]; ok {
		return spec, true
	}
	spec, ok := specs[ddName]
	return spec, ok
}

// ownDDs returns the DD statements of a step that the command line leaves in force.
func (o *Options) ownDDs(step *syntax.Step) []*syntax.DD {
	return slices.DeleteFunc(slices.Clone(step.DDs), func(d *syntax.DD) bool {
		_, replaced := o.override(step, d.Name)
		return replaced
	})
}

// A runner runs one job.
type runner struct {
	*Options
	job   *syntax.Job
	list  *listing.Listing
	db    *catalogdb.DB
	queue *queue

	history     []syntax.Outcome
	generations dataset.Generations
	sets        *dataset.Job
	// failed is set by a JCL error, after which no step runs.
	failed bool
	// trouble is the code for dispositions that could not be carried out.
	trouble int
}

func (r *runner) run(ctx context.Context) int {
	r.list.Linef("JOB %s", r.job.Name)
	r.list.Blank()
	for _, note := range r.job.Notes {
		r.list.Point(note)
		r.list.Blank()
	}
	if !r.job.ScanOnly {
		release, err := r.reserve(ctx)
		if err != nil {
			return refuse(r.list, err)
		}
		defer release()
	}
	var results []result
	for i, step := range r.job.Steps {
		res := r.step(ctx, i, step)
		r.history, results = append(r.history, res.outcome()), append(results, res)
		r.list.Emit(res)
	}
	r.cleanUp()
	return r.summarize(results)
}

// reasonToBypass says why the i'th step is not to run, or returns "".
func (r *runner) reasonToBypass(ctx context.Context, i int, step *syntax.Step) string {
	abended := slices.ContainsFunc(r.history, func(o syntax.Outcome) bool { return o.Abend != "" })
	expectsAbend := step.Cond.Even || step.Cond.Only || slices.ContainsFunc(step.Guards, func(g syntax.Guard) bool { return g.TestsAbend })
	switch {
	case r.job.ScanOnly:
		return "TYPRUN=SCAN"
	case i < r.job.Restart:
		return "RESTART"
	case r.failed:
		return "JCL ERROR"
	case ctx.Err() != nil || r.list.Flush() != nil:
		return "CANCELLED"
	case r.job.Cond.Bypasses(r.history):
		return "JOB COND"
	case abended && !expectsAbend:
		return "ABEND"
	case slices.ContainsFunc(step.Guards, func(g syntax.Guard) bool { return !g.Admits(r.history) }):
		return "IF"
	case step.Cond.Bypasses(r.history) || step.Cond.Only && !abended:
		return "COND"
	}
	return ""
}

func (r *runner) step(ctx context.Context, i int, step *syntax.Step) result {
	res := result{Type: "step", Job: r.job.Name, Step: step.Name, Program: step.Program}
	if res.Reason = r.reasonToBypass(ctx, i, step); res.Reason != "" {
		res.Status = notRun
		return res
	}
	r.list.Linef("STEP %s PGM=%s", step.Name, step.Program)
	defer r.list.Blank()
	if slices.Contains(r.Skip, step.Program) {
		r.skip(step)
		res.Status, res.Code = skipped, new(0)
		return res
	}
	alloc, err := r.allocate(step)
	if err != nil {
		report(r.list, err)
		r.list.Message("IEF272I", "%s %s - STEP WAS NOT EXECUTED", r.job.Name, step.Name)
		res.Status, r.failed = jclError, true
		return res
	}
	r.list.Blank()
	code, abend := r.execute(ctx, step, alloc)
	if ctx.Err() != nil || r.list.Err() != nil {
		abend = abendCancelled
	}
	if abend != "" {
		res.Status, res.Abend = abended, abend
		r.list.Message("IEF450I", "%s %s - ABEND=%s", r.job.Name, step.Name, abend)
	} else {
		res.Status, res.Code = ran, &code
		r.list.Message("IEF142I", "%s %s - STEP WAS EXECUTED - COND CODE %04d", r.job.Name, step.Name, code)
	}
	if abend == "" {
		r.submit(alloc)
	}
	r.dispose(alloc, abend != "")
	return res
}

// report lists an error, with a caret if it has a place.
func report(list *listing.Listing, err error) {
	if placed, ok := errors.AsType[*cards.Error](err); ok {
		list.Point(placed)
	} else {
		list.Explain("%v", err)
	}
}

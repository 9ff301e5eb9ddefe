package jcl

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/cobol"
	"github.com/zvsam-go/engine/internal/batch/jcl/syntax"
	"github.com/zvsam-go/engine/internal/batch/listing"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/codepage"
)

// A compiled is a step's COBOL program, ready to run.
type compiled struct {
	*cobol.Build
	accepts bool // it may read SYSIN
}

// A compiler compiles the sources that the jobs in a file need.
type compiler struct {
	cobol.Workshop
	ctx context.Context // that of the whole run, for the check
	// checked are the steps that the check has seen.
	checked []*syntax.Step
	// broken is set once the check has said that no source can be run.
	broken bool
}

func newCompiler(ctx context.Context, list *listing.Listing, opts *Options) *compiler {
	explain := func(format string, args ...any) {
		list.Explain(format, args...)
		_ = list.Flush() // a failure stays in the listing's Err
	}
	return &compiler{ctx: ctx, Workshop: cobol.Workshop{Libraries: opts.Steplib, Copybooks: opts.Copylib, Explain: explain}}
}

// build compiles a step's program for the data of the DDs in scope, and puts in those
// DDs the code pages that it has settled. expected says what absent inputs will hold.
func (o *Options) build(ctx context.Context, step *syntax.Step, path string, scope *dataset.Scope, expected func() *codepage.Page) (*compiled, error) {
	unit, err := o.compiler.Load(ctx, step.Program, path)
	if err != nil {
		return nil, err
	}
	page, ebcdic, err := unit.SettlePages(scope, expected)
	if err != nil {
		return nil, err
	}
	build, problems, err := unit.Build(ctx, page, ebcdic)
	for _, name := range slices.Sorted(maps.Keys(problems)) {
		cure := fmt.Sprintf("Settle it with --dd %s.%s=COPYBOOK=PATH", step.Name, name)
		if step.Name == "" {
			cure = fmt.Sprintf("Settle it with --dd %s=COPYBOOK=PATH", name)
		}
		if problems[name].Final {
			cure = "Convert the data set, or change the field"
		}
		err = errors.Join(err, fmt.Errorf("DD %s holds EBCDIC, and %s does not show how to translate it: %s. %s", name, step.Program, problems[name].Reason, cure))
	}
	return &compiled{build, unit.Mentions("ACCEPT")}, err
}

// checkExternal finds a step's program and, if it is a source, compiles it for the
// data as it is now. The step itself does that again, and mostly finds it done.
func (c *checker) checkExternal(step *syntax.Step) {
	program, err := c.findProgram(step)
	if err != nil {
		c.faults = append(c.faults, err)
	}
	if !program.isSource || c.compiler.broken {
		return
	}
	_, err = c.build(c.compiler.ctx, step, program.path, c.scopeBefore(step), c.pageSoFar)
	if err == nil || slices.ContainsFunc(c.faults, func(told error) bool { return told.Error() == err.Error() }) {
		return
	}
	_, c.compiler.broken = errors.AsType[cobol.ToolError](err)
	c.faults = append(c.faults, cards.Errorf(step.Pos, "%s cannot be run", step.Program), err)
}

// scopeBefore has a step's DDs as they stand before any is allocated.
func (c *checker) scopeBefore(step *syntax.Step) *dataset.Scope {
	scope := c.Scope
	scope.DDs, scope.Generations = map[string]dd.Spec{}, dataset.Generations{}
	maps.Copy(scope.DDs, c.DDs)
	for _, d := range slices.Backward(step.DDs) {
		var specs []dd.Spec
		for _, part := range d.Parts {
			spec := part.Spec
			spec.Disp.Status = cmp.Or(spec.Disp.Status, "NEW")
			specs = append(specs, spec)
		}
		specs[0].Concatenated = specs[1:]
		scope.DDs[d.Name] = specs[0]
	}
	maps.Insert(scope.DDs, c.overridesOf(step))
	c.addLayouts(step, scope.DDs)
	return &scope
}

// pageSoFar is the EBCDIC code page, if there is one, of the data that earlier steps
// read, and so of what they are likely to make.
func (c *checker) pageSoFar() *codepage.Page {
	for _, step := range c.compiler.checked {
		scope := c.scopeBefore(step)
		for _, name := range slices.Sorted(maps.Keys(scope.DDs)) {
			if page := cobol.PageOf(scope, scope.DDs[name]); page.EBCDIC() {
				return page
			}
		}
	}
	return nil
}

func (p *process) prepareSource(ctx context.Context, step *syntax.Step, path string) (err error) {
	if p.compiled, err = p.build(ctx, step, path, p.scopeOf(p.alloc.specs), nil); err != nil {
		return err
	}
	plan, err := p.sets.NewFile()
	if err == nil {
		p.Cmd, err = p.compiled.Command(ctx, step.Parm, plan)
	}
	return err
}

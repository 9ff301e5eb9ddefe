package jcl

import (
	"cmp"
	"context"
	"io"
	"slices"

	"github.com/zvsam-go/engine/internal/batch/ams"
	amssyntax "github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/jcl/syntax"
	"github.com/zvsam-go/engine/internal/batch/listing"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// A builtIn is a program that needs no step library.
type builtIn struct {
	// needs are the DDs that a step must have, and reads those that are only read.
	needs, reads []string
	// cardsDD and listingDD are SYSIN and SYSPRINT, unless they are set.
	cardsDD, listingDD string
	// names, if set, returns the other DDs that its control statements need.
	names func(step *syntax.Step, sysin []cards.Line) ([]string, error)
	// check, if set, judges control statements that are known before the job starts.
	check func(step *syntax.Step, sysin []cards.Line) error
	// run is given the step's control statements and its listing.
	run func(ctx context.Context, step *syntax.Step, sysin []cards.Line, list *listing.Listing, opts ams.Options) int
	// commands marks control statements that are IDCAMS commands.
	commands bool
	// prefixes marks commands whose names may get a prefix.
	prefixes bool
	// replaceable lets a program of the same name in the step library win.
	replaceable bool
	// inspect and execute stand for check and run in a program that finds its own
	// statements and listings, and that can abend.
	inspect func(c *checker, step *syntax.Step) error
	execute func(r *runner, ctx context.Context, step *syntax.Step, files *ams.Session) (code int, abend string)
}

var builtIns = map[string]builtIn{
	"IDCAMS":   {needs: []string{"SYSIN"}, run: idcams, commands: true},
	"IEBGENER": iebgener,
	"ICEGENER": iebgener,
	"IEBCOPY":  iebcopy,
	"IEFBR14":  {},
	"IKJEFT01": tso(false),
	"IKJEFT1A": tso(true),
	"IKJEFT1B": tso(true),
}

// builtIn returns the built-in program that a step runs, if it runs one.
func (o *Options) builtIn(step *syntax.Step) (builtIn, bool) {
	program, found := builtIns[step.Program]
	if program.replaceable {
		if _, err := o.findProgram(step); err == nil {
			return builtIn{}, false
		}
	}
	return program, found
}

// cardsDD returns the name of the DD that holds a step's control statements.
func cardsDD(step *syntax.Step) string { return cmp.Or(builtIns[step.Program].cardsDD, "SYSIN") }

// execute runs a step's program.
func (r *runner) execute(ctx context.Context, step *syntax.Step, alloc *allocation) (code int, abend string) {
	program, builtIn := r.builtIn(step)
	switch {
	case !builtIn:
		return r.external(ctx, step, alloc)
	case program.run == nil && program.execute == nil:
		return 0, ""
	}
	opts := r.Options.Options
	opts.DDs, opts.Generations, opts.Written, opts.Job = alloc.specs, r.generations, alloc.written, r.sets
	files := ams.NewSession(r.list, opts)
	if program.execute != nil {
		return program.execute(r, ctx, step, files)
	}
	sysin, err := r.readCards(ctx, step, cardsDD(step), files)
	if err != nil {
		files.Report(err)
		return ams.CodeFailed, ""
	}
	listed := r.withListing(files, cmp.Or(program.listingDD, "SYSPRINT"), func(list *listing.Listing) {
		code = program.run(ctx, step, sysin, list, opts)
	})
	if !listed {
		code = max(code, ams.CodeFailed)
	}
	return code, ""
}

// withListing calls run with the listing that a DD stands for, or else the job's.
// It reports whether that could be written, and lists why not.
func (r *runner) withListing(files *ams.Session, ddName string, run func(*listing.Listing)) bool {
	switch spec, given := files.DDs[ddName]; {
	case !given || spec.Kind == dd.Sysout:
		run(r.list)
	case spec.Kind == dd.Dummy:
		run(listing.New(io.Discard, false))
	default:
		err := files.WithListing(ddName, func(list *listing.Listing) error {
			run(list)
			return nil
		})
		files.Report(err)
		return err == nil
	}
	return true
}

// written keeps the attributes of a data set that has no catalog entry to hold them.
func (a *allocation) written(ddName string, attrs recfm.Attributes) {
	i := slices.IndexFunc(a.uses, func(u use) bool { return u.ddName == ddName })
	if i < 0 || a.uses[i].Home == dataset.InCatalog {
		return
	}
	a.uses[i].Attributes = attrs
	for _, u := range a.uses {
		if u.Allocation == a.uses[i].Allocation && len(a.specs[u.ddName].Concatenated) == 0 {
			spec := a.specs[u.ddName]
			spec.Cataloged = attrs
			a.specs[u.ddName] = spec
		}
	}
}

func (r *runner) readCards(ctx context.Context, step *syntax.Step, ddName string, files *ams.Session) ([]cards.Line, error) {
	spec, given := files.DDs[ddName]
	if lines, known := r.cardsIn(step, ddName); known || !given {
		return lines, nil
	}
	texts, err := files.ReadLines(ctx, ddName, cards.MaxBytes)
	return numbered(spec.DataSetName(), texts), err
}

// idcams takes the step's PARM as the operands of a PARM command.
func idcams(ctx context.Context, step *syntax.Step, sysin []cards.Line, list *listing.Listing, opts ams.Options) int {
	return ams.NewSession(list, opts).Run(ctx, amssyntax.FromLines(afterParm(step, " PARM", sysin)), amssyntax.Options{})
}

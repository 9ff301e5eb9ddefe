// Package sort is the programs SORT and ICETOOL. Package syntax reads their
// statements and package transform compiles them; this one opens the data sets,
// moves the records and writes the listing.
//
// A task is one sort, merge or copy. Its records are pulled through the stages
// up to OUTREC, each a transform.Source on top of the last, and then pushed to
// its outputs. ICETOOL runs a task for each operator, with a Sink of its own in
// front of the outputs or in their place.
package sort

import (
	"context"
	"errors"
	"time"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/listing"
	"github.com/zvsam-go/engine/internal/batch/sort/syntax"
	"github.com/zvsam-go/engine/internal/batch/sort/transform"
	"github.com/zvsam-go/engine/internal/dataset"
)

// Return codes.
const (
	codeToolError = 12
	codeFailed    = 16
)

// Controls are what a step tells its program, as far as that can be known before it runs.
type Controls struct {
	Parm string
	Now  time.Time
	// Has reports whether the step has a DD.
	Has func(ddName string) bool
	// Read returns the lines of a DD that the step has.
	Read func(ddName string) ([]cards.Line, error)
}

// A Step is one run of a program.
type Step struct {
	Controls
	*dataset.Scope
	// List takes the sort's messages.
	List *listing.Listing
}

// A Result is how a step ended: with a return code, or with an abend.
type Result struct {
	Code  int
	Abend string
}

// lines returns those of a DD, or none if the step lacks it.
func (c *Controls) lines(ddName string) ([]cards.Line, error) {
	if !c.Has(ddName) {
		return nil, nil
	}
	return c.Read(ddName)
}

// symbols reads SYMNAMES.
func (c *Controls) symbols() (*syntax.Symbols, error) {
	lines, err := c.lines("SYMNAMES")
	if err != nil {
		return nil, err
	}
	return syntax.ParseSymbols(lines, c.Parm)
}

// A program is a deck, with those for the two files of its join.
type program struct {
	*syntax.Deck
	joined [2]*syntax.Deck
}

// parse reads the deck in a DD, with DFSPARM and a PARM over it. It returns the
// lines that it has read, even with an error.
func (c *Controls) parse(ddName, parm string, symbols *syntax.Symbols) (p program, read []cards.Line, err error) {
	deck := func(ddName string, src syntax.Source) (*syntax.Deck, error) {
		if src.Cards, err = c.lines(ddName); err != nil {
			return nil, err
		}
		src.Symbols, src.Now = symbols, c.Now
		read = append(append(read, src.Cards...), src.DFSParm...)
		return syntax.Parse(src)
	}
	overrides, err := c.lines("DFSPARM")
	if err == nil {
		p.Deck, err = deck(ddName, syntax.Source{Parm: parm, DFSParm: overrides})
	}
	for i := 0; i < len(p.joined) && err == nil && p.Join != nil; i++ {
		p.joined[i], err = deck(p.Join.Files[i].Control, syntax.Source{})
	}
	return p, read, err
}

func (c *Controls) parseSort() (program, []cards.Line, error) {
	symbols, err := c.symbols()
	if err != nil {
		return program{}, nil, err
	}
	return c.parse("SYSIN", c.Parm, symbols)
}

// Check returns an error if the statements of a SORT step ask for what is not
// supported. Any other fault is left for the step, whose code a job may test.
func Check(c Controls) error {
	_, _, err := c.parseSort()
	return onlyUnsupported(err)
}

func onlyUnsupported(err error) error {
	if syntax.IsUnsupported(err) {
		return err
	}
	return nil
}

// Run is PGM=SORT.
func Run(ctx context.Context, step Step) Result {
	p, read, err := step.parseSort()
	t := &task{Step: step, program: p, from: []string{"SORTIN"}, to: []string{"SORTOUT"}, outputOptional: true}
	if err == nil && p.Action == syntax.Merge {
		t.from = t.mergeInputs()
	}
	return t.perform(ctx, read, err)
}

// perform lists the statements, runs the task unless they have an error, and
// lists how it ended.
func (t *task) perform(ctx context.Context, statements []cards.Line, err error) Result {
	if err != nil || !t.NoList {
		echo(t.List, statements)
	}
	if err == nil {
		err = t.run(ctx)
	}
	if err != nil {
		t.code = codeFailed
		report(t.List, err)
	}
	if transform.IsDataException(err) {
		return Result{Abend: "S0C7"}
	}
	t.List.Message("ICE052I", "0 END OF DFSORT")
	return Result{Code: t.code}
}

func echo(list *listing.Listing, lines []cards.Line) {
	for i := range lines {
		list.Linef("%s", lines[i].Text)
	}
}

func report(list *listing.Listing, err error) {
	placed, isPlaced := errors.AsType[*cards.Error](err)
	unopened, isUnopened := errors.AsType[*dataset.Error](err)
	switch {
	case errors.Is(err, context.Canceled):
		list.Explain("interrupted")
	case isPlaced:
		list.Point(placed)
	case isUnopened:
		list.Explain("%s: %v", unopened.Name, err)
	default:
		list.Explain("%v", err)
	}
}

// failure returns an error that has one of IBM's messages, but no place.
func failure(id, headline, format string, args ...any) error {
	return cards.Errorf(cards.Pos{}, format, args...).WithID(id, "0 %s", headline)
}

// open finds the data set of a DD that the statements need.
func (s *Step) open(ddName string, use dataset.Use) (*dataset.DataSet, error) {
	if !s.Has(ddName) {
		return nil, failure("ICE056A", ddName+" NOT DEFINED", "add a DD statement named %s to the step", ddName)
	}
	return s.DD(ddName, use)
}

package jcl

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/zvsam-go/engine/internal/batch/ams"
	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/jcl/syntax"
	"github.com/zvsam-go/engine/internal/batch/listing"
	"github.com/zvsam-go/engine/internal/batch/sort"
	"github.com/zvsam-go/engine/internal/dataset/dd"
)

func init() {
	for _, name := range []string{"SORT", "ICEMAN", "DFSORT", "SYNCSORT"} {
		builtIns[name] = builtIn{replaceable: true, reads: []string{"SORTIN", "SYMNAMES"}, inspect: inspectSort(sort.Check), execute: (*runner).sort}
	}
	builtIns["ICETOOL"] = builtIn{
		replaceable: true, needs: []string{"TOOLIN"}, reads: []string{"SYMNAMES"}, cardsDD: "TOOLIN",
		inspect: inspectSort(sort.CheckTool), execute: (*runner).icetool,
	}
}

var errNotKnown = errors.New("the statements are not known until the step runs")

func inspectSort(check func(sort.Controls) error) func(*checker, *syntax.Step) error {
	return func(c *checker, step *syntax.Step) error {
		return check(sort.Controls{
			Parm: step.Parm, Now: time.Now(),
			Has: func(ddName string) bool {
				_, inherited := c.DDs[ddName]
				_, replaced := c.override(step, ddName)
				return step.DD(ddName) != nil || inherited || replaced
			},
			Read: func(ddName string) ([]cards.Line, error) {
				if lines, known := c.cardsIn(step, ddName); known {
					return lines, nil
				}
				return nil, errNotKnown
			},
		})
	}
}

// A sortStep is a step of SORT or ICETOOL, before its listings are open.
type sortStep struct {
	sort.Step
	files  *ams.Session
	result sort.Result
}

func (r *runner) sortStep(ctx context.Context, step *syntax.Step, opts ams.Options) *sortStep {
	s := &sortStep{files: ams.NewSession(r.list, opts)}
	s.Scope, s.List, s.Parm, s.Now = &s.files.Scope, r.list, step.Parm, time.Now()
	s.Has = func(ddName string) bool {
		_, given := opts.DDs[ddName]
		return given
	}
	s.Read = func(ddName string) ([]cards.Line, error) {
		if lines, known := r.cardsIn(step, ddName); known {
			return lines, nil
		}
		texts, err := s.files.ReadLines(ctx, ddName, cards.MaxBytes)
		return numbered(ddName, texts), err
	}
	return s
}

// listTo runs something with the listing that a DD stands for, or else the job's.
func (s *sortStep) listTo(ddName string, run func(*listing.Listing)) {
	switch spec, given := s.DDs[ddName]; {
	case !given || spec.Kind == dd.Sysout:
		run(s.List)
	case spec.Kind == dd.Dummy:
		run(listing.New(io.Discard, false))
	default:
		err := s.files.WithListing(ddName, func(list *listing.Listing) error {
			run(list)
			return nil
		})
		if err != nil {
			s.files.Report(err)
			s.result.Code = ams.CodeSevere
		}
	}
}

func (s *sortStep) listingTo(list *listing.Listing) sort.Step {
	step := s.Step
	step.List = list
	return step
}

func (r *runner) sort(ctx context.Context, step *syntax.Step, opts ams.Options) (code int, abend string) {
	s := r.sortStep(ctx, step, opts)
	s.listTo("SYSOUT", func(list *listing.Listing) { s.result = sort.Run(ctx, s.listingTo(list)) })
	return s.result.Code, s.result.Abend
}

func (r *runner) icetool(ctx context.Context, step *syntax.Step, opts ams.Options) (code int, abend string) {
	s := r.sortStep(ctx, step, opts)
	s.listTo("TOOLMSG", func(messages *listing.Listing) {
		s.listTo("DFSMSG", func(list *listing.Listing) { s.result = sort.RunTool(ctx, s.listingTo(list), messages) })
	})
	return s.result.Code, s.result.Abend
}

package jcl

import (
	"context"
	"errors"
	"time"

	"github.com/zvsam-go/engine/internal/batch/ams"
	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/jcl/syntax"
	"github.com/zvsam-go/engine/internal/batch/listing"
	"github.com/zvsam-go/engine/internal/batch/sort"
)

func init() {
	for _, name := range []string{"SORT", "ICEMAN", "DFSORT", "SYNCSORT"} {
		builtIns[name] = builtIn{
			replaceable: true, reads: []string{"SORTIN", "SORTJNF1", "SORTJNF2", "SYMNAMES", "DFSPARM", "JNF1CNTL", "JNF2CNTL"},
			inspect: inspectSort(sort.Check), execute: (*runner).sort,
		}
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
			Has: func(ddName string) bool { return c.hasDD(step, ddName) },
			Read: func(ddName string) ([]cards.Line, error) {
				if lines, known := c.cardsIn(step, ddName); known {
					return lines, nil
				}
				return nil, errNotKnown
			},
		})
	}
}

func (r *runner) sortStep(ctx context.Context, step *syntax.Step, files *ams.Session, list *listing.Listing) sort.Step {
	return sort.Step{Scope: &files.Scope, List: list, Controls: sort.Controls{
		Parm: step.Parm, Now: time.Now(),
		Has: func(ddName string) bool {
			_, given := files.DDs[ddName]
			return given
		},
		Read: func(ddName string) ([]cards.Line, error) { return r.readCards(ctx, step, ddName, files) },
	}}
}

func (r *runner) sort(ctx context.Context, step *syntax.Step, files *ams.Session) (code int, abend string) {
	var result sort.Result
	if !r.withListing(files, "SYSOUT", func(list *listing.Listing) { result = sort.Run(ctx, r.sortStep(ctx, step, files, list)) }) {
		result.Code = ams.CodeSevere
	}
	return result.Code, result.Abend
}

func (r *runner) icetool(ctx context.Context, step *syntax.Step, files *ams.Session) (code int, abend string) {
	var result sort.Result
	var sortsListed bool
	listed := r.withListing(files, "TOOLMSG", func(messages *listing.Listing) {
		sortsListed = r.withListing(files, "DFSMSG", func(list *listing.Listing) {
			result = sort.RunTool(ctx, r.sortStep(ctx, step, files, list), messages)
		})
	})
	if !listed || !sortsListed {
		result.Code = ams.CodeSevere
	}
	return result.Code, result.Abend
}

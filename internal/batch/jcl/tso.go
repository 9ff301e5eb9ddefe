package jcl

import (
	"context"
	"slices"

	"github.com/zvsam-go/engine/internal/batch/ams"
	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/jcl/syntax"
	"github.com/zvsam-go/engine/internal/batch/listing"
)

// tso returns TSO in batch. If it is strict, a command's failure ends the step.
func tso(strict bool) builtIn {
	return builtIn{
		needs: []string{"SYSTSIN"}, cardsDD: "SYSTSIN", listingDD: "SYSTSPRT", commands: true, prefixes: true, replaceable: true,
		check: func(step *syntax.Step, sysin []cards.Line) error { return ams.CheckTSO(afterParm(step, "", sysin)) },
		run: func(ctx context.Context, step *syntax.Step, sysin []cards.Line, list *listing.Listing, opts ams.Options) int {
			return ams.NewSession(list, opts).RunTSO(ctx, afterParm(step, "", sysin), ams.TSOOptions{Prefix: step.User, Strict: strict})
		},
	}
}

// afterParm returns the step's PARM as a command, and then its other commands. They
// are a copy: the parser edits passwords out of lines that a procedure's steps share.
func afterParm(step *syntax.Step, verb string, sysin []cards.Line) []cards.Line {
	if step.Parm == "" {
		return slices.Clone(sysin)
	}
	return slices.Concat([]cards.Line{{File: "PARM", Number: 1, Text: verb + " " + step.Parm}}, sysin)
}

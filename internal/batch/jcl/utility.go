package jcl

import (
	"context"

	"github.com/zvsam-go/engine/internal/batch/ams"
	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/jcl/syntax"
	"github.com/zvsam-go/engine/internal/batch/listing"
	"github.com/zvsam-go/engine/internal/batch/utility"
)

var iebgener = builtIn{
	needs: []string{"SYSUT1", "SYSUT2"}, reads: []string{"SYSUT1"},
	check: func(_ *syntax.Step, sysin []cards.Line) error { return utility.CheckGener(sysin) },
	run: func(ctx context.Context, _ *syntax.Step, sysin []cards.Line, list *listing.Listing, opts ams.Options) int {
		return utility.Gener(ctx, sysin, list, opts)
	},
}

var iebcopy = builtIn{
	replaceable: true,
	names: func(step *syntax.Step, sysin []cards.Line) ([]string, error) {
		return utility.CheckCopy(step.Parm, sysin)
	},
	run: func(ctx context.Context, step *syntax.Step, sysin []cards.Line, list *listing.Listing, opts ams.Options) int {
		return utility.Copy(ctx, step.Parm, sysin, list, opts)
	},
}

package ams

import (
	"context"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/batch/cards"
)

var parmCommand = &command{
	name:    "PARM",
	summary: "set the margins of the lines that follow",
	help: `Only the columns within MARGINS are read from then on. TEST and GRAPHICS are
accepted and do nothing.

  PARM MARGINS(2 72)`,
	operands: []syntax.Operand{
		{Keyword: "MARGINS", Short: []string{"MAR"}, Kind: syntax.Number, Min: 2, Low: 1, High: cards.MaxLineLength},
		{Keyword: "TEST", Kind: syntax.Any},
		{Keyword: "GRAPHICS", Kind: syntax.Any},
	},
	modal: true,
	run: func(_ context.Context, s *Session, args *syntax.Args) error {
		if !args.Has("MARGINS") {
			return nil
		}
		left, right := args.Number("MARGINS", 0, 0), args.Number("MARGINS", 1, 0)
		if right <= left {
			return args.Errorf("MARGINS", "the right margin must be greater than the left")
		}
		s.parser.SetMargins(int(left), int(right))
		return nil
	},
}

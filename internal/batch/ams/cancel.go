package ams

import (
	"context"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
)

var cancelCommand = &command{
	name:    "CANCEL",
	summary: "end the run, leaving MAXCC as it is",
	help: `The commands that follow are not read. In a job, the step ends.

  IF LASTCC > 4 THEN CANCEL`,
	modal: true,
	run: func(_ context.Context, s *Session, _ *syntax.Args) error {
		s.stopped = true
		return nil
	},
}

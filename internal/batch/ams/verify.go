package ams

import (
	"context"
	"errors"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

var verifyCommand = &command{
	name:    "VERIFY",
	short:   []string{"VFY"},
	summary: "recover a cluster that was not closed, and say whether it needed to be",
	help: `Any open for writing recovers a cluster, so jobs do not need this; it reports
what it found. EXAMINE checks the blocks. If the cluster's log has gone, DATASET
accepts the loss of the commits in it, with condition code 4; FILE does not.

  VERIFY DATASET(BANK.ACCOUNTS)`,
	operands: []syntax.Operand{
		{Keyword: "FILE", Kind: syntax.DDName, Group: "input", Required: true},
		{Keyword: "DATASET", Short: []string{"DS"}, Kind: syntax.Name, Group: "input"},
		{Keyword: "RECOVER"},
	},
	run: runVerify,
}

func runVerify(_ context.Context, s *Session, args *syntax.Args) error {
	d, err := s.operandDataSet(args, "FILE", "DATASET", dataset.Reading)
	if err != nil {
		return err
	}
	c, err := d.OpenBase(nil)
	// Jobs verify their DDs as a matter of course, so only a name accepts a loss.
	lost := errors.Is(err, store.LogLost) && args.Has("DATASET")
	if lost {
		c, err = d.OpenBase(&zvsam.Options{AcceptLoss: true})
	}
	if err != nil {
		return err
	}
	stats, err := c.Stats()
	if closeErr := c.Close(); err == nil {
		err = closeErr
	}
	if err != nil {
		return actionFailure(d.Name, err)
	}
	state := "was closed properly"
	if lost {
		s.raise(CodeWarning)
		state = "had not been closed, and its log is gone: the commits since its last checkpoint are lost. Check it with EXAMINE"
	} else if stats.Recovered {
		state = "had not been closed, and is now recovered"
	}
	s.list.Explain("%s %s; records: %d", d.Entry.Sphere, state, stats.Records)
	s.list.Emit(struct {
		Type      string `json:"type"`
		Name      string `json:"name"`
		Recovered bool   `json:"recovered"`
		LogLost   bool   `json:"log_lost,omitempty"`
		Records   uint64 `json:"records"`
	}{"verify", d.Entry.Sphere, stats.Recovered, lost, stats.Records})
	return nil
}

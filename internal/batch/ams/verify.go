package ams

import (
	"context"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/dataset"
)

var verifyCommand = &command{
	name:    "VERIFY",
	short:   []string{"VFY"},
	summary: "recover a cluster that was not closed, and say whether it needed to be",
	help: `Any open for writing recovers a cluster, so jobs do not need this; it reports
what it found. EXAMINE checks the blocks.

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
	if stats.Recovered {
		state = "had not been closed, and is now recovered"
	}
	s.list.Explain("%s %s; records: %d", d.Entry.Sphere, state, stats.Records)
	s.list.Emit(struct {
		Type      string `json:"type"`
		Name      string `json:"name"`
		Recovered bool   `json:"recovered"`
		Records   uint64 `json:"records"`
	}{"verify", d.Entry.Sphere, stats.Recovered, stats.Records})
	return nil
}

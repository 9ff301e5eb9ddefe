package ams

import (
	"context"
	"errors"
	"math"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

var examineCommand = &command{
	name:    "EXAMINE",
	summary: "check a cluster and its alternate indexes for damage",
	help: `Every block is read and checked, and each structure against the others. The
condition code is 8 if anything is damaged. NOINDEXTEST and NODATATEST only leave
their part out of the listing. ERRORLIMIT bounds the faults listed for each part.
A chart then shows how full the blocks are, and what REORG would free.

  EXAMINE NAME(BANK.ACCOUNTS) INDEXTEST DATATEST`,
	operands: []syntax.Operand{
		{Keyword: "NAME", Kind: syntax.Name, Required: true},
		{Keyword: "INDEXTEST", Short: []string{"ITEST"}, Group: "indextest"},
		{Keyword: "NOINDEXTEST", Short: []string{"NOITEST"}, Group: "indextest"},
		{Keyword: "DATATEST", Short: []string{"DTEST"}, Group: "datatest"},
		{Keyword: "NODATATEST", Short: []string{"NODTEST"}, Group: "datatest"},
		{Keyword: "ERRORLIMIT", Short: []string{"ELIMIT"}, Kind: syntax.Number, High: math.MaxInt32},
	},
	run: runExamine,
}

// An examineTest is one half of EXAMINE's report, with IBM's message ids.
type examineTest struct {
	name                   string
	inIndex                bool
	begins, clean, damaged string
}

var examineTests = []examineTest{
	{"INDEXTEST", true, "IDC01700I", "IDC01724I", "IDC21701I"},
	{"DATATEST", false, "IDC01701I", "IDC01709I", "IDC21703I"},
}

func runExamine(ctx context.Context, s *Session, args *syntax.Args) error {
	d, err := s.Named(args.Text("NAME"), dataset.Reading)
	if err != nil {
		return err
	}
	c, snapshot, err := d.ReadBase(0)
	// What the catalog refuses, such as a volume that is not there, is no damage.
	vsam, fromCluster := errors.AsType[*zvsam.Error](err)
	if fromCluster && (errors.Is(err, zvsam.ErrCorrupt) || errors.Is(err, store.Unusable)) {
		s.report(fail(CodeError, vsam, "IDC21701I", "MAJOR ERRORS FOUND: %s CANNOT BE OPENED", d.Name))
		s.concludeExamine(d, 1, 0)
		return nil
	} else if err != nil {
		return err
	}
	defer func() { s.report(c.Close()) }()

	meter := s.progress("EXAMINE "+d.Name, 0)
	findings, err := c.Examine(ctx)
	meter.Close()
	if err != nil {
		return actionFailure(d.Name, err)
	}
	stats, err := c.Stats()
	if err != nil {
		return actionFailure(d.Name, err)
	}
	for _, test := range examineTests {
		s.listTest(test, findings, args)
	}
	if len(findings) == 0 && !args.Has("NODATATEST") {
		s.list.Message("IDC01710I", "DATA COMPONENT CONTAINS %d RECORDS", stats.Records)
	}
	err = s.chartUsage(ctx, d, snapshot)
	s.concludeExamine(d, len(findings), stats.Records)
	return err
}

// chartUsage lists its failure, and returns only an interruption.
func (s *Session) chartUsage(ctx context.Context, d *dataset.DataSet, snapshot bool) error {
	meter := s.progress("EXAMINE "+d.Name, 0)
	all, err := survey(ctx, d.Entry, snapshot)
	meter.Close()
	switch {
	case errors.Is(err, context.Canceled):
		return err
	case err != nil:
		s.list.Explain("the use of space is left out: %v", err)
		s.raise(CodeWarning)
	default:
		s.listUsages(all)
	}
	return nil
}

func (s *Session) listTest(test examineTest, findings []zvsam.Finding, args *syntax.Args) {
	var own []zvsam.Finding
	for _, finding := range findings {
		if finding.InIndex == test.inIndex {
			own = append(own, finding)
		}
	}
	if args.Has("NO" + test.name) {
		if len(own) > 0 {
			s.list.Explain("faults that %s would list: %d", test.name, len(own))
		}
		return
	}
	s.list.Message(test.begins, "%s BEGINS", test.name)
	listed := int(min(int64(len(own)), args.Number("ERRORLIMIT", 0, math.MaxInt32)))
	for _, finding := range own[:listed] {
		s.listFinding(finding)
	}
	if listed < len(own) {
		s.list.Explain("faults past ERRORLIMIT: %d", len(own)-listed)
	}
	if len(own) == 0 {
		s.list.Message(test.clean, "%s COMPLETE - NO ERRORS DETECTED", test.name)
	} else {
		s.list.Message(test.damaged, "MAJOR ERRORS FOUND BY %s", test.name)
	}
}

func (s *Session) concludeExamine(d *dataset.DataSet, faults int, records uint64) {
	if faults > 0 {
		s.raise(CodeError)
		s.list.Explain("REPRO INDATASET(%s) ... SALVAGE copies out every readable record; BLDINDEX mends an alternate index", d.Entry.Sphere)
	}
	s.list.Emit(struct {
		Type    string `json:"type"`
		Name    string `json:"name"`
		Faults  int    `json:"faults"`
		Records uint64 `json:"records"`
	}{"examine", d.Entry.Sphere, faults, records})
}

func (s *Session) listFinding(f zvsam.Finding) {
	if !s.list.JSON() {
		s.list.Explain("%v", f)
		return
	}
	object := struct {
		Type      string `json:"type"`
		Component string `json:"component"`
		InIndex   bool   `json:"inIndex"`
		Block     *int64 `json:"block,omitempty"`
		Problem   string `json:"problem"`
	}{"finding", f.Component, f.InIndex, nil, f.Problem}
	if f.Block >= 0 {
		object.Block = &f.Block
	}
	s.list.Emit(object)
}

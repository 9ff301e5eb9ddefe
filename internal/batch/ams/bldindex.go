package ams

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/zvsam"
)

const mostIndexesBuilt = 99

var bldindexCommand = &command{
	name:    "BLDINDEX",
	short:   []string{"BIX"},
	summary: "build alternate indexes from their base cluster",
	help: `The output is one or more alternate indexes of the input, or paths over them.
An index that is already built is built again. The sort needs no work files: it
uses bounded memory and the directory that TMPDIR names.

  BLDINDEX INDATASET(BANK.ACCOUNTS) OUTDATASET(BANK.ACCOUNTS.BYNAME)`,
	operands: slices.Concat(inputOperands, []syntax.Operand{
		{Keyword: "OUTFILE", Short: []string{"OFILE"}, Kind: syntax.DDName, Max: mostIndexesBuilt, Group: "output", Required: true},
		{Keyword: "OUTDATASET", Short: []string{"ODS"}, Kind: syntax.Name, Max: mostIndexesBuilt, Group: "output"},
		{Keyword: "INTERNALSORT", Short: []string{"ISORT"}, Group: "sort"},
		{Keyword: "EXTERNALSORT", Short: []string{"ESORT"}, Group: "sort"},
		{Keyword: "SORTCALL", Short: []string{"SC"}, Group: "sortcall"},
		{Keyword: "NOSORTCALL", Short: []string{"NSC"}, Group: "sortcall"},
		{Keyword: "SORTDEVICETYPE", Short: []string{"SORTDVT", "SDVT"}, Kind: syntax.Any},
		{Keyword: "SORTFILENUMBER", Short: []string{"SORTFN", "SFN"}, Kind: syntax.Any},
		{Keyword: "SORTMESSAGEDD", Short: []string{"SORTMDD", "SMDD"}, Kind: syntax.Any},
		{Keyword: "SORTMESSAGELEVEL", Short: []string{"SORTML", "SML"}, Kind: syntax.Any},
		{Keyword: "WORKFILES", Short: []string{"WFILE"}, Kind: syntax.Any},
		{Keyword: "CATALOG", Short: []string{"CAT"}, Kind: syntax.Name},
	}),
	run: runBldindex,
}

func runBldindex(ctx context.Context, s *Session, args *syntax.Args) (err error) {
	base, err := s.operandDataSet(args, "INFILE", "INDATASET", dataset.Reading)
	if err != nil {
		return err
	}
	c, err := base.OpenBase(nil)
	if err != nil {
		return err
	}
	defer func() { s.report(c.Close()) }()
	indexes, err := s.indexesToBuild(args, base)
	if err != nil {
		return err
	}
	if err := dataset.RequireLoaded(c); err != nil {
		return openFailure(base.Name, err)
	}
	for _, index := range indexes {
		if err := s.buildIndex(ctx, c, base, index); err != nil {
			return actionFailure(index, err)
		}
	}
	return nil
}

// indexesToBuild checks all the outputs before any is built.
func (s *Session) indexesToBuild(args *syntax.Args, base *dataset.DataSet) ([]string, error) {
	resolve := s.Named
	if args.Has("OUTFILE") {
		resolve = s.DD
	}
	var indexes []string
	for _, operand := range args.Texts(args.Which("output")) {
		d, err := resolve(operand, dataset.Reading)
		if err != nil {
			return nil, err
		}
		var index string
		if d.IsVSAM() {
			index = dataset.IndexName(d.Entry)
			if d.Entry.Type == catalogdb.Path && d.Entry.Related != d.Entry.Sphere {
				index = d.Entry.Related
			}
		}
		switch {
		case index == "":
			return nil, fail(CodeFailed, errors.New("name an alternate index or a path over one; DEFINE ALTERNATEINDEX makes one"),
				"IDC2642I", "%s IS NOT AN ALTERNATE INDEX", d.Name)
		case d.Entry.Sphere != base.Entry.Sphere:
			return nil, fail(CodeFailed, fmt.Errorf("%s is an index of %s; make that the input", index, d.Entry.Sphere),
				"IDC2640I", "%s NOT AN AIX OF THE INPUT CLUSTER", d.Name)
		}
		indexes = append(indexes, index)
	}
	return indexes, nil
}

func (s *Session) buildIndex(ctx context.Context, c *zvsam.Cluster, base *dataset.DataSet, index string) error {
	// A mistaken UNIQUEKEY can leave out millions.
	const mostListed = 1000
	def := c.Definition()
	page, err := base.PageOf(c)
	if err != nil {
		return err
	}
	meter := s.progress("BLDINDEX "+index, 0)
	defer meter.Close()
	var short, repeated int64
	err = c.BuildIndex(ctx, index, func(alternate, primary []byte) {
		if alternate == nil {
			short++
		} else {
			repeated++
		}
		if short+repeated > mostListed {
			return
		}
		record := "PRIME KEY IS " + showKey(primary, page)
		if def.Organization == zvsam.ESDS {
			record = "RBA IS " + strconv.FormatUint(binary.BigEndian.Uint64(primary), 10)
		}
		if alternate == nil {
			s.list.Message("IDC1644I", "ALTERNATE INDEX KEY NOT IN BASE RECORD - %s", record)
		} else {
			s.list.Message("IDC1645I", "NONUNIQUE AIX KEY %s %s", showKey(alternate, page), record)
		}
	})
	switch {
	case err != nil:
		return err
	case short+repeated == 0:
		s.list.Message("IDC0652I", "%s SUCCESSFULLY BUILT", index)
		return nil
	}
	s.raise(CodeWarning)
	s.list.Message("IDC1653I", "%s BUILT WITH ERRORS", index)
	if short > 0 {
		s.list.Explain("records left out of the index because they end before its key does: %d", short)
	}
	if repeated > 0 {
		s.list.Explain("records left out of the index because an earlier one has their key: %d; NONUNIQUEKEY keeps them all", repeated)
	}
	return nil
}

package ams

import (
	"cmp"
	"context"
	"slices"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/batch/listing"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

var printCommand = &command{
	name:    "PRINT",
	summary: "list records as text, hexadecimal or fields",
	help: `DUMP, the default, shows hexadecimal and text side by side. FIELDS shows one
named value a line, and needs a DD with COPYBOOK=. Text and keys follow the data
set's code page. A short key is a prefix.

  PRINT INDATASET(BANK.ACCOUNTS) CHARACTER FROMKEY(0010) COUNT(5)`,
	operands: slices.Concat(inputOperands, []syntax.Operand{
		{Keyword: "CHARACTER", Short: []string{"CHAR"}, Group: "format"},
		{Keyword: "HEX", Group: "format"},
		{Keyword: "DUMP", Group: "format"},
		{Keyword: "FIELDS", Group: "format"},
	}, rangeOperands, []syntax.Operand{
		{Keyword: "OUTFILE", Short: []string{"OFILE"}, Kind: syntax.DDName},
		{Keyword: "DBCS", Kind: syntax.Any, Unsupported: "double-byte code pages are not shown; leave it out, or use HEX"},
	}, sharingOperands[:1]),
	run: runPrint,
}

func runPrint(ctx context.Context, s *Session, args *syntax.Args) error {
	in, err := s.operandDataSet(args, "INFILE", "INDATASET", dataset.Reading)
	if err != nil {
		return err
	}
	format := cmp.Or(args.Which("format"), "DUMP")
	if format == "FIELDS" && in.Spec.Copybook == "" {
		return args.Errorf("FIELDS", "FIELDS needs a copybook; use INFILE(IN) with --dd IN=DSN=NAME,COPYBOOK=PATH")
	}
	src, err := s.openSource(in, recfm.Target{Page: s.CodePage})
	if err != nil {
		return err
	}
	defer src.finish()
	window, err := applyRange(src, args)
	if err != nil {
		return err
	}
	p, err := newRecordPrinter(src, format)
	if err != nil {
		return openFailure(in.Name, err)
	}
	var padder *dataset.Reshaper // lines lose their trailing blanks, but fields need them
	if format == "FIELDS" {
		if padder, err = src.Padder(); err != nil {
			return err
		}
	}
	var printed int64
	err = s.withOutfile(args, in, func(list *listing.Listing) error {
		f := s.newFeed(ctx, src, window)
		if padder != nil {
			f.prepare = padder.Reshape
		}
		if list != s.list {
			f.showProgress("PRINT " + in.Name)
		}
		defer f.meter.Close()
		list.Linef("LISTING OF DATA SET -%s", in.Name)
		list.Blank()
		for ; list.Err() == nil && f.next(); printed++ {
			if err := p.print(list, f.number, f.record); err != nil {
				f.reject(in.Name, f.record, err)
			}
		}
		return f.err
	})
	s.listNotes(in, p)
	s.report(err)
	s.listCount(printed)
	if printed == 0 && err == nil {
		s.raise(CodeWarning)
	}
	return nil
}

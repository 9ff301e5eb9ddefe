package ams

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/zvsam"
)

var reproCommand = &command{
	name:    "REPRO",
	summary: "copy records between clusters, files and images",
	help: `An empty cluster is loaded: the keys of a KSDS must ascend, unless UNSORTED
sorts them first. A loaded KSDS or RRDS is merged into, and an ESDS appended to.
With REPLACE the last record of each key wins. REUSE empties the cluster first.
A bad record is listed and skipped, and the fourth, or ERRORLIMIT, ends the copy.
SALVAGE reads what is left of a damaged cluster.

  REPRO INFILE(IN) OUTDATASET(BANK.ACCOUNTS)
  REPRO INDATASET(BANK.ACCOUNTS) OUTFILE(OUT) FROMKEY(0010) COUNT(5)`,
	operands: slices.Concat(inputOperands, []syntax.Operand{
		{Keyword: "OUTFILE", Short: []string{"OFILE"}, Kind: syntax.DDName, Group: "output", Required: true},
		{Keyword: "OUTDATASET", Short: []string{"ODS"}, Kind: syntax.DataSet, Group: "output"},
	}, rangeOperands, []syntax.Operand{
		{Keyword: "REPLACE", Short: []string{"REP"}, Group: "replace"},
		{Keyword: "NOREPLACE", Short: []string{"NREP"}, Group: "replace"},
		{Keyword: "REUSE", Short: []string{"RUS"}, Group: "reuse"},
		{Keyword: "NOREUSE", Short: []string{"NRUS"}, Group: "reuse"},
		{Keyword: "ERRORLIMIT", Short: []string{"ELIMIT"}, Kind: syntax.Number, Low: 1, High: math.MaxInt32},
		{Keyword: "UNSORTED"},
		{Keyword: "SALVAGE"},
		{Keyword: "DBCS", Kind: syntax.Any, Unsupported: "double-byte code pages are not checked; leave it out to copy the bytes"},
		{Keyword: "MERGECAT", Short: []string{"MRGC"}, Unsupported: "a catalog is a directory; copy that, or use EXPORT and IMPORT"},
		{Keyword: "NOMERGECAT", Short: []string{"NOMRGC"}},
		{Keyword: "ENCIPHER", Short: []string{"ENCPHR"}, Kind: syntax.Any, Unsupported: "encrypt the output file with another tool"},
		{Keyword: "DECIPHER", Short: []string{"DECPHR"}, Kind: syntax.Any, Unsupported: "decrypt the input file with another tool"},
	}, sharingOperands),
	run: runRepro,
}

// sharingOperands are accepted, and change nothing: a cluster's volume says how
// it is shared.
var sharingOperands = []syntax.Operand{
	{Keyword: "RLSSOURCE", Short: []string{"RLSS"}, Kind: syntax.Any},
	{Keyword: "RLSTARGET", Short: []string{"RLST"}, Kind: syntax.Any},
}

func runRepro(ctx context.Context, s *Session, args *syntax.Args) error {
	in, err := s.operandDataSet(args, "INFILE", "INDATASET", dataset.Reading)
	if err != nil {
		return err
	}
	out, err := s.operandDataSet(args, "OUTFILE", "OUTDATASET", dataset.Writing)
	if err != nil {
		return err
	}
	records, err := s.copyRecords(ctx, in, out, args)
	s.report(err)
	if records >= 0 {
		s.listCount(records)
	}
	// Jobs test for an empty input in this way.
	if records == 0 && args.Has("COUNT") && s.code == CodeOK {
		s.list.Explain("there was no record to copy, which with COUNT gives 4")
		s.raise(CodeWarning)
	}
	return nil
}

// Copy copies one data set to another as a plain REPRO does, listing what goes wrong.
// It returns the number of records copied and a condition code.
func (s *Session) Copy(ctx context.Context, in, out *dataset.DataSet) (records int64, code int) {
	s.code = CodeOK
	records, err := s.copyRecords(ctx, in, out, nil)
	s.report(err)
	return max(records, 0), s.code
}

// copyRecords returns how many records the output keeps, or -1 if the copy
// never began.
func (s *Session) copyRecords(ctx context.Context, in, out *dataset.DataSet, args *syntax.Args) (int64, error) {
	const notBegun = -1
	if err := dataset.CheckApart(in, out); err != nil {
		return notBegun, err
	}
	// The records have one layout, so a copybook on either DD serves both.
	in.Spec.Borrow(&out.Spec)
	out.Spec.Borrow(&in.Spec)
	dst, err := out.Create(nil, dataset.WriteOptions{Replace: args.Has("REPLACE"), Reuse: args.Has("REUSE"), Keyed: args.Has("UNSORTED")})
	if errors.Is(err, dataset.ErrNoKey) || args.Has("UNSORTED") && !out.IsVSAM() {
		return notBegun, args.Errorf("UNSORTED", "UNSORTED sorts by the output's key, and only a KSDS has one; leave it out")
	} else if err != nil {
		return notBegun, err
	}
	defer func() { s.report(dst.Release()) }()

	var src *source
	if args.Has("SALVAGE") {
		src, err = s.openSalvage(ctx, in)
	} else {
		src, err = s.openSource(in, dst.Wants())
	}
	if err != nil {
		return notBegun, err
	}
	defer src.finish()
	window, err := applyRange(src, args)
	if err != nil {
		return notBegun, err
	}
	if err := s.begin(dst, &src.Format); err != nil {
		return notBegun, err
	}

	f := s.newFeed(ctx, src, window)
	f.showProgress("REPRO " + out.Name)
	defer f.meter.Close()
	f.errorLimit = args.Number("ERRORLIMIT", 0, defaultErrorLimit)
	if args == nil && out.Spec.LibraryMember != "" {
		f.errorLimit = 1 // a utility replaces a member whole or not at all
	}
	if r := dst.Reshaper; r != nil {
		f.prepare = r.Reshape
		defer s.listNotes(in, r)
	}
	if args.Has("UNSORTED") {
		sorted, err := f.sort(dst.Definition.KeyOffset, dst.Definition.KeyLength, out.Name)
		if err != nil {
			return 0, err
		}
		defer sorted.Close()
	}
	if !args.Has("REPLACE") || !dst.Empty || dst.Definition.Organization != zvsam.KSDS {
		return f.drain(dst, f.next)
	}
	last := &lastOfKey{feed: f, out: dst}
	kept, err := f.drain(dst, last.next)
	if kept == 0 || last.replaced == 0 {
		return kept, err
	}
	s.list.Explain("records replaced by a later one with the same key: %d", last.replaced)
	return kept + last.replaced, err
}

// firstError returns the feed's reason for stopping, unless err is a graver one.
func (f *feed) firstError(name string, err error) error {
	if err == nil || errors.Is(err, f.err) {
		return f.err
	}
	return actionFailure(name, err)
}

package ams

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

var reproCommand = &command{
	name:    "REPRO",
	summary: "copy records between clusters, files and images",
	help: `An empty cluster is loaded: the keys of a KSDS must ascend, unless UNSORTED
sorts them first. A loaded KSDS or RRDS is merged into, and REPLACE overwrites
records with equal keys; an ESDS is appended to. REUSE empties the cluster first.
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

// A target is a data set that records are to be copied to.
type target interface {
	// wants describes it to whatever infers the framing of the source.
	wants() recfm.Target
	// open prepares for the records of a source, but changes nothing yet.
	open(src *source) (shape, error)
	// drain takes all that a feed has, and returns how many records it keeps.
	drain(f *feed, r *reshaper) (int64, error)
	release()
}

func runRepro(ctx context.Context, s *Session, args *syntax.Args) error {
	in, err := s.operandDataSet(args, "INFILE", "INDATASET", reading)
	if err != nil {
		return err
	}
	out, err := s.operandDataSet(args, "OUTFILE", "OUTDATASET", writing)
	if err != nil {
		return err
	}
	records, err := s.copyRecords(ctx, in, out, args)
	s.report(err)
	if records >= 0 {
		s.listCount(records)
	}
	return nil
}

// Copy copies one DD to another as a plain REPRO does, listing what goes wrong.
// It returns the number of records copied and a condition code.
func (s *Session) Copy(ctx context.Context, fromDD, toDD string) (records int64, code int) {
	s.code = CodeOK
	in, err := s.ddDataSet(fromDD, reading)
	if err == nil {
		var out *dataSet
		if out, err = s.ddDataSet(toDD, writing); err == nil {
			records, err = s.copyRecords(ctx, in, out, nil)
		}
	}
	s.report(err)
	return max(records, 0), s.code
}

// copyRecords returns how many records the output keeps, or -1 if the copy
// never began.
func (s *Session) copyRecords(ctx context.Context, in, out *dataSet, args *syntax.Args) (int64, error) {
	const notBegun = -1
	if err := s.refuseOwnInput(in, out); err != nil {
		return notBegun, err
	}
	// The records have one layout, so a copybook on either DD serves both.
	in.spec.Borrow(&out.spec)
	out.spec.Borrow(&in.spec)
	dst, err := s.openTarget(out, args)
	if err != nil {
		return notBegun, err
	}
	defer dst.release()

	var src *source
	if args.Has("SALVAGE") {
		src, err = s.openSalvage(ctx, in)
	} else {
		src, err = s.openSource(in, dst.wants())
	}
	if err != nil {
		return notBegun, err
	}
	defer src.finish()
	window, err := applyRange(src, args)
	if err != nil {
		return notBegun, err
	}
	wanted, err := dst.open(src)
	if err != nil {
		return notBegun, openFailure(out.name, err)
	}
	r, err := newReshaper(src, wanted)
	if err != nil {
		return notBegun, openFailure(in.name, err)
	}

	f := s.newFeed(ctx, src, window)
	f.showProgress("REPRO " + out.name)
	defer f.meter.Close()
	f.errorLimit = args.Number("ERRORLIMIT", 0, defaultErrorLimit)
	if r != nil {
		f.prepare = r.reshape
		defer s.listNotes(in, r)
	}
	return dst.drain(f, r)
}

func (s *Session) openTarget(out *dataSet, args *syntax.Args) (target, error) {
	if out.isVSAM() {
		return s.openClusterTarget(out, args)
	}
	if args.Has("UNSORTED") {
		return nil, errNotSortable(args)
	}
	return &sequentialTarget{s: s, dataSet: out}, nil
}

func errNotSortable(args *syntax.Args) error {
	return args.Errorf("UNSORTED", "UNSORTED sorts by the output's key, and only a KSDS has one; leave it out")
}

// firstError returns the feed's reason for stopping, unless err is a graver one.
func (f *feed) firstError(name string, err error) error {
	if err == nil || errors.Is(err, f.err) {
		return f.err
	}
	return actionFailure(name, err)
}

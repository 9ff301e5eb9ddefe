package ams

import (
	"cmp"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// The operands that name what a command reads.
var inputOperands = []syntax.Operand{
	{Keyword: "INFILE", Short: []string{"IFILE"}, Kind: syntax.DDName, Group: "input", Required: true},
	{Keyword: "INDATASET", Short: []string{"IDS"}, Kind: syntax.DataSet, Group: "input"},
}

// A source is a data set open for reading.
type source struct {
	*dataset.Reader
	// finish lists what the source has to say at the end, and releases it.
	finish func()
}

// operandDataSet resolves whichever of a DD operand and a name operand was given.
func (s *Session) operandDataSet(args *syntax.Args, fileKeyword, nameKeyword string, use dataset.Use) (*dataset.DataSet, error) {
	if args.Has(fileKeyword) {
		return s.DD(args.Text(fileKeyword), use)
	}
	return s.Named(args.Text(nameKeyword), use)
}

// openSource opens a data set whose records are bound for a target.
func (s *Session) openSource(d *dataset.DataSet, target recfm.Target) (*source, error) {
	in, err := d.Open(target)
	if err != nil {
		return nil, err
	}
	return s.newSource(in), nil
}

func (s *Session) newSource(in *dataset.Reader) *source {
	s.listNotes(in.DataSet, in)
	return &source{in, func() {
		s.report(in.Close())
		s.listNotes(in.DataSet, in)
	}}
}

// begin readies an output for records of a format.
func (s *Session) begin(w *dataset.Writer, format *dataset.Format) error {
	if w.Spec.Standard() {
		_ = s.list.Flush() // a failure stays in the listing's Err
	}
	defer func() { s.listNotes(w.DataSet, w) }()
	return w.Begin(format)
}

// commit completes an output.
func (s *Session) commit(w *dataset.Writer) error {
	err := w.Commit()
	s.listNotes(w.DataSet, w)
	s.listRolledOff(w.RolledOff)
	return err
}

// listNotes lists what a reader or writer has to say, and takes on its codes.
func (s *Session) listNotes(d *dataset.DataSet, from recfm.Noter) {
	for _, note := range from.Notes() {
		s.list.Explain("%s: %s", cmp.Or(d.DDName, d.Name), strings.TrimSpace(note.Text))
		s.raise(note.Code)
	}
}

package ams

import (
	"errors"
	"unicode/utf8"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/batch/listing"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// withOutfile runs write on the listing that OUTFILE names, or else on the
// session's. The file changes only if write succeeds. input, which may be nil,
// is a data set that it must not overwrite.
func (s *Session) withOutfile(args *syntax.Args, input *dataset.DataSet, write func(*listing.Listing) error) error {
	if !args.Has("OUTFILE") {
		return write(s.list)
	}
	return s.withListing(args.Text("OUTFILE"), input, write)
}

// WithListing runs write on a listing that goes to a DD.
func (s *Session) WithListing(ddName string, write func(*listing.Listing) error) error {
	return s.withListing(ddName, nil, write)
}

func (s *Session) withListing(ddName string, input *dataset.DataSet, write func(*listing.Listing) error) error {
	d, err := s.DD(ddName, dataset.Writing)
	switch {
	case err != nil:
		return err
	case d.Spec.Kind == dd.Sysout:
		return write(s.list)
	case d.IsVSAM():
		return openFailure(d.Name, errors.New("a listing needs a sequential data set"))
	case input != nil:
		if err := dataset.CheckApart(input, d); err != nil {
			return err
		}
	}
	w, err := d.Create(nil, dataset.WriteOptions{})
	if err != nil {
		return err
	}
	defer func() { s.report(w.Release()) }()
	suitLines(&d.Spec)
	if err := s.begin(w, &dataset.Format{Attributes: recfm.Attributes{RECFM: "TEXT"}, Page: codepage.UTF8}); err != nil {
		return err
	}
	list := listing.New(&listing.LineWriter{Put: newLinePrinter(w).put}, s.list.JSON())
	if err := write(list); err != nil {
		return err
	}
	if err := list.Flush(); err != nil {
		return actionFailure(d.Name, err)
	}
	return s.commit(w)
}

// suitLines completes a DD that a listing goes to.
func suitLines(spec *dd.Spec) {
	const printLine = 121
	attrs := spec.Attributes()
	switch {
	case attrs.RECFM == "" && !dd.IsImage(spec):
		spec.RECFM = "TEXT"
	case attrs.Fixed() && attrs.LRECL == 0:
		spec.LRECL = printLine
	}
	spec.Copybook = ""
}

// A linePrinter writes lines as the records of a data set, folding any that
// are too long for it.
type linePrinter struct {
	*dataset.Writer
	control []byte // starts each record
	record  []byte
}

func newLinePrinter(w *dataset.Writer) *linePrinter {
	const machineSingleSpace = 0x09
	p := &linePrinter{Writer: w}
	switch w.Spec.Control {
	case "A":
		p.control = []byte{p.Page.Blank()}
	case "M":
		p.control = []byte{machineSingleSpace}
	}
	return p
}

func (p *linePrinter) put(line []byte) error {
	for {
		p.record = append(p.record[:0], p.control...)
		for len(line) > 0 {
			_, size := utf8.DecodeRune(line)
			longer, err := p.Page.Encode(p.record, line[:size])
			if err != nil { // as unprintable here as a control character
				dot, _ := p.Page.Byte('.')
				longer = append(p.record, dot) //nolint:gocritic // kept only if it fits
			}
			if p.Attributes.LRECL > 0 && len(longer) > p.Attributes.LRECL && len(p.record) > len(p.control) {
				break
			}
			p.record, line = longer, line[size:]
		}
		for p.Attributes.Fixed() && len(p.record) < p.Attributes.LRECL {
			p.record = append(p.record, p.Page.Blank())
		}
		if err := p.Put(p.record, 0); err != nil || len(line) == 0 {
			return err
		}
	}
}

package ams

import (
	"errors"
	"unicode/utf8"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/batch/listing"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// withOutfile runs write on the listing that OUTFILE names, or else on the
// session's. The file changes only if write succeeds. input, which may be nil,
// is a data set that it must not overwrite.
func (s *Session) withOutfile(args *syntax.Args, input *dataSet, write func(*listing.Listing) error) error {
	if !args.Has("OUTFILE") {
		return write(s.list)
	}
	return s.withListing(args.Text("OUTFILE"), input, write)
}

// WithListing runs write on a listing that goes to a DD.
func (s *Session) WithListing(ddName string, write func(*listing.Listing) error) error {
	return s.withListing(ddName, nil, write)
}

func (s *Session) withListing(ddName string, input *dataSet, write func(*listing.Listing) error) error {
	d, err := s.ddDataSet(ddName, writing)
	switch {
	case err != nil:
		return err
	case d.spec.Kind == dd.Sysout:
		return write(s.list)
	case d.isVSAM():
		return openFailure(d.name, errors.New("a listing needs a sequential data set"))
	case input != nil:
		if err := s.refuseOwnInput(input, d); err != nil {
			return err
		}
	}
	t := &sequentialTarget{s: s, dataSet: d}
	defer t.release()
	if err := t.createForLines(); err != nil {
		return openFailure(d.name, err)
	}
	list := listing.New(&listing.LineWriter{Put: newLinePrinter(t.out, d.spec.Control).put}, s.list.JSON())
	if err := write(list); err != nil {
		return err
	}
	if err := list.Flush(); err != nil {
		return actionFailure(d.name, err)
	}
	return t.commit()
}

func (t *sequentialTarget) createForLines() error {
	const printLine = 121
	attrs := t.spec.Attributes()
	switch {
	case attrs.RECFM == "" && !dd.IsImage(&t.spec):
		t.spec.RECFM = "TEXT"
	case attrs.Fixed() && attrs.LRECL == 0:
		t.spec.LRECL = printLine
	}
	t.spec.Copybook = ""
	return t.create(dd.Origin{Attributes: recfm.Attributes{RECFM: "TEXT", CodePage: codepage.UTF8.Name()}})
}

// A linePrinter writes lines as the records of a data set, folding any that
// are too long for it.
type linePrinter struct {
	out     *dd.Output
	attrs   recfm.Attributes
	page    *codepage.Page
	control []byte // starts each record
	record  []byte
}

func newLinePrinter(out *dd.Output, control string) *linePrinter {
	const machineSingleSpace = 0x09
	p := &linePrinter{out: out, attrs: out.Attributes(), page: dd.PageOf(out.Attributes())}
	switch control {
	case "A":
		p.control = []byte{p.page.Blank()}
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
			longer, err := p.page.Encode(p.record, line[:size])
			if err != nil { // as unprintable here as a control character
				dot, _ := p.page.Byte('.')
				longer = append(p.record, dot) //nolint:gocritic // kept only if it fits
			}
			if p.attrs.LRECL > 0 && len(longer) > p.attrs.LRECL && len(p.record) > len(p.control) {
				break
			}
			p.record, line = longer, line[size:]
		}
		for p.attrs.Fixed() && len(p.record) < p.attrs.LRECL {
			p.record = append(p.record, p.page.Blank())
		}
		if err := p.out.Write(p.record); err != nil || len(line) == 0 {
			return err
		}
	}
}

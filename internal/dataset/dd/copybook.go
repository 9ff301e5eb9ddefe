package dd

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/copybook"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// Borrow takes another DD's copybook, if this one names none.
func (s *Spec) Borrow(other *Spec) {
	if s.Copybook == "" {
		s.Copybook = other.Copybook
	}
	if s.Copybook == other.Copybook {
		s.Compiler = cmp.Or(s.Compiler, other.Compiler)
		s.Float, s.Placement = cmp.Or(s.Float, other.Float), cmp.Or(s.Placement, other.Placement)
		if s.Types == nil {
			s.Types = other.Types
		}
		if s.Redefines == nil {
			s.Redefines = other.Redefines
		}
	}
	for i := range s.Concatenated {
		s.Concatenated[i].Borrow(s)
	}
}

// Layout reads the DD's copybook, for records in a code page.
func (s *Spec) Layout(page *codepage.Page) (*copybook.Layout, error) {
	if s.Copybook == "" {
		return nil, fmt.Errorf("RECFM=%s needs the layout of the records; add COPYBOOK=PATH, or use RECFM=TEXT for plain lines", s.Attributes().RECFM)
	}
	book, err := copybook.Load(s.Copybook)
	if err != nil {
		return nil, err
	}
	return book.Layout(copybook.Options{
		Page: page, Compiler: s.Compiler, Float: s.Float, Placement: s.Placement, Redefines: s.Redefines, Types: s.Types,
	})
}

// layoutFor is Layout for the records of a CSV or JSON file.
func (s *Spec) layoutFor(format string, page *codepage.Page) (*copybook.Layout, error) {
	layout, err := s.Layout(page)
	if err == nil && format == "CSV" {
		err = layout.OneType()
	}
	return layout, err
}

func hasFields(format string) bool { return format == "CSV" || format == "JSON" }

// formatByName returns CSV or JSON for a file that has a copybook, such an
// extension and no RECFM.
func (s *Spec) formatByName() string {
	if s.Copybook == "" || s.Attributes().RECFM != "" {
		return ""
	}
	switch filepath.Ext(strings.TrimSuffix(strings.ToLower(s.Path), ".gz")) {
	case ".csv", ".tsv":
		return "CSV"
	case ".json", ".jsonl", ".ndjson":
		return "JSON"
	default:
		return ""
	}
}

// layoutTarget stands in for a target whose record size is unknown.
func (s *Spec) layoutTarget(stream *recfm.Stream, target recfm.Target) (recfm.Target, error) {
	layout, err := s.Layout(cmp.Or(s.CodePage, stream.GuessPage()))
	if err != nil {
		return target, err
	}
	target.RecordSize, target.Fixed = layout.Length(), !layout.Variable()
	return target, nil
}

// readFields makes in read records from CSV or JSON, in the target's code page.
func (in *Input) readFields(spec *Spec, format string, text io.Reader, target recfm.Target) error {
	page := target.Page
	if page == nil || page.Wide() {
		page = codepage.UTF8
	}
	layout, err := spec.layoutFor(format, page)
	if err != nil {
		return err
	}
	padTo := spec.Attributes().LRECL
	if target.Fixed {
		padTo = target.RecordSize
	}
	newReader := copybook.NewCSVReader
	if format == "JSON" {
		newReader = copybook.NewJSONReader
	}
	r := newReader(text, layout, padTo)
	in.Source, in.attrs, in.PageGuessed = r, r.Attributes(), false
	if layout.Variable() && padTo == 0 {
		in.attrs.LRECL = 0
	}
	in.noters = append(in.noters, r)
	file := in.closer
	in.closer = closerFunc(func() error { return errors.Join(r.Close(), file.Close()) })
	return nil
}

type closerFunc func() error

func (f closerFunc) Close() error { return f() }

// writeFields makes out write the origin's records as CSV or JSON.
func (out *Output) writeFields(spec *Spec, f recfm.Framing, dst io.Writer, origin Origin, continued bool) (recfm.Sink, error) {
	layout, err := spec.layoutFor(f.RECFM, PageOf(origin.Attributes))
	if err != nil {
		return nil, err
	}
	text := f.Page.NewWriter(dst, !continued)
	w := copybook.NewJSONWriter(text, layout)
	if f.RECFM == "CSV" {
		w = copybook.NewCSVWriter(text, layout, !continued)
	}
	out.attrs = recfm.Attributes{RECFM: f.RECFM, CodePage: origin.CodePage}
	out.noters = append(out.noters, w)
	return fieldSink{w}, nil
}

type fieldSink struct{ *copybook.Writer }

func (s fieldSink) Flush() error { return s.Close() }

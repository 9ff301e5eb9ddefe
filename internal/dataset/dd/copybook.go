package dd

import (
	"bufio"
	"bytes"
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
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
		s.Columns = cmp.Or(s.Columns, other.Columns)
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

// IsOnlyLayout reports whether Borrow would take all the keys of a DUMMY.
func (s *Spec) IsOnlyLayout() bool {
	borrower := Spec{Kind: Dummy}
	borrower.Borrow(s)
	return reflect.DeepEqual(&borrower, s)
}

// Layout reads the DD's copybook, for records in a code page.
func (s *Spec) Layout(page *codepage.Page) (*copybook.Layout, error) {
	return s.layoutFor(s.Attributes().RECFM, s.layoutOptions(page))
}

func (s *Spec) layoutOptions(page *codepage.Page) copybook.Options {
	return copybook.Options{
		Page: page, PageGuessed: s.Found.PageGuessed, Characters: s.Found.Characters,
		Compiler: s.Compiler, Float: s.Float, Placement: s.Placement, Redefines: s.Redefines, Types: s.Types,
	}
}

// layoutFor reads the copybook for the records of a file in a format.
func (s *Spec) layoutFor(format string, options copybook.Options) (*copybook.Layout, error) {
	if s.Copybook == "" {
		return nil, fmt.Errorf("RECFM=%s needs the layout of the records; add COPYBOOK=PATH, or use RECFM=TEXT for plain lines", format)
	}
	book, err := copybook.Load(s.Copybook)
	if err != nil {
		return nil, err
	}
	layout, err := book.Layout(options)
	if err == nil && format == "CSV" {
		err = layout.OneType()
	}
	return layout, err
}

func hasFields(format string) bool { return format == "CSV" || format == "JSON" }

// extension returns that of the file's name, in lower case and before any for compression.
func (s *Spec) extension() string {
	path := strings.ToLower(s.Path)
	if s.Compresses() {
		path = strings.TrimSuffix(path, filepath.Ext(path))
	}
	return filepath.Ext(path)
}

// formatByName returns CSV or JSON for a file that has a copybook, such an
// extension and no RECFM.
func (s *Spec) formatByName() string {
	if s.Copybook == "" || s.Attributes().RECFM != "" {
		return ""
	}
	switch s.extension() {
	case ".csv", ".tsv":
		return "CSV"
	case ".json", ".jsonl", ".ndjson":
		return "JSON"
	default:
		return ""
	}
}

// openFields makes in read a file of CSV or JSON.
func (q *inquiry) openFields(in *Input) error {
	if q.spec.selectsInImage() {
		return errNoImage
	}
	f, err := q.stream.Frame(q.given, q.target, q.usual)
	if err != nil {
		return err
	}
	in.noters = append(in.noters, q.stream)
	if err := in.readFields(q.spec, f.RECFM, q.stream.Text(f.Page), q.target); err != nil {
		return err
	}
	return in.trimRecords(q.spec.RecordTrim)
}

// readFields makes in read records from CSV or JSON, in the target's code page.
func (in *Input) readFields(spec *Spec, format string, text io.Reader, target recfm.Target) error {
	page := target.Page
	if page == nil || page.Wide() {
		page = codepage.UTF8
	}
	layout, err := spec.layoutFor(format, spec.layoutOptions(page))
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
	in.closers = append(in.closers, r)
	return nil
}

type closerFunc func() error

func (f closerFunc) Close() error { return f() }

// writeFields makes out write the origin's records as CSV or JSON.
func (out *Output) writeFields(spec *Spec, f recfm.Framing, dst io.Writer, origin Origin, continued bool) (recfm.Sink, error) {
	options := spec.layoutOptions(PageOf(origin.Attributes))
	options.PageGuessed, options.Characters = origin.PageGuessed, origin.Characters
	if continued {
		options.Separator = separatorIn(spec.Path, f.Page)
	}
	if options.Separator == 0 && spec.extension() == ".tsv" {
		options.Separator = '\t'
	}
	layout, err := spec.layoutFor(f.RECFM, options)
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

// separatorIn returns what separates the names in the first row of a file, or 0.
func separatorIn(path string, page *codepage.Page) (separator byte) {
	file, err := os.Open(path)
	if err != nil {
		return 0
	}
	defer file.Close()
	stream, err := recfm.NewStream(file, -1)
	if err != nil {
		return 0
	}
	names, _ := bufio.NewReader(stream.Text(page)).ReadSlice('\n') // as much of it as there is
	most := 0
	for _, candidate := range []byte(",;\t|") {
		if n := bytes.Count(names, []byte{candidate}); n > most {
			separator, most = candidate, n
		}
	}
	return separator
}

type fieldSink struct{ *copybook.Writer }

func (s fieldSink) Flush() error { return s.Close() }

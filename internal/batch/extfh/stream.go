package extfh

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// openStream opens a sequential data set that is not a cluster.
func (f *File) openStream(t *target) (opened Opened, err error) {
	d := &f.description
	if d.Organization > LineSequential {
		return opened, refuse(AttributesDiffer, "the file is %v, but %s is a sequential data set; REPRO it into a cluster", d.Organization, t.name)
	}
	set, err := t.scope.Sequential(*cmp.Or(t.spec, &dd.Spec{}), t.entry)
	if err != nil {
		return opened, err
	}
	spec := &set.Spec
	if t.entry == nil && spec.Kind == dd.File && !spec.Standard() && f.handler.ddText(d.Assign) == spec.Path {
		return Opened{Native: true}, nil // GnuCOBOL reads a DD that is only a path itself
	}
	if opened, native := f.leaveToGnuCOBOL(spec); native {
		opened.Path, err = filepath.Abs(spec.Path)
		return opened, err
	}

	if _, err := os.Stat(spec.Path); errors.Is(err, fs.ErrNotExist) && spec.Kind == dd.File && !spec.Standard() && f.mode != Output {
		if !d.Optional {
			return Opened{Status: FileNotFound}, nil
		}
		opened.Status = OptionalAbsent
	}
	switch {
	case f.mode == InputOutput:
		err = refuse(ModeNotAllowed, "only a cluster, or a host file with RECFM=F and the program's record length, opens for I-O")
	case f.mode != Input:
		err = f.createStream(set)
	case opened.Status == OptionalAbsent:
		f.records = &absent{}
	default:
		err = f.readStream(set)
	}
	return opened, err
}

// leaveToGnuCOBOL reports whether GnuCOBOL's own format is the one that a DD
// asks for. It alone knows LINAGE and ADVANCING, and updates a file in place.
func (f *File) leaveToGnuCOBOL(spec *dd.Spec) (Opened, bool) {
	d, attrs := &f.description, spec.Attributes()
	opened := Opened{Native: true, Appends: spec.Appends()}
	switch {
	case spec.Kind != dd.File || spec.Standard() || len(spec.Concatenated) > 0:
		return opened, false
	case spec.DSN != "" || spec.FileName != "" || spec.FileNumber > 0 || spec.Labels != "" || strings.HasSuffix(spec.Path, ".gz"):
		return opened, false
	case f.mode == InputOutput:
		return opened, d.MinRecord == d.MaxRecord && (attrs.RECFM == "" || attrs.Fixed()) && cmp.Or(attrs.LRECL, d.MaxRecord) == d.MaxRecord
	case f.mode == Input:
		return opened, false
	}
	page := dd.PageOf(attrs)
	opened.AsLines = attrs.Textual() || attrs.RECFM == "" && d.Organization == LineSequential
	return opened, opened.AsLines && !page.EBCDIC() && !page.Wide()
}

func (d *Description) checkLength(attrs recfm.Attributes, name string) error {
	if d.Organization == Sequential && attrs.Fixed() && attrs.LRECL > 0 && (attrs.LRECL < d.MinRecord || attrs.LRECL > d.MaxRecord) {
		return refuse(AttributesDiffer, "the program's records have %s bytes, but those of %s have %d", d.lengths(), name, attrs.LRECL)
	}
	return nil
}

// A streamReader reads a data set through its DD.
type streamReader struct {
	file  *File
	input *dataset.Reader
	// text is the code page of lines of text, which the program gets in UTF-8.
	text  *codepage.Page
	ended bool
	buf   []byte
}

func (f *File) readStream(set *dataset.DataSet) error {
	d, spec := &f.description, &set.Spec
	if d.Organization == LineSequential && spec.Attributes().RECFM == "" && spec.DSN == "" {
		spec.RECFM = "TEXT"
	}
	input, err := set.Open(recfm.Target{RecordSize: d.MaxRecord, Fixed: d.MinRecord == d.MaxRecord})
	if err != nil {
		if mismatch := d.checkLength(spec.Attributes(), spec.Name()); mismatch != nil {
			return mismatch
		}
		return err
	}
	attrs := input.Attributes
	if err := d.checkLength(attrs, spec.Name()); err != nil {
		return errors.Join(err, input.Close())
	}
	r := &streamReader{file: f, input: input}
	if attrs.Textual() {
		r.text = cmp.Or(dd.PageOf(attrs), codepage.UTF8)
	} else if !input.PageGuessed {
		f.noteEBCDIC(spec.Name(), attrs.CodePage)
	}
	f.records = r
	return nil
}

func (r *streamReader) execute(s *Statement) (Status, error) {
	switch {
	case s.Verb == Unlock:
		return Success, nil
	case s.Verb != ReadNext:
		return 0, refuse(NotAvailable, "a sequential data set can only be read forward")
	case r.ended:
		return NoNextRecord, nil
	}
	record, err := r.input.Read()
	if err == nil && r.text.EBCDIC() {
		r.buf, err = r.text.Decode(r.buf[:0], record)
		record = r.buf
	}
	if err != nil {
		r.ended = true
		r.file.passOn(r.input.Notes())
		if errors.Is(err, io.EOF) {
			return AtEnd, nil
		}
		return 0, err
	}

	d := &r.file.description
	if r.text == nil && d.Organization == Sequential {
		return d.deliver(s, record), nil
	}
	// A line of text stands for a record with blanks at its end.
	if len(record) > d.MaxRecord {
		record = bytes.TrimRight(record, " ")
	}
	n := copy(s.Area, record)
	for i := range s.Area[n:] {
		s.Area[n+i] = ' '
	}
	if s.Length = max(n, d.MinRecord); n < len(record) {
		return WrongLengthRead, nil
	}
	return Success, nil
}

func (r *streamReader) commit() error { return nil }
func (r *streamReader) close() error  { return r.input.Close() }

// passOn logs the notes of a DD that are warnings.
func (f *File) passOn(notes []recfm.Note) {
	for _, note := range notes {
		if note.Code > 0 {
			f.handler.notef(&f.description, "%s", note.Text)
		}
	}
}

// A streamWriter writes a data set through its DD. CLOSE puts it in place.
type streamWriter struct {
	file   *File
	output *dataset.Writer
	buf    []byte
}

func (f *File) createStream(set *dataset.DataSet) error {
	d, spec := &f.description, &set.Spec
	if err := d.checkLength(spec.Attributes(), spec.Name()); err != nil {
		return err
	}
	if f.mode == Extend {
		spec.Disp.Status = "MOD"
	}
	format := dataset.Format{Attributes: recfm.Attributes{RECFM: "V", LRECL: d.MaxRecord}, Page: cmp.Or(dd.PageOf(spec.Attributes()), codepage.ASCII)}
	if d.MinRecord == d.MaxRecord {
		format.Attributes.RECFM = "F"
	}
	output, err := set.Create(&format, dataset.WriteOptions{})
	if err != nil {
		return err
	}
	attrs := output.Attributes
	if err := d.checkLength(attrs, spec.Name()); err != nil {
		return errors.Join(err, output.Release())
	}
	if !attrs.Textual() {
		f.noteEBCDIC(spec.Name(), attrs.CodePage)
	}
	if d.Linage && spec.Kind != dd.Dummy {
		f.handler.notef(d, "LINAGE has no effect on %s; give it RECFM=TEXT", spec.Name())
	}
	f.records = &streamWriter{file: f, output: output}
	return nil
}

func (w *streamWriter) execute(s *Statement) (_ Status, err error) {
	if s.Verb != Write {
		return Success, nil
	}
	record, attrs := s.Area[:s.Length], w.output.Attributes
	if page := w.output.Page; attrs.Textual() && page.EBCDIC() {
		if record, err = page.Encode(w.buf[:0], record); err != nil {
			return 0, err
		}
		w.buf = record
	} else if w.file.description.Organization == LineSequential {
		record = bytes.TrimRight(record, " ")
		if attrs.Fixed() && len(record) < attrs.LRECL {
			w.buf = append(append(w.buf[:0], record...), strings.Repeat(" ", attrs.LRECL-len(record))...)
			record = w.buf
		}
	}
	err = w.output.Put(record, 0)
	if _, bad := errors.AsType[*recfm.RecordError](err); bad {
		return 0, refuse(BadLength, "%v", err)
	}
	return Success, err
}

func (w *streamWriter) commit() error { return nil }

func (w *streamWriter) close() error {
	err := w.output.Commit()
	w.file.passOn(w.output.Notes())
	return errors.Join(err, w.output.Release())
}

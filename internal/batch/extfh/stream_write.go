package extfh

import (
	"bytes"
	"cmp"
	"errors"
	"strings"

	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// A printing says what becomes of ADVANCING in a data set.
type printing uint8

const (
	unprinted    printing = iota
	asLines               // blank lines and form feeds
	controlAdded          // a control character goes in front of each record
	controlFirst          // it replaces the first byte, which the program has reserved
)

// A streamWriter writes a data set through its DD. CLOSE puts it in place.
type streamWriter struct {
	file     *File
	output   *dataset.Writer
	ddName   string
	printing printing
	carriage carriage
	// stored is what the data set holds, once it is complete.
	stored    recfm.Attributes
	line, buf []byte
}

// printingOn follows the DD where it can, since a program may have been written
// for either of IBM's options ADV and NOADV.
func (f *File) printingOn(t *target, spec *dd.Spec) printing {
	d, attrs := &f.description, spec.Attributes()
	prints := d.Linage || f.handler.plan != nil && f.handler.plan.Files[t.ddName].Prints
	switch {
	case attrs.RECFM == "TEXT" && f.handler.alphabet != nil:
		return asLines
	case attrs.Textual() || d.Organization != Sequential || spec.Control == "M":
		return unprinted
	case attrs.LRECL == d.MaxRecord+1 && (prints || spec.Control == "A" && f.handler.plan == nil):
		return controlAdded
	case prints && attrs.LRECL == d.MaxRecord && spec.Control == "A":
		return controlFirst
	case prints && f.handler.plan != nil && (attrs.LRECL == 0 || attrs.LRECL > d.MaxRecord):
		return controlAdded
	}
	return unprinted
}

func (f *File) createStream(t *target, set *dataset.DataSet) error {
	spec := &set.Spec
	if f.description.Organization == LineSequential && spec.Attributes().RECFM == "" && f.handler.alphabet != nil {
		spec.RECFM = "TEXT"
	}
	w := &streamWriter{file: f, ddName: t.ddName, printing: f.printingOn(t, spec)}
	d := f.description
	if w.printing == controlAdded {
		d.MinRecord, d.MaxRecord = d.MinRecord+1, d.MaxRecord+1
	}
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
	set.DDName = t.ddName
	t.scope.Written = func(_ string, attrs recfm.Attributes) { w.stored = attrs }
	var err error
	if w.output, err = set.Create(&format, dataset.WriteOptions{}); err != nil {
		return err
	}
	switch attrs := w.output.Attributes; {
	case attrs.RECFM == "TEXT":
		f.translateLines()
	case spec.Kind != dd.Dummy:
		err = errors.Join(d.checkLength(attrs, spec.Name()), f.translateRecords(t, spec.Name(), dd.PageOf(attrs)))
	}
	if err != nil {
		return errors.Join(err, w.output.Release())
	}
	if (d.Linage || spec.Control == "M") && w.printing == unprinted && spec.Kind != dd.Dummy {
		f.handler.notef(&d, "ADVANCING and LINAGE have no effect on %s; give it RECFM=FBA and LRECL=%d, or RECFM=TEXT", spec.Name(), d.MaxRecord+1)
	}
	f.records = w
	return nil
}

func (w *streamWriter) execute(s *Statement) (_ Status, err error) {
	switch {
	case s.Verb != Write:
	case w.printing == unprinted:
		err = w.write(s.Area[:s.Length])
	case w.printing == asLines:
		err = w.carriage.feed(s, w.writeSpaced)
	default:
		err = w.carriage.feed(s, w.writeWithControl)
	}
	if err == nil {
		return Success, nil
	}
	if _, bad := errors.AsType[*recfm.RecordError](err); bad {
		return 0, refuse(BadLength, "%v", err)
	}
	return 0, err
}

func (w *streamWriter) write(record []byte) (err error) {
	switch page := w.output.Page; {
	case w.output.Attributes.Textual() && page.EBCDIC() && w.file.page() == nil:
		w.buf, err = page.Encode(w.buf[:0], record)
		record = w.buf
	case w.file.description.Organization == LineSequential:
		w.buf = append(w.buf[:0], bytes.TrimRight(record, string(w.file.page().Blank()))...)
		record = w.padded()
	}
	if err != nil {
		return err
	}
	return w.output.Put(record, 0)
}

// padded returns buf, filled out if records are of one length.
func (w *streamWriter) padded() []byte {
	for attrs := &w.output.Attributes; attrs.Fixed() && len(w.buf) < attrs.LRECL; {
		w.buf = append(w.buf, w.file.page().Blank())
	}
	return w.buf
}

func (w *streamWriter) writeWithControl(control byte, record []byte) error {
	if t := w.file.translator; t != nil {
		control = t.ToData.Bytes[control]
	}
	if w.printing == controlFirst && len(record) > 0 {
		record = record[1:]
	}
	w.buf = append(append(w.buf[:0], control), record...)
	return w.output.Put(w.padded(), 0)
}

// writeSpaced writes a line of text from a record in the step's code page.
func (w *streamWriter) writeSpaced(control byte, record []byte) (err error) {
	for range strings.IndexByte(spacingControls, control) - 1 {
		if err := w.output.Put(nil, 0); err != nil {
			return err
		}
	}
	w.line = w.line[:0]
	if control == channelControls[0] {
		w.line = append(w.line, '\f')
	}
	w.line = bytes.TrimRight(w.file.page().Printable(w.line, record), " ")
	if w.buf, err = cmp.Or(w.output.Page, codepage.UTF8).Encode(w.buf[:0], w.line); err != nil {
		return err
	}
	return w.output.Put(w.buf, 0)
}

func (w *streamWriter) commit() error { return nil }

func (w *streamWriter) close() error {
	err := w.output.Commit()
	w.file.passOn(w.output.Notes())
	if err == nil {
		err = w.file.handler.noteWritten(w.ddName, w.stored)
	}
	return errors.Join(err, w.output.Release())
}

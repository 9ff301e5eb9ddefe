package extfh

import (
	"bytes"
	"cmp"
	"errors"
	"io"

	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// A streamReader reads a data set through its DD.
type streamReader struct {
	file  *File
	input *dataset.Reader
	text  bool
	// concatenated is true if the DD has several data sets, which may be clusters.
	concatenated bool
	// converter is for lines that are not in the code page of the record area.
	converter *codepage.Converter
	ended     bool
	buf       []byte
}

func (f *File) readStream(t *target, set *dataset.DataSet) error {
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
	r := &streamReader{file: f, input: input, text: attrs.Textual(), concatenated: len(spec.Concatenated) > 0}
	if page := dd.PageOf(attrs); r.text {
		f.translateLines()
		if page.EBCDIC() || f.translator != nil {
			r.converter = codepage.NewConverter(cmp.Or(page, codepage.UTF8), cmp.Or(f.page(), codepage.UTF8))
		}
	} else if !input.PageGuessed {
		if err := f.translateRecords(t, spec.Name(), page); err != nil {
			return errors.Join(err, input.Close())
		}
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
	if err == nil && r.converter != nil {
		r.buf, err = r.converter.Append(r.buf[:0], record)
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

	d, blank := &r.file.description, r.file.page().Blank()
	if !r.text && d.Organization == Sequential {
		return d.deliver(s, record), nil
	}
	// A line of text stands for a record with blanks at its end.
	if len(record) > d.MaxRecord {
		record = bytes.TrimRight(record, string(blank))
	}
	n := copy(s.Area, record)
	for i := range s.Area[n:] {
		s.Area[n+i] = blank
	}
	s.Length, s.Filled = max(n, d.MinRecord), len(s.Area)
	if n < len(record) {
		return WrongLengthRead, nil
	}
	return Success, nil
}

func (r *streamReader) commit() error { return nil }
func (r *streamReader) close() error  { return r.input.Close() }

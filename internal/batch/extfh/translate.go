package extfh

import (
	"cmp"
	"errors"

	"github.com/zvsam-go/engine/internal/batch/cobol/step"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/copybook"
)

// A translator stands between a program that a job compiled and its EBCDIC data.
// Statements are carried out on a second record area, which is in EBCDIC, so
// nothing beneath knows of it and keys keep their stored order.
type translator struct {
	*step.Alphabet
	layout *step.Layout
	// If records differ in layout, these find that of each, from a copybook.
	ofData, ofProgram *copybook.Marker
	marked            step.Layout
	stored            []byte
}

// loadPlan reads the job's plan, if the program has one.
func (h *Handler) loadPlan() (err error) {
	if h.Plan == nil || h.plan != nil {
		return nil
	}
	if h.plan, err = h.Plan(); h.plan == nil || h.plan.CodePage == "" {
		return err
	}
	page, err := codepage.Lookup(h.plan.CodePage)
	if err == nil {
		h.alphabet = step.NewAlphabet(page)
	}
	return err
}

// IsBinary reports whether a byte of a sort's records is left untranslated.
func (h *Handler) IsBinary(program, sortFile string, offset int) bool {
	if h.loadPlan() != nil || h.plan == nil {
		return false
	}
	layout := h.plan.Sorts[step.SortName(program, sortFile)]
	return layout.IsBinary(offset)
}

// plannedPage is the code page that the job has settled for a DD, or nil.
func (h *Handler) plannedPage(t *target) *codepage.Page {
	if h.plan == nil || t.spec == nil {
		return nil
	}
	return t.spec.CodePage
}

// translateLines has every byte translated, if the step is one on EBCDIC data.
func (f *File) translateLines() {
	if alphabet := f.handler.alphabet; alphabet != nil {
		f.translator = &translator{Alphabet: alphabet, layout: new(step.Layout), stored: make([]byte, f.description.MaxRecord)}
	}
}

// translateRecords prepares for records in a code page, which may be unknown.
func (f *File) translateRecords(t *target, dataSet string, page *codepage.Page) error {
	h := f.handler
	if !page.EBCDIC() {
		return nil
	}
	if h.plan == nil {
		h.notef(&f.description, "%s holds EBCDIC (%s), and a program built by hand gets the bytes as they are; "+
			"to have them translated, run it in a job with its source in --steplib", dataSet, page)
		return nil
	}
	file := h.plan.Files[t.ddName]
	if file.Layout == nil || h.alphabet == nil {
		return refuse(AttributesDiffer, "%s holds EBCDIC, but the job could not tell which file would open it; ASSIGN the file to a DD name", dataSet)
	}
	f.translateLines()
	f.translator.layout = file.Layout
	if !file.Varies {
		return nil
	}
	var errs [2]error
	f.translator.ofData, errs[0] = newMarker(*t.spec, page)
	f.translator.ofProgram, errs[1] = newMarker(*t.spec, codepage.Latin1)
	return errors.Join(errs[:]...)
}

func newMarker(spec dd.Spec, page *codepage.Page) (*copybook.Marker, error) {
	spec.Compiler = cmp.Or(spec.Compiler, copybook.IBM)
	layout, err := spec.Layout(page)
	if err != nil {
		return nil, err
	}
	return copybook.NewMarker(layout), nil
}

// page is that of the records as the file's data set gives and takes them, or nil
// if that is the program's own.
func (f *File) page() *codepage.Page {
	if f.translator == nil {
		return nil
	}
	return f.translator.Page
}

func (t *translator) execute(f *File, s *Statement) (status Status, err error) {
	area, keys := s.Area, f.description.Keys
	switch {
	case s.Verb == Write || s.Verb == Rewrite:
		if err := t.translate(t.ToData, t.ofProgram, t.stored, area[:s.Length]); err != nil {
			return 0, err
		}
	case s.Verb != ReadNext && s.Key < len(keys):
		t.storeKey(&keys[s.Key], area)
	}
	s.Area = t.stored
	status, err = f.records.execute(s)
	s.Area = area
	if err != nil || !s.Verb.reads() || !status.Good() {
		return status, err
	}
	return status, t.translate(t.ToProgram, t.ofData, area, t.stored[:s.Filled])
}

// storeKey translates one key of the record area.
func (t *translator) storeKey(key *Key, area []byte) {
	t.ToData.Record(t.stored, area, t.layout, step.Span{Start: key.Offset, End: key.Offset + key.Length})
}

func (t *translator) translate(table *step.Table, marker *copybook.Marker, dst, record []byte) error {
	layout := t.layout
	if marker != nil {
		layout = &t.marked
		layout.Binary, layout.Signs = layout.Binary[:0], layout.Signs[:0]
		if err := marker.Mark(record, layout); err != nil {
			return err
		}
	}
	table.Record(dst, record, layout, step.Span{End: len(record)})
	return nil
}

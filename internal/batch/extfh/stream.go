package extfh

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/cobol/step"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// openStream opens a sequential data set that is not a cluster.
func (f *File) openStream(t *target) (opened Opened, err error) {
	d := &f.description
	if d.Organization.keyed() {
		return opened, refuse(AttributesDiffer, "the file is %v, but %s is a sequential data set; REPRO it into a cluster", d.Organization, t.name)
	}
	set, err := t.scope.Sequential(*cmp.Or(t.spec, &dd.Spec{}), t.entry)
	if err != nil {
		return opened, err
	}
	spec := &set.Spec
	if f.handler.plan == nil && t.entry == nil && spec.Kind == dd.File && !spec.Standard() && t.ddText == spec.Path {
		return f.leavePathToGnuCOBOL(t)
	}
	if opened, native := f.leaveToGnuCOBOL(spec); native && f.handler.alphabet == nil {
		opened.Path, err = filepath.Abs(spec.Path)
		return opened, err
	}

	if _, err := os.Stat(spec.Path); errors.Is(err, fs.ErrNotExist) && spec.Kind == dd.File && !spec.Standard() && f.mode != Output {
		opened = f.openMissing()
		if !opened.Status.Good() || f.mode == Input {
			return opened, nil
		}
	}
	switch f.mode {
	case InputOutput:
		err = f.updateStream(t, spec)
	case Input:
		err = f.readStream(t, set)
	default:
		err = f.createStream(t, set)
	}
	return opened, err
}

// leavePathToGnuCOBOL serves a DD that is only a path, as a temporary data set
// with no DCB is. The job must hear of its format, since nothing else records it.
func (f *File) leavePathToGnuCOBOL(t *target) (opened Opened, err error) {
	d := &f.description
	opened.Native = true
	if t.ddName != d.Assign { // GnuCOBOL would not find the DD
		opened.Path = t.ddText
	}
	if f.mode == Output && d.Organization == Sequential && d.MinRecord == d.MaxRecord && !d.Linage {
		opened.Noted = true
		err = f.handler.noteWritten(t.ddName, recfm.Attributes{RECFM: "F", LRECL: d.MaxRecord})
	}
	return opened, err
}

// Printed withdraws the format of a file that was opened as Noted.
func (h *Handler) Printed(d Description) {
	name, _ := h.ddOf(d.Assign)
	h.statusOf(&d, h.noteWritten(name, recfm.Attributes{}))
}

// noteWritten tells the job, if there is one, what a DD now holds.
func (h *Handler) noteWritten(ddName string, attrs recfm.Attributes) error {
	if report := h.Getenv(step.ReportVariable); report != "" {
		return step.NoteWritten(report, ddName, attrs)
	}
	return nil
}

func (f *File) updateStream(t *target, spec *dd.Spec) error {
	if _, inPlace := f.leaveToGnuCOBOL(spec); !inPlace {
		return refuse(ModeNotAllowed, "only a cluster, or a host file with RECFM=F and the program's record length, opens for I-O")
	}
	if err := f.translateRecords(t, spec.Name(), dd.PageOf(spec.Attributes())); err != nil {
		return err
	}
	u, err := openInPlace(spec.Path, f.description.MaxRecord)
	if err == nil {
		f.records = u
	}
	return err
}

// leaveToGnuCOBOL reports whether GnuCOBOL's own format is the one that a DD
// asks for. That is so for lines of text, and for fixed records updated in place.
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
		return d.wrongLength(name, attrs.LRECL)
	}
	return nil
}

// passOn logs the notes of a DD that are warnings.
func (f *File) passOn(notes []recfm.Note) {
	for _, note := range notes {
		if note.Code > 0 {
			f.handler.notef(&f.description, "%s", note.Text)
		}
	}
}

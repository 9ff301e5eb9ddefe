package dataset

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"unicode/utf8"

	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// Nothing keeps the format of a file in a user's folder, and fixed records of text
// would be read back from one as a single line. Whether records are text is known
// only after the last, so a linesTwin writes them as lines too, and takes the place
// of the other output if they all are.
type linesTwin struct {
	*dd.Output
	page      *codepage.Page
	converter *codepage.Converter // nil unless the records are EBCDIC
	trims     bool
	line      []byte
}

// wantsLines reports whether the output is such a file, and is likely to get text.
func (t *sequentialSink) wantsLines(src *Format) bool {
	spec, made := &t.Spec, t.out.Attributes()
	if spec.Kind != dd.File || spec.RECFM != "" || spec.LRECL > 0 || spec.Cataloged.RECFM != "" ||
		spec.CodePage != nil || spec.Descriptor != recfm.IBM || made.Textual() || src.Page == nil {
		return false
	}
	if info, err := os.Stat(spec.Path); err == nil && (!info.Mode().IsRegular() || spec.Appends() && info.Size() > 0) {
		return false
	}
	if t.library != nil {
		return t.library.Home == InFolder && (src.FromLines || made.Fixed() && !src.Page.EBCDIC())
	}
	return src.FromLines && t.Entry == nil && t.scope.DatasetDir != "" && filepath.Dir(spec.Path) == filepath.Clean(t.scope.DatasetDir)
}

func (t *sequentialSink) openTwin(src *Format) (err error) {
	twin := &linesTwin{page: dd.PageOf(t.out.Attributes()), trims: t.out.Attributes().Fixed()}
	spec := t.Spec
	spec.RECFM, spec.Disp.Status, spec.CodePage = "TEXT", "OLD", twin.page
	if twin.page.EBCDIC() {
		spec.CodePage, twin.converter = codepage.UTF8, codepage.NewConverter(twin.page, codepage.UTF8)
	}
	if twin.Output, err = t.scope.Create(&spec, src.origin()); err == nil {
		t.twin = twin
	}
	return err
}

func (l *linesTwin) isText(record []byte) bool {
	if l.page.FirstControl(record) >= 0 {
		return false
	}
	if l.page == codepage.UTF8 {
		return utf8.Valid(record)
	}
	return !slices.ContainsFunc(record, func(b byte) bool { _, known := l.page.Rune(b); return !known })
}

func (l *linesTwin) put(record []byte) (err error) {
	if l.converter != nil {
		if l.line, err = l.converter.Append(l.line[:0], record); err != nil {
			return err
		}
		record = l.line
	}
	if l.trims {
		record = bytes.TrimRight(record, " ")
	}
	return l.Write(record)
}

// putTwin gives the twin a record, or drops the twin if that is not text.
func (t *sequentialSink) putTwin(record []byte) error {
	if t.twin.isText(record) {
		return t.twin.put(record)
	}
	t.twin.Abort()
	t.twin, t.Noter = nil, t.out
	if t.Attributes.Fixed() {
		t.scope.Explain("record %d of %s is not text, so the file has no line ends; a later job needs RECFM=F,LRECL=%d to read it", t.written, t.Name, t.Attributes.LRECL)
	}
	return nil
}

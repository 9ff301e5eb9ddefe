package copybook

import (
	"bytes"
	"errors"
	"fmt"
	"io"
)

const outputBuffer = 64 << 10

// A format renders the values of a record.
type format interface {
	beginRecord()
	// value adds a field's value, in UTF-8. An empty number has none.
	value(it *item, column int, value []byte)
	endRecord()
}

// A Writer writes records as UTF-8 CSV or JSON Lines. It is a recfm.Writer and
// a recfm.Noter, whose warnings are complete after Close.
type Writer struct {
	recordWalker
	format format
	dst    io.Writer
	out    []byte
	value  []byte

	paddingNoted, signsNoted bool
}

func newWriter(dst io.Writer, l *Layout) *Writer {
	w := &Writer{dst: dst}
	w.walker = newWalker(l, w)
	return w
}

// Write adds a record, or none of it if there is a *recfm.RecordError.
func (w *Writer) Write(record []byte) error {
	start := len(w.out)
	w.format.beginRecord()
	if err := w.visitRecord(record); err != nil {
		w.out = w.out[:start]
		return err
	}
	w.format.endRecord()
	if tail := w.tail(); !w.unused(tail) {
		w.warn(warnTail+", which is left out", func() string { return fmt.Sprintf("offset %d", w.offset) })
	}
	if len(w.out) < outputBuffer {
		return nil
	}
	return w.flush()
}

func (w *Writer) field(it *item, column int) ([]byte, error) {
	field, err := w.bytesOf(it, column)
	if err != nil || it.kind == slack {
		return field, err
	}
	if it.name == "" {
		w.checkFiller(it, field)
		return field, nil
	}
	w.value, err = w.appendValue(w.value[:0], it, field)
	if errors.Is(err, errEmpty) {
		w.warnField(warnEmptyOut, it, column)
	} else if err != nil {
		return nil, w.fieldError(it, column, field, err)
	} else if it.kind == zoned && it.signed && !it.separate && !w.page.EBCDIC() {
		w.checkSign(it, field)
	}
	w.format.value(it, column, w.value)
	return field, nil
}

// checkFiller tells the user of bytes that loading the output would not restore.
func (w *Writer) checkFiller(it *item, field []byte) {
	switch {
	case it.initial != nil && bytes.HasPrefix(it.initial, field):
	case it.initial == nil && repeatsByte(field, w.page.Blank()):
	case !w.unused(field):
		w.warnField(warnFiller, it, 0)
	case !w.paddingNoted:
		w.paddingNoted = true
		w.Notef(0, "%s is unused; loading this output fills it with its VALUE or with blanks", w.place(it, 0))
	}
}

func (w *Writer) checkSign(it *item, field []byte) {
	sign := field[it.signIndex()]
	if isIBM := sign > '9' && (sign < 'p' || sign > 'y'); !w.signsNoted && isIBM != (w.compiler == IBM) {
		w.signsNoted = true
		w.Notef(0, "the signs of zoned fields are as COMPILER=%s writes them; give that key to load this output with the same signs",
			w.compiler.other())
	}
}

func (w *Writer) flush() error {
	_, err := w.dst.Write(w.out)
	w.out = w.out[:0]
	return err
}

// Close writes what is buffered. It leaves the destination open.
func (w *Writer) Close() error {
	w.summarize()
	if len(w.out) == 0 {
		return nil
	}
	return w.flush()
}

// Abort drops what is buffered.
func (w *Writer) Abort() { w.out = nil }

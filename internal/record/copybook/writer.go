package copybook

import (
	"bytes"
	"fmt"
	"io"
	"slices"

	"github.com/zvsam-go/engine/internal/record/codepage"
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

	// plain has the ASCII for each byte of text that needs no second look, and 0 for the others.
	plain [256]byte
	// keepsNUL is set if the format can hold low values.
	keepsNUL bool
	// leftOut counts the records that are not of the one type to write.
	leftOut int64

	paddingNoted, lowValuesNoted, signsNoted bool
}

func newWriter(dst io.Writer, l *Layout) *Writer {
	w := &Writer{dst: dst}
	w.walker = newWalker(l, w)
	w.warnOfRivals()
	for b := range w.plain {
		if r, _ := l.page.Rune(byte(b)); r >= ' ' && r <= '~' && !(l.pageGuessed && codepage.National(byte(b))) {
			w.plain[b] = byte(r)
		}
	}
	return w
}

// Write adds a record, or none of it if there is a *recfm.RecordError.
func (w *Writer) Write(record []byte) error {
	if err := w.beginRecord(record); err != nil {
		return err
	}
	if w.rule != nil && w.rule.only != nil && w.typed != w.rule.only {
		w.leftOut++
		return nil
	}
	start := len(w.out)
	w.format.beginRecord()
	if err := w.visitFields(); err != nil {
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
	if err != nil || it.kind == slack || it.kind == vacant {
		return field, err
	}
	if it.name == "" {
		w.checkFiller(it, field)
		return field, nil
	}
	if !it.textual() {
		w.takeNumber(it, column, field)
	} else if it.kind != text || !w.takePlain(w.trim(it, field)) {
		if err := w.takeText(it, column, field); err != nil {
			return nil, w.fieldError(it, column, field, err)
		}
	}
	w.format.value(it, column, w.value)
	return field, nil
}

// takePlain is the quick way to the value of most text. It reports whether it served.
func (w *Writer) takePlain(text []byte) bool {
	w.value = slices.Grow(w.value[:0], len(text))[:len(text)]
	value := w.value
	for i, b := range text {
		value[i] = w.plain[b]
		if value[i] == 0 {
			return false
		}
	}
	return true
}

func (w *Writer) takeText(it *item, column int, field []byte) (err error) {
	if w.value, err = w.appendText(w.value[:0], it, field); err != nil {
		if !repeatsByte(field, highValue) {
			return w.withPageAdvice(it, err)
		}
		w.warnField(warnHigh, it, column)
	}
	w.doubtText(it, column, field)
	if it.kind == text {
		if !w.lowValuesNoted && len(w.trimPadding(it, field)) < len(w.trim(it, field)) {
			w.lowValuesNoted = true
			w.Notef(0, "in record %d, %s is padded with low values; loading this output pads text with blanks", w.records, w.place(it, column))
		}
	}
	if !w.keepsNUL && bytes.IndexByte(w.value, 0) >= 0 {
		w.warnField(warnLow, it, column)
		w.value = append(w.value[:0], bytes.ReplaceAll(bytes.Trim(w.value, "\x00"), []byte{0}, []byte{' '})...)
	}
	return nil
}

func (w *Writer) withPageAdvice(it *item, err error) error {
	if it.kind != text || w.page != codepage.ASCII {
		return err
	}
	return fmt.Errorf("%w; add the input's true code page, such as CODEPAGE=WINDOWS-1252", err)
}

// takeNumber leaves the value empty if the field holds no number.
func (w *Writer) takeNumber(it *item, column int, field []byte) {
	var err error
	switch w.value, err = w.appendValue(w.value[:0], it, field); {
	case err == nil && it.kind == zoned && it.signed && !it.separate && !w.page.EBCDIC():
		w.checkSign(it, field)
	case err != nil || it.kind >= packed:
		w.checkNumber(it, column, field, err)
	}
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
	if w.leftOut > 0 {
		w.Notef(0, "records left out because their type is not %s: %d", w.rule.only.name, w.leftOut)
		w.leftOut = 0
	}
	if len(w.out) == 0 {
		return nil
	}
	return w.flush()
}

// Abort drops what is buffered.
func (w *Writer) Abort() { w.out = nil }

package copybook

import (
	"bytes"
	"fmt"
	"unicode/utf8"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// A recordWalker is a walker over records that exist already.
type recordWalker struct {
	walker
	record []byte
	// starts has the byte at which each column starts, and then the record's
	// length. It is empty unless some character takes more than a byte.
	starts []int
}

// warnOfRivals says so if one of several layouts is used for want of a choice.
func (w *recordWalker) warnOfRivals() {
	if w.whole.rivals != "" {
		w.Notef(4, "%s", w.whole.rivals)
	}
}

func (w *recordWalker) visitRecord(record []byte) error {
	if err := w.beginRecord(record); err != nil {
		return err
	}
	return w.visitFields()
}

// beginRecord makes a record the current one, and finds its type.
func (w *recordWalker) beginRecord(record []byte) error {
	w.record, w.starts, w.offset = record, w.starts[:0], 0
	w.records++
	if w.characters && !codepage.IsASCII(record) {
		for i := 0; i < len(record); {
			w.starts = append(w.starts, i)
			_, size := utf8.DecodeRune(record[i:])
			i += size
		}
		w.starts = append(w.starts, len(record))
	}
	if longest := w.whole.longest; w.length() > longest && !w.unused(w.span(longest, len(record))) {
		return w.recordError(fmt.Errorf("the record has %d bytes, but the copybook describes only %d; check the copybook, or leave out the rest with RECORDTRIM=",
			w.length(), longest))
	}
	if w.mark != nil && !bytes.HasPrefix(record, w.mark) {
		w.warn(warnOtherType, func() string { return "offset 0" })
	}
	if w.rule == nil {
		return nil
	}
	t, err := w.typeOf(w.span)
	if err != nil {
		return w.recordError(err)
	}
	w.use(t)
	return nil
}

func (w *recordWalker) visitFields() error {
	if err := w.walkRecord(); err != nil {
		return w.recordError(err)
	}
	return nil
}

// length returns how many columns the record has.
func (w *recordWalker) length() int {
	if len(w.starts) == 0 {
		return len(w.record)
	}
	return len(w.starts) - 1
}

// span returns as much as the record has of some columns.
func (w *recordWalker) span(offset, size int) []byte {
	from, to := min(offset, w.length()), min(offset+size, w.length())
	if len(w.starts) > 0 {
		from, to = w.starts[from], w.starts[to]
	}
	return w.record[from:to]
}

// tail returns what the record has after its last field.
func (w *recordWalker) tail() []byte { return w.span(w.offset, len(w.record)) }

// bytesOf returns the field at the walker's offset. Only what ends in blanks may
// be cut off by the end of the record, as trimming a line does that.
func (w *recordWalker) bytesOf(it *item, column int) ([]byte, error) {
	if end := w.offset + it.size; end <= len(w.record) && len(w.starts) == 0 {
		return w.record[w.offset:end], nil
	}
	field := w.span(w.offset, it.size)
	switch whole := w.offset+it.size <= w.length(); {
	case whole && len(field) > it.size && !it.inCharacters() && it.name != "":
		return nil, fmt.Errorf("%s is not text, but the columns are counted in characters; add COLUMNS=BYTES", w.place(it, column))
	case whole || it.name == "":
	case it.kind != text && it.kind != edited:
		return nil, fmt.Errorf("the record has %d bytes, so it ends before %s does; check the copybook", w.length(), w.place(it, column))
	case w.offset <= w.length():
		w.warnField(warnShort, it, column)
	}
	return field, nil
}

// Notes returns the notes and warnings since the last call.
func (w *recordWalker) Notes() []recfm.Note {
	w.summarize()
	return w.Notebook.Notes()
}

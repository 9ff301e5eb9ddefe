package copybook

import (
	"fmt"
	"strconv"

	"github.com/zvsam-go/engine/internal/record/recfm"
)

// A visitor sees the fields of a record in order.
type visitor interface {
	// field returns the bytes of the field at the walker's offset, once it has
	// read or written them. The column means nothing for an unnamed field.
	field(it *item, column int) ([]byte, error)
}

// A nester sees where named groups and tables begin and end.
type nester interface {
	begin(it *item, table bool)
	end(table bool)
}

// A walker takes a visitor through one record after another. It reads counters
// as it passes them, so that what follows a short table moves up.
type walker struct {
	codec
	visitor visitor
	nester  nester
	columns []column
	counts  []int
	offset  int
	records int64
	tallies []*tally
	recfm.Notebook
}

func newWalker(l *Layout, v visitor) walker {
	w := walker{codec: codec{Layout: l}, visitor: v, columns: l.columns(), counts: make([]int, l.counters+1)}
	if l.assumed {
		w.Notef(0, "COMP-1, COMP-2, COMP-5 and SYNC are taken as COMPILER=%s has them; the other choice is COMPILER=%s", l.compiler, l.compiler.other())
	}
	return w
}

func (w *walker) walkRecord() error {
	w.offset = 0
	return w.element(w.root, 0)
}

func (w *walker) walk(it *item, column int) error {
	if it.table == nil {
		return w.element(it, column)
	}
	times := it.table.max
	if it.counter != nil {
		if times = w.counts[it.counter.slot]; times < it.table.min || times > it.table.max {
			return fmt.Errorf("%s is %d, but %s occurs %d to %d times", it.counter.name, times, it.entry.label(), it.table.min, it.table.max)
		}
	}
	if w.nester != nil && it.columns > 0 {
		w.nester.begin(it, true)
		defer w.nester.end(true)
	}
	for i := range times {
		if err := w.element(it, column+i*it.columns); err != nil {
			return err
		}
	}
	return nil
}

func (w *walker) element(it *item, column int) error {
	if it.kind != group {
		field, err := w.visitor.field(it, column)
		if err == nil && it.slot > 0 {
			err = w.readCounter(it, column, field)
		}
		w.offset += it.size
		return err
	}
	nested := w.nester != nil && it.name != "" && it.columns > 0
	if nested {
		w.nester.begin(it, false)
	}
	for _, child := range it.children {
		if err := w.walk(child, column); err != nil {
			return err
		}
		column += child.columns * child.times()
	}
	if nested {
		w.nester.end(false)
	}
	return nil
}

func (w *walker) readCounter(it *item, column int, field []byte) error {
	err := w.getNumber(it, field)
	if err == nil {
		w.scratch = w.number.appendScaled(w.scratch[:0], 0)
		if w.counts[it.slot], err = strconv.Atoi(string(w.scratch)); err == nil {
			return nil
		}
		err = strconv.ErrRange
	}
	return w.fieldError(it, column, field, fmt.Errorf("it should count a table, but %w", err))
}

// place names the field at the walker's offset.
func (w *walker) place(it *item, column int) string {
	if it.name == "" {
		return fmt.Sprintf("the unnamed field at offset %d", w.offset)
	}
	return fmt.Sprintf("field %s at offset %d", w.columns[column].name(), w.offset)
}

func (w *walker) fieldError(it *item, column int, field []byte, err error) error {
	return fmt.Errorf("%s holds X'%.40X': %w", w.place(it, column), field, err)
}

func (w *walker) recordError(err error) error {
	return &recfm.RecordError{Record: w.records, Err: err}
}

// A tally counts one kind of warning, and remembers where it first arose.
type tally struct {
	warning string
	count   int64
	first   string
}

// The warnings, as they read before a count.
const (
	warnEmptyOut = "numeric fields of blanks or low values, given no value"
	warnEmptyIn  = "numeric fields without a value, filled with blanks"
	warnFiller   = "unnamed fields whose data is left out (name them in the copybook, or choose another REDEFINES)"
	warnShort    = "records that end before their last text field does, read as if padded with blanks"
	warnTail     = "records with data after their last field"
	warnNotZoned = "zoned fields that hold no number, converted as text"
	warnUnknown  = "values left out because the copybook has no field of their name"
)

// warn counts a warning. It calls place only for the first of its kind.
func (w *walker) warn(warning string, place func() string) {
	for _, t := range w.tallies {
		if t.warning == warning {
			t.count++
			return
		}
	}
	w.tallies = append(w.tallies, &tally{warning, 1, fmt.Sprintf("record %d, %s", w.records, place())})
}

func (w *walker) warnField(warning string, it *item, column int) {
	w.warn(warning, func() string { return w.place(it, column) })
}

// summarize turns the tallies into notes.
func (w *walker) summarize() {
	for _, t := range w.tallies {
		w.Notef(4, "%s: %d; the first is in %s", t.warning, t.count, t.first)
	}
	w.tallies = nil
}

// A recordWalker is a walker over records that exist already.
type recordWalker struct {
	walker
	record []byte
}

func (w *recordWalker) visitRecord(record []byte) error {
	w.record = record
	w.records++
	if len(record) > w.Length() && !w.unused(record[w.Length():]) {
		return w.recordError(fmt.Errorf("the record has %d bytes, but the copybook describes only %d; check the copybook", len(record), w.Length()))
	}
	if err := w.walkRecord(); err != nil {
		return w.recordError(err)
	}
	return nil
}

// tail returns what the record has after its last field.
func (w *recordWalker) tail() []byte { return w.record[min(w.offset, len(w.record)):] }

// bytesOf returns the field at the walker's offset. Only text may be cut off
// by the end of the record, as trimming a line's blanks does that.
func (w *recordWalker) bytesOf(it *item, column int) ([]byte, error) {
	rest := w.tail()
	switch {
	case len(rest) >= it.size:
		return rest[:it.size], nil
	case it.name == "":
		return rest, nil
	case it.kind != text:
		return nil, fmt.Errorf("the record has %d bytes, so it ends before %s does; check the copybook", len(w.record), w.place(it, column))
	}
	if w.offset <= len(w.record) {
		w.warnField(warnShort, it, column)
	}
	return rest, nil
}

// Notes returns the notes and warnings since the last call.
func (w *recordWalker) Notes() []recfm.Note {
	w.summarize()
	return w.Notebook.Notes()
}

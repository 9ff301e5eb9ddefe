package copybook

import (
	"cmp"
	"errors"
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
	// The codec's layout and the columns are those of the current record's type.
	codec
	columns []column
	typed   *recordType // nil if there is no rule
	// whole is the layout of all the records.
	whole     *Layout
	rule      *rule
	columnsOf map[*recordType][]column

	visitor  visitor
	nester   nester
	counts   []int
	offset   int
	records  int64
	tallies  []*tally
	gap      item
	selected []byte // the value that the rule looks at
	// floats and natives are polled on the form of COMP-1 and COMP-2, and on the byte order of COMP-5.
	floats, natives poll
	recfm.Notebook
}

func newWalker(l *Layout, v visitor) walker {
	w := walker{codec: codec{Layout: l}, whole: l, rule: l.rule, visitor: v, counts: make([]int, l.counters+1)}
	if w.rule == nil {
		w.columns = l.columns()
	} else {
		w.columnsOf = map[*recordType][]column{}
		w.use(cmp.Or(w.rule.only, w.rule.types[0]))
	}
	for _, remark := range l.remarks {
		w.Notef(remark.Code, "%s", remark.Text)
	}
	return w
}

// use makes a type the current one.
func (w *walker) use(t *recordType) {
	if t == w.typed {
		return
	}
	if w.columnsOf[t] == nil {
		w.columnsOf[t] = t.columns()
	}
	w.typed, w.Layout, w.columns = t, t.Layout, w.columnsOf[t]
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
		if times = w.counts[it.counter.slot]; times < 0 || times > it.table.max {
			return fmt.Errorf("%s is %d, but %s occurs %d to %d times", it.counter.name, times, it.entry.label(), it.table.min, it.table.max)
		}
		if times < it.table.min {
			w.warn(warnFew, func() string { return "table " + it.entry.label() })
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
	if !it.reserves || times == it.table.max {
		return nil
	}
	w.gap.kind, w.gap.size = vacant, (it.table.max-times)*it.size
	return w.element(&w.gap, 0)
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
	if errors.Is(err, errEmpty) {
		w.counts[it.slot] = 0
		return nil
	}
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
	warnEmptyOut  = "numeric fields of blanks or low values, given no value"
	warnEmptyIn   = "numeric fields without a value, filled with blanks"
	warnOdd       = "numeric fields that hold no number, given no value (check the copybook, TYPES= and CODEPAGE=)"
	warnOtherType = "records that do not start with the value that their layout gives, and may be of another (add TYPES=)"
	warnFew       = "tables with fewer occurrences than OCCURS allows, taken as their counters say"
	warnFloat     = "floating-point fields of an unlikely value (check FLOAT=)"
	warnBeyond    = "packed numbers with a digit or a minus sign that their picture lacks, written as they are (check the copybook)"
	warnSwapped   = "PIC N fields that end in a little-endian blank, read as big-endian UTF-16 (check the copybook's offsets, or swap their bytes)"
	warnShifted   = "text fields with double-byte characters, read as single bytes (add CODEPAGE=930 or CODEPAGE=939)"
	warnHigh      = "text fields of high values, given no value"
	warnLow       = "text fields with low values inside, which CSV cannot hold (RECFM=JSON keeps them)"
	warnNational  = "text fields with characters that EBCDIC code pages disagree on, read as 037 (add CODEPAGE=037 if that is right, or the true page)"
	warnFiller    = "unnamed fields whose data is left out (name them in the copybook, or choose another REDEFINES)"
	warnShort     = "records that end before their last text field does, read as if padded with blanks"
	warnTail      = "records with data after their last field"
	warnNotZoned  = "zoned fields that hold no number, converted as text"
	warnUnknown   = "values left out because the copybook has no field of their name"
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

// warnValue is warnField for a warning that shows the bytes.
func (w *walker) warnValue(warning string, it *item, column int, field []byte) {
	w.warn(warning, func() string { return fmt.Sprintf("%s, X'%.40X'", w.place(it, column), field) })
}

// checkNumber warns of a numeric field whose value is lacking, as err says, or in doubt.
func (w *walker) checkNumber(it *item, column int, field []byte, err error) {
	switch {
	case errors.Is(err, errEmpty):
		w.warnField(warnEmptyOut, it, column)
	case err != nil:
		w.warnValue(warnOdd, it, column, field)
	default:
		w.doubtNumber(it, column, field)
	}
}

// summarize turns the tallies into notes.
func (w *walker) summarize() {
	for _, t := range w.tallies {
		w.Notef(4, "%s: %d; the first is in %s", t.warning, t.count, t.first)
	}
	w.tallies = nil
	w.closePolls()
}

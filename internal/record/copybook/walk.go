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
		times = w.counts[it.counter.slot]
		if times < 0 || times > it.table.max {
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

package copybook

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/zvsam-go/engine/internal/record/recfm"
)

// A rowSource parses the next row or object into a Reader's cells.
type rowSource interface {
	// next returns io.EOF at the end, and a rowError if only this row is bad.
	next() error
	// line returns the line on which the row began.
	line() int64
}

type rowError struct{ error }

// A cell is the value that a row gives to a column.
type cell struct {
	text []byte
	// row is the number of the record that the cell belongs to, so that cells
	// need no clearing.
	row        int64
	jsonNumber bool
}

// A Reader makes records from UTF-8 CSV or JSON. It is a recfm.Reader and a
// recfm.Noter, whose warnings are complete after io.EOF or Close.
type Reader struct {
	walker
	source rowSource
	attrs  recfm.Attributes
	style  notation
	padTo  int
	cells  []cell
	// filled lists the columns that have a value in this row.
	filled []int
	record []byte
}

func newReader(l *Layout, format string, padTo int) *Reader {
	r := &Reader{padTo: padTo}
	r.attrs = recfm.Attributes{RECFM: format, LRECL: max(l.Length(), padTo), CodePage: l.page.Name()}
	r.walker = newWalker(l, r)
	r.cells = make([]cell, l.root.columns)
	if l.rule != nil {
		widest := slices.MaxFunc(l.rule.types, func(a, b *recordType) int { return a.root.columns - b.root.columns })
		r.cells = make([]cell, widest.root.columns)
	}
	return r
}

// Attributes gives the longest record's length, and the code page of the records.
func (r *Reader) Attributes() recfm.Attributes { return r.attrs }

// Close leaves the source open.
func (r *Reader) Close() error {
	r.summarize()
	return nil
}

func (r *Reader) Read() ([]byte, error) {
	r.records++
	r.filled, r.record = r.filled[:0], r.record[:0]
	err := r.source.next()
	if errors.Is(err, io.EOF) {
		r.summarize()
		return nil, err
	}
	if err != nil && !errors.As(err, new(rowError)) {
		return nil, fmt.Errorf("line %d: %w", r.source.line(), err)
	}
	if err == nil {
		err = r.assemble()
	}
	if err != nil {
		return nil, r.recordError(fmt.Errorf("line %d: %w", r.source.line(), err))
	}
	return r.record, nil
}

func (r *Reader) set(column int, text []byte, jsonNumber bool) {
	r.cells[column] = cell{text, r.records, jsonNumber}
	if len(text) > 0 {
		r.filled = append(r.filled, column)
	}
}

func (r *Reader) assemble() error {
	if err := r.walkRecord(); err != nil {
		return err
	}
	for _, column := range r.filled {
		if c := r.cells[column]; c.row == r.records && len(bytes.TrimSpace(c.text)) > 0 {
			return fmt.Errorf("field %s is %.60q, but its table's counter says that it does not occur", r.columns[column].name(), c.text)
		}
	}
	if short := r.padTo - len(r.record); short > 0 {
		fill(r.extend(short), r.page.Blank())
	}
	return r.checkType()
}

// checkType makes sure that the record will be read back as the type it was made as.
func (r *Reader) checkType() error {
	if r.rule == nil {
		return nil
	}
	t, err := r.typeOf(func(offset, size int) []byte {
		return r.record[min(offset, len(r.record)):min(offset+size, len(r.record))]
	})
	if err == nil && t != r.typed {
		return fmt.Errorf("it has the fields of %s, but its %s makes it %s; correct one of them", r.typed.name, r.rule.field, t.name)
	}
	return err
}

func (r *Reader) extend(size int) []byte {
	start := len(r.record)
	r.record = slices.Grow(r.record, size)[:start+size]
	return r.record[start:]
}

func (r *Reader) field(it *item, column int) ([]byte, error) {
	field := r.extend(it.size)
	switch {
	case it.kind == slack:
		clear(field)
	case it.name == "" && it.initial != nil:
		copy(field, it.initial)
	case it.name == "":
		fill(field, r.page.Blank())
	case r.cells[column].row != r.records:
		return nil, fmt.Errorf("field %s is missing; give it a value, if only an empty one", r.columns[column].name())
	default:
		c := &r.cells[column]
		c.row = 0 // used
		if err := r.store(it, column, field, c); err != nil {
			return nil, fmt.Errorf("field %s is %.60q: %w", r.columns[column].name(), c.text, err)
		}
	}
	return field, nil
}

func (r *Reader) store(it *item, column int, field []byte, c *cell) error {
	switch {
	case it.textual():
		return r.putText(it, field, c.text)
	case c.jsonNumber:
		return r.putNumber(it, field, c.text, &notation{exact: true})
	case len(bytes.TrimSpace(c.text)) > 0:
		err := r.putNumber(it, field, c.text, &r.style)
		if err != nil && it.kind == edited && r.putPrinted(it, field, c.text) {
			return nil
		}
		return err
	}
	err := r.putEmpty(it, field)
	if err == nil {
		r.warnField(warnEmptyIn, it, column)
	}
	return err
}

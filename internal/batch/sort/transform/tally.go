package transform

import (
	"github.com/zvsam-go/engine/internal/batch/sort/number"
	"github.com/zvsam-go/engine/internal/batch/sort/syntax"
)

// A Tally keeps the statistics of a numeric field.
type Tally struct {
	c                *Compiler
	field            syntax.Field
	count            int64
	total, low, high number.Value
}

// Tally compiles a field whose statistics are wanted.
func (c *Compiler) Tally(f syntax.Field, in Layout) *Tally {
	c.within(reach{f}, in)
	return &Tally{c: c, field: f}
}

// Add counts a record's field, and returns its value.
func (t *Tally) Add(record []byte) (number.Value, error) {
	if len(record) < t.field.End() {
		return number.Value{}, reach{t.field}.short(record, "leave such records out first")
	}
	v, err := t.c.value(record, t.field)
	t.count++
	if t.count == 1 {
		t.low, t.high = v, v
	}
	t.total, t.low, t.high = t.total.Add(v).Wrap(), number.Min(t.low, v), number.Max(t.high, v)
	return v, err
}

func (t *Tally) reset() { *t = Tally{c: t.c, field: t.field} }

// Figure returns the total, the minimum, the maximum or the average.
func (t *Tally) Figure(kind syntax.FigureKind) number.Value {
	switch kind {
	case syntax.Minimum:
		return t.low
	case syntax.Maximum:
		return t.high
	case syntax.Average:
		average, _ := t.total.DivMod(number.Of(t.count))
		return average
	}
	return t.total
}

// Digits returns how many digits its figures are taken to have.
func (t *Tally) Digits() int { return computedDigits(t.field.Format.Digits(t.field.Length)) }

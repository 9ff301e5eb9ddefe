package transform

import (
	"bytes"

	"github.com/zvsam-go/engine/internal/batch/sort/number"
	"github.com/zvsam-go/engine/internal/batch/sort/syntax"
)

// A Filter reports whether a record is kept.
type Filter func(record []byte) (bool, error)

// Filter compiles INCLUDE or OMIT. For nil it keeps every record.
func (c *Compiler) Filter(f *syntax.Filter, in Layout) Filter {
	if f == nil {
		return func([]byte) (bool, error) { return true, nil }
	}
	var r reach
	var p padder
	holds := c.condition(f.Condition, &r)
	c.within(r, in)
	return func(record []byte) (bool, error) {
		switch {
		case len(record) >= r.End():
		case c.options.ShortCompares:
			record = p.pad(record, r.End())
		case c.options.ShortFails:
			return f.Omit, nil
		default:
			return false, r.short(record, "OPTION VLSCMP counts the missing bytes as X'00', and VLSHRT makes the condition false")
		}
		return holds(record) != f.Omit, nil
	}
}

// A predicate needs a record that is as long as the reach it was compiled with.
type predicate func(record []byte) bool

func (c *Compiler) condition(condition syntax.Condition, r *reach) predicate {
	switch condition := condition.(type) {
	case syntax.All:
		return c.series(condition, false, r)
	case syntax.Any:
		return c.series(condition, true, r)
	case syntax.Test:
		r.add(condition.Field)
		if condition.Other != nil {
			r.add(*condition.Other)
		}
		return c.test(condition)
	}
	return nil
}

// series compiles conditions of which the first to give decisive decides.
func (c *Compiler) series(conditions []syntax.Condition, decisive bool, r *reach) predicate {
	parts := make([]predicate, len(conditions))
	for i, condition := range conditions {
		parts[i] = c.condition(condition, r)
	}
	if len(parts) == 1 {
		return parts[0]
	}
	return func(record []byte) bool {
		for _, holds := range parts {
			if holds(record) == decisive {
				return decisive
			}
		}
		return !decisive
	}
}

func (c *Compiler) test(t syntax.Test) predicate {
	f, comparison := t.Field, t.Comparison
	equal := comparison.Holds(0, 0)
	switch {
	case !c.hold(f.Pos, 2*f.Length):
		return nil
	case t.Other != nil:
		return c.fieldTest(t)
	case t.Constant == nil && t.Number == nil:
		return func(record []byte) bool { return c.charset.IsNumeric(f.Format, bytesOf(record, f)) == equal }
	case f.Format == number.SS:
		text := c.constant(*t.Constant)
		if len(text) == 0 {
			c.failf(t.Constant.Pos, "what SS looks for cannot be empty")
		} else if len(text) > f.Length {
			return func(record []byte) bool { return bytes.Contains(text, bytesOf(record, f)) == equal }
		}
		return func(record []byte) bool { return bytes.Contains(bytesOf(record, f), text) == equal }
	case t.Constant != nil && f.Format != number.AC:
		text := c.fitted(*t.Constant, f.Length)
		return func(record []byte) bool { return comparison.Holds(bytes.Compare(bytesOf(record, f), text), 0) }
	}
	size := sizeOf(f)
	normalize := c.normalizer(f, size)
	var left, right []byte
	switch {
	case t.Constant != nil:
		right = normalize(nil, c.fitted(*t.Constant, f.Length))
	case f.Format.Binary():
		field := make([]byte, f.Length)
		c.charset.Write(field, f.Format, *t.Number)
		right = normalize(nil, field)
	default:
		digits := make([]byte, size+size%2)
		t.Number.Digits(digits[size%2:])
		right = c.appendDecimal(nil, digits, t.Number.Negative)
	}
	return func(record []byte) bool {
		left = normalize(left[:0], bytesOf(record, f))
		return comparison.Holds(bytes.Compare(left, right), 0)
	}
}

func (c *Compiler) fieldTest(t syntax.Test) predicate {
	size := max(sizeOf(t.Field), sizeOf(*t.Other))
	side := func(f, other syntax.Field) normalizer {
		if f.Format == number.BI && other.Format == number.CH { // a string, not a number
			return func(dst, field []byte) []byte { return PadTo(append(dst, field...), size, 0) }
		}
		return c.normalizer(f, size)
	}
	first, second := side(t.Field, *t.Other), side(*t.Other, t.Field)
	var left, right []byte
	return func(record []byte) bool {
		left, right = first(left[:0], bytesOf(record, t.Field)), second(right[:0], bytesOf(record, *t.Other))
		return t.Comparison.Holds(bytes.Compare(left, right), 0)
	}
}

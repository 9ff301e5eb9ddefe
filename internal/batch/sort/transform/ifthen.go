package transform

import (
	"cmp"

	"github.com/zvsam-go/engine/internal/batch/sort/number"
	"github.com/zvsam-go/engine/internal/batch/sort/syntax"
)

type clause struct {
	when    syntax.When
	holds   predicate
	hitNext bool
	apply   step
}

// clauses compiles IFTHEN. A fixed result is as long as the longest that any
// way through the clauses makes.
func (f *reformatter) clauses(r *syntax.Reformat, in Layout) (step, int) {
	var clauses []clause
	// unmet is the length of a record that has met no test, and met of one that goes on after one.
	unmet, met, longest := in.Length, 0, 0
	for _, given := range r.Clauses {
		c, from := clause{when: given.When, hitNext: given.HitNext}, Layout{unmet, in.Variable}
		switch given.When {
		case syntax.WhenGroup:
			c.apply, unmet = f.group(given.Group, from)
		case syntax.WhenInit, syntax.WhenNone:
			c.apply, unmet = f.change(given.Change, from)
		default:
			from.Length = max(unmet, met)
			c.holds = f.paddedCondition(given.Condition)
			var length int
			c.apply, length = f.change(given.Change, from)
			longest = max(longest, length)
			if given.HitNext {
				met = max(met, length)
			}
		}
		clauses = append(clauses, c)
	}
	out := Layout{cmp.Or(r.Length, max(longest, unmet)), in.Variable}
	if out.Variable && out.Length <= rdw {
		f.failf(r.Pos, "the records are variable, so they need at least %d bytes", rdw+1)
	}
	var buffer []byte
	return func(record []byte) ([]byte, error) {
		record, err := applyClauses(clauses, record)
		if err != nil || len(record) == out.Length || out.Variable && len(record) < out.Length {
			return record, err
		}
		buffer = PadTo(append(buffer[:0], record...), out.Length, f.blank)
		return finished(buffer[:out.Length], out), nil
	}, out.Length
}

func applyClauses(clauses []clause, record []byte) (_ []byte, err error) {
	met, metSinceAny := false, false
	for i := range clauses {
		c, applies := &clauses[i], true
		switch c.when {
		case syntax.WhenTest:
			applies = c.holds(record)
			met, metSinceAny = met || applies, metSinceAny || applies
		case syntax.WhenAny:
			applies, metSinceAny = metSinceAny, false
		case syntax.WhenNone:
			applies = !met
		}
		if !applies {
			continue
		}
		record, err = c.apply(record)
		if ends := c.when == syntax.WhenTest || c.when == syntax.WhenAny; err != nil || ends && !c.hitNext {
			break
		}
	}
	return record, err
}

// paddedCondition is a condition for which missing bytes are blanks. nil never holds.
func (f *reformatter) paddedCondition(condition syntax.Condition) predicate {
	if condition == nil {
		return func([]byte) bool { return false }
	}
	var r reach
	holds, p := f.condition(condition, &r), padder{fill: f.blank}
	f.hold(r.Pos, r.End())
	return func(record []byte) bool { return holds(p.pad(record, r.End())) }
}

// group compiles WHEN=GROUP.
func (f *reformatter) group(g syntax.Group, in Layout) (step, int) {
	var groups, records int64
	list := &itemList{Compiler: f.Compiler, overlays: true, figure: func(figure syntax.Figure) (func() number.Value, int) {
		counter := &records
		if figure.Kind == syntax.GroupNumber {
			counter = &groups
		}
		return func() number.Value { return number.Of(*counter) }, number.ShortDigits
	}}
	push := f.overlaid(list, g.Push, in)
	begins, ends := f.paddedCondition(g.Begin), f.paddedCondition(g.End)
	var key *watcher
	if g.Key != nil {
		key = &watcher{Field: *g.Key}
	}
	var first, buffer []byte
	inGroup, p := false, padder{fill: f.blank}
	return func(record []byte) ([]byte, error) {
		newKey := key != nil && key.changed(p.pad(record, key.End()))
		if newKey || begins(record) || !inGroup && g.Begin == nil && key == nil {
			inGroup, groups, records = true, groups+1, 0
			first = PadTo(append(first[:0], record...), list.reach.End(), f.blank)
		}
		if !inGroup {
			return record, nil
		}
		records++
		inGroup = records != g.Records && !ends(record)
		buffer = PadTo(append(buffer[:0], record...), push.width, f.blank)
		err := push.fill(buffer, first)
		return finished(buffer, in), err
	}, max(in.Length, push.width)
}

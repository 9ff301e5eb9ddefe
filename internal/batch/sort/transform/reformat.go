package transform

import (
	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/sort/syntax"
)

// A step makes one record from another.
type step func(record []byte) ([]byte, error)

// A Reformat is a compiled INREC or OUTREC, or the like part of an OUTFIL.
type Reformat struct {
	Apply func(record []byte) ([]byte, error)
	Out   Layout
	// leading are the records that a BUILD with / made before the one that Apply returned.
	leading [][]byte
}

// A reformatter compiles the changes of one Reformat.
type reformatter struct {
	*Compiler
	*Reformat
	// fill, if set, stands for the bytes that a short record lacks.
	fill *byte
	// inClause means that any record may lack fields, whatever its layout.
	inClause bool
}

// Reformat compiles a reformatting. For nil it leaves records as they are.
func (c *Compiler) Reformat(r *syntax.Reformat, in Layout) *Reformat {
	return c.reformat(r, in, in.Variable, nil)
}

// reformat is Reformat with a choice of the result's type, for BUILD, and of a fill.
func (c *Compiler) reformat(r *syntax.Reformat, in Layout, variable bool, fill *byte) *Reformat {
	f := &reformatter{Compiler: c, Reformat: &Reformat{Apply: unchanged, Out: Layout{Variable: variable}}, fill: fill}
	switch {
	case r == nil:
		f.Out = in
	case r.Clauses != nil:
		f.fill, f.inClause = &c.blank, true
		f.Apply, f.Out.Length = f.clauses(r, in)
	default:
		f.Apply, f.Out.Length = f.change(r.Change, in)
	}
	return f.Reformat
}

func unchanged(record []byte) ([]byte, error) { return record, nil }

// change returns a step, and the greatest length of its results.
func (f *reformatter) change(change syntax.Change, in Layout) (step, int) {
	switch {
	case change.Build != nil:
		return f.build(change, in)
	case change.Overlay != nil:
		return f.overlay(&itemList{Compiler: f.Compiler, overlays: true}, change.Overlay, in)
	case change.Replace != nil:
		return f.replace(change, in)
	}
	return unchanged, in.Length
}

func (c *Compiler) inconsistent(pos cards.Pos, format string, args ...any) {
	c.fail(cards.Errorf(pos, format, args...).WithID("ICE126A", "0 INCONSISTENT REFORMATTING"))
}

func (f *reformatter) build(change syntax.Change, in Layout) (step, int) {
	items, variable := change.Build, f.Out.Variable
	if first, is := items[0].Content.(syntax.Bytes); variable && (!is || first.Offset > 0 || first.Length < rdw || first.Translation != "" || items[0].Column > 1) {
		f.fail(cards.Errorf(items[0].Pos, "the records are variable, so BUILD must start with 1,4, their descriptor word; the data starts at position 5").
			WithID("ICE251A", "0 MISSING RDW OR DATA FOR REFORMATTING"))
	}
	list := &itemList{Compiler: f.Compiler}
	lines := list.lines(items)
	if !f.inClause {
		f.within(list.reach, in)
	}
	length, buffers := 1, make([][]byte, len(lines))
	for i := range lines {
		l := &lines[i]
		if variable && l.pieces == nil {
			l.width = rdw + 1
		} else if variable && (l.width < rdw || i > 0 && l.pieces[0].width < rdw) {
			f.inconsistent(change.Pos, "the records are variable, so each that / starts must begin with 1,4")
		}
		length, buffers[i] = max(length, l.width), f.repeated(change.Pos, l.width, f.blank)
		if l.rest != nil && !variable {
			f.inconsistent(items[len(items)-1].Pos, "a position with no length is only for variable records; give the field's length")
		} else if l.rest != nil {
			length = max(length, l.width+in.Length-l.rest.Offset)
		}
	}
	length = min(length, syntax.MaxPosition)
	var p padder
	if f.fill != nil {
		p.fill = *f.fill
	}
	return func(record []byte) (built []byte, err error) {
		if len(record) < list.reach.End() && f.fill == nil {
			return nil, list.reach.short(record, "IFTHEN=(WHEN=INIT,BUILD=…) counts the missing bytes as blanks")
		}
		whole := p.pad(record, list.reach.End())
		for i := range lines {
			if i > 0 {
				f.leading = append(f.leading, built)
			}
			l := &lines[i]
			built = buffers[i][:l.width]
			if err := l.fill(built, whole); err != nil {
				return nil, err
			}
			if l.rest != nil {
				built = append(built, record[min(l.rest.Offset, len(record)):]...)
				buffers[i] = built
			}
			if len(built) > syntax.MaxPosition {
				return nil, cards.Errorf(change.Pos, "BUILD makes %d bytes, and a record has at most %d", len(built), syntax.MaxPosition)
			} else if variable {
				SetRDW(built)
			}
		}
		return built, nil
	}, length
}

// overlaid compiles the items of OVERLAY or PUSH.
func (f *reformatter) overlaid(list *itemList, items []syntax.Item, in Layout) *line {
	l := &list.lines(items)[0]
	if l.rest != nil {
		f.inconsistent(items[len(items)-1].Pos, "a position with no length is only for BUILD; give the field's length")
	}
	for i, p := range l.pieces {
		if in.Variable && p.offset < rdw {
			f.inconsistent(items[i].Pos, "the records are variable, and this would overwrite their descriptor word; start at column 5 or later")
		}
	}
	f.hold(items[0].Pos, max(in.Length, l.width, list.reach.End()))
	return l
}

func (f *reformatter) overlay(list *itemList, items []syntax.Item, in Layout) (step, int) {
	l := f.overlaid(list, items, in)
	out := Layout{max(in.Length, l.width), in.Variable}
	if !f.inClause {
		f.within(list.reach, out)
	}
	var buffer []byte
	return func(record []byte) ([]byte, error) {
		buffer = PadTo(append(buffer[:0], record...), max(l.width, list.reach.End()), f.blank)
		err := l.fill(buffer, buffer)
		return finished(buffer[:max(len(record), l.width)], in), err
	}, out.Length
}

// finished corrects the descriptor word, if a record has one.
func finished(record []byte, layout Layout) []byte {
	if layout.Variable {
		SetRDW(record)
	}
	return record
}

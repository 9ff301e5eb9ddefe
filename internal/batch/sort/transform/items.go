package transform

import (
	"bytes"
	"unicode"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/sort/number"
	"github.com/zvsam-go/engine/internal/batch/sort/syntax"
)

// A piece is a compiled item. Each has one place and one width in every record.
type piece struct {
	offset, width int
	// put fills dst, which is width long, from a record.
	put func(dst, record []byte) error
}

// A line is the pieces of one record that is built.
type line struct {
	pieces []piece
	width  int
	rest   *syntax.Rest
}

// fill writes the pieces into dst, in order. record may be dst itself.
func (l *line) fill(dst, record []byte) error {
	for i := range l.pieces {
		p := &l.pieces[i]
		if err := p.put(dst[p.offset:p.offset+p.width], record); err != nil {
			return err
		}
	}
	return nil
}

// An itemList compiles the items of one operand.
type itemList struct {
	*Compiler
	reach reach
	// overlays lets columns come in any order.
	overlays bool
	// figure gives a report's or a group's number, and how many digits it has.
	figure func(syntax.Figure) (value func() number.Value, digits int)
}

func (l *itemList) lines(items []syntax.Item) []line {
	lines, offset := []line{{}}, 0
	for _, item := range items {
		current := &lines[len(lines)-1]
		if item.Column > 0 && item.Column <= offset && !l.overlays {
			l.inconsistent(item.Pos, "column %d overlaps the item before, which ends in column %d", item.Column, offset)
		} else if item.Column > 0 {
			offset = item.Column - 1
		}
		if current.rest != nil {
			l.failf(item.Pos, "nothing can follow a position that has no length")
		}
		switch content := item.Content.(type) {
		case syntax.NewLines:
			const lineCost = 64
			if !l.hold(item.Pos, int(content)*lineCost) {
				return lines
			}
			lines, offset = append(lines, make([]line, content)...), 0
			continue
		case syntax.Rest:
			current.rest = &content
		default:
			p := l.piece(item.Pos, content)
			p.offset, offset = offset, offset+p.width
			current.pieces = append(current.pieces, p)
		}
		current.width = max(current.width, offset)
		if offset > syntax.MaxPosition {
			l.failf(item.Pos, "the item ends in column %d, and a record has at most %d bytes", offset, syntax.MaxPosition)
		}
	}
	return lines
}

func (l *itemList) piece(pos cards.Pos, content syntax.Content) piece {
	switch content := content.(type) {
	case syntax.Constant:
		text := l.constant(content)
		return piece{width: len(text), put: func(dst, _ []byte) error {
			copy(dst, text)
			return nil
		}}
	case syntax.Bytes:
		return l.bytes(content)
	case syntax.Lookup:
		return l.lookup(content)
	case syntax.Computed:
		value, digits := l.expression(content.Expression)
		return l.edited(pos, content.Edit, digits, value)
	case syntax.Sequence:
		return l.edited(pos, content.Edit, number.ShortDigits, l.sequence(content))
	case syntax.Figure:
		value, digits := l.figure(content)
		return l.edited(pos, content.Edit, digits, func([]byte) (number.Value, error) { return value(), nil })
	}
	return piece{}
}

func (l *itemList) bytes(b syntax.Bytes) piece {
	f := b.Field
	l.reach.add(f)
	switch b.Translation {
	case "":
		from, to := f.Offset, f.End()
		return piece{width: f.Length, put: func(dst, record []byte) error {
			copy(dst, record[from:to])
			return nil
		}}
	case "HEX":
		digits := l.text(f.Pos, "0123456789ABCDEF")
		return rewritten(f, 2*f.Length, func(dst []byte, b byte) []byte { return append(dst, digits[b>>4], digits[b&0xF]) })
	}
	table := l.translation(func(r rune) rune {
		switch {
		case r > unicode.MaxASCII: // IBM's tables change only a to z
			return r
		case b.Translation == "LTOU":
			return unicode.ToUpper(r)
		}
		return unicode.ToLower(r)
	}, l.page)
	return rewritten(f, f.Length, func(dst []byte, b byte) []byte { return append(dst, table[b]) })
}

// rewritten is a field whose bytes are each replaced. An overlay may write over
// the field itself, so the result is made apart.
func rewritten(f syntax.Field, width int, add func(dst []byte, b byte) []byte) piece {
	var result []byte
	return piece{width: width, put: func(dst, record []byte) error {
		result = result[:0]
		for _, b := range bytesOf(record, f) {
			result = add(result, b)
		}
		copy(dst, result)
		return nil
	}}
}

func (l *itemList) lookup(table syntax.Lookup) piece {
	l.reach.add(table.Field)
	result := func(content syntax.Content) func(dst, record []byte) error {
		if k, is := content.(syntax.Constant); is {
			content = syntax.Constant{Pos: k.Pos, Text: string(l.fitted(k, max(table.Width, len(l.constant(k))))), Hex: true, Repeat: 1}
		}
		p := l.piece(table.Pos, content)
		if p.width > table.Width {
			l.failf(table.Pos, "a result of CHANGE has %d bytes, but its length is %d; raise that", p.width, table.Width)
		}
		return func(dst, record []byte) error {
			err := p.put(dst, record)
			PadTo(dst[:p.width], len(dst), l.blank)
			return err
		}
	}
	results := map[string]func(dst, record []byte) error{}
	for i, find := range table.Find {
		if len(l.constant(find)) > table.Length {
			l.failf(find.Pos, "the constant is longer than the field, so it can never match")
		}
		if key := string(l.fitted(find, table.Length)); results[key] == nil {
			results[key] = result(table.Set[i])
		}
	}
	otherwise := func(_, record []byte) error {
		return cards.Errorf(table.Pos, "CHANGE has no entry for X'%X'; add one, or NOMATCH", bytesOf(record, table.Field)).
			WithID("ICE224A", "0 VALUE NOT FOUND FOR CHANGE FIELD")
	}
	if table.Otherwise != nil {
		otherwise = result(table.Otherwise)
	}
	return piece{width: table.Width, put: func(dst, record []byte) error {
		if put := results[string(bytesOf(record, table.Field))]; put != nil {
			return put(dst, record)
		}
		return otherwise(dst, record)
	}}
}

type evaluator func(record []byte) (number.Value, error)

func (l *itemList) edited(pos cards.Pos, edit number.Edit, digits int, value evaluator) piece {
	editor, err := number.NewEditor(edit, digits, l.page)
	if err != nil {
		l.failf(pos, "%v", err)
	}
	return piece{width: editor.Width, put: func(dst, record []byte) error {
		v, err := value(record)
		editor.Put(dst, v)
		return err
	}}
}

// A watcher reports whether a field differs from that of the record before.
type watcher struct {
	syntax.Field
	last []byte
}

func (w *watcher) changed(record []byte) bool {
	field := bytesOf(record, w.Field)
	if bytes.Equal(field, w.last) {
		return false
	}
	w.last = append(w.last[:0], field...)
	return true
}

func (l *itemList) sequence(s syntax.Sequence) evaluator {
	next, step := number.Of(s.Start), number.Of(s.Step)
	var restart *watcher
	if s.Restart != nil {
		l.reach.add(*s.Restart)
		restart = &watcher{Field: *s.Restart}
	}
	return func(record []byte) (number.Value, error) {
		if restart != nil && restart.changed(record) {
			next = number.Of(s.Start)
		}
		v := next
		next = next.Add(step)
		return v, nil
	}
}

var operations = map[string]func(a, b number.Value) number.Value{
	"ADD": func(a, b number.Value) number.Value { return a.Add(b).Wrap() },
	"SUB": func(a, b number.Value) number.Value { return a.Sub(b).Wrap() },
	"MUL": number.Value.Mul,
	"DIV": func(a, b number.Value) number.Value { quotient, _ := a.DivMod(b); return quotient },
	"MOD": func(a, b number.Value) number.Value { _, remainder := a.DivMod(b); return remainder },
	"MIN": number.Min,
	"MAX": number.Max,
}

// computedDigits returns the digits of a result made from numbers of so many.
func computedDigits(digits int) int {
	if digits > number.ShortDigits {
		return number.MaxDigits
	}
	return number.ShortDigits
}

func (l *itemList) expression(e *syntax.Expression) (value evaluator, digits int) {
	switch {
	case e.Field != nil:
		f := *e.Field
		l.reach.add(f)
		return func(record []byte) (number.Value, error) { return l.value(record, f) }, min(f.Format.Digits(f.Length), number.MaxDigits)
	case e.Operator == "":
		digits = number.ShortDigits
		if !e.Value.Digits(make([]byte, digits)) {
			digits = number.MaxDigits
		}
		return func([]byte) (number.Value, error) { return e.Value, nil }, digits
	}
	left, leftDigits := l.expression(e.Left)
	right, rightDigits := l.expression(e.Right)
	operate := operations[e.Operator]
	return func(record []byte) (number.Value, error) {
		a, err := left(record)
		if err != nil {
			return a, err
		}
		b, err := right(record)
		return operate(a, b), err
	}, computedDigits(max(leftDigits, rightDigits))
}

package transform

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/sort/number"
	"github.com/zvsam-go/engine/internal/batch/sort/syntax"
)

// A column is one ON of a report.
type column struct {
	syntax.Column
	offset, width int
	heading       []byte
	// editor is nil for characters, and tally for anything but a numeric field.
	editor *number.Editor
	tally  *Tally
}

// A display is the report of DISPLAY or OCCUR. It keeps its first error.
type display struct {
	*syntax.Operator
	c       *Compiler
	columns []column
	reach   reach
	width   int
	out     Sink
	err     error
	// rightAligned is how numbers stand, and underlined how headings do.
	rightAligned, underlined bool

	shown      *int64
	page, left int
	// OCCUR counts the records that have the values of first.
	keys          *Breaker
	first         []byte
	count         int64
	row, record   []byte
	startsNewPage bool
}

// Display compiles DISPLAY or OCCUR, which counts its rows in shown and writes
// to the Sink that lines makes.
func (c *Compiler) Display(op *syntax.Operator, in Layout, shown *int64, lines func(Layout) Sink) Sink {
	const printLine, pageDigits = 121, 8
	d := &display{Operator: op, c: c, shown: shown, rightAligned: op.Blank || op.Plus}
	d.underlined = d.rightAligned || op.On[0].Heading != nil
	offset := op.Indent
	for _, on := range op.On {
		col := d.column(on, in)
		col.offset, d.width = offset, offset+col.width
		offset, d.columns = d.width+op.Between, append(d.columns, col)
	}
	c.within(d.reach, in)
	for _, statistic := range op.Statistics {
		d.width = max(d.width, op.Indent+len(c.text(op.Pos, statistic.Text))+1+number.ShortDigits)
	}
	d.width = max(d.width, len(c.text(op.Pos, d.title())))
	if slices.Contains(op.Title, nil) {
		d.width = max(d.width, len(c.text(op.Pos, d.title()))+pageDigits)
	}
	if op.Name == "OCCUR" {
		d.keys = c.Key(op.Keys(), in).Breaker()
	}
	length := d.width
	if !op.NoControl {
		length++
	}
	if op.Length > 0 && op.Length < length || length > syntax.MaxPosition {
		c.failf(op.Pos, "the report is %d characters wide, and WIDTH or the limit is %d", length, cmp.Or(op.Length, syntax.MaxPosition))
	}
	d.out = lines(Layout{Length: cmp.Or(op.Length, max(length, printLine))})
	return d
}

func (d *display) column(on syntax.Column, in Layout) column {
	const standardWidth = 20
	col := column{Column: on, width: on.Length}
	heading := map[string]string{"NUM": "RECORD NUMBER", "VALCNT": "VALUE COUNT"}[on.Special]
	digits, pattern, signs := number.ShortDigits, "", " -  "
	if on.Special == "" {
		d.reach.add(on.Field)
		heading = fmt.Sprintf("(%d,%d,%s)", on.Offset+1, on.Length, on.Format)
	}
	if on.Special == "" && on.Format != number.CH {
		col.tally = d.c.Tally(on.Field, in)
		digits, pattern = col.tally.Digits(), "S"
		if !d.Blank {
			signs = "+-  "
		}
	}
	if on.Format != number.CH {
		lead := "T"
		if d.rightAligned {
			lead = "I"
		}
		pattern += strings.Repeat(lead, digits-1) + "T"
		col.editor, _ = number.NewEditor(number.Edit{Pattern: pattern, Signs: signs}, digits, d.c.page) // every page has these characters
		col.width = col.editor.Width
	}
	if on.Heading == nil && !d.NoHeader {
		col.width = max(col.width, standardWidth)
	}
	if !d.NoHeader {
		col.heading = d.c.text(on.Pos, *cmp.Or(on.Heading, &heading))
	}
	col.width = max(col.width, len(col.heading))
	return col
}

func (d *display) title() string {
	const gap = "        "
	var parts []string
	for _, part := range d.Title {
		parts = append(parts, *cmp.Or(part, new(fmt.Sprintf("- %d -", d.page))))
	}
	return strings.Repeat(" ", d.Indent) + strings.Join(parts, gap)
}

// cell returns the part of the row that takes a column's text of a length.
func (d *display) cell(col *column, length int) []byte {
	offset := col.offset
	if col.editor != nil && d.rightAligned {
		offset += col.width - length
	}
	return d.row[offset : offset+length]
}

func (d *display) clearRow() { d.row = PadTo(d.row[:0], d.width, d.c.blank) }

func (d *display) print(text []byte) {
	d.record = d.record[:0]
	if d.startsNewPage && !d.NoControl {
		one, _ := d.c.page.Byte('1')
		d.record = append(d.record, one)
	} else if !d.NoControl {
		d.record = append(d.record, d.c.blank)
	}
	d.record = append(d.record, text...)
	d.startsNewPage, d.left = false, d.left-1
	if d.err == nil {
		d.err = d.out.Put(d.record)
	}
}

// makeRoom starts a page unless so many lines are free.
func (d *display) makeRoom(lines int) {
	if d.left >= lines {
		return
	}
	d.page++
	d.left, d.startsNewPage = d.PageLines, true
	if d.Title != nil {
		title, _ := d.c.page.Encode(nil, []byte(d.title())) // checked when it was compiled
		d.print(title)
		d.print(nil)
	}
	if !slices.ContainsFunc(d.columns, func(col column) bool { return len(col.heading) > 0 }) {
		return
	}
	d.clearRow()
	for i, col := range d.columns {
		copy(d.cell(&d.columns[i], len(col.heading)), col.heading)
	}
	d.print(d.row)
	if d.underlined {
		dash, _ := d.c.page.Byte('-')
		for _, col := range d.columns {
			copy(d.row[col.offset:], bytes.Repeat([]byte{dash}, col.width))
		}
		d.print(d.row)
	}
}

func (d *display) Put(record []byte) error {
	if len(record) < d.reach.End() {
		return d.reach.short(record, "leave such records out first, or pad them with OUTFIL VTOF")
	}
	if d.keys == nil {
		d.count++
		d.show(record)
		return d.err
	}
	if starts, _ := d.keys.Starts(record); starts { // which fails only for a short record
		d.endValue()
		d.first, d.count = append(d.first[:0], record...), 0
	}
	d.count++
	return d.err
}

func (d *display) endValue() {
	if d.count > 0 && Passes(d.Choice, d.N, d.count) {
		d.show(d.first)
	}
}

func (d *display) show(record []byte) {
	*d.shown++
	d.makeRoom(1)
	d.clearRow()
	for i := range d.columns {
		switch col := &d.columns[i]; {
		case col.editor == nil:
			copy(d.cell(col, col.Length), bytesOf(record, col.Field))
		case col.tally == nil:
			col.editor.Put(d.cell(col, col.editor.Width), number.Of(d.count))
		default:
			v, err := col.tally.Add(record)
			d.err = cmp.Or(d.err, err)
			col.editor.Put(d.cell(col, col.editor.Width), v)
		}
	}
	d.print(d.row)
}

func (d *display) End() error {
	if d.keys != nil {
		d.endValue()
	}
	if d.page == 0 {
		d.makeRoom(1)
	}
	for _, statistic := range d.Statistics {
		d.showStatistic(statistic)
	}
	return cmp.Or(d.err, d.c.err)
}

// showStatistic puts its text beside its figures or, if they would meet, above them.
func (d *display) showStatistic(s syntax.Statistic) {
	const mostLines = 3
	d.makeRoom(mostLines)
	d.print(nil)
	text := d.c.text(d.Pos, strings.Repeat(" ", d.Indent)+s.Text)
	if s.Kind == syntax.Count {
		d.print(append(text, d.c.text(d.Pos, fmt.Sprintf(" %d", d.count))...))
		return
	}
	d.clearRow()
	if i := slices.IndexFunc(d.columns, func(col column) bool { return col.tally != nil }); i >= 0 && d.columns[i].offset < len(text) {
		d.print(text)
	} else {
		copy(d.row, text)
	}
	for i := range d.columns {
		if col := &d.columns[i]; col.tally != nil {
			col.editor.Put(d.cell(col, col.editor.Width), col.tally.Figure(s.Kind))
		}
	}
	d.print(d.row)
}

// A countLine is the record that COUNT writes.
type countLine struct {
	*syntax.Operator
	c     *Compiler
	out   Sink
	text  []byte
	count int64
}

// CountLine compiles COUNT, which writes to the Sink that lines makes.
func (c *Compiler) CountLine(op *syntax.Operator, lines func(Layout) Sink) Sink {
	text := c.text(op.Pos, op.Text)
	length := len(text) + op.Digits
	if op.Length > 0 && op.Length < length {
		c.failf(op.Pos, "the text and the count take %d characters, and WIDTH is %d", length, op.Length)
	}
	return &countLine{Operator: op, c: c, text: text, out: lines(Layout{Length: max(length, op.Length)})}
}

func (l *countLine) Put([]byte) error {
	l.count++
	return nil
}

func (l *countLine) End() error {
	digits, count := make([]byte, l.Digits), max(0, l.count+l.Add)
	if !l.c.charset.Write(digits, number.ZD, number.Of(count)) {
		return cards.Errorf(l.Pos, "the count, %d, does not fit DIGITS(%d); raise that", count, l.Digits)
	}
	return l.out.Put(append(l.text, digits...))
}

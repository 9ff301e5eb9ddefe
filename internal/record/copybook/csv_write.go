package copybook

import (
	"bytes"
	"io"
	"slices"
)

// NewCSVWriter writes one row for each record, after a row of names if header
// is set. A table has a column for each occurrence that it can have.
// Of several types, one must be chosen: see OneType.
func NewCSVWriter(dst io.Writer, l *Layout, header bool) *Writer {
	w := newWriter(dst, l)
	f := &csvFormat{w: w, separator: l.separator}
	w.format = f
	if header {
		for i, c := range w.columns {
			f.value(&item{kind: text}, i, []byte(c.name()))
		}
		f.endRecord()
	}
	return w
}

type csvFormat struct {
	w         *Writer
	separator byte
	column    int
	start     int
}

func (f *csvFormat) beginRecord() { f.column, f.start = 0, len(f.w.out) }

func (f *csvFormat) skipTo(column int) {
	for ; f.column < column; f.column++ {
		f.w.out = append(f.w.out, f.separator)
	}
}

// needsQuotes includes the separators that a spreadsheet may use in place of ours.
var needsQuotes = [256]bool{',': true, '"': true, '\r': true, '\n': true, ';': true, '\t': true, endOfFile: true}

func (f *csvFormat) value(it *item, column int, value []byte) {
	f.skipTo(column)
	if !it.textual() {
		f.w.out = append(f.w.out, value...)
	} else {
		f.w.out = appendCSVText(f.w.out, value, f.separator, looksLikeFormula(value))
	}
}

func appendCSVText(dst, value []byte, separator byte, guarded bool) []byte {
	quoted := slices.ContainsFunc(value, func(c byte) bool { return needsQuotes[c] || c == separator })
	if quoted {
		dst = append(dst, '"')
	}
	if guarded {
		dst = append(dst, '\'')
	}
	if !quoted {
		return append(dst, value...)
	}
	for _, c := range value {
		dst = append(dst, c)
		if c == '"' {
			dst = append(dst, c)
		}
	}
	return append(dst, '"')
}

func (f *csvFormat) endRecord() {
	f.skipTo(len(f.w.columns) - 1)
	if isBlankRow(f.w.out[f.start:], f.separator) {
		// Quotes around the first cell tell a blank record from an empty row.
		row := f.w.out[f.start:]
		first, _, _ := bytes.Cut(row, []byte{f.separator})
		f.w.out = slices.Insert(slices.Insert(f.w.out, f.start+len(first), '"'), f.start, '"')
	}
	f.w.out = append(f.w.out, '\n')
}

func isBlankRow(row []byte, separator byte) bool {
	for _, c := range row {
		if c != separator && c != ' ' {
			return false
		}
	}
	return true
}

// looksLikeFormula reports whether text needs an apostrophe in front to stay
// text in a spreadsheet. So does such text behind apostrophes of its own, which
// lets the reader take exactly one off.
func looksLikeFormula(value []byte) bool {
	for _, c := range value {
		if c != ' ' && c != '\'' {
			return c == '+' || c == '-' || c == '=' || c == '@' || c == '\t' || c == '\r' || c == '\n'
		}
	}
	return false
}

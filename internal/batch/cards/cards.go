// Package cards turns a deck or a job, however it was saved, into numbered
// lines, and points at places in them.
package cards

import (
	"fmt"
	"strings"
	"unicode"
)

// A Line is one card of a deck.
type Line struct {
	File   string // empty for standard input and the command line
	Number int    // counted from 1
	Text   string // without its line end
	// Punched is set for an 80-byte record, whose last eight columns are a
	// sequence field whatever they hold.
	Punched bool
}

// Lines splits text that is already decoded.
func Lines(file, text string) []Line {
	text = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\u0085", "\n").Replace(text)
	var lines []Line
	for line := range strings.Lines(text) {
		// Files joined end to end have a byte-order mark at each joint.
		line = strings.TrimPrefix(strings.TrimSuffix(line, "\n"), "\ufeff")
		lines = append(lines, Line{File: file, Number: len(lines) + 1, Text: line})
	}
	return lines
}

// The columns of a card.
const (
	LastColumn = 72
	Width      = 80
	tabStop    = 8
)

// Statement returns the line without its sequence field and trailing blanks.
// Anything else beyond column 72 stays, since decks typed on a PC run long.
func (l *Line) Statement() string {
	text := strings.TrimRightFunc(l.Text, unicode.IsSpace)
	column, before := 0, ' '
	for i, r := range text {
		if column == LastColumn && (l.Punched || isSequenceField(before, text[i:])) {
			return strings.TrimRightFunc(text[:i], unicode.IsSpace)
		}
		column++
		if r == '\t' {
			column += -column & (tabStop - 1)
		}
		before = r
		if column > LastColumn {
			break
		}
	}
	return text
}

// isSequenceField reports whether field, which starts in column 73 after the
// character before, is a number with at most a deck identifier in front.
func isSequenceField(before rune, field string) bool {
	const width, fewestDigits = Width - LastColumn, 3
	label := strings.TrimRight(field, "0123456789")
	digits := len(field) - len(label)
	switch {
	case len(field) > width || digits < fewestDigits:
		return false
	case digits == width:
		return before != '(' && before != '='
	case !unicode.IsSpace(before) && !strings.ContainsRune("-+),;/", before):
		return false
	}
	return label == "" || len(field) == width && strings.Trim(label, "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789@#$ ") == ""
}

// A Pos is a place in a deck. The zero Pos is no place.
type Pos struct {
	Line   *Line
	Column int // in characters, counted from 1
}

func (p Pos) String() string {
	switch {
	case p.Line == nil:
		return ""
	case p.Line.File == "":
		return fmt.Sprintf("line %d, column %d", p.Line.Number, p.Column)
	}
	return fmt.Sprintf("%s, line %d, column %d", p.Line.File, p.Line.Number, p.Column)
}

// Quote returns the line, or a window on it if it is long, and a second line
// with a caret under the place.
func (p Pos) Quote() (text, caret string) {
	const reach = 80
	runes := []rune(Printable(strings.ReplaceAll(p.Line.Text, "\t", " ")))
	at := min(max(p.Column-1, 0), len(runes))
	from, to := max(at-reach, 0), min(at+reach, len(runes))
	return strings.TrimRight(string(runes[from:to]), " "), strings.Repeat(" ", at-from) + "^"
}

// Printable replaces the control characters in text, tabs aside, so that
// showing it cannot drive a terminal.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if r != '\t' && unicode.IsControl(r) {
			return '.'
		}
		return r
	}, text)
}

// An Error is a fault at a place in a deck or job.
type Error struct {
	Pos Pos
	// ID and Headline are IBM's message for it, where there is one.
	ID, Headline string
	// Text gives the cause and the cure.
	Text string
}

// Errorf returns an Error with no message id.
func Errorf(pos Pos, format string, args ...any) *Error {
	return &Error{Pos: pos, Text: fmt.Sprintf(format, args...)}
}

// WithID gives e a message id and headline, and returns it.
func (e *Error) WithID(id, format string, args ...any) *Error {
	e.ID, e.Headline = id, fmt.Sprintf(format, args...)
	return e
}

func (e *Error) Error() string {
	if e.Pos.Line == nil {
		return e.Text
	}
	return e.Pos.String() + ": " + e.Text
}

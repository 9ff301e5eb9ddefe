// Package syntax reads the IDCAMS command language. A Parser turns lines into
// statements, and Bind checks a command's items against a table of operands.
// Nothing here runs a command or writes a listing.
package syntax

import (
	"encoding/hex"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/cards"
)

// A Statement is a *Command, *Set, *If, *Marker or *Invalid.
type Statement interface{ source() *Source }

// Source holds the lines that a listing shows before a statement's results.
// Each line of a deck belongs to one statement.
type Source struct{ Lines []*cards.Line }

func (s *Source) source() *Source { return s }

// LinesOf returns the lines that belong to a statement itself, not its clauses.
func LinesOf(s Statement) []*cards.Line { return s.source().Lines }

// A Command is a verb and its items.
type Command struct {
	Source
	Verb  Item // its Text is in upper case
	Items []Item
	// Warnings are slips that the command runs in spite of.
	Warnings []*cards.Error
}

// A Variable is one of the two condition codes.
type Variable string

// The condition codes.
const (
	LastCC Variable = "LASTCC"
	MaxCC  Variable = "MAXCC"
)

// Set assigns to a condition code.
type Set struct {
	Source
	Variable Variable
	Value    int
}

// If chooses between two clauses. A DO group is a clause of several statements.
type If struct {
	Source
	Variable   Variable
	Comparison cards.Comparison
	Value      int
	Then, Else []Statement
}

// A Marker stands for lines with nothing to run: END, an empty clause, or the
// comments at the end of a deck.
type Marker struct{ Source }

// Invalid is text that could not be parsed.
type Invalid struct {
	Source
	Err *cards.Error
	// Fatal means that the flow of control is in doubt, so nothing more may run.
	Fatal bool
}

// A Form is the way an item was written.
type Form int

// The forms of an item.
const (
	Bare   Form = iota // ABC
	Quoted             // 'A B'
	Hex                // X'C1C2'
	Binary             // B'0101'
	Parens             // a list with no word before it
)

// An Item is a keyword or constant with the parenthesised list after it.
type Item struct {
	Pos  cards.Pos
	Form Form
	// Text is in its original case, without quotes. For Hex and Binary it holds
	// the bytes that the digits stand for.
	Text    string
	HasList bool
	List    []Item
}

// String writes an item out again, in a normal form.
func (it Item) String() string {
	var text string
	switch it.Form {
	case Bare, Parens:
		text = it.Text
	case Quoted:
		text = "'" + strings.ReplaceAll(it.Text, "'", "''") + "'"
	case Hex, Binary:
		text = "X'" + strings.ToUpper(hex.EncodeToString([]byte(it.Text))) + "'"
	}
	if it.HasList {
		text += "(" + joinItems(it.List) + ")"
	}
	return text
}

func joinItems(items []Item) string {
	parts := make([]string, len(items))
	for i, item := range items {
		parts[i] = item.String()
	}
	return strings.Join(parts, " ")
}

package syntax

import (
	"encoding/hex"
	"math/big"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/cards"
)

// MaxParentheses bounds the nesting of lists in a command.
const MaxParentheses = 20

// A scanner walks the characters of one sentence.
type scanner struct {
	chars []char
	at    int
	// inClause makes a top-level ELSE end a command.
	inClause bool
	warnings []*cards.Error
}

const endOfText = -1

func (s *scanner) peek() rune {
	if s.at >= len(s.chars) {
		return endOfText
	}
	return s.chars[s.at].r
}

// pos returns the place of the next character, or that just after the last.
func (s *scanner) pos() cards.Pos {
	if s.at < len(s.chars) {
		return s.chars[s.at].pos
	}
	for i := len(s.chars) - 1; i >= 0; i-- {
		if c := s.chars[i]; c.r != ' ' {
			return cards.Pos{Line: c.pos.Line, Column: c.pos.Column + 1}
		}
	}
	return cards.Pos{}
}

func (s *scanner) takeWhile(ok func(rune) bool) string {
	var b strings.Builder
	for ; s.peek() != endOfText && ok(s.peek()); s.at++ {
		b.WriteRune(s.peek())
	}
	return b.String()
}

func isSeparator(r rune) bool { return r == ' ' || r == ',' }
func inWord(r rune) bool      { return !isSeparator(r) && r != '(' && r != ')' && r != '\'' }

// done skips separators and reports whether the sentence is used up.
func (s *scanner) done() bool {
	s.takeWhile(isSeparator)
	return s.peek() == endOfText
}

// nextWord returns the next word in upper case, without taking it.
func (s *scanner) nextWord() string {
	s.done()
	start := s.at
	word := s.takeWhile(inWord)
	s.at = start
	return strings.ToUpper(word)
}

// accept takes the next word if it is the given one.
func (s *scanner) accept(word string) bool {
	if s.nextWord() != word {
		return false
	}
	s.takeWhile(inWord)
	return true
}

func (s *scanner) warn(pos cards.Pos, id, headline, text string) {
	if len(s.warnings) == 0 || s.warnings[len(s.warnings)-1].ID != id {
		s.warnings = append(s.warnings, cards.Errorf(pos, "%s", text).WithID(id, "%s", headline))
	}
}

// items reads to the end of the list at the given depth.
func (s *scanner) items(depth int) ([]Item, *cards.Error) {
	var items []Item
	for !s.done() {
		switch {
		case s.peek() == ')' && depth > 0:
			return items, nil
		case s.peek() == ')':
			s.warn(s.pos(), "IDC0233I", "TOO MANY RIGHT PARENTHESES FOUND. EXCESS IGNORED", "this ) closes nothing; remove it")
			s.at++
		case depth == 0 && s.inClause && s.nextWord() == "ELSE":
			return items, nil
		default:
			item, err := s.item(depth)
			if err != nil {
				return nil, err
			}
			items = append(items, item)
		}
	}
	return items, nil
}

func (s *scanner) item(depth int) (Item, *cards.Error) {
	item, err := s.constant()
	if err != nil {
		return item, err
	}
	s.takeWhile(func(r rune) bool { return r == ' ' })
	if s.peek() != '(' {
		return item, nil
	}
	open := s.pos()
	if depth == MaxParentheses {
		return item, cards.Errorf(open, "parentheses nest deeper than the limit of %d", MaxParentheses)
	}
	s.at++
	item.HasList = true
	if item.List, err = s.items(depth + 1); err != nil {
		return item, err
	}
	if s.done() {
		s.warn(open, "IDC0234I", "TOO FEW RIGHT PARENTHESES FOUND AT END OF COMMAND",
			"this ( is still open where the command ends; add ), or a - if the command goes on")
	} else {
		s.at++
	}
	return item, nil
}

func (s *scanner) constant() (Item, *cards.Error) {
	item := Item{Pos: s.pos()}
	if s.peek() == '(' {
		item.Form = Parens
		return item, nil
	}
	item.Text = s.takeWhile(inWord)
	if s.peek() != '\'' {
		if strings.ContainsAny(item.Text, "‘’“”–—") {
			return item, cards.Errorf(item.Pos, "%.40s has a word processor's quote or dash; retype it as ' or -", item.Text)
		}
		return item, nil
	}
	prefix, text := strings.ToUpper(item.Text), s.quoted()
	improper := func(rule string) *cards.Error {
		return cards.Errorf(item.Pos, "%s", rule).WithID("IDC3214I", "HEX OR BINARY CONSTANT SPECIFIED IMPROPERLY")
	}
	switch prefix {
	case "", "C":
		item.Form, item.Text = Quoted, text
	case "X":
		raw, err := hex.DecodeString(strings.Repeat("0", len(text)%2) + text)
		if err != nil || text == "" {
			return item, improper("X'...' takes the digits 0 to 9 and A to F")
		}
		item.Form, item.Text = Hex, string(raw)
	case "B":
		n, ok := new(big.Int).SetString(text, 2)
		if !ok || strings.Trim(text, "01") != "" {
			return item, improper("B'...' takes the digits 0 and 1")
		}
		item.Form, item.Text = Binary, string(n.FillBytes(make([]byte, (len(text)+7)/8)))
	default:
		return item, cards.Errorf(item.Pos, "a quote touches %.40s; put the whole value in quotes and double any quote inside it", item.Text)
	}
	return item, nil
}

// quoted reads from an opening quote to its closing one.
func (s *scanner) quoted() string {
	var parts []string
	for s.peek() == '\'' {
		s.at++
		parts = append(parts, s.takeWhile(func(r rune) bool { return r != '\'' }))
		s.at++
	}
	return strings.Join(parts, "'")
}

package syntax

import (
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/cards"
)

// A node is one operand, or one item of a list.
type node struct {
	pos  cards.Pos
	kind nodeKind
	// text is a word as written, or what is between quotes.
	text string
	// prefix is what stands before the quotes, such as 3C, in upper case.
	prefix string
	items  []node // of a list
	value  *node  // of WORD=value or WORD(list)
}

type nodeKind uint8

const (
	absent nodeKind = iota
	word
	quoted
	list
	label // a word before a colon
)

// keyword returns a word in upper case, and "" for any other node.
func (n node) keyword() string {
	if n.kind != word {
		return ""
	}
	return strings.ToUpper(n.text)
}

// bare is keyword for a word that has no value.
func (n node) bare() string {
	if n.value != nil {
		return ""
	}
	return n.keyword()
}

func (n node) String() string {
	switch {
	case n.kind == quoted:
		return n.prefix + "'" + n.text + "'"
	case n.kind == list:
		return "a list"
	case n.kind == label:
		return n.text + ":"
	case n.text == "":
		return "nothing"
	}
	return n.text
}

// A scanner turns operands into nodes.
type scanner struct {
	*parser
	chars []cards.Char
	end   cards.Pos
}

// nodes parses the operands of a statement that is at pos.
func (p *parser) nodes(pos cards.Pos, operands []cards.Char) *cursor {
	s := &scanner{parser: p, chars: operands, end: pos}
	if len(operands) == 0 {
		return &cursor{parser: p, end: pos}
	}
	s.end = operands[len(operands)-1].Pos
	items := s.items(0)
	if len(s.chars) > 0 {
		p.fail(s.pos(), "%c is out of place; a comma may be missing, or a parenthesis be one too many", s.chars[0].Rune)
	}
	return &cursor{parser: p, nodes: items, end: s.end}
}

func (s *scanner) pos() cards.Pos {
	if len(s.chars) == 0 {
		return s.end
	}
	return s.chars[0].Pos
}

func (s *scanner) at(set string) bool {
	return len(s.chars) > 0 && strings.ContainsRune(set, s.chars[0].Rune)
}

func (s *scanner) skip(set string) bool {
	found := s.at(set)
	if found {
		s.chars = s.chars[1:]
	}
	return found
}

func (s *scanner) items(depth int) (items []node) {
	for s.err == nil {
		n := s.node(depth)
		if n.kind == word && n.value == nil && s.skip(":") {
			n.kind = label
		}
		items = append(items, n)
		if n.kind != label && !s.skip(",;") {
			break
		}
	}
	return items
}

func (s *scanner) node(depth int) node {
	n := node{pos: s.pos(), kind: word}
	if depth > MaxNesting {
		s.fail(n.pos, "the operand is nested deeper than the limit of %d; simplify it", MaxNesting)
		return n
	}
	if s.skip("(") {
		n.kind, n.items = list, s.items(depth+1)
		if !s.skip(")") {
			s.fail(s.pos(), "a comma or a closing parenthesis is missing; a blank ends the operands, unless a comma comes before it and the next line goes on")
		}
		return n
	}
	if s.skip("=") { // as SYMNAMES has it
		n.text = "="
		return n
	}
	n.text = s.until(",;:=()'")
	switch {
	case s.at("'"):
		n.kind, n.prefix, n.text = quoted, n.keyword(), s.quoted()
	case n.keyword() == "EDIT" && (s.skip("=") || s.at("(")):
		n.value = s.pattern()
	case s.skip("=") || s.at("("):
		n.value = new(s.node(depth + 1))
	}
	return n
}

func (s *scanner) until(set string) string {
	end := slices.IndexFunc(s.chars, func(c cards.Char) bool { return strings.ContainsRune(set, c.Rune) })
	if end < 0 {
		end = len(s.chars)
	}
	text := cards.TextOf(s.chars[:end])
	s.chars = s.chars[end:]
	return text
}

func (s *scanner) quoted() string {
	var pieces []string
	for start := s.pos(); s.skip("'"); {
		pieces = append(pieces, s.until("'"))
		if !s.skip("'") {
			s.fail(start, "the quote is not closed; to continue it, fill the line to column 71, mark column 72 and go on in column 16")
		}
	}
	return strings.Join(pieces, "'")
}

// pattern reads the value of EDIT, in which commas and colons are plain text.
func (s *scanner) pattern() *node {
	n := &node{pos: s.pos(), kind: quoted}
	opened := s.skip("(")
	if s.at("'") {
		n.text = s.quoted()
	} else {
		n.text = s.until(")")
	}
	if !opened || !s.skip(")") {
		s.fail(n.pos, "a pattern stands in parentheses, as in EDIT=(IIT.TT)")
	}
	return n
}

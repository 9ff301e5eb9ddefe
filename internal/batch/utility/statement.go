// Package utility is IEBGENER and IEBCOPY. Each has a file that reads its control
// statements into a plan, and one that carries the plan out.
package utility

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/cards"
)

// Limits on control statements.
const (
	maxStatements = 100_000
	maxOperands   = 100_000 // characters in one statement
	maxNesting    = 2       // of parentheses
)

// resumeColumn is where a literal or an operand that was cut at the margin goes on.
const resumeColumn = 16

// A statement is an operation and its operands.
type statement struct {
	pos       cards.Pos
	operation string
	operands  []operand
}

// An operand is KEY=value or, with an empty key, a value alone.
type operand struct {
	key string
	value
}

// A value is a word in upper case, a literal, or a list in parentheses.
type value struct {
	pos     cards.Pos
	text    string
	literal bool
	list    []value
}

// items returns the parts of a list, or else the value itself.
func (v value) items() []value {
	if v.list == nil {
		return []value{v}
	}
	return v.list
}

// item returns the i'th of items, or an empty value.
func (v value) item(i int) value {
	if items := v.items(); i < len(items) {
		return items[i]
	}
	return value{pos: v.pos}
}

func (v value) isEmpty() bool { return v.text == "" && !v.literal && v.list == nil }

// number returns a number from 1 to highest, or absent for an empty value.
func (v value) number(what string, absent, highest int) (int, error) {
	if v.isEmpty() && absent > 0 {
		return absent, nil
	}
	n, err := strconv.Atoi(v.text)
	if err != nil || v.literal || n < 1 || n > highest {
		return 0, cards.Errorf(v.pos, "%s from 1 to %d belongs here", what, highest)
	}
	return n, nil
}

var (
	plainName = regexp.MustCompile(`^[A-Z@#$][A-Z0-9@#$-]{0,7}$`)
	nameMask  = regexp.MustCompile(`^[A-Z@#$*%][A-Z0-9@#$*%-]{0,7}$`)
)

func (v value) name(what string, pattern *regexp.Regexp) (string, error) {
	if v.literal || !pattern.MatchString(v.text) {
		return "", cards.Errorf(v.pos, "the name of %s belongs here: 1 to 8 letters, digits or @#$", what)
	}
	return v.text, nil
}

func unknown(pos cards.Pos, word, owner, kind string, known []string) error {
	cure := "it takes " + strings.Join(known, ", ")
	if nearest := cards.Nearest(word, known); nearest != "" {
		cure = "did you mean " + nearest + "?"
	}
	return cards.Errorf(pos, "%s has no %s %.20q; %s", owner, kind, word, cure)
}

func (o operand) unknownIn(st statement, known ...string) error {
	return unknown(o.pos, cmp.Or(o.key, o.text), st.operation, "operand", known)
}

// cutWord returns the first word, and what follows it less any blanks.
// A reader cuts lines into statements.
type reader struct {
	lines []cards.Line
	// marked is set if the last card had a continuation mark in column 72.
	marked bool
}

// card returns the next line that is not blank or a comment, or nil.
func (r *reader) card() (chars []cards.Char) {
	for len(r.lines) > 0 && chars == nil {
		line := &r.lines[0]
		r.lines = r.lines[1:]
		if text := line.Statement(); !strings.HasPrefix(text, "*") && text != "/*" {
			chars = line.Chars()
		}
	}
	last := len(chars) - 1
	// On a line typed to just that length, a last ) or comma is no mark.
	r.marked = len(chars) == cards.LastColumn && !strings.ContainsRune(",)'", chars[last].Rune) && len(r.lines) > 0
	if r.marked {
		chars = chars[:last]
	}
	return chars
}

// readStatements reads [label] operation operands [comment], with continuations.
// A statement that starts with KEY= has no operation.
func readStatements(lines []cards.Line, operations []string) (statements []statement, err error) {
	r := reader{lines: lines}
	isOperation := func(word []cards.Char) bool { return slices.Contains(operations, strings.ToUpper(cards.TextOf(word))) }
	hasKey := func(word []cards.Char) bool { return strings.Contains(cards.TextOf(word), "=") }
	for chars := r.card(); chars != nil; chars = r.card() {
		word, rest := cards.CutWord(chars)
		if len(word) == 0 {
			continue
		}
		if len(statements) == maxStatements {
			return nil, cards.Errorf(word[0].Pos, "there are more than the limit of %d statements", maxStatements)
		}
		second, afterSecond := cards.CutWord(rest)
		if isLabel := word[0].Pos.Column == 1 && !hasKey(word) && len(second) > 0; isLabel && (!isOperation(word) || isOperation(second)) {
			chars, word, rest = rest, second, afterSecond
		}
		st := statement{pos: word[0].Pos}
		if hasKey(word) {
			rest = cards.SkipBlanks(chars)
		} else {
			st.operation = strings.ToUpper(cards.TextOf(word))
		}
		field, err := r.operandField(rest)
		if err != nil {
			return nil, err
		}
		if st.operands, err = parseOperands(field); err != nil {
			return nil, err
		}
		statements = append(statements, st)
	}
	return statements, nil
}

// operandField joins operands, which end at a blank outside a literal and go on in
// the next line after a comma or a mark.
func (r *reader) operandField(chars []cards.Char) (field []cards.Char, err error) {
	for quoted := false; len(chars) > 0; {
		reachesMargin := true
		for _, c := range chars {
			if !quoted && cards.IsBlank(c) {
				reachesMargin = false
				break
			}
			field, quoted = append(field, c), quoted != (c.Rune == '\'')
		}
		last := field[len(field)-1]
		switch cut := r.marked && reachesMargin; {
		case len(field) > maxOperands:
			return nil, cards.Errorf(last.Pos, "the operands are longer than the limit of %d characters", maxOperands)
		case quoted && !cut:
			return nil, cards.Errorf(last.Pos, "a literal is never closed; end it with ', or mark column 72 and go on in column 16")
		case last.Rune != ',' && !cut:
			for r.marked { // the comment goes on
				r.card()
			}
			return field, nil
		}
		next := r.card()
		if chars = cards.SkipBlanks(next); len(chars) == 0 {
			return nil, cards.Errorf(last.Pos, "no line continues the operands; remove the last comma, or the blank after it")
		}
		if quoted {
			chars = next[min(resumeColumn, chars[0].Pos.Column)-1:]
		}
	}
	return field, nil
}

// An operandParser consumes an operand field.
type operandParser struct {
	rest []cards.Char
	last cards.Pos // of the character taken last
}

func parseOperands(field []cards.Char) (operands []operand, err error) {
	p := operandParser{rest: field}
	for len(p.rest) > 0 {
		var o operand
		if o.value, err = p.value(0); err == nil && o.list == nil && !o.literal && p.accept('=') {
			keyword := o.value
			o.value, err = p.value(0)
			o.key, o.pos = keyword.text, keyword.pos
		}
		if err != nil {
			return nil, err
		}
		if len(p.rest) > 0 && !p.accept(',') {
			return nil, cards.Errorf(p.pos(), "a comma belongs here")
		}
		operands = append(operands, o)
	}
	return operands, nil
}

func (p *operandParser) pos() cards.Pos {
	if len(p.rest) == 0 {
		return p.last
	}
	return p.rest[0].Pos
}

func (p *operandParser) take() rune {
	c := p.rest[0]
	p.rest, p.last = p.rest[1:], c.Pos
	return c.Rune
}

func (p *operandParser) accept(r rune) bool {
	found := len(p.rest) > 0 && p.rest[0].Rune == r
	if found {
		p.take()
	}
	return found
}

func (p *operandParser) value(depth int) (value, error) {
	v := value{pos: p.pos()}
	var text strings.Builder
	switch {
	case p.accept('('):
		return p.list(v, depth+1)
	case p.accept('\''):
		for len(p.rest) > 0 {
			r := p.take()
			if r == '\'' && !p.accept('\'') {
				break
			}
			text.WriteRune(r)
		}
		v.text, v.literal = text.String(), true
	default:
		for len(p.rest) > 0 && !strings.ContainsRune(",()='", p.rest[0].Rune) {
			text.WriteRune(p.take())
		}
		v.text = strings.ToUpper(text.String())
	}
	return v, nil
}

func (p *operandParser) list(v value, depth int) (value, error) {
	if depth > maxNesting {
		return v, cards.Errorf(v.pos, "parentheses nest deeper than the limit of %d", maxNesting)
	}
	for {
		item, err := p.value(depth)
		if err != nil {
			return v, err
		}
		v.list = append(v.list, item)
		if p.accept(')') {
			return v, nil
		}
		if !p.accept(',') {
			return v, cards.Errorf(p.pos(), "a comma or ) belongs here; note that a blank ends the operands")
		}
	}
}

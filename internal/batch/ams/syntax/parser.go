package syntax

import (
	"strconv"
	"strings"
	"unicode"

	"github.com/zvsam-go/engine/internal/batch/cards"
)

// Limits on an IF command, which is read whole before any of it runs.
const (
	MaxNesting = 10
	MaxGrouped = 10_000 // commands in its DO groups
)

// An Input returns the next line, or nil at the end. More is set if the line
// continues a statement.
type Input func(more bool) *cards.Line

// FromLines returns an Input that yields the given lines.
func FromLines(lines []cards.Line) Input {
	return func(bool) *cards.Line {
		if len(lines) == 0 {
			return nil
		}
		line := &lines[0]
		lines = lines[1:]
		return line
	}
}

// Options say how lines are read.
type Options struct {
	// Free text has no sequence field.
	Free bool
	// Interactive input is not read ahead: a blank line ends a statement.
	Interactive bool
	// LeftMargin and RightMargin, if set, are the only columns read.
	LeftMargin, RightMargin int
	// IsVerb reports whether a word in upper case starts a command.
	IsVerb func(word string) bool
}

// A Parser reads statements one at a time, so that each can run before the
// next is read.
type Parser struct {
	reader  reader
	scan    scanner
	err     *cards.Error  // of the sentence being scanned
	lines   []*cards.Line // read, and not yet part of a statement
	all     []*cards.Line // given to the parts of the statement being read
	grouped int           // commands in its DO groups
}

// NewParser returns a parser of the lines from input.
func NewParser(input Input, opts Options) *Parser {
	return &Parser{reader: reader{input: input, opts: opts}}
}

// SetMargins changes the columns read from the lines still to come.
func (p *Parser) SetMargins(left, right int) {
	p.reader.opts.LeftMargin, p.reader.opts.RightMargin = left, right
}

// Next returns the next statement, or nil at the end of the input.
func (p *Parser) Next() Statement {
	p.reader.nested, p.all, p.grouped = false, nil, 0
	if !p.fill(false) {
		if len(p.lines) == 0 {
			return nil
		}
		return &Marker{p.claim()}
	}
	p.reader.nested = true
	statement, fatal := p.statement(0)
	if fatal != nil {
		p.claim()
		p.scan, p.err = scanner{}, nil
		return &Invalid{Source: Source{p.all}, Err: fatal, Fatal: true}
	}
	return statement
}

// fill reads sentences until there is text to scan. If optional is set, a blank
// line at a prompt gives up.
func (p *Parser) fill(optional bool) bool {
	for p.scan.done() && p.err == nil {
		s, ok := p.reader.read()
		if !ok {
			return false
		}
		hidePasswords(s.chars)
		p.scan, p.err, p.lines = scanner{chars: s.chars}, s.err, append(p.lines, s.lines...)
		if optional && p.reader.opts.Interactive && p.scan.done() {
			return false
		}
	}
	return true
}

func (p *Parser) claim() Source {
	lines := p.lines
	p.lines, p.all = nil, append(p.all, lines...)
	return Source{lines}
}

// statement parses what stands next. An error is one in the flow of control.
func (p *Parser) statement(depth int) (Statement, *cards.Error) {
	word, pos := p.scan.nextWord(), p.scan.pos()
	if p.err != nil {
		if word == "IF" || word == "ELSE" {
			return nil, p.err
		}
		return p.invalid(p.err), nil
	}
	switch word {
	case "IF":
		return p.ifStatement(depth + 1)
	case "SET":
		return p.set(depth > 0), nil
	case "THEN":
		return nil, cards.Errorf(pos, "THEN has no IF; if that is on the line before, end that line with -")
	case "ELSE":
		return nil, cards.Errorf(pos, "ELSE has no IF; to run several commands after THEN, put them between DO and END")
	case "DO":
		return nil, cards.Errorf(pos, "DO must follow THEN or ELSE; if that is on the line before, end that line with -")
	case "END":
		return nil, cards.Errorf(pos, "END has no DO")
	}
	return p.command(depth > 0), nil
}

// invalid gives up the rest of the sentence.
func (p *Parser) invalid(err *cards.Error) Statement {
	p.scan, p.err = scanner{}, nil
	return &Invalid{Source: p.claim(), Err: err}
}

func (p *Parser) command(inClause bool) Statement {
	verb := Item{Pos: p.scan.pos(), Text: strings.ToUpper(p.scan.takeWhile(inWord))}
	if verb.Text == "" {
		return p.invalid(cards.Errorf(verb.Pos, "a command cannot start with %c; if this line continues the one before, end that with -", p.scan.peek()).
			WithID("IDC3205I", "DELIMITER '%c' IS NOT PROPERLY PRECEDED BY A CONSTANT OR KEYWORD", p.scan.peek()))
	}
	p.scan.inClause, p.scan.warnings = inClause, nil
	items, err := p.scan.items(0)
	if err != nil {
		return p.invalid(err)
	}
	return &Command{Source: p.claim(), Verb: verb, Items: items, Warnings: p.scan.warnings}
}

func (p *Parser) set(inClause bool) Statement {
	p.scan.accept("SET")
	variable, err := p.variable()
	if err != nil {
		return p.invalid(err)
	}
	if operator, pos := p.operator(); operator != "=" && operator != "EQ" {
		return p.invalid(cards.Errorf(pos, "= is missing; write SET %s = 0", variable))
	}
	value, err := p.number()
	if err != nil {
		return p.invalid(err)
	}
	if !p.scan.done() && (!inClause || p.scan.nextWord() != "ELSE") {
		return p.invalid(cards.Errorf(p.scan.pos(), "SET ends with its number; start the next command on a new line"))
	}
	return &Set{Source: p.claim(), Variable: variable, Value: value}
}

func (p *Parser) ifStatement(depth int) (Statement, *cards.Error) {
	if depth > MaxNesting {
		return nil, cards.Errorf(p.scan.pos(), "IF commands nest deeper than the limit of %d", MaxNesting)
	}
	p.scan.accept("IF")
	var (
		s   If
		err *cards.Error
		ok  bool
	)
	if s.Variable, err = p.variable(); err != nil {
		return nil, err
	}
	operator, pos := p.operator()
	if s.Comparison, ok = cards.ParseComparison(operator); !ok {
		return nil, cards.Errorf(pos, "a comparison belongs here: one of = ¬= > < >= <= or EQ NE GT LT GE LE")
	}
	if s.Value, err = p.number(); err != nil {
		return nil, err
	}
	if !p.scan.accept("THEN") {
		return nil, cards.Errorf(p.scan.pos(), "THEN belongs here; if it is on the next line, end this one with -")
	}
	s.Source = p.claim()
	if s.Then, err = p.clause(depth); err != nil {
		return nil, err
	}
	if p.fill(true) && p.err == nil && p.scan.accept("ELSE") {
		s.Else, err = p.clause(depth)
	}
	return &s, err
}

// clause parses what follows THEN or ELSE: nothing, a statement or a DO group.
func (p *Parser) clause(depth int) ([]Statement, *cards.Error) {
	if p.scan.done() || p.scan.nextWord() == "ELSE" {
		return []Statement{&Marker{p.claim()}}, nil
	}
	start := p.scan.pos()
	if !p.scan.accept("DO") {
		statement, err := p.statement(depth)
		return []Statement{statement}, err
	}
	var group []Statement
	for p.fill(false) {
		if p.err == nil && p.scan.accept("END") {
			if !p.scan.done() && p.scan.nextWord() != "ELSE" {
				return nil, cards.Errorf(p.scan.pos(), "only ELSE may follow END on its line")
			}
			return append(group, &Marker{p.claim()}), nil
		}
		p.grouped++
		if p.grouped > MaxGrouped {
			return nil, cards.Errorf(start, "this DO is longer than the limit of %d commands; is its END missing?", MaxGrouped)
		}
		statement, err := p.statement(depth)
		if err != nil {
			return nil, err
		}
		group = append(group, statement)
	}
	return nil, cards.Errorf(start, "this DO has no END; put END on a line of its own, with no - on the line before")
}

func (p *Parser) variable() (Variable, *cards.Error) {
	p.scan.done()
	pos := p.scan.pos()
	variable := Variable(strings.ToUpper(p.scan.takeWhile(unicode.IsLetter)))
	if variable != LastCC && variable != MaxCC {
		return "", cards.Errorf(pos, "LASTCC or MAXCC belongs here")
	}
	return variable, nil
}

func (p *Parser) operator() (string, cards.Pos) {
	p.scan.done()
	pos := p.scan.pos()
	if word := p.scan.takeWhile(func(r rune) bool { return r < unicode.MaxASCII && unicode.IsLetter(r) }); word != "" {
		return strings.ToUpper(word), pos
	}
	return p.scan.takeWhile(func(r rune) bool { return cards.IsNotSign(r) || strings.ContainsRune("<=>", r) }), pos
}

// number reads a condition code. As on z/OS, one above 16 counts as 16.
func (p *Parser) number() (int, *cards.Error) {
	const highest = 16
	p.scan.done()
	pos := p.scan.pos()
	n, err := strconv.ParseUint(p.scan.takeWhile(inWord), 10, 64)
	if err != nil {
		return 0, cards.Errorf(pos, "a condition code belongs here: a number such as 0, 4, 8, 12 or 16")
	}
	return int(min(n, highest)), nil
}

package syntax

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/zvsam-go/engine/internal/batch/sort/number"
)

// items reads an operand's list, with content to read what follows each column.
func (p *parser) items(n node, content func(*cursor) Content) (items []Item) {
	for c := p.values(n); c.more(); {
		item := Item{Pos: c.peek().pos}
		if c.peek().kind == label {
			item.Column = p.column(c.take())
		}
		item.Content = content(c)
		items = append(items, item)
	}
	return items
}

func (p *parser) column(n node) int {
	n.kind = word
	if s, named := p.symbols.lookup(n); named && s.constant.kind == absent {
		return s.field.Offset + 1
	}
	return int(p.integer(p.open(n).take(), "a column", 1, MaxPosition))
}

var (
	filler   = regexp.MustCompile(`^(\d*)([XZ/])$`)
	maskName = regexp.MustCompile(`^M\d\d?$`)
)

// literal takes the next item if it is a constant, blanks, zeros or new lines.
func (c *cursor) literal() (Content, bool) {
	n := c.peek()
	if _, named := c.symbols.lookup(n); named {
		return nil, false
	}
	if _, clock := c.clock(n); clock || n.kind == quoted {
		return c.constant(c.take()), true
	}
	if n.bare() != "" && strings.Trim(n.text, "/") == "" {
		return NewLines(len(c.take().text)), true
	}
	parts := filler.FindStringSubmatch(n.bare())
	if parts == nil {
		return nil, false
	}
	repeat := c.repetition(c.take(), parts[1])
	switch parts[2] {
	case "X":
		return Constant{Pos: n.pos, Text: " ", Repeat: repeat}, true
	case "Z":
		return Constant{Pos: n.pos, Text: "\x00", Hex: true, Repeat: repeat}, true
	}
	return NewLines(repeat), true
}

// unknownItem fails at the next item.
func (c *cursor) unknownItem(owner string) Content {
	if n := c.take(); n.keyword() == "" || isInteger(n) {
		c.fail(n.pos, "an item of %s was expected, not %s", owner, n)
	} else {
		c.refuse(n.pos, n.text, "an item of "+owner+", and is not a name in SYMNAMES")
	}
	return nil
}

// recordItem reads an item of BUILD or OVERLAY.
func (c *cursor) recordItem() Content {
	if content, ok := c.literal(); ok {
		return content
	}
	switch n := c.peek(); {
	case c.atField():
		return c.fieldItem()
	case c.accept("SEQNUM") != "":
		return c.sequence()
	case isInteger(n):
		return Rest{int(c.integer(c.take(), "a position", 1, MaxPosition)) - 1}
	case n.kind == list || decimalConstant.MatchString(n.bare()):
		return Computed{c.expression(0), c.edit()}
	}
	return c.unknownItem("BUILD or OVERLAY")
}

func (c *cursor) fieldItem() Content {
	start := c.nodes
	f := c.span()
	next := c.ahead(0)
	// A name with a format stands for its bytes, unless it is edited or computed with.
	if c.formatName() != "" || f.Format != "" && (c.atEdit() || precedence(next) >= 0) {
		c.nodes = start
		return Computed{c.expression(0), c.edit()}
	}
	if n, ok := c.operand("TRAN"); ok {
		return Bytes{f, c.choice(n, "LTOU", "UTOL", "HEX")}
	} else if n, ok := c.operand("CHANGE"); ok {
		return c.lookup(f, n)
	}
	return Bytes{f, c.accept("HEX")}
}

func (c *cursor) lookup(f Field, change node) Lookup {
	set := func(c *cursor) Content {
		if c.atField() {
			return Bytes{Field: c.span()}
		}
		return c.constant(c.take())
	}
	table := c.values(change)
	l := Lookup{Field: f, Width: int(c.integer(table.take(), "the length of CHANGE's result", 1, MaxPosition))}
	for table.more() || l.Find == nil {
		l.Find = append(l.Find, c.constant(table.take()))
		l.Set = append(l.Set, set(table))
	}
	if n, ok := c.operand("NOMATCH"); ok {
		value := c.values(n)
		l.Otherwise = set(value)
		value.finish()
	}
	return l
}

func (c *cursor) sequence() Sequence {
	const longest = 16
	s := Sequence{Start: 1, Step: 1}
	s.Edit.Length = int(c.integer(c.take(), "SEQNUM's length", 1, longest))
	pos := c.peek().pos
	s.Edit.To = c.formatName()
	if !slices.Contains([]number.Format{number.ZD, number.PD, number.BI, number.FS}, s.Edit.To) {
		c.fail(pos, "SEQNUM needs the format ZD, PD, BI or FS")
	}
	for {
		if n, ok := c.operand("START"); ok {
			s.Start = c.count(n, 0)
		} else if n, ok := c.operand("INCR"); ok {
			s.Step = c.count(n, 1)
		} else if n, ok := c.operand("RESTART"); ok {
			s.Restart = c.spanOf(n)
		} else {
			return s
		}
	}
}

// spanOf reads an operand whose value is p,m.
func (p *parser) spanOf(n node) *Field {
	c := p.values(n)
	defer c.finish()
	return new(c.span())
}

// operators are in rising order of precedence.
var operators = [][]string{{"ADD", "SUB"}, {"MUL", "DIV", "MOD"}, {"MIN", "MAX"}}

func precedence(n node) int {
	return slices.IndexFunc(operators, func(level []string) bool { return slices.Contains(level, n.bare()) })
}

func (c *cursor) expression(level int) *Expression {
	if level == len(operators) {
		return c.term()
	}
	e := c.expression(level + 1)
	for precedence(c.ahead(0)) == level {
		e = &Expression{Left: e, Operator: c.take().keyword(), Right: c.expression(level + 1)}
	}
	return e
}

func (c *cursor) term() *Expression {
	if c.peek().kind == list {
		inner := c.open(c.take())
		defer inner.finish()
		return inner.expression(0)
	}
	if !c.atField() {
		if value, ok := c.decimal(c.peek()); ok {
			c.take()
			return &Expression{Value: value}
		}
	}
	f := c.field()
	c.requireNumeric(f)
	return &Expression{Field: &f}
}

var targets = []string{"ZD", "ZDF", "ZDC", "PD", "PDF", "PDC", "BI", "FI", "FS", "CSF"}

func (c *cursor) atEdit() bool {
	n := c.ahead(0)
	if _, named := c.symbols.lookup(n); named {
		return false
	}
	return maskName.MatchString(n.bare()) || slices.Contains(targets, n.bare()) ||
		slices.Contains([]string{"EDIT", "SIGNS", "TO", "LENGTH"}, n.keyword())
}

// edit takes what says how to write a number.
func (c *cursor) edit() (e number.Edit) {
	for ways := 0; c.atEdit(); {
		n := c.take()
		switch name := n.keyword(); {
		case name == "LENGTH":
			e.Length = c.size(n, number.MaxLength)
			continue
		case name == "SIGNS":
			e.Signs = c.signs(n)
			continue
		case name == "EDIT":
			e.Pattern = c.pattern(c.valueOf(n))
		case name == "TO":
			e.To = number.Format(c.choice(n, targets...))
		case name[0] == 'M':
			e.Mask, _ = strconv.Atoi(name[1:])
			if e.Mask >= number.Masks {
				c.fail(n.pos, "the masks are M0 to M%d", number.Masks-1)
			}
		default:
			e.To = number.Format(name)
		}
		ways++
		if ways > 1 {
			c.fail(n.pos, "a number takes only one of a mask, EDIT and TO")
		}
	}
	if e.To == "CSF" {
		e.To = number.FS
	}
	return e
}

func (p *parser) pattern(n node) string {
	if digits := number.PatternDigits(n.text); digits == 0 || digits > number.MaxDigits || utf8.RuneCountInString(n.text) > number.MaxLength {
		p.fail(n.pos, "a pattern has up to %d characters, of which 1 to %d are I or T, for digits", number.MaxLength, number.MaxDigits)
	}
	return n.text
}

func (p *parser) signs(n node) string {
	signs := []rune("    ")
	for i, item := range p.values(n).nodes {
		if runes := []rune(item.text); i >= len(signs) || len(runes) > 1 || item.kind == list {
			p.fail(item.pos, "SIGNS takes up to four single characters, as in SIGNS=(+,-) or SIGNS=(,,,-)")
		} else if len(runes) == 1 {
			signs[i] = runes[0]
		}
	}
	return string(signs)
}

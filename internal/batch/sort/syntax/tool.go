package syntax

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/sort/number"
)

// Limits on an operator of ICETOOL.
const (
	MaxToolOutputs = 10
	MaxToolFields  = 50
	MaxDuplicates  = 999 // the n of SELECT's FIRST(n), HIGHER(n) and the like
)

// An Operator is one statement of TOOLIN. If Err is set, it has only Pos and Lines.
type Operator struct {
	Pos   cards.Pos
	Lines []cards.Line
	Err   error

	Name     string
	From, To []string
	// Joins is JKFROM: JOINKEYS statements name the input.
	Joins bool
	// Control is the DD of its statements, if it has USING.
	Control string
	// List is the DD of LIST or WRITE, and Discard that of DISCARD.
	List, Discard string
	Type          string // VSAMTYPE
	On            []Column
	// Choice is MODE's word, or the test that a count must pass, with its N.
	Choice string
	N      int64
	Code   int // what COUNT gives if its test holds
	Length int // RESIZE's TOLEN, or the WIDTH of a line
	Splice
	Layout
	Extent
}

// A Column is an ON operand: a field or, if Special is set, NUM or VALCNT.
type Column struct {
	Field
	Special string
	Heading *string
}

// Splice is the operands of SPLICE.
type Splice struct {
	With                                             []Field
	WithAll, WithEach, WithAny, KeepSingle, KeepBase bool
}

// Layout is what shapes the output of DISPLAY, OCCUR and COUNT.
type Layout struct {
	// Title is the parts of the title line, where nil is the page number.
	Title                            []*string
	Statistics                       []Statistic
	Blank, Plus, NoHeader, NoControl bool
	PageLines, Between, Indent       int
	// Text, Digits and Add shape what COUNT writes.
	Text   string
	Digits int
	Add    int64
}

// A Statistic is a line at the end of a DISPLAY.
type Statistic struct {
	Kind FigureKind
	Text string
}

// toolSyntax lists each operator's operands. Those before the bar are required.
var toolSyntax = map[string]string{
	"MODE":    "| STOP CONTINUE SCAN",
	"COPY":    "| FROM JKFROM TO USING VSAMTYPE SERIAL",
	"SORT":    "USING | FROM JKFROM TO VSAMTYPE SERIAL",
	"MERGE":   "FROM USING | TO VSAMTYPE SERIAL",
	"COUNT":   "FROM | USING VSAMTYPE EMPTY NOTEMPTY HIGHER LOWER EQUAL NOTEQUAL RC4 RC8 RC12 WRITE TEXT DIGITS WIDTH ADD SUB",
	"SELECT":  "FROM ON | TO DISCARD USING VSAMTYPE ALLDUPS NODUPS FIRST LAST FIRSTDUP LASTDUP HIGHER LOWER EQUAL",
	"SPLICE":  "FROM TO ON WITH | USING VSAMTYPE WITHALL WITHEACH WITHANY KEEPNODUPS KEEPBASE",
	"RESIZE":  "FROM TO TOLEN | USING",
	"STATS":   "FROM ON | VSAMTYPE",
	"UNIQUE":  "FROM ON | VSAMTYPE",
	"DISPLAY": "FROM LIST ON | VSAMTYPE " + layoutSyntax + " TOTAL MINIMUM MAXIMUM AVERAGE COUNT",
	"OCCUR":   "FROM LIST ON | VSAMTYPE " + layoutSyntax + " ALLDUPS NODUPS HIGHER LOWER EQUAL",
}

const layoutSyntax = "TITLE PAGE DATE DATENS TIME HEADER NOHEADER BLANK PLUS NOCC LINES BETWEEN INDENT WIDTH"

// ParseTool reads TOOLIN. An operator with an error does not hide those after it.
func ParseTool(lines []cards.Line, symbols *Symbols, now time.Time) (all []*Operator) {
	r, spent := cardReader{lines}, 0
	for before := r.lines; spent <= MaxCharacters; before = r.lines {
		card := r.next()
		if card == nil {
			break
		}
		p := &parser{symbols: symbols, now: now, spent: spent}
		op := &Operator{Pos: cards.SkipBlanks(card)[0].Pos}
		c := p.nodes(op.Pos, p.toolOperands(&r, card))
		op.Lines = before[:len(before)-len(r.lines)]
		p.operator(op, c)
		op.Err, op.Extent, spent = p.err, p.extent, p.spent
		all = append(all, op)
	}
	return all
}

// toolOperands joins an operator's words, over its lines, with commas.
func (p *parser) toolOperands(r *cardReader, card []cards.Char) (operands []cards.Char) {
	for card = cards.SkipBlanks(card); len(card) > 0; {
		end, _ := operandsEnd(card, false)
		text, hyphen := card[:end], card[end-1]
		card = cards.SkipBlanks(card[end:])
		if text[0].Rune == '-' {
			text, hyphen = nil, text[0]
		} else if hyphen.Rune == '-' {
			text = text[:end-1]
		}
		p.spend(hyphen.Pos, end)
		if len(text) > 0 && p.err == nil {
			operands = append(append(operands, cards.Char{Rune: ',', Pos: text[0].Pos}), text...)
		}
		if hyphen.Rune != '-' {
			continue
		}
		card = cards.SkipBlanks(r.next())
		if card == nil {
			p.fail(hyphen.Pos, "the operator is continued, but no line follows; remove the hyphen")
		}
	}
	return operands[min(1, len(operands)):]
}

func (p *parser) operator(op *Operator, c *cursor) {
	name := c.ahead(0)
	op.Name = name.bare()
	if op.Name == "OCCURS" {
		op.Name = "OCCUR"
	}
	required, optional, known := strings.Cut(toolSyntax[op.Name], "|")
	if !known {
		p.refuse(op.Pos, name.String(), "an operator of ICETOOL", slices.Sorted(maps.Keys(toolSyntax))...)
		return
	}
	c.take()
	given := c.nodes
	var headings []*string
	table, allowed := p.toolTable(op), strings.Fields(required+optional)
	maps.Copy(table, p.layoutTable(op, &headings))
	maps.DeleteFunc(table, func(name string, _ func(node)) bool { return !slices.Contains(allowed, name) })
	c.each(op.Name, table, "ON", "WITH", "HEADER", "FROM")
	for _, name := range strings.Fields(required) {
		if !slices.ContainsFunc(given, func(n node) bool { return n.keyword() == name }) {
			p.fail(op.Pos, "%s needs %s(…)", op.Name, name)
		}
	}
	if headings != nil && len(headings) != len(op.On) {
		p.fail(op.Pos, "there must be a HEADER for each ON, or none")
		return
	}
	for i, heading := range headings {
		op.On[i].Heading = heading
	}
	p.checkOperator(op)
}

func (p *parser) checkOperator(op *Operator) {
	switch {
	case op.Name != "MODE" && op.Joins == (op.From != nil):
		p.fail(op.Pos, "%s needs either FROM(…) or JKFROM", op.Name)
	case len(op.From) > 1 && op.Name != "MERGE":
		p.fail(op.Pos, "%s reads one DD; concatenate the data sets under it", op.Name)
	case len(op.To) > MaxToolOutputs || len(op.On) > MaxToolFields || len(op.With) > MaxToolFields:
		p.fail(op.Pos, "the limits are %d DDs in TO, and %d each of ON and WITH", MaxToolOutputs, MaxToolFields)
	case op.Choice == "" && (op.Name == "SELECT" || op.Name == "MODE"):
		p.fail(op.Pos, "%s needs a choice, such as %s", op.Name, map[string]string{"SELECT": "FIRST or ALLDUPS", "MODE": "CONTINUE"}[op.Name])
	case op.Name == "SELECT" && op.N > MaxDuplicates:
		p.fail(op.Pos, "%s takes a number up to %d", op.Choice, MaxDuplicates)
	case op.Name == "SELECT" && op.To == nil && op.Discard == "", op.Name == "COPY" && op.To == nil && op.Control == "":
		p.fail(op.Pos, "%s needs TO(…)", op.Name)
	case op.WithAll && op.WithEach || op.WithAny && (op.WithAll || op.WithEach):
		p.fail(op.Pos, "WITHALL, WITHEACH and WITHANY exclude each other")
	case op.Name == "OCCUR" && op.Keys() == nil:
		p.fail(op.Pos, "OCCUR needs a field in an ON")
	}
	if op.Name != "DISPLAY" {
		p.checkKeys(op.Keys())
	}
}

// Keys returns the ON fields, in ascending order.
func (op *Operator) Keys() (keys []Key) {
	for _, column := range op.On {
		if column.Special == "" {
			keys = append(keys, Key{Field: column.Field})
		}
	}
	return keys
}

func (p *parser) toolTable(op *Operator) operands {
	table := operands{
		"FROM":     func(n node) { op.From = append(op.From, p.ddNames(n, "", "")...) },
		"JKFROM":   flag(p, &op.Joins, true),
		"TO":       func(n node) { op.To = p.ddNames(n, "", "") },
		"USING":    func(n node) { op.Control = p.ddName(n, "", "CNTL") },
		"DISCARD":  func(n node) { op.Discard = p.ddName(n, "", "") },
		"LIST":     func(n node) { op.List = p.ddName(n, "", "") },
		"WRITE":    func(n node) { op.List = p.ddName(n, "", "") },
		"VSAMTYPE": func(n node) { op.Type = p.recordType(n) },
		"SERIAL":   func(node) {}, // the outputs are the same either way
		"ON":       func(n node) { op.On = append(op.On, p.values(n).onField(op.Name)) },
		"WITH":     func(n node) { op.With = append(op.With, *p.spanOf(n)) },
		"TOLEN":    func(n node) { op.Length = p.size(n, MaxPosition) },
		"WITHALL":  flag(p, &op.WithAll, true), "WITHEACH": flag(p, &op.WithEach, true), "WITHANY": flag(p, &op.WithAny, true),
		"KEEPNODUPS": flag(p, &op.KeepSingle, true), "KEEPBASE": flag(p, &op.KeepBase, true),
	}
	for name, code := range map[string]int{"RC4": 4, "RC8": 8, "RC12": 12} {
		table[name] = func(node) { op.Code = code }
	}
	for _, name := range strings.Fields("STOP CONTINUE SCAN EMPTY NOTEMPTY ALLDUPS NODUPS LAST LASTDUP FIRST FIRSTDUP HIGHER LOWER EQUAL NOTEQUAL") {
		table[name] = func(n node) {
			if op.Choice != "" {
				p.fail(n.pos, "%s and %s exclude each other", op.Choice, name)
			}
			op.Choice, op.N = name, 1
			switch first := strings.HasPrefix(name, "FIRST"); {
			case first && n.value != nil:
				op.N = p.count(n, 1)
			case name == "HIGHER" || name == "LOWER" || strings.HasSuffix(name, "EQUAL"):
				op.N = p.count(n, 0)
			case n.value != nil:
				p.fail(n.pos, "%s takes no value", name)
			}
		}
	}
	return table
}

func (c *cursor) onField(operator string) (column Column) {
	column.Pos = c.peek().pos
	switch special := c.accept("NUM", "VALCNT", "VLEN"); {
	case special == "VLEN":
		column.Length, column.Format = 2, number.BI
	case special == "NUM" && operator == "DISPLAY", special == "VALCNT" && operator == "OCCUR":
		column.Special = special
	case special != "":
		c.fail(column.Pos, "%s does not take ON(%s)", operator, special)
	default:
		column.Field = c.field()
		if shown := operator == "DISPLAY" || operator == "OCCUR"; operator == "STATS" || shown && column.Format != number.CH {
			c.requireNumeric(column.Field)
		}
	}
	if c.more() {
		c.refuse(c.peek().pos, c.peek().String(), "an item of ON")
	}
	return column
}

func (p *parser) layoutTable(op *Operator, headings *[]*string) operands {
	const usualLines, usualBetween, fewestLines, mostLines, widestGap = 58, 3, 10, 999, 50
	op.PageLines, op.Between, op.Digits = usualLines, usualBetween, number.ShortDigits
	text := func(n node) string {
		c := p.constant(p.single(n))
		if c.Hex || c.Repeat > 1 {
			p.fail(c.Pos, "%s takes text in quotes", n)
		}
		return c.Text
	}
	clock := func(n node) { op.Title = append(op.Title, new(p.constant(n).Text)) }
	table := operands{
		"TITLE": func(n node) { op.Title = append(op.Title, new(text(n))) },
		"PAGE":  func(node) { op.Title = append(op.Title, nil) },
		"DATE":  clock, "DATENS": clock, "TIME": clock,
		"HEADER": func(n node) {
			heading := ""
			if p.single(n).bare() != "NONE" {
				heading = text(n)
			}
			*headings = append(*headings, &heading)
		},
		"NOHEADER": flag(p, &op.NoHeader, true), "NOCC": flag(p, &op.NoControl, true),
		"BLANK": flag(p, &op.Blank, true), "PLUS": flag(p, &op.Plus, true),
		"LINES":   func(n node) { op.PageLines = int(p.integer(p.single(n), "LINES", fewestLines, mostLines)) },
		"BETWEEN": func(n node) { op.Between = int(p.integer(p.single(n), "BETWEEN", 0, widestGap)) },
		"INDENT":  func(n node) { op.Indent = int(p.integer(p.single(n), "INDENT", 0, widestGap)) },
		"WIDTH":   func(n node) { op.Length = p.size(n, MaxPosition) },
		"TEXT":    func(n node) { op.Text = text(n) },
		"DIGITS":  func(n node) { op.Digits = p.size(n, number.ShortDigits) },
		"ADD":     func(n node) { op.Add += p.count(n, 1) },
		"SUB":     func(n node) { op.Add -= p.count(n, 1) },
	}
	for name, kind := range map[string]FigureKind{"TOTAL": "", "COUNT": "", "MINIMUM": Minimum, "MAXIMUM": Maximum, "AVERAGE": Average} {
		table[name] = func(n node) {
			op.Statistics = append(op.Statistics, Statistic{cmp.Or(kind, FigureKind(name)), text(n)})
		}
	}
	return table
}

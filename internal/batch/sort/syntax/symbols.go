package syntax

import (
	"regexp"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/cards"
)

// Symbols are the names that SYMNAMES gives to fields and constants.
type Symbols struct{ byName map[string]symbol }

// A symbol is a constant or, if that is absent, a field.
type symbol struct {
	constant node
	field    Field
}

func (s *Symbols) lookup(n node) (symbol, bool) {
	if s == nil || n.kind != word || n.value != nil {
		return symbol{}, false
	}
	found, ok := s.byName[n.text]
	return found, ok
}

var (
	symbolName = regexp.MustCompile(`^[A-Za-z#$@_][A-Za-z0-9#$@_-]{0,49}$`)
	// reserved matches the words that can stand where a name can.
	reserved = regexp.MustCompile(`^(A|D|X|Z|AND|OR|EQ|NE|GT|GE|LT|LE|ALL|NONE|NUM|COPY|HEX|SEQNUM|ADD|SUB|MUL|DIV|MOD|MIN|MAX|` +
		`M\d\d?|PAGE|(SUB)?COUNT(15)?|DATE[1-4]?|TIME[1-3]?|VALCNT|VLEN|ZD[CF]|PD[CF])$`)
	// parmSymbol matches JPn"text", by which a PARM passes a constant.
	parmSymbol = regexp.MustCompile(`(JP\d)"([^"]*)",?`)
)

// A symbolReader keeps the values that *, = and SKIP refer to.
type symbolReader struct {
	*parser
	next     int // offset
	previous Field
}

// ParseSymbols reads SYMNAMES, and the JPn constants of a step's PARM.
func ParseSymbols(lines []cards.Line, parm string) (*Symbols, error) {
	symbols := &Symbols{byName: map[string]symbol{}}
	for _, match := range parmSymbol.FindAllStringSubmatch(parm, -1) {
		symbols.byName[match[1]] = symbol{constant: node{kind: quoted, prefix: "C", text: match[2]}}
	}
	r := symbolReader{parser: &parser{symbols: symbols}}
	for i := 0; i < len(lines) && r.err == nil; i++ {
		chars := cards.SkipBlanks(lines[i].CharsOf(lines[i].Text))
		if len(chars) == 0 || chars[0].Rune == '*' || chars[0].Pos.Column > cards.LastColumn {
			continue
		}
		end, _ := operandsEnd(chars, false)
		c := r.nodes(chars[0].Pos, chars[:end])
		r.statement(c)
		c.finish()
	}
	return symbols, r.err
}

func (r *symbolReader) statement(c *cursor) {
	name := c.ahead(0)
	switch c.accept("SKIP", "POSITION", "ALIGN") {
	case "SKIP":
		r.next += int(r.integer(c.take(), "SKIP", 1, MaxPosition))
		return
	case "POSITION":
		if s, named := r.symbols.lookup(c.peek()); named {
			c.take()
			r.next = s.field.Offset
		} else {
			r.next = int(r.integer(c.take(), "POSITION", 1, MaxPosition)) - 1
		}
		r.previous.Offset = r.next
		return
	case "ALIGN":
		boundary := c.take()
		if power := slices.Index([]string{"H", "F", "D"}, boundary.bare()); power >= 0 {
			r.next += -r.next & (2<<power - 1)
		} else {
			r.fail(boundary.pos, "ALIGN takes H, F or D")
		}
		return
	}
	_, taken := r.symbols.lookup(name)
	switch {
	case name.bare() == "" || !symbolName.MatchString(name.text):
		r.fail(name.pos, "%s is not a name, which has up to 50 letters, digits and #$@_- and starts with no digit or hyphen", name)
	case reserved.MatchString(name.text) || formats[name.text] != "":
		r.fail(name.pos, "%s is a reserved word; choose another name, or write it in lower case", name)
	case taken:
		r.fail(name.pos, "%s is defined twice; rename one", name)
	case len(r.symbols.byName) >= MaxSymbols:
		r.fail(name.pos, "there are more names than the limit of %d; remove those that are not used", MaxSymbols)
	}
	c.take()
	r.symbols.byName[name.text] = r.definition(c)
}

func (r *symbolReader) definition(c *cursor) symbol {
	first := c.take()
	if first.kind == quoted || !c.more() && decimalConstant.MatchString(first.bare()) {
		return symbol{constant: first} // checked where it is used
	}
	f := Field{Offset: r.next, Length: r.previous.Length}
	switch {
	case strings.HasPrefix(first.text, "%"):
		r.refuse(first.pos, first.text, "a position")
	case first.bare() == "=":
		f.Offset = r.previous.Offset
	case first.bare() != "*":
		f.Offset = int(r.integer(first, "a position", 1, MaxPosition)) - 1
	}
	if c.accept("=") == "" {
		f.Length = int(r.integer(c.take(), "the field's length", 1, MaxPosition))
	}
	if f.Length == 0 || f.End() > MaxPosition {
		r.fail(first.pos, "the field must have a length, and end by position %d", MaxPosition)
	}
	if c.accept("=") != "" {
		f.Format = r.previous.Format
	} else if f.Format = c.formatName(); f.Format != "" {
		r.previous.Format = f.Format
	}
	r.next, r.previous.Offset, r.previous.Length = f.End(), f.Offset, f.Length
	return symbol{field: f}
}

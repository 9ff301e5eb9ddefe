package syntax

import (
	"maps"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/sort/number"
)

// changeOperands are BUILD under each of its names, OVERLAY and FINDREP. Only if
// several is set may BUILD make several records.
func (p *parser) changeOperands(change *Change, several bool, builds ...string) operands {
	claim := func(n node) {
		if change.Pos.Line != nil {
			p.fail(n.pos, "only one of BUILD, OVERLAY and FINDREP can stand here; chain them with IFTHEN=(WHEN=INIT,…)")
		}
		change.Pos = n.pos
	}
	table := operands{
		"OVERLAY": func(n node) {
			claim(n)
			change.Overlay = p.items(n, (*cursor).recordItem)
			p.requireOneRecord(change.Overlay)
		},
		"FINDREP": func(n node) {
			claim(n)
			change.Replace = p.replace(n)
		},
	}
	for _, name := range builds {
		table[name] = func(n node) {
			claim(n)
			change.Build = p.items(n, (*cursor).recordItem)
			if !several {
				p.requireOneRecord(change.Build)
			}
		}
	}
	return table
}

func (p *parser) requireOneRecord(items []Item) {
	for _, item := range items {
		if _, is := item.Content.(NewLines); is {
			p.fail(item.Pos, "/ starts a new record only in the last BUILD that OUTFIL applies")
		}
	}
}

// reformatOperands are those that INREC, OUTREC and OUTFIL share.
func (p *parser) reformatOperands(r *Reformat, several bool, builds ...string) operands {
	table := p.changeOperands(&r.Change, several, builds...)
	table["IFOUTLEN"] = func(n node) { r.Length = p.size(n, MaxPosition) }
	table["IFTHEN"] = func(n node) {
		clause := p.clause(n, several)
		rank := func(c Clause) int { return [...]int{0, 0, 1, 1, 2}[c.When] }
		if last := len(r.Clauses) - 1; last >= 0 && rank(clause) < rank(r.Clauses[last]) {
			p.fail(n.pos, "the clause is out of order; WHEN=INIT and GROUP come first, and WHEN=NONE last")
		}
		r.Clauses = append(r.Clauses, clause)
	}
	return table
}

// checked returns r, or nil if it does nothing.
func (p *parser) checked(r *Reformat, pos cards.Pos) *Reformat {
	switch changes := r.Pos.Line != nil; {
	case changes && r.Clauses != nil:
		p.fail(r.Pos, "this cannot stand beside IFTHEN; put it in IFTHEN=(WHEN=INIT,…)")
	case r.Length > 0 && r.Clauses == nil:
		p.fail(pos, "IFOUTLEN needs IFTHEN")
	case r.Clauses != nil:
		r.Pos = pos
	case !changes:
		return nil
	}
	return r
}

func (p *parser) reformat(s statement, c *cursor) *Reformat {
	r := new(Reformat)
	c.each(s.verb, p.reformatOperands(r, false, "BUILD", "FIELDS"), "IFTHEN")
	return p.checked(r, s.pos)
}

func (p *parser) clause(n node, several bool) (clause Clause) {
	c := p.values(n)
	when, found := c.operand("WHEN")
	if !found {
		p.fail(c.peek().pos, "IFTHEN starts with WHEN=")
	}
	if value := p.valueOf(when); value.kind == list {
		clause.When, clause.Condition = WhenTest, p.open(value).condition()
	} else {
		kinds := map[string]When{"INIT": WhenInit, "GROUP": WhenGroup, "ANY": WhenAny, "NONE": WhenNone}
		clause.When = kinds[p.choice(when, "INIT", "GROUP", "ANY", "NONE")]
	}
	if clause.When == WhenGroup {
		clause.Pos, clause.Group = n.pos, p.group(n.pos, c)
		return clause
	}
	table := p.changeOperands(&clause.Change, several, "BUILD")
	if clause.When == WhenTest || clause.When == WhenAny {
		table["HIT"] = func(n node) { clause.HitNext = p.choice(n, "NEXT") != "" }
	}
	c.each("IFTHEN", table)
	if clause.HitNext || clause.When == WhenInit {
		p.requireOneRecord(clause.Build)
	}
	return clause
}

func (p *parser) group(pos cards.Pos, c *cursor) (g Group) {
	c.each("WHEN=GROUP", operands{
		"BEGIN":    func(n node) { g.Begin = p.values(n).condition() },
		"END":      func(n node) { g.End = p.values(n).condition() },
		"KEYBEGIN": func(n node) { g.Key = p.spanOf(n) },
		"RECORDS":  func(n node) { g.Records = c.count(n, 1) },
		"PUSH":     func(n node) { g.Push = p.items(n, (*cursor).pushItem) },
	})
	if g.Push == nil || g.Begin == nil && g.End == nil && g.Key == nil && g.Records == 0 {
		p.fail(pos, "WHEN=GROUP needs PUSH, and one of BEGIN, END, KEYBEGIN and RECORDS")
	}
	return g
}

func (c *cursor) pushItem() Content {
	for _, kind := range []FigureKind{GroupNumber, GroupRecord} {
		if n := c.ahead(0); n.keyword() == string(kind) && n.value != nil {
			return Figure{Kind: kind, Edit: number.Edit{To: number.ZD, Length: c.size(c.take(), number.ShortDigits)}}
		}
	}
	if c.atField() {
		return Bytes{Field: c.span()}
	}
	return c.unknownItem("PUSH")
}

func (p *parser) replace(n node) *Replace {
	r := new(Replace)
	constants := map[string][]Constant{}
	table := operands{}
	for _, name := range []string{"IN", "OUT", "INOUT"} {
		table[name] = func(n node) {
			for c := p.values(n); c.more(); {
				constants[name] = append(constants[name], p.constant(c.take()))
			}
		}
	}
	maps.Copy(table, operands{
		"STARTPOS": func(n node) { r.Start = p.size(n, MaxPosition) },
		"ENDPOS":   func(n node) { r.End = p.size(n, MaxPosition) },
		"DO":       func(n node) { r.Times = p.size(n, MaxPosition) },
		"MAXLEN":   func(n node) { r.MaxLength = p.size(n, MaxPosition) },
		"OVERRUN":  func(n node) { r.Truncate = p.choice(n, "ERROR", "TRUNC") == "TRUNC" },
		"SHIFT":    func(n node) { r.NoShift = p.choice(n, "YES", "NO") == "NO" },
	})
	p.values(n).each("FINDREP", table)
	switch in, out, both := constants["IN"], constants["OUT"], constants["INOUT"]; {
	case in != nil && len(out) == 1 && both == nil:
		for _, find := range in {
			r.Pairs = append(r.Pairs, [2]Constant{find, out[0]})
		}
	case in == nil && out == nil && both != nil && len(both)%2 == 0:
		for i := 0; i < len(both); i += 2 {
			r.Pairs = append(r.Pairs, [2]Constant(both[i:]))
		}
	default:
		p.fail(n.pos, "FINDREP needs IN and one OUT, or else INOUT with pairs of constants")
	}
	for _, pair := range r.Pairs {
		if pair[0].Text == "" {
			p.fail(pair[0].Pos, "what FINDREP looks for cannot be empty")
		}
	}
	return r
}

package syntax

import (
	"slices"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/sort/number"
)

// filter reads the value of COND, INCLUDE or OMIT.
func (p *parser) filter(n node, omit bool) *Filter {
	c := p.values(n)
	defer c.finish()
	switch c.accept("ALL", "NONE") {
	case "ALL":
		return &Filter{All{}, omit}
	case "NONE":
		return &Filter{Any{}, omit}
	}
	return &Filter{c.condition(), omit}
}

// filterOperands are INCLUDE and OMIT, where they are operands.
func (p *parser) filterOperands(table operands, target **Filter) {
	for _, name := range []string{"INCLUDE", "OMIT"} {
		table[name] = func(n node) {
			if *target != nil {
				p.fail(n.pos, "INCLUDE and OMIT exclude each other; join their conditions in one")
			}
			*target = p.filter(n, name == "OMIT")
		}
	}
}

// condition reads a whole list, in which AND binds before OR.
func (c *cursor) condition() Condition {
	var alternatives Any
	for all := (All{}); ; {
		if c.peek().kind == list {
			all = append(all, c.open(c.take()).condition())
		} else {
			all = append(all, c.test())
		}
		joint := c.accept("AND", "&", "OR", "|")
		if joint != "AND" && joint != "&" {
			alternatives, all = append(alternatives, all), nil
		}
		if joint == "" {
			break
		}
	}
	if c.more() {
		c.fail(c.peek().pos, "AND or OR was expected, not %s", c.peek())
	}
	return alternatives
}

var bitOperators = []string{"ALL", "SOME", "NONE", "NOTALL", "NOTSOME", "NOTNONE", "BO", "BM", "BZ", "BNO", "BNM", "BNZ"}

func (c *cursor) test() Test {
	t := Test{Field: c.field()}
	operator := c.take()
	if slices.Contains(bitOperators, operator.bare()) {
		c.refuse(operator.pos, operator.text, "a comparison")
	} else if !slices.Contains([]string{"EQ", "NE", "GT", "GE", "LT", "LE"}, operator.bare()) {
		c.fail(operator.pos, "EQ, NE, GT, GE, LT or LE was expected, not %s", operator)
	}
	t.Comparison, _ = cards.ParseComparison(operator.bare())
	equality := operator.bare() == "EQ" || operator.bare() == "NE"
	pos := c.peek().pos
	var suits bool
	var other string
	if c.atField() {
		t.Other = new(c.field())
		suits, other = goTogether(t.Format, t.Other.Format), "a "+string(t.Other.Format)+" field"
	} else if c.accept("NUM") != "" {
		suits = equality && (t.Format == number.FS || t.Format == number.ZD || t.Format == number.PD)
		other = "NUM, which takes FS, ZD or PD, and EQ or NE"
	} else if value, ok := c.decimal(c.peek()); ok {
		c.take()
		t.Number = &value
		suits, other = t.Format.Decimal() || t.Format == number.FI || t.Format == number.BI && !value.Negative, "this number"
	} else {
		t.Constant = new(c.constant(c.take()))
		suits, other = isBytes(t.Format) || t.Format == number.AC || t.Format == number.SS, "a string; write a number, or make it CH"
	}
	if !suits {
		c.fail(pos, "a %s field cannot be compared with %s", t.Format, other)
	} else if t.Format == number.SS && !equality {
		c.fail(operator.pos, "SS takes EQ or NE")
	}
	return t
}

func isBytes(f number.Format) bool { return f == number.CH || f == number.BI }

func goTogether(a, b number.Format) bool {
	return a == b && a != number.SS || isBytes(a) && isBytes(b) || a.Decimal() && b.Decimal()
}

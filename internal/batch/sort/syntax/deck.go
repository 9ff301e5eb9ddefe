package syntax

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/sort/number"
)

// A Source is all that controls one sort. DFSPARM overrides PARM, which
// overrides the cards: a statement as a whole, and an option by itself.
type Source struct {
	Cards, DFSParm []cards.Line
	Parm           string
	Symbols        *Symbols
	// Now gives the date and time constants.
	Now time.Time
}

type deckParser struct {
	*parser
	Deck
	copies bool
	// given are the statements of the current part of the Source, and
	// overridable the number of OUTFILs before that part.
	given       map[string]bool
	overridable int
}

var verbs = map[string]func(*deckParser, statement, *cursor){
	"SORT": (*deckParser).order, "MERGE": (*deckParser).order,
	"INCLUDE": (*deckParser).selection, "OMIT": (*deckParser).selection,
	"INREC":  func(d *deckParser, s statement, c *cursor) { d.Inrec = d.reformat(s, c) },
	"OUTREC": func(d *deckParser, s statement, c *cursor) { d.Outrec = d.reformat(s, c) },
	"OPTION": func(d *deckParser, _ statement, c *cursor) { c.each("OPTION", d.optionOperands()) },
	"SUM":    (*deckParser).sum, "RECORD": (*deckParser).record, "OUTFIL": (*deckParser).addOutfil,
	"JOINKEYS": (*deckParser).joinKeys, "JOIN": (*deckParser).joinStatement, "REFORMAT": (*deckParser).joinReformat,
}

// Parse reads a sort's statements. Its errors unwrap to a *cards.Error.
func Parse(src Source) (*Deck, error) {
	d := &deckParser{parser: &parser{symbols: src.Symbols, now: src.Now}}
	d.read(d.statements(src.Cards, false))
	if parm := strings.Trim(parmSymbol.ReplaceAllString(src.Parm, ""), ", "); parm != "" {
		chars := (&cards.Line{File: "PARM", Number: 1, Text: parm}).CharsOf(parm)
		d.read([]statement{{chars[0].Pos, "OPTION", chars}})
	}
	d.read(d.statements(src.DFSParm, true))
	if d.copies {
		d.Action, d.Keys = Copy, nil
	}
	if d.Join != nil {
		d.checkJoin(d.Join)
	}
	if d.err != nil {
		return nil, d.err
	}
	d.Extent = d.extent
	return &d.Deck, nil
}

func (d *deckParser) read(statements []statement) {
	d.given, d.overridable = map[string]bool{}, len(d.Outfils)
	for _, s := range statements {
		read, known := verbs[s.verb]
		if !known {
			d.refuse(s.pos, s.verb, "a statement", slices.Sorted(maps.Keys(verbs))...)
			return
		}
		c := d.nodes(s.pos, s.operands)
		if !c.more() && s.verb != "OUTFIL" {
			d.fail(s.pos, "%s needs operands, on the same line", s.verb)
		}
		switch s.verb {
		case "OUTFIL", "OPTION", "JOINKEYS":
		case "SORT", "MERGE":
			d.once(s, "SORT or MERGE")
		case "INCLUDE", "OMIT":
			d.once(s, "INCLUDE or OMIT")
		default:
			d.once(s, s.verb)
		}
		d.format = ""
		read(d, s, c)
	}
}

func (d *deckParser) once(s statement, kind string) {
	if d.given[kind] {
		d.fail(s.pos, "there can be only one %s statement; join the two, or remove one", kind)
	}
	d.given[kind] = true
}

// withFormat is each for a statement with FORMAT, which may follow its fields.
func (d *deckParser) withFormat(s statement, c *cursor, table operands) {
	for _, n := range c.nodes {
		if n.keyword() != "FORMAT" {
			continue
		}
		d.format = d.open(d.single(n)).formatName()
		if d.format == "" {
			d.fail(n.pos, "FORMAT needs a format, such as CH, ZD, PD or BI")
		}
	}
	table["FORMAT"] = func(node) {}
	c.each(s.verb, table)
}

func (d *deckParser) order(s statement, c *cursor) {
	d.Action, d.Keys = "", nil
	table := d.optionOperands()
	table["FILES"] = func(n node) { d.count(n, 1) } // the DD statements say how many
	table["FIELDS"] = func(n node) {
		fields := d.values(n)
		d.Action = Action(s.verb)
		if fields.accept("COPY") != "" {
			d.Action = Copy
			fields.finish()
		}
		d.Keys = d.keys(fields)
	}
	d.withFormat(s, c, table)
	if d.Action == "" {
		d.fail(s.pos, "%s needs FIELDS", s.verb)
	}
}

func (p *parser) keys(c *cursor) (keys []Key) {
	for c.more() {
		f := c.field()
		order := c.take()
		if order.bare() == "E" {
			p.refuse(order.pos, "E", "an order, since it needs an exit")
		} else if order.bare() != "A" && order.bare() != "D" {
			p.fail(order.pos, "A or D was expected, for the key's order, not %s", order)
		}
		keys = append(keys, Key{f, order.bare() == "D"})
	}
	p.checkKeys(keys)
	return keys
}

func (p *parser) checkKeys(keys []Key) {
	total := 0
	for _, key := range keys {
		total += key.Length
		if total > MaxKeyBytes {
			p.fail(key.Pos, "the keys pass the limit of %d bytes; shorten them", MaxKeyBytes)
		} else if key.Format == number.SS {
			p.fail(key.Pos, "SS is only for conditions; use CH")
		}
	}
}

func (d *deckParser) selection(s statement, c *cursor) {
	d.Filter = nil
	d.withFormat(s, c, operands{"COND": func(n node) { d.Filter = d.filter(n, s.verb == "OMIT") }})
	if d.Filter == nil {
		d.fail(s.pos, "%s needs COND", s.verb)
	}
}

func (d *deckParser) sum(s statement, c *cursor) {
	d.Sum = nil
	d.withFormat(s, c, operands{"FIELDS": func(n node) {
		d.Sum = &Sum{Pos: s.pos}
		fields := d.values(n)
		if fields.accept("NONE") != "" {
			fields.finish()
		}
		for fields.more() {
			f := fields.field()
			if f.Format != number.ZD && f.Format != number.PD && !f.Format.Binary() {
				d.fail(f.Pos, "SUM adds ZD, PD, BI and FI fields, not %s; convert the field with INREC", f.Format)
			}
			d.requireNumeric(f)
			d.Sum.Fields = append(d.Sum.Fields, f)
		}
	}})
	if d.Sum == nil {
		d.fail(s.pos, "SUM needs FIELDS")
	}
}

func (d *deckParser) record(_ statement, c *cursor) {
	c.each("RECORD", operands{
		"TYPE": func(n node) { d.Type = d.recordType(n) },
		// The lengths after the first are those that exits would make, and estimates.
		"LENGTH": func(n node) {
			if first := d.values(n).take(); first.text != "" {
				d.Length = int(d.integer(first, "LENGTH", 1, MaxPosition))
			}
		},
	})
}

func (p *parser) recordType(n node) string {
	return strings.TrimSuffix(p.choice(n, "F", "V", "FB", "VB"), "B")
}

func (d *deckParser) addOutfil(s statement, c *cursor) {
	o := d.outfil(s, c)
	if i := slices.IndexFunc(d.Outfils[:d.overridable], func(old *Outfil) bool { return slices.Equal(old.DDs, o.DDs) }); i >= 0 {
		d.Outfils[i] = o
	} else {
		d.Outfils = append(d.Outfils, o)
	}
}

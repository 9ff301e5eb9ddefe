package syntax

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/sort/number"
)

func (d *deckParser) join(s statement) *Join {
	if d.Join == nil {
		d.Join = &Join{Pos: s.pos}
	}
	return d.Join
}

func (d *deckParser) joinKeys(s statement, c *cursor) {
	f, side, task := &JoinFile{Pos: s.pos}, -1, "JN"
	choose := func(n node, name string) {
		if side >= 0 {
			d.fail(n.pos, "JOINKEYS describes one file; write another for the other")
		}
		side = slices.Index([]string{"F1", "F2"}, name)
	}
	file := func(n node) { choose(n, d.choice(n, "F1", "F2")) }
	named := func(n node) {
		choose(n, n.keyword())
		f.DD = d.ddName(n, "", "")
	}
	table := operands{
		"FILE": file, "FILES": file, "F1": named, "F2": named,
		"FIELDS": func(n node) {
			d.format = number.BI
			f.Keys, d.format = d.keys(d.values(n)), ""
			for _, key := range f.Keys {
				if !isBytes(key.Format) {
					d.refuse(key.Pos, string(key.Format), "the format of a key of JOINKEYS, which compares bytes")
				}
			}
		},
		"SORTED":  flag(d.parser, &f.Sorted, true),
		"NOSEQCK": flag(d.parser, &f.NoCheck, true),
		"STOPAFT": func(n node) { f.StopAfter = d.count(n, 1) },
		"TYPE":    func(n node) { f.Type = d.recordType(n) },
		"TASKID":  func(n node) { task = strings.TrimSuffix(d.ddName(n, "", "F1CNTL"), "F1CNTL") },
	}
	d.filterOperands(table, &f.Filter)
	c.each("JOINKEYS", table)
	if side < 0 || f.Keys == nil {
		d.fail(s.pos, "JOINKEYS needs FILE=F1 or FILE=F2, and FIELDS")
		return
	}
	d.once(s, fmt.Sprintf("JOINKEYS for F%d", side+1))
	f.DD, f.Control = cmp.Or(f.DD, fmt.Sprintf("SORTJNF%d", side+1)), fmt.Sprintf("%sF%dCNTL", task, side+1)
	d.join(s).Files[side] = f
}

func (d *deckParser) joinStatement(s statement, c *cursor) {
	j, unpaired := d.join(s), false
	j.Unpaired, j.Only = [2]bool{}, false
	c.each("JOIN", operands{
		"UNPAIRED": flag(d.parser, &unpaired, true), "ONLY": flag(d.parser, &j.Only, true),
		"F1": flag(d.parser, &j.Unpaired[0], true), "F2": flag(d.parser, &j.Unpaired[1], true),
	})
	if !unpaired {
		d.fail(s.pos, "JOIN needs UNPAIRED; for pairs alone, leave the statement out")
	}
	if j.Unpaired == [2]bool{} {
		j.Unpaired = [2]bool{true, true}
	}
}

func (d *deckParser) joinReformat(s statement, c *cursor) {
	j := d.join(s)
	c.each("REFORMAT", operands{
		"FIELDS": func(n node) { j.Fields = d.values(n).joinFields() },
		"FILL":   func(n node) { j.Fill = new(d.constant(d.single(n))) },
	})
}

func (c *cursor) joinFields() (fields []JoinField) {
	for file := -1; c.more(); {
		if n := c.peek(); n.kind == label {
			file = slices.Index([]string{"F1", "F2"}, strings.ToUpper(c.take().text))
		}
		switch n := c.peek(); {
		case c.accept("?") != "":
			fields = append(fields, JoinField{Field: Field{Pos: n.pos, Length: 1}, Indicator: true})
		case file < 0:
			c.fail(n.pos, "say whose field this is, with F1: or F2: before it")
		case isInteger(n) && !c.atField():
			offset := int(c.integer(c.take(), "a position", 1, MaxPosition)) - 1
			fields = append(fields, JoinField{Field: Field{Pos: n.pos, Offset: offset}, File: file})
		default:
			fields = append(fields, JoinField{Field: c.span(), File: file})
		}
	}
	return fields
}

func (d *deckParser) checkJoin(j *Join) {
	sameOrder := func(a, b Key) bool { return a.Descending == b.Descending }
	switch {
	case j.Files[0] == nil || j.Files[1] == nil:
		d.fail(j.Pos, "a join needs two JOINKEYS statements, for F1 and for F2")
	case !slices.EqualFunc(j.Files[0].Keys, j.Files[1].Keys, sameOrder):
		d.fail(j.Files[1].Pos, "both files need as many keys, with the same A or D")
	case j.Fields == nil && !j.Only:
		d.fail(j.Pos, "a join needs REFORMAT FIELDS, to lay out the joined record")
	case d.Action == Merge:
		d.fail(j.Pos, "joined records are sorted or copied, not merged")
	}
}

package syntax

import (
	"maps"
	"regexp"
	"strconv"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/sort/number"
)

const (
	usualPageLines = 60
	maxPageLines   = 255
	maxRepeat      = 1_000_000_000
)

func (p *parser) outfil(s statement, c *cursor) *Outfil {
	o, reformat := &Outfil{Pos: s.pos, Repeat: 1}, new(Reformat)
	split := false
	table := p.reformatOperands(reformat, true, "BUILD", "OUTREC")
	p.filterOperands(table, &o.Filter)
	maps.Copy(table, operands{
		"FNAMES":   func(n node) { o.DDs = append(o.DDs, p.ddNames(n, "", "")...) },
		"FILES":    func(n node) { o.DDs = append(o.DDs, p.fileNames(n)...) },
		"STARTREC": func(n node) { o.First = p.count(n, 1) },
		"ENDREC":   func(n node) { o.Last = p.count(n, 1) },
		"ACCEPT":   func(n node) { o.Accept = p.count(n, 1) },
		"SAVE":     flag(p, &o.Save, true),
		"SPLIT":    flag(p, &split, true),
		"SPLITBY":  func(n node) { o.SplitBy = p.count(n, 1) },
		"SPLIT1R":  func(n node) { o.SplitBy, o.SplitOnce = p.count(n, 1), true },
		"REPEAT":   func(n node) { o.Repeat = int64(p.size(n, maxRepeat)) },
		"VTOF":     flag(p, &o.ToFixed, true),
		"CONVERT":  flag(p, &o.ToFixed, true),
		"FTOV":     flag(p, &o.ToVariable, true),
		"VLFILL":   func(n node) { o.Fill = new(p.constant(p.single(n))) },
		"VLTRIM":   func(n node) { o.Trim = new(p.constant(p.single(n))) },
		"NULLOFL":  func(n node) { o.Empty = new(p.returnCode(n)) },
	})
	report, isReport := &Report{Lines: usualPageLines}, false
	for name, read := range p.reportOperands(report) {
		table[name] = func(n node) {
			isReport = true
			read(n)
		}
	}
	table["REMOVECC"] = flag(p, &report.NoControl, true)
	c.each("OUTFIL", table, "IFTHEN")
	o.Reformat = p.checked(reformat, s.pos)
	if isReport {
		o.Report = report
	}
	if split {
		o.SplitBy = 1
	}
	switch {
	case o.Save && o.Filter != nil:
		p.fail(s.pos, "SAVE takes what no other OUTFIL does, so it cannot have INCLUDE or OMIT")
	case o.Last > 0 && o.Last < o.First:
		p.fail(s.pos, "ENDREC is before STARTREC")
	case o.ToFixed && (o.ToVariable || reformat.Build == nil):
		p.fail(s.pos, "VTOF needs BUILD, to lay out the fixed record, and excludes FTOV")
	case o.Repeat > 1 && report.NoDetail:
		p.fail(s.pos, "NODETAIL leaves no record for REPEAT")
	case o.SplitBy > 0 && isReport:
		p.fail(s.pos, "a report cannot be split; use an OUTFIL for each part")
	}
	return o
}

// fileNames reads FILES, which gives the ends of DD names.
func (p *parser) fileNames(n node) (names []string) {
	for _, item := range p.values(n).nodes {
		if item.bare() == "OUT" {
			names = append(names, "SORTOUT")
		} else {
			names = append(names, p.ddName(node{value: &item}, "SORTOF", ""))
		}
	}
	return names
}

func (p *parser) reportOperands(r *Report) operands {
	return operands{
		"LINES":    func(n node) { r.Lines = p.size(n, maxPageLines) },
		"HEADER1":  func(n node) { r.Header = p.items(n, (*cursor).headerItem) },
		"HEADER2":  func(n node) { r.PageHeader = p.items(n, (*cursor).headerItem) },
		"TRAILER1": func(n node) { r.Trailer = p.items(n, (*cursor).trailerItem) },
		"TRAILER2": func(n node) { r.PageTrailer = p.items(n, (*cursor).trailerItem) },
		"NODETAIL": flag(p, &r.NoDetail, true),
		"SECTIONS": func(n node) {
			for c := p.values(n); c.more(); {
				r.Sections = append(r.Sections, c.section())
			}
		},
	}
}

func (c *cursor) section() Section {
	s := Section{Field: c.span()}
	own := &cursor{parser: c.parser}
	for c.more() && !c.atField() {
		own.nodes = append(own.nodes, c.take())
	}
	own.each("SECTIONS", operands{
		"HEADER3":  func(n node) { s.Header = c.items(n, (*cursor).headerItem) },
		"TRAILER3": func(n node) { s.Trailer = c.items(n, (*cursor).trailerItem) },
		"SKIP": func(n node) {
			switch value := c.single(n); value.bare() {
			case "P":
				s.NewPage = true
			case "L":
				s.Skip = 1
			default:
				value.text = strings.TrimSuffix(value.bare(), "L")
				s.Skip = int(c.integer(value, "SKIP is P, or nL where n", 0, maxPageLines))
			}
		},
	})
	return s
}

func (c *cursor) headerItem() Content {
	const pageDigits = 6
	if content, ok := c.literal(); ok {
		return content
	}
	if c.atField() {
		return Bytes{Field: c.span()}
	}
	if strings.TrimPrefix(c.peek().keyword(), "&") == "PAGE" {
		return Figure{Kind: Page, Edit: c.editOf(c.take(), pageDigits)}
	}
	return c.unknownItem("this header or trailer")
}

// editOf reads the value of COUNT or PAGE. With none, the number is so many digits wide.
func (p *parser) editOf(n node, width int) number.Edit {
	const noSign = 10
	if n.value == nil {
		return number.Edit{Mask: noSign, Length: width}
	}
	c := p.values(n)
	defer c.finish()
	return c.edit()
}

var (
	countName     = regexp.MustCompile(`^(SUB)?COUNT(15|[-+]\d{1,3})?$`)
	statisticName = regexp.MustCompile(`^(SUB)?(TOT|TOTAL|MIN|MAX|AVG)$`)
)

func (c *cursor) trailerItem() Content {
	const countDigits = 8
	n := c.peek()
	if _, named := c.symbols.lookup(n); named {
		return c.headerItem()
	}
	if parts := countName.FindStringSubmatch(n.keyword()); parts != nil {
		f, width := Figure{Kind: Count, Running: parts[1] != ""}, number.ShortDigits
		if parts[2] != "15" {
			f.Add, _ = strconv.ParseInt(parts[2], 10, 64)
			width = countDigits
		}
		f.Edit = c.editOf(c.take(), width)
		return f
	}
	parts := statisticName.FindStringSubmatch(n.keyword())
	if parts == nil {
		return c.headerItem()
	}
	if parts[2] == "TOT" {
		parts[2] = string(Total)
	}
	value := c.values(c.take())
	defer value.finish()
	f := Figure{Kind: FigureKind(parts[2]), Running: parts[1] != "", Field: value.field(), Edit: value.edit()}
	c.requireNumeric(f.Field)
	return f
}

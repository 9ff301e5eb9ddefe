package source

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// Limits, above those of any compiler.
const (
	maxSize  = 1 << 30
	maxDepth = 50
)

// clauses are what an entry says that bears on its place and size.
type clauses struct {
	level             int
	picture, usage    string
	occurs            int
	redefines         bool
	leading, separate bool
	synchronized      bool
	varies            bool // OCCURS DEPENDING ON
	external          bool
	counter           []string
}

// fixedSizes are the usages that take no picture.
var fixedSizes = map[string]int{
	"COMP-1": 4, "COMP-2": 8, "FLOAT-SHORT": 4, "FLOAT-LONG": 8, "INDEX": 4,
	"POINTER": 8, "PROCEDURE-POINTER": 8, "FUNCTION-POINTER": 8, "PROGRAM-POINTER": 8,
	"BINARY-CHAR": 1, "BINARY-SHORT": 2, "BINARY-LONG": 4, "BINARY-DOUBLE": 8,
}

var pictureUsage = regexp.MustCompile(`^(COMP(-[3-6XN])?|BINARY|PACKED-DECIMAL|NATIONAL|DISPLAY(-1)?)$`)

func usageOf(word string) string {
	word = strings.Replace(word, "COMPUTATIONAL", "COMP", 1)
	if fixedSizes[word] > 0 || pictureUsage.MatchString(word) {
		return word
	}
	return ""
}

func startsClause(word string) bool {
	switch word {
	case ".", "PIC", "PICTURE", "USAGE", "REDEFINES", "OCCURS", "VALUE", "VALUES", "SIGN", "LEADING", "TRAILING", "SYNC", "SYNCHRONIZED":
		return true
	}
	return usageOf(word) != ""
}

func (p *parser) data() {
	var (
		file    *File
		last    *Item // the last entry that takes storage
		items   []*Item
		renames []int
		shared  bool
	)
	for !p.atDivision("PROCEDURE") {
		word := p.take().text
		switch level, _ := strconv.Atoi(word); {
		case word == "FD" || word == "SD":
			file, shared = p.fileEntry(word == "SD")
		case level == 66:
			renames = append(renames, p.at)
		case level == 88 && last != nil:
			condition := p.entry(level, file)
			condition.Parent, condition.isCondition = last, true
		case level == 1 && p.tokenAt(p.at+1).text == "CONSTANT": // like level 78, it has no storage
		case level >= 1 && level < maxDepth || level == 77:
			it := p.entry(level, file)
			p.attach(it, last, shared)
			last, items = it, append(items, it)
		case p.peek() == "SECTION":
			file, last, shared = nil, nil, false
		}
		for word != "." && !p.atEndOfSentence() {
			p.at++
		}
	}
	for _, record := range p.program.Records {
		record.place(0)
		record.Area.Size = max(record.Area.Size, record.Size*max(record.occurs, 1))
		record.checkSliding()
	}
	end := p.at
	for _, p.at = range renames {
		p.renames()
	}
	p.at = end
	for _, it := range items {
		p.noteClauses(it)
	}
}

func (p *parser) fileEntry(isSort bool) (file *File, external bool) {
	file = cmp.Or(p.program.file(p.take().text), &File{})
	file.IsSort = isSort
	for !p.atEndOfSentence() {
		word := p.take().text
		file.Prints, external = file.Prints || word == "LINAGE", external || word == "EXTERNAL"
	}
	return file, external
}

func (p *parser) entry(level int, file *File) *Item {
	it := &Item{Name: "FILLER", file: file, clauses: clauses{level: level}}
	if !startsClause(p.peek()) {
		it.Name = p.take().text
	}
	p.program.items[it.Name] = append(p.program.items[it.Name], it)
	for !p.atEndOfSentence() {
		switch t := p.take(); t.text {
		case "PIC", "PICTURE":
			p.accept("IS")
			it.picture = p.take().text
		case "REDEFINES":
			it.redefines = true
			p.at++
		case "OCCURS":
			it.occurs = p.count()
			if p.accept("TO") {
				it.occurs = p.count()
			}
		case "DEPENDING":
			p.accept("ON")
			it.varies, it.counter = true, p.qualifiedName()
		case "LEADING":
			it.leading = true
		case "SEPARATE":
			it.separate = true
		case "SYNC", "SYNCHRONIZED":
			it.synchronized = true
		case "EXTERNAL":
			it.external = true
		case "VALUE", "VALUES":
			for p.accept("IS", "ARE", "ALL") {
			}
			it.literals = append(it.literals, p.at)
			p.at++
		default:
			it.usage = cmp.Or(usageOf(t.text), it.usage)
			if t.isLiteral() {
				it.literals = append(it.literals, p.at-1)
			}
		}
	}
	return it
}

// count returns -1 for anything but a number within the limits.
func (p *parser) count() int {
	if n, err := strconv.Atoi(p.take().text); err == nil && n >= 0 && n <= maxSize {
		return n
	}
	return -1
}

func (p *parser) qualifiedName() []string {
	names := []string{p.take().text}
	for p.accept("OF", "IN") {
		names = append(names, p.take().text)
	}
	return names
}

// attach puts an entry under its group, or makes it a record.
func (p *parser) attach(it, last *Item, externalFile bool) {
	var before *Item
	parent := last
	for parent != nil && (parent.level >= it.level || it.level == 77) {
		before, parent = parent, parent.Parent
	}
	if before != nil && it.redefines && !before.redefines {
		before.redefined = true
	}
	if parent != nil {
		it.Parent, it.Area, it.usage = parent, parent.Area, cmp.Or(it.usage, parent.usage)
		it.leading, it.separate = it.leading || parent.leading, it.separate || parent.separate
		parent.Children = append(parent.Children, it)
		return
	}
	switch {
	case it.file != nil && len(it.file.Records) > 0:
		it.Area = it.file.Records[0].Area
	case it.redefines && last != nil:
		it.Area = last.Area
	case externalFile:
		it.Area = &Area{External: "FD " + it.file.Name}
	case it.external:
		it.Area = &Area{External: it.Name}
	default:
		it.Area = &Area{}
	}
	if it.file != nil {
		it.file.Records = append(it.file.Records, it)
	}
	p.program.Records = append(p.program.Records, it)
}

func (it *Item) doubt(format string) { it.Area.Doubt = fmt.Sprintf(format, it.Name) }

// place lays an item out as cobc does, and returns where its last occurrence ends.
func (it *Item) place(offset int) (end int) {
	if len(it.Children) == 0 {
		it.describe()
		offset = it.align(offset)
	}
	it.Offset = offset
	start, next := offset, offset
	for _, child := range it.Children {
		if !child.redefines {
			start = next
		}
		next = max(next, child.place(start))
		it.Size = next - offset
	}
	if it.occurs < 0 || it.Size == 0 || int64(it.Size)*int64(max(it.occurs, 1)) > int64(maxSize-offset) {
		it.doubt("the size of %s is not understood")
		// It keeps a byte at least, so that what is moved through it meets the doubt.
		it.occurs, it.Size, it.Sign = 0, max(min(it.Size, maxSize-offset), 1), 0
	}
	return offset + it.Size*max(it.occurs, 1)
}

func (it *Item) align(offset int) int {
	if !it.synchronized || it.Kind < Binary || it.Size == 0 || it.usage == "COMP-3" || it.usage == "PACKED-DECIMAL" {
		return offset
	}
	for outer := it.Parent; outer != nil; outer = outer.Parent {
		if outer.occurs > 1 {
			it.doubt("%s is SYNCHRONIZED within a table")
		}
	}
	return (offset + it.Size - 1) / it.Size * it.Size
}

var pictureSymbol = regexp.MustCompile(`(.)(?:\(([^)]*)\))?`)

// describe gives an elementary item its kind and size. The size stays 0 if its
// clauses are not understood.
func (it *Item) describe() {
	positions := 0
	for _, symbol := range pictureSymbol.FindAllStringSubmatch(it.picture, -1) {
		n, err := strconv.Atoi(cmp.Or(symbol[2], "1"))
		if err != nil || n < 0 || n > maxSize-positions {
			return
		}
		if !strings.ContainsAny(symbol[1], "SVP") {
			positions += n
		}
	}
	it.Kind = Binary
	switch signed := strings.HasPrefix(it.picture, "S"); {
	case fixedSizes[it.usage] > 0:
		it.Size = fixedSizes[it.usage]
		if it.usage == "COMP-1" || it.usage == "COMP-2" {
			it.Kind = Float
		}
	case it.usage == "COMP-3" || it.usage == "PACKED-DECIMAL":
		it.Size = positions/2 + 1
	case it.usage == "COMP" || it.usage == "COMP-4" || it.usage == "COMP-5" || it.usage == "BINARY":
		it.Size = binarySize(positions)
	case strings.ContainsAny(it.picture, "NG") || it.usage == "NATIONAL":
		it.Size = 2 * min(positions, maxSize/2)
	case strings.HasPrefix(it.usage, "COMP"):
	case strings.ContainsAny(it.picture, "XA"):
		it.Kind, it.Size = Characters, positions
	case signed && it.separate:
		it.Kind, it.Size = Digits, positions+1
	case signed && it.leading:
		it.Kind, it.Size, it.Sign = Digits, positions, 1
	case signed:
		it.Kind, it.Size, it.Sign = Digits, positions, positions
	default:
		it.Kind, it.Size = Digits, positions
	}
}

func binarySize(digits int) int {
	switch {
	case digits <= 4:
		return 2
	case digits <= 9:
		return 4
	default:
		return 8
	}
}

// checkSliding doubts an area in which a binary field follows a table of varying
// size, and reports whether the item has such a table.
func (it *Item) checkSliding() (varies bool) {
	for _, child := range it.Children {
		if varies && child.HoldsBinary() {
			child.doubt("%s follows a table with DEPENDING ON, so its place varies")
		}
		varies = child.checkSliding() || varies
	}
	if varies && it.occurs > 1 && it.HoldsBinary() {
		it.doubt("each element of %s has a table with DEPENDING ON, so their places vary")
	}
	return varies || it.varies
}

func (p *parser) renames() {
	name := p.take().text
	p.accept("RENAMES")
	first := p.program.find(p.qualifiedName())
	if first == nil {
		return
	}
	it := *first
	if p.accept("THRU", "THROUGH") {
		last := cmp.Or(p.program.find(p.qualifiedName()), first)
		it = Item{Area: first.Area, Offset: first.Offset, Size: max(last.Offset+last.Size-first.Offset, 0), Parent: first.Parent}
	}
	it.Name = name
	p.program.items[name] = append(p.program.items[name], &it)
}

// noteClauses takes VALUE and DEPENDING ON for uses.
func (p *parser) noteClauses(it *Item) {
	for _, literal := range it.literals {
		p.meet(it.Whole(), literal, Blanked)
	}
	if it.varies {
		if counter := p.program.find(it.counter); counter != nil {
			p.use(counter.Whole(), Mentioned)
		}
	}
}

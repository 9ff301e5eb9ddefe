package copybook

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// A Compiler settles what COBOL leaves to each implementation.
//
//	                 IBM                  GnuCOBOL, -std=ibm, little-endian
//	COMP-5           big-endian           little-endian; one byte up to 2 digits
//	COMP-1, COMP-2   hexadecimal          IEEE, little-endian
//	SYNC             8-byte binary on 4   on 8; ignored on a group
//	slack in a table ends each element    precedes each element's last field
//	ASCII signs      {A-I and }J-R        0-9 and p-y
type Compiler string

// The compilers.
const (
	IBM      Compiler = "IBM"
	GnuCOBOL Compiler = "GNUCOBOL"
)

func (c Compiler) other() Compiler {
	if c == IBM {
		return GnuCOBOL
	}
	return IBM
}

// Options settle a layout.
type Options struct {
	// Page is the code page of the records. It defaults to ASCII.
	Page *codepage.Page
	// Compiler defaults to IBM for what could have come from a mainframe:
	// records in EBCDIC, or wholly of characters. For others it is GnuCOBOL.
	Compiler Compiler
	// Redefines names the items, or level-01 records, to use in place of the
	// first description of the same bytes.
	Redefines []string
}

// A Layout places each field in a record. It is safe for concurrent use.
type Layout struct {
	root     *item
	page     *codepage.Page
	compiler Compiler
	counters int
	variable bool
	// assumed is set when the compiler was not given and makes a difference.
	assumed bool
	// native is set when a field's bytes mean something else to the other compiler.
	native bool
	// hiddenBinary names an unchosen alternative with packed or binary fields.
	hiddenBinary string
}

type kind uint8

const (
	group kind = iota
	slack
	text
	zoned
	packed
	binaryInteger
	floating
)

// An item is a group or field in the chosen view of a record.
type item struct {
	name string // empty for FILLER; unique among the items of one JSON object
	kind kind
	picture
	signClause
	native    bool // COMP-5
	justified bool
	size      int // of one occurrence, with each table in it full
	alignment int // the greatest that SYNC asks for within it
	// initial is what an unnamed field is taken to hold; nil means blanks.
	initial []byte

	table   *occurs
	counter *item // what DEPENDING ON names
	slot    int   // from 1: where a walk keeps the value of this item, if it is a counter
	columns int   // named fields in one occurrence
	fields  int   // all fields in one occurrence
	// nameBytes is the length of the named fields' names, qualified up to this item.
	nameBytes int64
	parent    *item
	children  []*item
	entry     *entry
}

func (it *item) times() int {
	if it.table == nil {
		return 1
	}
	return it.table.max
}

// Length returns the length of the longest record.
func (l *Layout) Length() int { return l.root.size }

// Variable reports whether OCCURS DEPENDING ON makes some records shorter.
func (l *Layout) Variable() bool { return l.variable }

// rowLimit bounds a CSV row or JSON object: all its names, every byte escaped,
// and ample room for what does not belong to the record.
func (l *Layout) rowLimit() int {
	return 16<<20 + 6*l.Length() + 2*int(l.root.nameBytes) + 64*l.root.columns
}

// Layout settles the copybook for one kind of record.
func (c *Copybook) Layout(options Options) (*Layout, error) {
	page := cmp.Or(options.Page, codepage.ASCII)
	if page.Wide() {
		return nil, errors.New("records cannot be in UTF-16; use CODEPAGE=UTF-8")
	}
	b := builder{Layout: &Layout{page: page, compiler: cmp.Or(options.Compiler, IBM)}, wanted: options.Redefines}
	if options.Compiler == "" && !page.EBCDIC() && slices.ContainsFunc(c.records, (*entry).holdsBinary) {
		b.compiler = GnuCOBOL
	}
	record, err := b.choose(c.records)
	if err != nil {
		return nil, err
	}
	b.root = &item{}
	if err := b.add(b.root, record, storage{}); err != nil {
		return nil, err
	}
	if top := b.root.children[0]; top.kind == group && top.table == nil {
		top.name = "" // a record's own name says nothing about a field
	}
	for _, name := range b.wanted {
		if !slices.ContainsFunc(b.chosen, func(e *entry) bool { return e.holds(name) }) {
			return nil, fmt.Errorf("REDEFINES=%s: the copybook has no such item among those that share their bytes with another", name)
		}
	}
	if b.root.columns == 0 {
		return nil, errors.New("the copybook has no field but FILLER; give the fields names")
	}
	b.root.size = b.offset
	b.assumed = options.Compiler == "" && (b.native || b.synchronized)
	b.root.makeNamesUnique(map[string]int{})
	return b.Layout, nil
}

func (e *entry) holdsBinary() bool {
	return e.usage > usageDisplay || slices.ContainsFunc(e.children, (*entry).holdsBinary)
}

func (e *entry) holds(name string) bool {
	return strings.EqualFold(e.name, name) || slices.ContainsFunc(e.children, func(c *entry) bool { return c.holds(name) })
}

// A builder lays items out from left to right, with every table full.
type builder struct {
	*Layout
	wanted []string
	chosen []*entry
	offset int
	// stride divides every distance by which short tables can move the offset.
	stride       int
	numbers      []*item // the fields so far that could be counters
	synchronized bool
	redefining   int
	dependents   int
	// lastAlignment is the greatest since a group last began: all that GnuCOBOL remembers.
	lastAlignment int
}

// choose picks one of the entries that describe the same bytes.
func (b *builder) choose(alternatives []*entry) (*entry, error) {
	if len(alternatives) == 1 {
		return alternatives[0], nil
	}
	var named []*entry
	for _, e := range alternatives {
		if slices.ContainsFunc(b.wanted, e.holds) {
			named = append(named, e)
		}
	}
	if len(named) > 1 {
		return nil, named[1].errorf("it shares its bytes with %s; choose only one of them with REDEFINES=", named[0].label())
	}
	choice := append(named, alternatives[0])[0]
	b.chosen = append(b.chosen, named...)
	for _, e := range alternatives {
		if len(named) == 0 && e != choice && e.holdsBinary() && b.hiddenBinary == "" {
			b.hiddenBinary = e.label()
		}
	}
	return choice, nil
}

// add appends an entry to a group.
func (b *builder) add(parent *item, e *entry, inherited storage) error {
	s := storage{cmp.Or(e.usage, inherited.usage), cmp.Or(e.sign, inherited.sign), e.sync || inherited.sync}
	it := &item{name: e.name, parent: parent, entry: e, table: e.occurs, alignment: 1}
	if err := b.bindCounter(it); err != nil {
		return err
	}
	if len(e.children) == 0 {
		if err := b.describeField(it, s); err != nil {
			return err
		}
	}
	if err := b.align(parent, e, s); err != nil {
		return err
	}
	start := b.offset
	if it.kind != group {
		b.offset += it.size
	} else if err := b.addChildren(it, s); err != nil {
		return err
	}
	if it.size = b.offset - start; it.table != nil {
		if err := b.padElement(it); err != nil {
			return err
		}
	}
	times := int64(it.times())
	it.nameBytes += int64(len(it.name)+1) * int64(it.columns)
	parent.nameBytes += it.nameBytes * times
	switch {
	case int64(start)+int64(it.size)*times > recfm.MaxRecord:
		return e.errorf("the record would be longer than the limit of %d bytes", recfm.MaxRecord)
	case int64(parent.fields)+int64(it.fields)*times > maxValues:
		return e.errorf("the record would have more than the limit of %d fields; describe the table as PIC X(n)", maxValues)
	case parent.nameBytes > maxNameBytes:
		return e.errorf("the names of the fields would take more than the limit of %d bytes", maxNameBytes)
	}
	if it.counter != nil {
		b.stride = gcd(b.stride, it.size)
	}
	if it.table != nil && it.name == "" && it.columns > 0 {
		it.name = "FILLER" // its array needs a key
	}
	b.offset = start + it.size*it.times()
	parent.children = append(parent.children, it)
	parent.alignment = max(parent.alignment, it.alignment)
	parent.columns += it.columns * it.times()
	parent.fields += it.fields * it.times()
	return nil
}

func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

func (b *builder) addChildren(it *item, s storage) error {
	if b.lastAlignment = 1; b.compiler == GnuCOBOL {
		b.synchronized, s.sync = b.synchronized || s.sync, false
	}
	for rest := it.entry.children; len(rest) > 0; {
		if rest[0].redefines != "" {
			return rest[0].errorf("%s, which it redefines, is not the item before it at its level", rest[0].redefines)
		}
		n := 1
		for n < len(rest) && slices.ContainsFunc(rest[:n], rest[n].isRedefinitionOf) {
			if n++; n > maxRelated {
				return rest[0].errorf("it has more than the limit of %d descriptions", maxRelated)
			}
		}
		var err error
		if n == 1 {
			err = b.add(it, rest[0], s)
		} else {
			err = b.addAlternatives(it, rest[:n], s)
		}
		if err != nil {
			return err
		}
		rest = rest[n:]
	}
	return nil
}

func (e *entry) isRedefinitionOf(other *entry) bool {
	return e.redefines != "" && strings.EqualFold(e.redefines, other.name)
}

// addAlternatives adds the chosen one, and FILLER up to the end of the longest.
func (b *builder) addAlternatives(parent *item, alternatives []*entry, s storage) error {
	choice, err := b.choose(alternatives)
	if err == nil {
		err = b.align(parent, alternatives[0], s)
	}
	if err != nil {
		return err
	}
	b.redefining++
	defer func() { b.redefining-- }()
	end := b.offset
	for _, e := range alternatives {
		if b.offset%b.boundary(e, s) != 0 {
			return e.errorf("it is SYNCHRONIZED, but what it redefines is not on that boundary")
		}
		if e == choice {
			continue
		}
		trial := builder{Layout: &Layout{page: b.page, compiler: b.compiler}, offset: b.offset, redefining: 1}
		if err := trial.add(&item{}, e, s); err != nil {
			return err
		}
		end = max(end, trial.offset)
	}
	if err := b.add(parent, choice, s); err != nil {
		return err
	}
	if b.offset < end {
		parent.children = append(parent.children, &item{kind: text, size: end - b.offset, entry: choice})
		parent.fields++
		b.offset = end
	}
	return nil
}

// boundary returns the multiple of bytes at which an entry starts. IBM puts
// the slack before a group whose first field needs it; GnuCOBOL, inside.
func (b *builder) boundary(e *entry, s storage) int {
	s.usage, s.sync = cmp.Or(e.usage, s.usage), s.sync || e.sync
	switch {
	case len(e.children) > 0 && b.compiler == IBM:
		return b.boundary(e.children[0], s)
	case len(e.children) > 0 || !s.sync || s.usage < usageBinary:
		return 1
	case s.usage == usageFloat:
		return 4
	case s.usage == usageDouble:
		return 8
	case e.picture == nil:
		return 1
	case b.compiler == IBM:
		return min(4, b.binarySize(e.picture.length, s.usage))
	default:
		return b.binarySize(e.picture.length, s.usage)
	}
}

func (b *builder) align(parent *item, e *entry, s storage) error {
	boundary := b.boundary(e, s)
	if b.stride%boundary != 0 {
		return e.errorf("SYNC after OCCURS DEPENDING ON has no one meaning; write the slack bytes as FILLER and drop SYNC")
	}
	b.synchronized, b.lastAlignment = b.synchronized || boundary > 1, max(b.lastAlignment, boundary)
	if gap := (boundary - b.offset%boundary) % boundary; gap > 0 {
		parent.children = append(parent.children, &item{kind: slack, size: gap})
		b.offset += gap
	}
	return nil
}

// padElement makes every element of a table as long as a multiple of its alignment.
func (b *builder) padElement(table *item) error {
	alignment := table.alignment
	if b.compiler == GnuCOBOL && table.kind == group {
		alignment = b.lastAlignment
	}
	gap := &item{kind: slack, size: (alignment - table.size%alignment) % alignment}
	switch {
	case gap.size == 0 || b.compiler == GnuCOBOL && table.table.max == 1:
		return nil
	case b.compiler == IBM:
		table.size += gap.size
		table.children = append(table.children, gap)
		return nil
	}
	// GnuCOBOL moves the last field up, even where that makes it overlap another.
	for it := table; ; {
		last := len(it.children) - 1
		if it != table && it.times() > 1 || it.entry.children[len(it.entry.children)-1].redefines != "" {
			return table.entry.errorf("GnuCOBOL misplaces the slack bytes of this table; write them as FILLER, or give COMPILER=IBM")
		}
		if it.size += gap.size; it.children[last].kind != group {
			it.children = slices.Insert(it.children, last, gap)
			return nil
		}
		it = it.children[last]
	}
}

// bindCounter finds the field that an item's DEPENDING ON names.
func (b *builder) bindCounter(it *item) error {
	if it.table == nil || it.table.dependingOn == nil {
		return nil
	}
	names := it.table.dependingOn
	if b.redefining > 0 {
		return it.entry.errorf("OCCURS DEPENDING ON cannot be in an item that redefines or is redefined")
	}
	if b.dependents++; b.dependents > maxRelated {
		return it.entry.errorf("the record has more than the limit of %d DEPENDING ON clauses", maxRelated)
	}
	for _, field := range b.numbers {
		if !field.isCalled(names) {
			continue
		}
		if it.counter != nil {
			return it.entry.errorf("two fields are named %s; write DEPENDING ON %[1]s OF its group", names[0])
		}
		it.counter = field
	}
	if it.counter == nil {
		return it.entry.errorf("DEPENDING ON %s: no whole number of that name comes before it in the record", names[0])
	}
	for outer := it.counter; outer != nil; outer = outer.parent {
		if outer.table != nil && !it.within(outer) {
			return it.entry.errorf("DEPENDING ON %s: that field is in another table", names[0])
		}
	}
	if it.counter.slot == 0 {
		b.counters++
		it.counter.slot = b.counters
	}
	b.variable = true
	return nil
}

func (it *item) within(outer *item) bool {
	return it != nil && (it == outer || it.parent.within(outer))
}

// isCalled reports whether a name and its qualifiers fit the item.
func (it *item) isCalled(names []string) bool {
	if !strings.EqualFold(it.name, names[0]) {
		return false
	}
	for ; it != nil && len(names) > 0; it = it.parent {
		if strings.EqualFold(it.name, names[0]) {
			names = names[1:]
		}
	}
	return len(names) == 0
}

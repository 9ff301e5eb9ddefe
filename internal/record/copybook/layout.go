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

// A Layout places each field in a record. It is safe for concurrent use.
type Layout struct {
	root *item
	conventions
	// rule, if set, chooses another layout for each record.
	rule     *rule
	longest  int
	counters int
	variable bool
	// assumed is set when the compiler was not given and makes a difference.
	assumed bool
	// remarks tell the user which conventions were followed.
	remarks []recfm.Note
	// rivals warns of descriptions that nothing has chosen among.
	rivals string
	// mark is what the copybook says that a record of this layout starts with,
	// if it is one of several and no rule checks that.
	mark []byte
}

// conventions are Options with their defaults.
type conventions struct {
	page      *codepage.Page
	compiler  Compiler
	float     Float
	placement Placement
	separator byte

	pageGuessed, floatGuessed, characters bool
}

type kind uint8

const (
	group kind = iota
	slack
	vacant // the occurrences that a table has room for, but lacks
	text
	national
	graphic
	edited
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
	editing   *editing
	signless  bool // COMP-6
	native    bool // in the machine's byte order
	unbounded bool // its bytes limit its value, not its picture
	justified bool
	size      int // of one occurrence, with each table in it full
	alignment int // the greatest that SYNC asks for within it
	// initial is what an unnamed field is taken to hold; nil means blanks.
	initial []byte

	table   *occurs
	counter *item // what DEPENDING ON names
	// reserves is set if the table takes the same room however few it has.
	reserves bool
	slot     int // from 1: where a walk keeps the value of this item, if it is a counter
	columns  int // named fields in one occurrence
	fields   int // all fields in one occurrence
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

// has reports whether the item, or one within it, passes a test.
func (it *item) has(test func(*item) bool) bool {
	return test(it) || slices.ContainsFunc(it.children, func(child *item) bool { return child.has(test) })
}

// shrinks reports whether the item is shorter in some records than in others.
func (it *item) shrinks() bool {
	return !it.reserves && (it.counter != nil || slices.ContainsFunc(it.children, (*item).shrinks))
}

// inCharacters reports whether a field's bytes depend on the code page.
func (it *item) inCharacters() bool { return it.kind == text || it.kind == edited || it.kind == zoned }

// Length returns the length of the longest record.
func (l *Layout) Length() int { return l.longest }

// Variable reports whether DEPENDING ON or their types make some records shorter.
func (l *Layout) Variable() bool { return l.variable }

// rowLimit bounds a CSV row or JSON object: all its names, every byte escaped,
// and ample room for what does not belong to the record.
func (l *Layout) rowLimit() int {
	return 16<<20 + 6*l.Length() + 2*int(l.root.nameBytes) + 64*l.root.columns
}

// Layout settles the copybook for one kind of file.
func (c *Copybook) Layout(options Options) (*Layout, error) {
	if options.Page.Wide() {
		return nil, errors.New("records cannot be in UTF-16; use CODEPAGE=UTF-8")
	}
	if len(options.Types) == 0 {
		l, err := c.view(options, options.Redefines)
		if unknown, ok := errors.AsType[noAlternative](err); ok {
			return nil, fmt.Errorf("REDEFINES=%w", unknown)
		}
		return l, err
	}
	l, err := c.typedLayout(options)
	if err != nil {
		return nil, fmt.Errorf("TYPES=: %w", err)
	}
	return l, nil
}

// noAlternative is a name that chooses nothing.
type noAlternative string

func (name noAlternative) Error() string {
	return string(name) + ": the copybook has no such item among those that share their bytes with another"
}

// view lays out one choice among the copybook's descriptions.
func (c *Copybook) view(given Options, wanted []string) (*Layout, error) {
	o := given.settled(slices.ContainsFunc(c.records, (*entry).holdsBinary))
	b := builder{wanted: wanted, Layout: &Layout{conventions: conventions{
		page: o.Page, compiler: o.Compiler, float: o.Float, placement: o.Placement, separator: o.Separator,
		pageGuessed: o.PageGuessed && o.Page == codepage.IBM037, floatGuessed: given.Float == "", characters: o.Characters && o.Page == codepage.UTF8,
	}}}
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
			return nil, noAlternative(name)
		}
	}
	if b.root.columns == 0 {
		return nil, errors.New("the copybook has no field but FILLER; give the fields names")
	}
	b.root.size, b.longest = b.offset, b.offset
	b.root.makeNamesUnique(map[string]int{})
	followed := b.place(b.root, true)
	b.variable = b.root.shrinks()
	b.remark(given, followed)
	if len(c.records) > 1 && len(given.Types) == 0 && b.rivals == "" {
		b.mark = b.markOf(record.firstField())
	}
	return b.Layout, nil
}

// place makes the tables that something follows keep their room, if the
// placement is Fixed. It reports whether there are such tables.
func (b *builder) place(it *item, last bool) (followed bool) {
	followed = it.counter != nil && !last
	it.reserves = followed && b.placement == Fixed
	for i, child := range it.children {
		followed = b.place(child, last && it.table == nil && i == len(it.children)-1) || followed
	}
	return followed
}

// remark notes the conventions that bear on this layout.
func (b *builder) remark(given Options, followed bool) {
	var notes recfm.Notebook
	floats := b.floatGuessed && b.root.has(func(it *item) bool { return it.kind == floating })
	if given.Compiler == "" && (b.synchronized || b.root.has(func(it *item) bool { return it.native })) {
		b.assumed = true
		notes.Notef(0, "COMP-5, POINTER and SYNC are taken as COMPILER=%s has them; the other choice is COMPILER=%s", b.compiler, b.compiler.other())
	}
	if floats {
		b.assumed = b.assumed || given.Compiler == ""
		notes.Notef(0, "COMP-1 and COMP-2 are taken as FLOAT=%s; the forms are %s, %s, %s and %s", b.float, HexBig, HexLittle, IEEEBig, IEEELittle)
	}
	if followed && b.placement == Fixed {
		notes.Notef(0, "what follows a DEPENDING ON table stays in place, as ODO=FIXED says; with ODO=SLIDE it would move up")
	} else if followed {
		notes.Notef(0, "what follows a DEPENDING ON table moves up, as ODO=SLIDE says; with ODO=FIXED it would stay in place")
	}
	if b.doubtfulN != "" {
		notes.Notef(4, "%s is PIC N, which is taken as UTF-16; write USAGE NATIONAL in the copybook, or USAGE DISPLAY-1 if it is in %s", b.doubtfulN, b.page)
	}
	b.remarks = notes.Notes()
}

func (e *entry) holdsBinary() bool {
	return e.usage > usageDisplay || slices.ContainsFunc(e.children, (*entry).holdsBinary)
}

func (e *entry) isNamed(name string) bool { return name != "" && strings.EqualFold(e.name, name) }

func (e *entry) holds(name string) bool {
	return e.isNamed(name) || slices.ContainsFunc(e.children, func(c *entry) bool { return c.holds(name) })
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
	// doubtfulN names a PIC N field that could be in the double bytes of the code page.
	doubtfulN  string
	redefining int
	dependents int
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
	// An item's own name counts for more than that of a field in another.
	if own := slices.DeleteFunc(slices.Clone(named), func(e *entry) bool { return !slices.ContainsFunc(b.wanted, e.isNamed) }); len(own) > 0 {
		named = own
	}
	if len(named) > 1 {
		return nil, named[1].errorf("it shares its bytes with %s; choose only one of them with REDEFINES=", named[0].label())
	}
	choice := append(named, alternatives[0])[0]
	b.chosen = append(b.chosen, named...)
	if len(named) == 0 && b.rivals == "" && areRivals(alternatives) {
		b.rivals = rivalsWarning(alternatives)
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
	if it.counter != nil && b.placement == Slide {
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
		trial := builder{Layout: &Layout{conventions: b.conventions}, offset: b.offset, redefining: 1}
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
	return nil
}

func (it *item) within(outer *item) bool {
	return it != nil && (it == outer || it.parent.within(outer))
}

// isCalled reports whether a name and its qualifiers fit the item.
func (it *item) isCalled(names []string) bool {
	if !it.entry.isNamed(names[0]) {
		return false
	}
	for ; it != nil && len(names) > 0; it = it.parent {
		if it.entry != nil && it.entry.isNamed(names[0]) {
			names = names[1:]
		}
	}
	return len(names) == 0
}

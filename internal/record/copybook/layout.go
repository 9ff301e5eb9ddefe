package copybook

import (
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

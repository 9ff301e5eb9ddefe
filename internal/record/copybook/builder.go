package copybook

import (
	"cmp"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/record/recfm"
)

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
	it.size = b.offset - start
	if it.table != nil {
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
	b.lastAlignment = 1
	if b.compiler == GnuCOBOL {
		b.synchronized, s.sync = b.synchronized || s.sync, false
	}
	for rest := it.entry.children; len(rest) > 0; {
		if rest[0].redefines != "" {
			return rest[0].errorf("%s, which it redefines, is not the item before it at its level", rest[0].redefines)
		}
		n := 1
		for n < len(rest) && slices.ContainsFunc(rest[:n], rest[n].isRedefinitionOf) {
			n++
			if n > maxRelated {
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
	b.dependents++
	if b.dependents > maxRelated {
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

package copybook

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
)

const (
	maxTypes = 256
	// typeKey names a record's type in JSON. No field can have that name.
	typeKey = "@type"
)

// A rule chooses each record's layout by the value of one field.
type rule struct {
	field string
	cases []typeCase
	types []*recordType
	// others is the type of the records that no case fits, and only the one that
	// a Writer keeps. Either may be nil.
	others, only *recordType
}

type recordType struct {
	*Layout
	name string
	// selector is the field that the rule looks at, and at its offset.
	selector *item
	at       int
}

type typeCase struct {
	*recordType
	stored []byte // the field that holds the value
	number []byte // the value in its one spelling, if the field is a number
}

// typedLayout lays out each type that options.Types names.
func (c *Copybook) typedLayout(options Options) (*Layout, error) {
	if len(options.Types) < 2 || strings.Contains(options.Types[0], "=") {
		return nil, errors.New("write a field and then its values, as in TYPES=(KIND,H=HEADER,D=DETAIL,*=OTHER)")
	}
	r := &rule{field: options.Types[0]}
	values, typeOf := []string{}, []*recordType{}
	for _, written := range options.Types[1:] {
		at := strings.LastIndexByte(written, '=')
		if at < 0 {
			return nil, fmt.Errorf("%q is not VALUE=ITEM", written)
		}
		name := strings.TrimSpace(written[at+1:])
		if r.named(name) == nil {
			r.types = append(r.types, &recordType{name: strings.ToUpper(name)})
		}
		if len(r.types) > maxTypes {
			return nil, fmt.Errorf("it names more than the limit of %d types", maxTypes)
		}
		values, typeOf = append(values, strings.TrimSpace(written[:at])), append(typeOf, r.named(name))
	}
	if err := c.layTypes(r, options); err != nil {
		return nil, err
	}
	if err := c.findSelectors(r, options); err != nil {
		return nil, err
	}
	for i, value := range values {
		if err := r.addCase(value, typeOf[i]); err != nil {
			return nil, fmt.Errorf("%s=%s: %w", value, typeOf[i].name, err)
		}
	}
	return r.layout(), nil
}

func (r *rule) named(name string) *recordType {
	for _, t := range r.types {
		if strings.EqualFold(t.name, name) {
			return t
		}
	}
	return nil
}

// layTypes gives each type its layout, with those of options.Redefines that lie within it.
func (c *Copybook) layTypes(r *rule, options Options) (err error) {
	var within []string
	for _, name := range options.Redefines {
		switch t := r.named(name); {
		case t == nil:
			within = append(within, name)
		case r.only != nil:
			return fmt.Errorf("REDEFINES= names both %s and %s; name one type, or none for all", r.only.name, t.name)
		default:
			r.only = t
		}
	}
	used := map[string]bool{}
	for _, t := range r.types {
		chosen := strings.Split(t.name, "+")
		if t.Layout, err = c.view(options, chosen); err != nil {
			return err
		}
		for _, name := range within {
			if l, err := c.view(options, append(chosen, name)); err == nil {
				t.Layout, chosen, used[name] = l, append(chosen, name), true
			}
		}
	}
	if i := slices.IndexFunc(within, func(name string) bool { return !used[name] }); i >= 0 {
		return fmt.Errorf("REDEFINES=%s is neither one of its types nor a redefinition within one", within[i])
	}
	return nil
}

// findSelectors finds the rule's field in each type. A type that has no field
// of that name is known by the same bytes as one that has.
func (c *Copybook) findSelectors(r *rule, options Options) error {
	names := strings.Split(r.field, ".")
	slices.Reverse(names)
	var shared recordType
	for _, t := range r.types {
		t.selector, t.at = t.locate(names)
		if shared.selector == nil {
			shared = *t
		}
	}
	for _, chosen := range [][]string{nil, names[:1]} {
		if l, err := c.view(options, chosen); err == nil && shared.selector == nil {
			shared.selector, shared.at = l.locate(names)
		}
	}
	if shared.selector == nil {
		return fmt.Errorf("the copybook has no field %s outside tables and before any DEPENDING ON table", r.field)
	}
	for _, t := range r.types {
		if t.selector == nil {
			t.selector, t.at = shared.selector, shared.at
		}
	}
	return nil
}

// fixedFields yields the fields outside tables that have one offset in every record.
func (l *Layout) fixedFields(yield func(it *item, offset int) bool) {
	var visit func(it *item, offset int) bool
	visit = func(it *item, offset int) bool {
		switch {
		case it.table != nil:
			return !it.shrinks()
		case it.kind != group:
			return yield(it, offset)
		}
		for _, child := range it.children {
			if !visit(child, offset) {
				return false
			}
			offset += child.size * child.times()
		}
		return true
	}
	visit(l.root, 0)
}

func (l *Layout) locate(names []string) (*item, int) {
	for it, offset := range l.fixedFields {
		if it.name != "" && it.isCalled(names) {
			return it, offset
		}
	}
	return nil, 0
}

func (r *rule) addCase(value string, t *recordType) (err error) {
	if value == "*" {
		if r.others != nil {
			return errors.New("* is given twice")
		}
		r.others = t
		return nil
	}
	c, it := codec{Layout: t.Layout}, t.selector
	added := typeCase{recordType: t, stored: make([]byte, it.size)}
	digits, isHex := unquoted(strings.ToUpper(value), "X'")
	value, _ = unquoted(value, "'")
	switch {
	case isHex:
		if added.stored, err = hex.DecodeString(digits); err != nil || len(added.stored) != it.size {
			return fmt.Errorf("%s takes %d hexadecimal digits", r.field, 2*it.size)
		}
	case it.textual():
		err = c.putText(it, added.stored, []byte(value))
	default:
		if err = c.putNumber(it, added.stored, []byte(value), &notation{exact: true}); err == nil {
			added.number, err = c.appendValue(nil, it, added.stored)
		}
	}
	if slices.ContainsFunc(r.cases, func(other typeCase) bool { return other.at == t.at && bytes.Equal(other.stored, added.stored) }) {
		return errors.New("that value is given twice; write VALUE=ITEM+ITEM to choose two items")
	}
	r.cases = append(r.cases, added)
	return err
}

func unquoted(value, opening string) (string, bool) {
	if len(value) > len(opening) && strings.HasPrefix(value, opening) && strings.HasSuffix(value, "'") {
		return strings.ReplaceAll(value[len(opening):len(value)-1], "''", "'"), true
	}
	return value, false
}

// layout returns the layout that stands for all the types.
func (r *rule) layout() *Layout {
	all := *cmp.Or(r.only, r.types[0]).Layout
	all.rule, all.remarks = r, nil
	for _, t := range r.types {
		r.fillSelector(t)
		all.variable = all.variable || t.variable || t.longest != all.longest
		all.longest, all.counters = max(all.longest, t.longest), max(all.counters, t.counters)
		all.assumed, all.rivals = all.assumed || t.assumed, cmp.Or(all.rivals, t.rivals)
		for _, remark := range t.remarks {
			if !slices.Contains(all.remarks, remark) {
				all.remarks = append(all.remarks, remark)
			}
		}
	}
	return &all
}

// fillSelector makes the value of a type that of the FILLER where it has the selector.
func (r *rule) fillSelector(t *recordType) {
	i := slices.IndexFunc(r.cases, func(c typeCase) bool { return c.recordType == t })
	for it, offset := range t.fixedFields {
		if i < 0 || it.name != "" || offset > t.at || offset+it.size < t.at+t.selector.size || it.size > maxInitial {
			continue
		}
		if it.initial == nil {
			it.initial = bytes.Repeat([]byte{t.page.Blank()}, it.size)
		}
		copy(it.initial[t.at-offset:], r.cases[i].stored)
	}
}

// typeOf applies the rule to the record whose fields span returns.
func (w *walker) typeOf(span func(offset, size int) []byte) (*recordType, error) {
	for _, c := range w.rule.cases {
		if w.holds(c, span(c.at, c.selector.size)) {
			return c.recordType, nil
		}
	}
	if w.rule.others != nil {
		return w.rule.others, nil
	}
	t := w.rule.types[0]
	field := span(t.at, t.selector.size)
	shown := fmt.Sprintf("X'%.40X'", field)
	if t.selector.kind == text && w.page.FirstControl(field) < 0 {
		shown = fmt.Sprintf("'%.40s'", w.page.Printable(nil, w.trim(t.selector, field)))
	}
	return nil, fmt.Errorf("%s is %s, which has no type; add %[2]s=ITEM or *=ITEM to TYPES=", w.rule.field, shown)
}

func (w *walker) holds(c typeCase, field []byte) bool {
	if c.number == nil || len(field) != c.selector.size {
		// A line may have lost the field's blanks, and text may be padded with low values.
		return bytes.Equal(field, c.stored) ||
			c.selector.kind == text && bytes.Equal(w.trimPadding(c.selector, field), w.trim(c.selector, c.stored))
	}
	var err error
	w.selected, err = w.appendValue(w.selected[:0], c.selector, field)
	return err == nil && bytes.Equal(w.selected, c.number)
}

// OneType fails if the records have several types and none is chosen, which CSV needs.
func (l *Layout) OneType() error {
	if l.rule == nil || l.rule.only != nil || len(l.rule.types) == 1 {
		return nil
	}
	var keys []string
	for _, t := range l.rule.types[:min(len(l.rule.types), maxListed)] {
		keys = append(keys, "REDEFINES="+t.name)
	}
	return fmt.Errorf("CSV holds one type of record at a time; add one of %s, or use RECFM=JSON", strings.Join(keys, ", "))
}

package copybook

import (
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// fold returns what a name has in common with its other spellings: case,
// blanks, hyphens and underscores make no difference.
func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if r == '-' || r == '_' || r == '\ufeff' || unicode.IsSpace(r) {
			return -1
		}
		return unicode.ToUpper(r)
	}, name)
}

// makeNamesUnique numbers items that one group holds under one name. The items
// of a FILLER group count as its parent's.
func (it *item) makeNamesUnique(seen map[string]int) {
	for _, child := range it.children {
		if child.name == "" {
			child.makeNamesUnique(seen)
			continue
		}
		key := fold(child.name)
		seen[key]++
		if seen[key] > 1 {
			child.name += "~" + strconv.Itoa(seen[key])
		}
		if child.kind == group {
			child.makeNamesUnique(map[string]int{})
		}
	}
}

// A column is one occurrence of a named field.
type column struct {
	field      *item
	path       string // the names of the groups around it, each with a period after it
	subscripts string
	// qualified is set when another field has the same name.
	qualified bool
	// optional is set within OCCURS DEPENDING ON.
	optional bool
}

func (c column) fullName() string { return c.path + c.shortName() }

func (c column) shortName() string {
	if c.subscripts == "" {
		return c.field.name
	}
	return c.field.name + "(" + c.subscripts[1:] + ")"
}

// name returns NAME, NAME(2,1) or, where that is not enough, GROUP.NAME.
func (c column) name() string {
	if c.qualified {
		return c.fullName()
	}
	return c.shortName()
}

// NamesFields reports whether a line is a row of CSV, or the start of JSON, that
// is mostly the names of fields, rather than a record.
func (l *Layout) NamesFields(line string) bool {
	names := map[string]bool{}
	for _, c := range l.columns() {
		names[fold(c.name())] = true
	}
	named := func(cell string) bool { return names[fold(strings.Trim(cell, `" `))] }
	if rest, isObject := strings.CutPrefix(strings.TrimPrefix(line, "["), `{"`); isObject {
		key, _, _ := strings.Cut(rest, `":`)
		return key == typeKey || named(key)
	}
	cells := strings.FieldsFunc(line, func(r rune) bool { return strings.ContainsRune(separators, r) })
	all := len(cells)
	others := len(slices.DeleteFunc(cells, named))
	return all > 1 && 2*others < all
}

// columns lists the named fields of the longest record.
func (l *Layout) columns() []column {
	columns := make([]column, 0, l.root.columns)
	uses := map[string]int{}
	var visit func(it *item, c column, first bool)
	visit = func(it *item, c column, first bool) {
		if it.columns == 0 {
			return
		}
		c.optional = c.optional || it.counter != nil
		if it.kind == group && it.name != "" {
			c.path += it.name + "."
		}
		for i := range it.times() {
			element := c
			if it.table != nil {
				element.subscripts += "," + strconv.Itoa(i+1)
			}
			for _, child := range it.children {
				visit(child, element, first && i == 0)
			}
			if it.kind != group {
				element.field = it
				columns = append(columns, element)
			}
		}
		if it.kind != group && first {
			uses[fold(it.name)]++
		}
	}
	visit(l.root, column{}, true)
	for i := range columns {
		columns[i].qualified = uses[fold(columns[i].field.name)] > 1
	}
	return columns
}

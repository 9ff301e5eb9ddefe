package copybook

import (
	"fmt"
	"slices"
	"strings"
)

// areRivals reports whether descriptions of the same bytes look like different
// kinds of record, and not like one value seen whole and in parts.
func areRivals(alternatives []*entry) bool {
	structured := 0
	for _, e := range alternatives {
		if len(e.children) > 0 || e.level == 1 && !e.independent {
			structured++
		}
	}
	return structured > 1 || slices.ContainsFunc(alternatives[1:], func(e *entry) bool { return !e.independent && e.holdsBinary() })
}

// rivalsWarning names the descriptions, in a rule that the user can complete.
func rivalsWarning(alternatives []*entry) string {
	field := "FIELD"
	if first := alternatives[0].firstField(); alternatives[0].level == 1 && first.name != "" {
		field = first.name
	}
	var cases []string
	for _, e := range alternatives[:min(len(alternatives), maxTypes)] {
		value := "value"
		if known := e.firstField().knownValues; len(known) == 1 && e.level == 1 {
			value = known[0]
		}
		cases = append(cases, value+"="+e.choiceName())
	}
	return fmt.Sprintf("the copybook describes the same bytes in %d ways, and %s is used for every record; "+
		"add TYPES=(%s,%s) to choose by a field's value, or REDEFINES=%[2]s if that is right",
		len(alternatives), alternatives[0].choiceName(), field, strings.Join(cases, ","))
}

// markOf returns the one value that a text field is known to take, or nil.
func (l *Layout) markOf(e *entry) []byte {
	if len(e.knownValues) != 1 || e.picture == nil || e.picture.numeric || e.picture.wide != 0 || e.justified {
		return nil
	}
	mark, _ := l.page.Encode(nil, []byte(e.knownValues[0])) // letters and digits, which every page has
	return mark
}

func (e *entry) firstField() *entry {
	for len(e.children) > 0 {
		e = e.children[0]
	}
	return e
}

// choiceName returns a name by which the entry can be chosen.
func (e *entry) choiceName() string {
	for e.name == "" && len(e.children) > 0 {
		e = e.children[max(0, slices.IndexFunc(e.children, func(c *entry) bool { return c.name != "" }))]
	}
	return e.label()
}

package syntax

import (
	"slices"
	"strings"
)

// Describe lists the supported operands of a table with their short forms, one
// operand or exclusive group to a line.
func Describe(table []Operand) string {
	const width = 78
	var lines, groups []string
	for i := range table {
		first := &table[i]
		if first.Unsupported != "" || slices.Contains(groups, first.Group) {
			continue
		}
		line := "  " + first.usage()
		if first.Group != "" {
			groups = append(groups, first.Group)
		}
		for j := i + 1; j < len(table) && first.Group != ""; j++ {
			if other := &table[j]; other.Group == first.Group && other.Unsupported == "" {
				if len(line)+len(other.usage()) > width {
					lines, line = append(lines, line), "   "
				}
				line += " | " + other.usage()
			}
		}
		if first.Required {
			line += "  (required)"
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "\n")
}

func (o *Operand) usage() string {
	value := map[Kind]string{
		Number: "n", Word: "word", Text: "value", DDName: "dd", Name: "name", DataSet: "name", Pattern: "name",
		List: "...", Lists: "(...) ...", Any: "...",
	}[o.Kind]
	if o.Choices != nil {
		value = strings.Join(o.Choices, "|")
	}
	if o.Positional {
		value = strings.ToLower(o.Keyword)
	}
	switch least, most := o.counts(); {
	case most == 2 && least == 1:
		value += " [" + value + "]"
	case most == 2:
		value += " " + value
	case most > 2:
		value += " ..."
	}
	if o.Positional {
		return value
	}
	text := o.Keyword
	if o.Kind != Flag {
		text += "(" + value + ")"
	}
	if len(o.Short) > 0 {
		text += " [" + strings.Join(o.Short, " ") + "]"
	}
	return text
}

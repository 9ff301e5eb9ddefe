package ams

import (
	"testing"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/testing/apitest"
)

func TestCommandsAPI(t *testing.T) {
	var lines []string
	for _, c := range commands() {
		lines = append(lines, spellingsOf(c.name, c.short, c.operands)...)
	}
	apitest.Check(t, "commands.txt", lines)
}

// spellingsOf returns a line for a command or operand, and one for each of its
// short forms and for all that it can hold.
func spellingsOf(path string, short []string, operands []syntax.Operand) []string {
	lines := []string{path}
	for _, s := range short {
		lines = append(lines, path+" = "+s)
	}
	for _, o := range operands {
		if o.Unsupported != "" {
			continue
		}
		name := path + " " + o.Keyword
		lines = append(lines, spellingsOf(name, o.Short, o.Sub)...)
		for _, choice := range o.Choices {
			lines = append(lines, name+"("+choice+")")
		}
	}
	return lines
}

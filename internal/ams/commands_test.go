package ams

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/zvsam-go/engine/internal/ams/syntax"
)

func TestCommandTables(t *testing.T) {
	for _, c := range commands() {
		assert.NoError(t, syntax.CheckTable(c.operands), c.name)
		assert.NotEmpty(t, c.summary, c.name)
		assert.Contains(t, c.help, c.name, "the help of %s has no example", c.name)
		for _, spelling := range append([]string{c.name}, c.short...) {
			assert.Equal(t, c.name, findCommand(spelling).name)
			assert.NotContains(t, unsupported, spelling)
		}
	}
}

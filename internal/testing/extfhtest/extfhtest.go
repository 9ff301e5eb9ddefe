// Package extfhtest holds scripts of COBOL file statements with their outcomes.
// Tests play them on package extfh directly, and through a COBOL program under
// both our handler and GnuCOBOL's own.
//
// A line is FILE STATEMENT -> STATUS [RECORD] [@RELATIVE-KEY]. Where GnuCOBOL
// departs from the standard, "| stock OUTCOME" follows, and a comment says how.
//
//	open input|output|i-o|extend NAME     close
//	read KEY VALUE [lock]                 next [lock]     previous
//	start =|>|>=|<|<=|first|last KEY VALUE
//	write RECORD [SLOT]                   rewrite RECORD [SLOT]     delete [VALUE]
//
// Records have 6 to 10 bytes, and begin with the two-byte keys id, team (with
// duplicates) and desk. The key of a relative file is slot. The files are:
//
//	ks, kd  indexed, with sequential and dynamic access
//	ko      indexed, dynamic, OPTIONAL
//	kx      indexed, dynamic, suppressing alternate keys of hyphens
//	rs      relative, sequential, with a one-digit key
//	rd, ro  relative, dynamic, with a two-digit key; ro is OPTIONAL
//	sq      sequential, OPTIONAL; the name LOG is a cataloged ESDS
package extfhtest

import (
	"cmp"
	"embed"
	"io/fs"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/zvsam"
)

//go:embed scripts
var scripts embed.FS

// Log is the cluster that the scripts expect to find in the catalog.
var Log = zvsam.Definition{Name: "LOG", Organization: zvsam.ESDS, RecordSize: 10, Variable: true}

// A Step is one line of a script.
type Step struct{ Statement, Want, Stock string }

// A Script is a sequence of statements on files that do not exist at first.
type Script struct {
	Steps []Step
	// OursOnly marks a script of things that GnuCOBOL's handler does not do.
	OursOnly bool
}

// Run runs a subtest for each script.
func Run(t *testing.T, test func(*testing.T, Script)) {
	t.Helper()
	entries, err := fs.ReadDir(scripts, "scripts")
	require.NoError(t, err)
	for _, entry := range entries {
		text, err := scripts.ReadFile("scripts/" + entry.Name())
		require.NoError(t, err)
		script := Script{OursOnly: strings.HasPrefix(entry.Name(), "ours-")}
		for line := range strings.Lines(string(text)) {
			if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
				continue
			}
			statement, outcomes, _ := strings.Cut(line, " -> ")
			want, stock, _ := strings.Cut(outcomes, " | stock ")
			script.Steps = append(script.Steps, Step{statement, want, cmp.Or(stock, want)})
		}
		t.Run(strings.TrimSuffix(entry.Name(), ".txt"), func(t *testing.T) { test(t, script) })
	}
}

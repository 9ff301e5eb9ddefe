// Package step is what a job and the process of one of its COBOL steps tell each
// other: a Plan goes in, and a Report comes back. Both ends are built from the
// same source, so neither is a stored format.
package step

import (
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"strings"
)

// A Plan tells the file handler what only the source of a program shows.
type Plan struct {
	// CodePage is that of the step's EBCDIC data, or empty if it has none.
	CodePage string
	// Files are keyed by DD name, and Sorts by SortName.
	Files map[string]File
	Sorts map[string]Layout
}

// A File is what the programs of a step do with a DD.
type File struct {
	// Layout is nil unless the data is EBCDIC.
	Layout *Layout
	// Varies is true if the DD's copybook gives each record a layout of its own.
	// Layout then serves only for keys.
	Varies bool
	// Prints is true if some WRITE has ADVANCING, or the file has LINAGE.
	Prints bool
}

// Write saves the plan for ReadPlan.
func (p *Plan) Write(path string) error {
	text, err := json.Marshal(p)
	if err != nil {
		return err
	}
	return os.WriteFile(path, text, 0o600)
}

// ReadPlan returns nil for an empty path: a program built by hand has no plan.
func ReadPlan(path string) (*Plan, error) {
	if path == "" {
		return nil, nil
	}
	plan := new(Plan)
	text, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(text, plan)
	}
	if err != nil {
		return nil, fmt.Errorf("the job's plan for the step: %w", err)
	}
	return plan, nil
}

// SortName tells an SD from those of other programs.
func SortName(program, file string) string { return strings.ToUpper(program + " " + file) }

// DDName returns the DD that an ASSIGN name stands for. IBM's compilers ignore a
// label and a letter for the organisation in front of it, as in UT-S-CARDS.
func DDName(assign string) string {
	name := strings.ToUpper(assign)
	if parts := labelled.FindStringSubmatch(name); parts != nil {
		return parts[1]
	}
	return name
}

// IsDDName reports whether a DD statement could have the name.
func IsDDName(name string) bool {
	return labelled.MatchString("S-"+name) && !strings.Contains(name, "-")
}

var labelled = regexp.MustCompile(`^(?:(?:UT|UR|DA|SYS\d+)-(?:\w+-)*|S-|AS-)([A-Z@#$][A-Z0-9@#$]{0,7})$`)

package ams

import (
	"context"
	"slices"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/batch/cards"
)

// A command is a verb of the language.
type command struct {
	name  string
	short []string
	// summary is its line in HELP, and help the text, with an example, that
	// HELP name shows above the operands.
	summary, help string
	operands      []syntax.Operand
	// run does the work. Its error is reported and ends the command; the
	// closing IDC0001I or IDC3003I is written for it.
	run func(ctx context.Context, s *Session, args *syntax.Args) error
	// modal commands steer the run. They leave LASTCC alone unless they fail.
	modal bool
}

// commands returns every command. It is a function because HELP is one of them.
func commands() []*command {
	return []*command{
		// The catalog.
		defineCommand,
		allocateCommand,
		deleteCommand,
		alterCommand,
		listcatCommand,
		exportCommand,
		importCommand,

		// Records.
		reproCommand,
		printCommand,
		bldindexCommand,
		examineCommand,
		verifyCommand,
		reorgCommand,

		// Volumes and images.
		initCommand,
		listVTOCCommand,

		// The run itself.
		parmCommand,
		cancelCommand,
		helpCommand(),
	}
}

func findCommand(word string) *command { return findAmong(commands(), word) }

func findAmong(all []*command, word string) *command {
	for _, c := range all {
		if c.name == word || slices.Contains(c.short, word) {
			return c
		}
	}
	return nil
}

// unsupported are IBM's other commands, and what to do without each.
var unsupported = map[string]string{
	"BINDDATA": "there is no cache hardware to control",
	"CHKLIST":  "there are no checkpoint tapes",
	"CKLST":    "there are no checkpoint tapes",
	"CNVTCAT":  "there are no older catalogs to convert",
	"CREATE":   "there is no tape library catalog",
	"DCOLLECT": "LISTCAT ALL with --json gives the figures",
	"DCOL":     "LISTCAT ALL with --json gives the figures",
	"DIAGNOSE": "EXAMINE checks a cluster",
	"DIAG":     "EXAMINE checks a cluster",
	"EXPORTRA": "use EXPORT",
	"IMPORTRA": "use IMPORT",
	"LISTCRA":  "use LISTCAT",
	"LISTDATA": "there is no cache hardware to report on",
	"LDATA":    "there is no cache hardware to report on",
	"RESETCAT": "DEFINE with RECATALOG rebuilds a lost entry",
	"SETCACHE": "there is no cache hardware to control",
	"SETC":     "there is no cache hardware to control",
	"SHCDS":    "sharing needs no control data sets here",
}

// IsVerb reports whether a word names a command, supported or not.
func IsVerb(word string) bool { return findCommand(word) != nil || unsupported[word] != "" }

// unknownVerb says why a word is not a command.
func unknownVerb(verb syntax.Item) *cards.Error {
	word := verb.Text
	if instead, ok := unsupported[word]; ok {
		return cards.Errorf(verb.Pos, "%s is an IDCAMS command, but is not supported here; %s", word, instead).
			WithID("IDC3219I", "VERB NAME '%s' IS NOT SUPPORTED", word)
	}
	known := []string{"IF", "SET"}
	for _, c := range commands() {
		known = append(append(known, c.name), c.short...)
	}
	err := cards.Errorf(verb.Pos, "%.44s is not a command; HELP lists them. If this line continues the one before, end that with -", word)
	if placeholder := cards.Placeholder(word, verb.Pos); placeholder != nil {
		err = placeholder
	} else if nearest := cards.Nearest(word, known); nearest != "" {
		err = cards.Errorf(verb.Pos, "%s is not a command; did you mean %s?", word, nearest)
	}
	return err.WithID("IDC3219I", "VERB NAME '%.44s' UNKNOWN", word)
}

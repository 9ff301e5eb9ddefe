package ams

import (
	"context"
	"regexp"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/batch/cards"
)

// TSOOptions say how TSO runs in batch.
type TSOOptions struct {
	// Prefix, unless it is "", is put in front of each name that is not in quotes.
	Prefix string
	// Strict stops at the first command whose code is not 0.
	Strict bool
}

var profileCommand = &command{
	name:  "PROFILE",
	short: []string{"PROF"},
	operands: slices.Concat([]syntax.Operand{
		{Keyword: "PREFIX", Kind: syntax.Name, Group: "prefix"},
		{Keyword: "NOPREFIX", Group: "prefix"},
	}, withoutEffect("MSGID NOMSGID WTPMSG NOWTPMSG PROMPT NOPROMPT INTERCOM NOINTERCOM")),
	run: func(_ context.Context, s *Session, args *syntax.Args) error {
		if args.Which("prefix") != "" {
			s.prefix = args.Text("PREFIX")
		}
		return nil
	},
	modal: true,
}

func findTSOCommand(word string) *command {
	if c := findAmong([]*command{freeCommand, profileCommand}, word); c != nil {
		return c
	}
	if c := findCommand(word); c != nil && !c.modal {
		return c
	}
	return nil
}

// tsoStatements returns the statements up to END.
func tsoStatements(lines []cards.Line) (statements []syntax.Statement) {
	isVerb := func(word string) bool { return findTSOCommand(word) != nil }
	parser := syntax.NewParser(syntax.FromLines(lines), syntax.Options{IsVerb: isVerb})
	for statement := parser.Next(); statement != nil; statement = parser.Next() {
		if verb, _ := verbOf(statement); verb == "END" || verb == "LOGOFF" {
			break
		}
		statements = append(statements, statement)
	}
	return statements
}

var firstWord = regexp.MustCompile(`(?s)^(?:\s|/\*.*?(?:\*/|$))*([^\s(;/]*)`)

// verbOf returns a statement's first word, or "" if it has only comments.
func verbOf(statement syntax.Statement) (string, cards.Pos) {
	switch st := statement.(type) {
	case *syntax.Command:
		return st.Verb.Text, st.Verb.Pos
	case *syntax.Marker:
		return "", cards.Pos{}
	case *syntax.If:
		return "IF", firstPos(st)
	case *syntax.Set:
		return "SET", firstPos(st)
	}
	return firstWordOf(statement)
}

func firstPos(statement syntax.Statement) cards.Pos {
	_, pos := firstWordOf(statement)
	return pos
}

func firstWordOf(statement syntax.Statement) (string, cards.Pos) {
	lines := syntax.LinesOf(statement)
	var b strings.Builder
	for _, line := range lines {
		b.WriteString(line.Statement() + "\n")
	}
	text := b.String()
	at := firstWord.FindStringSubmatchIndex(text)
	before, word := text[:at[2]], text[at[2]:at[3]]
	if word == "" {
		return "", cards.Pos{}
	}
	return strings.ToUpper(word), cards.Pos{Line: lines[strings.Count(before, "\n")], Column: len(before) - strings.LastIndexByte(before, '\n')}
}

// CheckTSO refuses the first command that is not built in. All are checked before
// any runs, since the step's code is only that of the last.
func CheckTSO(lines []cards.Line) error {
	return checkVerbs(tsoStatements(slices.Clone(lines)))
}

func checkVerbs(statements []syntax.Statement) error {
	for _, statement := range statements {
		if verb, pos := verbOf(statement); verb != "" && findTSOCommand(verb) == nil {
			return cards.Errorf(pos, "%.44s is not supported: TSO here has the commands of IDCAMS, without IF and SET, and ALLOCATE, FREE and PROFILE; "+
				"remove it, or pass over the step with --skip-program", verb).WithID("IKJ56500I", "COMMAND %.44s NOT FOUND", verb)
		}
	}
	return nil
}

// RunTSO runs commands as TSO does in batch, and returns the code of the last.
func (s *Session) RunTSO(ctx context.Context, lines []cards.Line, opts TSOOptions) int {
	statements := tsoStatements(lines)
	if err := checkVerbs(statements); err != nil {
		s.report(err)
		return CodeFailed
	}
	s.prefix = opts.Prefix
	for _, statement := range statements {
		if _, isComment := statement.(*syntax.Marker); isComment {
			continue
		}
		s.list.Linef("READY")
		for _, line := range syntax.LinesOf(statement) {
			s.list.Linef("%s", line.Text)
		}
		s.tsoStatement(ctx, statement)
		if ctx.Err() != nil || s.list.Err() != nil || opts.Strict && s.lastCC != CodeOK {
			break
		}
	}
	s.Close()
	s.list.Linef("END")
	return s.lastCC
}

func (s *Session) tsoStatement(ctx context.Context, statement syntax.Statement) {
	switch st := statement.(type) {
	case *syntax.Command:
		for _, warning := range st.Warnings {
			s.list.Point(warning)
		}
		c := findTSOCommand(st.Verb.Text)
		s.asTSOReads(st.Items, c.operands, c != profileCommand)
		s.lastCC = CodeOK
		s.bindAndPerform(ctx, c, st, true)
	case *syntax.Invalid:
		s.reject(st.Err)
	}
}

// asTSOReads rewrites items in place. TSO takes any start of a keyword that is
// unique, and puts the prefix before names that are not in quotes.
func (s *Session) asTSOReads(items []syntax.Item, table []syntax.Operand, prefixes bool) {
	if len(items) > 0 && len(table) > 0 && table[0].Positional {
		if items[0].Form == syntax.Parens {
			s.addPrefix(items[0].List, &table[0])
		} else {
			s.addPrefix(items[:1], &table[0])
		}
		items = items[1:]
	}
	for i := range items {
		item := &items[i]
		operand := abbreviated(table, strings.ToUpper(item.Text))
		if operand == nil || item.Form != syntax.Bare {
			continue
		}
		item.Text = operand.Keyword
		switch {
		case operand.Kind == syntax.Lists && len(item.List) > 0 && item.List[0].Form == syntax.Parens:
			for _, entry := range item.List {
				s.asTSOReads(entry.List, operand.Sub, prefixes)
			}
		case operand.Sub != nil:
			s.asTSOReads(item.List, operand.Sub, prefixes)
		case prefixes && operand.Keyword != "LEVEL":
			s.addPrefix(item.List, operand)
		}
	}
}

func abbreviated(table []syntax.Operand, word string) (found *syntax.Operand) {
	if operand := syntax.Find(table, word); operand != nil {
		return operand
	}
	for i := range table {
		if operand := &table[i]; !operand.Positional && strings.HasPrefix(operand.Keyword, word) {
			if found != nil {
				return nil
			}
			found = operand
		}
	}
	return found
}

func (s *Session) addPrefix(values []syntax.Item, operand *syntax.Operand) {
	if s.prefix == "" || operand.Kind != syntax.Name && operand.Kind != syntax.DataSet && operand.Kind != syntax.Pattern {
		return
	}
	for i := range values {
		if value := &values[i]; value.Form == syntax.Bare && value.Text != "*" {
			value.Text = s.prefix + "." + value.Text
		}
	}
}

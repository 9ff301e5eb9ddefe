package ams

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
)

const languageHelp = `End a line with - to continue a command, or with + to continue a value.
Comments stand between /* and */. Values may be 'quoted' or X'C1C2'.

  IF LASTCC|MAXCC op number THEN command     op is = ¬= > < >= <= or
  ELSE command                               EQ NE GT LT GE LE
  SET LASTCC|MAXCC = number

DO ... END, each on a line of its own, makes several commands one.
Condition codes: 0 done, 4 warning, 8 done in part, 12 not done, 16 stop.`

func helpCommand() *command {
	return &command{
		name:    "HELP",
		summary: "explain a command",
		help: `Shows the commands, or one command's operands and their short forms.

  HELP REPRO
  HELP DEFINE CLUSTER`,
		operands: []syntax.Operand{
			{Keyword: "COMMAND", Kind: syntax.Word, Positional: true},
			{Keyword: "OPERAND", Kind: syntax.Word, Positional: true},
		},
		modal: true,
		run: func(_ context.Context, s *Session, args *syntax.Args) error {
			text, err := helpText(args)
			if err != nil {
				return err
			}
			for line := range strings.SplitSeq("\n"+text+"\n", "\n") {
				s.list.Linef("%s", line)
			}
			s.list.Emit(struct {
				Type string `json:"type"`
				Text string `json:"text"`
			}{"help", text})
			return nil
		},
	}
}

func helpText(args *syntax.Args) (string, error) {
	word := args.Text("COMMAND")
	if word == "" {
		var b strings.Builder
		for _, c := range commands() {
			fmt.Fprintf(&b, "  %-9s %s\n", c.name, c.summary)
		}
		return b.String() + "\n" + languageHelp, nil
	}
	if slices.Contains([]string{"IF", "THEN", "ELSE", "DO", "END", "SET"}, word) {
		return languageHelp, nil
	}
	c := findCommand(word)
	if c == nil {
		return "", unknownVerb(syntax.Item{Pos: args.Value("COMMAND").Pos, Text: word})
	}
	if part := args.Text("OPERAND"); part != "" {
		operand := syntax.Find(c.operands, part)
		if operand == nil || operand.Sub == nil {
			return "", args.Errorf("OPERAND", "%s has no list of operands named %s; HELP %[1]s shows what it has", c.name, part)
		}
		return fmt.Sprintf("Operands of %s %s:\n%s", c.name, operand.Keyword, syntax.Describe(operand.Sub)), nil
	}
	text := strings.Join(append([]string{c.name}, c.short...), " or ") + ": " + c.summary + "\n\n" + strings.TrimSpace(c.help)
	if len(c.operands) > 0 {
		text += "\n\nOperands:\n" + syntax.Describe(c.operands)
	}
	if i := slices.IndexFunc(c.operands, func(o syntax.Operand) bool { return o.Sub != nil }); i >= 0 {
		text += fmt.Sprintf("\n\nHELP %s %s shows what goes in its parentheses.", c.name, c.operands[i].Keyword)
	}
	return text, nil
}

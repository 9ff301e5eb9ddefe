package syntax

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/batch/cards"
)

func parseAll(lines []cards.Line) (statements []Statement) {
	p := NewParser(FromLines(lines), Options{IsVerb: func(word string) bool { return word == "DEL" }})
	for s := p.Next(); s != nil; s = p.Next() {
		statements = append(statements, s)
	}
	return statements
}

// outline writes statements on one line, for comparison.
func outline(statements []Statement) string {
	var parts []string
	for _, statement := range statements {
		switch s := statement.(type) {
		case *Command:
			text := strings.TrimSpace(s.Verb.Text + " " + joinItems(s.Items))
			for _, warning := range s.Warnings {
				text += " " + warning.ID
			}
			parts = append(parts, text)
		case *Set:
			parts = append(parts, fmt.Sprintf("%s:=%d", s.Variable, s.Value))
		case *If:
			parts = append(parts, fmt.Sprintf("%s?%d{%s}{%s}", s.Variable, s.Value, outline(s.Then), outline(s.Else)))
		case *Invalid:
			parts = append(parts, fmt.Sprintf("%s@%d:%d", map[bool]string{true: "FATAL", false: "ERROR"}[s.Fatal], s.Err.Pos.Line.Number, s.Err.Pos.Column))
		}
	}
	return strings.Join(parts, "; ")
}

var parserCases = []struct{ deck, want string }{
	{"del a,b , c", "DEL a b c"},
	{"DEL (A B) CL", "DEL (A B) CL"},
	{"DEF CL  (NAME (A)KEYS(1,0))", "DEF CL(NAME(A) KEYS(1 0))"},
	{"DEL A -\n  B", "DEL A B"},
	{"DEL A(B)-\nC", "DEL A(B) C"},
	{"DEL A-\nB", "DEL A B"},
	{"DEL A -\n   -\n B", "DEL A B"},
	{"DEL A.+\n     B", "DEL A.B"},
	{"DEL 'A +\n     B'", "DEL 'A B'"},
	{"DEL A -\n", "DEL A"},
	{"DEL A\n\n\nDEL B", "DEL A; DEL B"},
	{"DEL A; DEL B;", "DEL A; DEL B"},
	{"DEL A -\n\n  PURGE", "DEL A PURGE"},
	{"DEL A -\n\n  DEL B", "DEL A; DEL B"},
	{"DEL A -\n /* why */\n  PURGE", "DEL A PURGE"},
	{"DEL A -\n /* why */\n  SET MAXCC=0", "DEL A; MAXCC:=0"},
	{"DEL A /* one */ -\n B - /* two */\n C", "DEL A B C"},
	{"DEL A /* it's\n long; */ B", "DEL A B"},
	{"/* a -\n b */\nDEL A/**/B", "DEL A B"},
	{"DEL A.*/* all */", "DEL A.*"},
	{"DEL A\n/*\n//\n", "DEL A"},
	{"DEL\tA\u00a0B", "DEL A B"},
	{"P K('it''s /* ; */',x'c1C2',B'101',X'1','')", "P K('it''s /* ; */' X'C1C2' X'05' X'01' '')"},
	{"DEF CL(NAME(A", "DEF CL(NAME(A)) IDC0234I"},
	{"DEF CL(NAME(A)))) DATA(X)", "DEF CL(NAME(A)) DATA(X) IDC0233I"},
	{"DEL 'A\nDEL B", "ERROR@1:5; DEL B"},
	{"DEL A /* open\nDEL B", "ERROR@1:7"},
	{"P K(X'GG')\nDEL B", "ERROR@1:5; DEL B"},
	{"P K(O'NEIL')", "ERROR@1:5"},
	{"P K(‘A’)", "ERROR@1:5"},
	{" (A)", "ERROR@1:2"},
	{"P " + strings.Repeat("(", MaxParentheses+1), "ERROR@1:23"},

	{"SET MAXCC=0", "MAXCC:=0"},
	{"set lastcc eq 99", "LASTCC:=16"},
	{"SET MAXCC 0", "ERROR@1:11"},
	{"SET MAXCC = 0 DEL A", "ERROR@1:15"},
	{"IF MAXCC LE 08 THEN SET MAXCC = 0", "MAXCC?8{MAXCC:=0}{}"},
	{"IF LASTCC^=0 -\n THEN -\n DEL A\n\n ELSE DEL B\nDEL C", "LASTCC?0{DEL A}{DEL B}; DEL C"},
	{"IF MAXCC=0 THEN DEL A -\n ELSE SET MAXCC=4", "MAXCC?0{DEL A}{MAXCC:=4}"},
	{"IF MAXCC=0 THEN\nELSE DEL A", "MAXCC?0{}{DEL A}"},
	{"IF MAXCC=0 THEN\nDEL A", "MAXCC?0{}{}; DEL A"},
	{"IF MAXCC=0 THEN IF LASTCC=1 THEN DEL A\nELSE\nELSE DEL B", "MAXCC?0{LASTCC?1{DEL A}{}}{DEL B}"},
	{"IF MAXCC=0 THEN DO\n DEL A\n DEL B\nEND\nELSE -\n DO\n END", "MAXCC?0{DEL A; DEL B}{}"},
	{"IF MAXCC=0 THEN DO; DEL A; END; DEL B", "MAXCC?0{DEL A}{}; DEL B"},
	{"IF MAXCC=0 THEN DO\n DEL X'G'\nEND", "MAXCC?0{ERROR@2:6}{}"},
	{"IF RC=0 THEN DEL A", "FATAL@1:4"},
	{"IF MAXCC=>0 THEN DEL A", "FATAL@1:9"},
	{"IF MAXCC=X THEN DEL A", "FATAL@1:10"},
	{"IF MAXCC=0 DEL A", "FATAL@1:12"},
	{"IF MAXCC=0 THEN DO\nDEL A", "FATAL@1:17"},
	{"ELSE DEL A", "FATAL@1:1"},
	{"END", "FATAL@1:1"},
	{strings.Repeat("IF MAXCC=0 THEN ", MaxNesting), strings.Repeat("MAXCC?0{", MaxNesting) + strings.Repeat("}{}", MaxNesting)},
	{strings.Repeat("IF MAXCC=0 THEN ", MaxNesting+1), "FATAL@1:161"},
}

func TestParse(t *testing.T) {
	for _, c := range parserCases {
		assert.Equal(t, c.want, outline(parseAll(cards.Lines("", c.deck))), "%q", c.deck)
	}
}

func TestOverlongCommandIsSkippedWhole(t *testing.T) {
	deck := "DEL -\n" + strings.Repeat("AAAAAAAAA -\n", MaxCommandLength/10+5) + "DEL Y\nDEL Z"
	assert.Equal(t, "ERROR@10001:7; DEL Z", outline(parseAll(cards.Lines("", deck))))
}

func TestOverlongGroupIsFatal(t *testing.T) {
	statement := parseAll(cards.Lines("", "IF MAXCC=0 THEN DO\n"+strings.Repeat("DEL A\n", MaxGrouped+1)))[0]
	assert.ErrorContains(t, statement.(*Invalid).Err, "limit of 10000 commands")
}

func TestPasswordsLeaveTheLinesButNotTheValues(t *testing.T) {
	lines := cards.Lines("", "DEF URL('postgres://zoë:se+\n  cret@db/x') URL('postgres://db/x?password=pw&a=b')")
	statements := parseAll(lines)
	assert.Equal(t, "DEF URL('postgres://zoë:**+", lines[0].Text)
	assert.Equal(t, "  ****@db/x') URL('postgres://db/x?password=**&a=b')", lines[1].Text)
	assert.Contains(t, outline(statements), "zoë:secret@")
}

func listed(statements []Statement) (numbers []int) {
	for _, s := range statements {
		for _, line := range LinesOf(s) {
			numbers = append(numbers, line.Number)
		}
		if branch, ok := s.(*If); ok {
			numbers = append(append(numbers, listed(branch.Then)...), listed(branch.Else)...)
		}
	}
	return numbers
}

// FuzzParse checks that every line is listed once and in order, that a command
// written out parses to itself, and that binding it never panics.
func FuzzParse(f *testing.F) {
	for _, c := range parserCases {
		f.Add(c.deck)
	}
	for _, c := range bindCases {
		f.Add("T " + c.operands)
	}
	f.Fuzz(func(t *testing.T, deck string) {
		lines := cards.Lines("", strings.ToValidUTF8(deck, "?"))
		statements := parseAll(lines)
		numbers := listed(statements)
		require.Len(t, numbers, len(lines))
		for i, number := range numbers {
			require.Equal(t, i+1, number)
		}
		for _, s := range statements {
			c, ok := s.(*Command)
			if !ok {
				continue
			}
			_, _ = Bind(c, "T", testTable)
			text := "T " + joinItems(c.Items) + ";"
			again := NewParser(FromLines([]cards.Line{{Text: text}}), Options{Free: true}).Next()
			require.IsType(t, c, again, text)
			require.Equal(t, strings.ReplaceAll(joinItems(c.Items), " ", ""), strings.ReplaceAll(joinItems(again.(*Command).Items), " ", ""))
		}
	})
}

package syntax

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/batch/cards"
)

var testTable = []Operand{
	{Keyword: "ENTRIES", Kind: Pattern, Positional: true, Required: true, Max: 3},
	{Keyword: "REPLACE", Short: []string{"REP"}, Group: "replace"},
	{Keyword: "NOREPLACE", Group: "replace"},
	{Keyword: "KEYS", Kind: Number, Min: 2, High: 255},
	{Keyword: "FROMKEY", Kind: Text},
	{Keyword: "FILE", Kind: DDName},
	{Keyword: "LOG", Kind: Word, Choices: []string{"NONE", "ALL"}},
	{Keyword: "KEYRANGES", Kind: Any},
	{Keyword: "MERGECAT", Unsupported: "there is one catalog"},
	{Keyword: "DATA", Kind: List, Sub: []Operand{{Keyword: "NAME", Kind: Name, Required: true}}},
	{Keyword: "OBJECTS", Kind: Lists, Sub: []Operand{{Keyword: "OLD", Kind: Name, Positional: true}, {Keyword: "NEWNAME", Kind: DataSet}}},
}

var bindCases = []struct{ operands, want string }{
	{"a.b/secret rep", "ENTRIES[A.B] REPLACE[]"},
	{"(A.* 'b.c(+1)' D.%(mem))", "ENTRIES[A.* B.C(+1) D.%(MEM)]"},
	{"A KEYS(X'10' B'11') FROMKEY(aB*) FILE(in) LOG(none)", "ENTRIES[A] KEYS[16 3] FROMKEY[aB*] FILE[IN] LOG[NONE]"},
	{"A KEYRANGES((A,M) (N 'z'))", "ENTRIES[A] KEYRANGES[(A M) (N 'z')]"},
	{"A FROMKEY('<KEY>')", "ENTRIES[A] FROMKEY[<KEY>]"},
	{"A DATA(NAME(B))", "ENTRIES[A] DATA[{NAME[B]}]"},
	{"A OBJECTS(B NEWNAME(C))", "ENTRIES[A] OBJECTS[{OLD[B] NEWNAME[C]}]"},
	{"A OBJECTS((B NEWNAME(C(0))) (D))", "ENTRIES[A] OBJECTS[{OLD[B] NEWNAME[C(0)]} {OLD[D]}]"},

	{"", "column 1: T needs its entries first"},
	{"(A B C D)", "column 10: ENTRIES takes 1 to 3 values"},
	{"A REPLCE", "column 5: T has no operand REPLCE; did you mean REPLACE?"},
	{"A NAME(B)", "NAME belongs inside the parentheses of DATA"},
	{"A REP NOREPLACE", "column 9: REPLACE and NOREPLACE exclude each other"},
	{"A REP REPLACE", "REPLACE is given twice"},
	{"A FILE(X) REP(1)", "REPLACE takes no value"},
	{"A KEYS", "write KEYS(...)"},
	{"A KEYS(1)", "KEYS takes 2 values"},
	{"A KEYS(1 256)", "column 12: KEYS takes a number from 0 to 255"},
	{"A KEYS(1 -1)", "from 0 to 255"},
	{"A KEYS(1 O)", "KEYS takes a whole number"},
	{"A KEYS(1 FILE(X))", "is a ) missing"},
	{"A LOG(SOME)", "LOG takes NONE or ALL"},
	{"A FILE(in.txt)", "bind one with --dd"},
	{"A DATA()", "column 5: DATA needs NAME"},
	{"A MERGECAT", "not supported here; there is one catalog"},
	{"A - REP", "a continuation mark must be the last thing"},
	{"../../ETC", "qualifier"},
	{"A/B/C", `has '/'`},
	{"A.TOOLONGQUAL", "has 11 characters"},
	{"A(../X)", "only a relative generation"},
	{"A DATA(NAME(B.*))", `has '*'`},
	{"X.<HLQ>.A", "column 5: <HLQ> is a placeholder"},
	{"@HLQ@.A", "column 3: @HLQ@ is a placeholder"},
	{"&HLQ..A", "SYMBOLS=JCLONLY"},
}

func describeArgs(args *Args) string {
	var parts []string
	for _, arg := range args.Given {
		values := args.Texts(arg.Keyword)
		for _, list := range arg.Lists {
			values = append(values, "{"+describeArgs(list)+"}")
		}
		parts = append(parts, arg.Keyword+"["+strings.Join(values, " ")+"]")
	}
	return strings.Join(parts, " ")
}

func TestBind(t *testing.T) {
	require.NoError(t, CheckTable(testTable))
	for _, c := range bindCases {
		command := parseAll(cards.Lines("", "T "+c.operands))[0].(*Command)
		args, err := Bind(command, "T", testTable)
		if strings.HasPrefix(c.want, "ENTRIES[") {
			require.NoError(t, err, c.operands)
			assert.Equal(t, c.want, describeArgs(args))
		} else {
			assert.ErrorContains(t, err, c.want, c.operands)
		}
	}
}

func TestCheckTableFindsASharedSpelling(t *testing.T) {
	inner := []Operand{{Keyword: "RECORDS", Short: []string{"REC"}}, {Keyword: "RECOVERY", Short: []string{"REC"}}}
	assert.EqualError(t, CheckTable([]Operand{{Keyword: "DATA", Sub: inner}}), "DATA: REC spells both RECORDS and RECOVERY")
}

package ams

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/batch/cards"
)

// asRead returns the first command's items as TSO takes them, with the prefix P.
func asRead(text string) string {
	var words []string
	for _, statement := range tsoStatements(cards.Lines("", text)) {
		if st, ok := statement.(*syntax.Command); ok && findTSOCommand(st.Verb.Text) != nil {
			(&Session{prefix: "P"}).asTSOReads(st.Items, findTSOCommand(st.Verb.Text).operands, true)
			for _, item := range st.Items {
				words = append(words, item.String())
			}
			break
		}
	}
	return strings.Join(words, " ")
}

var tsoReadings = map[string]string{
	"DELETE (A 'B' C(M)) PUR":                   "(P.A 'B' P.C(M)) PURGE",
	"LISTC LEV(A)":                              "LEVEL(A)",
	"DEF CL(NAME(A) VOL(V) RECORDS(1) RE)":      "CLUSTER(NAME(P.A) VOLUMES(V) RECORDS(1) RE)",
	"ALLOC F(X) DA(*)":                          "FILE(X) DATASET(*)",
	"IMPORT IDS(A) OBJECTS((B NEWNAME(C)) (D))": "INDATASET(P.A) OBJECTS((P.B NEWNAME(P.C)) (P.D))",
}

func TestTSOPrefixesAndAbbreviations(t *testing.T) {
	for text, want := range tsoReadings {
		assert.Equal(t, want, asRead(text))
	}
}

func TestTSORefusesOtherCommandsByName(t *testing.T) {
	for text, verb := range map[string]string{
		" LISTCAT\n %MYEXEC 'A": "%MYEXEC", "/* why */ SET MAXCC=0": "SET", "CALL 'A.LOAD(P)'": "CALL", "LISTCAT; CANCEL": "CANCEL",
		"LISTCAT; SET MAXCC=0": "SET",
	} {
		assert.ErrorContains(t, CheckTSO(cards.Lines("", text)), verb+" is not supported", text)
	}
	assert.NoError(t, CheckTSO(cards.Lines("", "/* a\n comment */\n\n LISTCAT ENT('A\n END\n DSN")))
}

func FuzzTSO(f *testing.F) {
	for text := range tsoReadings {
		f.Add(text)
	}
	f.Add("/* c */ IF MAXCC=0 THEN DO\nEND\nPROFILE PREFIX(A); FREE ALL")
	f.Fuzz(func(t *testing.T, text string) {
		text = strings.ToValidUTF8(text, "?")
		asRead(text)
		if CheckTSO(cards.Lines("", text)) != nil {
			return
		}
		for _, statement := range tsoStatements(cards.Lines("", text)) {
			switch st := statement.(type) {
			case *syntax.Command:
				require.NotNil(t, findTSOCommand(st.Verb.Text))
			case *syntax.If, *syntax.Set:
				require.Fail(t, "IF or SET was accepted")
			}
		}
	})
}

package utility

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/record/codepage"
)

func lines(text string) []cards.Line { return cards.Lines("", text) }

func card(text, tail string) string { return fmt.Sprintf("%-71s%s\n", text, tail) }

var copyPlans = []struct{ parm, text, want string }{
	{"", "", "[{SYSUT2 [{SYSUT1 false}] [] []}]"},
	{"SIZE=1M,REPLACE", "* nothing\n", "[{SYSUT2 [{SYSUT1 true}] [] []}]"},
	{"COMPRESS", "", "[{SYSUT2 [{SYSUT2 false}] [] []}]"},
	{"", "copy i=((a,r),b),o=c,list=no  a comment", "[{C [{A true} {B false}] [] []}]"},
	{"", "COPY COPYGRP OUTDD=C,\n  INDD=A,B\n S M=X,Y", "[{C [{A false} {B false}] [{X  false} {Y  false}] []}]"},
	{"", " COPY OUTDD=C\n INDD=A\n E M=(X*,Y)\n INDD=B\n SELECT MEMBER=((X,Z),(Y,,R))",
		"[{C [{A false}] [] [X* Y]} {C [{B false}] [{X Z false} {Y  true}] []}]"},
	{"", card(" COPY OUTDD=C,  a comment", "X00000100") + card("               INDD=A  and", "X00000200") + card("   more", " 00000300"),
		"[{C [{A false}] [] []}]"},
	{"", card(strings.Repeat(" ", 50)+"COPY OUTDD=C,INDD=LON", "*") + "               GER", "[{C [{LONGER false}] [] []}]"},
}

func TestCopyStatements(t *testing.T) {
	for _, c := range copyPlans {
		steps, err := planCopy(c.parm, lines(c.text))
		if assert.NoError(t, err, c.text) {
			assert.Equal(t, c.want, fmt.Sprint(steps), c.text)
		}
	}
}

var copyFaults = map[string]string{
	" SELECT MEMBER=A":                 "line 1, column 2: a COPY statement must come first",
	" COPY OUTDD=A,OUTDD=B":            "one output",
	" COPY OUTD=A":                     "did you mean OUTDD?",
	" COPY INDD=((A,X))":               "column 16: only R",
	" COPY INDD=A,":                    "no line continues",
	" COPY INDD=(A ,B)":                "a blank ends the operands",
	" COPY INDD=(((A)))":               "limit of 2",
	" COPY\n SELECT":                   "write SELECT MEMBER=",
	" COPY\n SELECT MEMBER=../A":       "the name of a member",
	" COPY\n SELECT MEMBER=((A,../B))": "the name of a member",
	" COPY\n SELECT MEMBER=((A*,B))":   "cannot be renamed",
	" COPY\n EXCLUDE MEMBER=((A,B))":   "only names",
	" ALTERMOD OUTDD=A":                "ALTERMOD is not supported",
}

var generFaults = map[string]string{
	" RECORD FIELD=(0)":                       "a length from 1 to 32760",
	" RECORD FIELD=(1,99999)":                 "a location from 1 to 32760",
	" RECORD FIELD=(1,1,HE)":                  "the conversion HE is not supported",
	" RECORD FIELD=(1,1,,1,1)":                "write FIELD=",
	" RECORD FIELD=(1,'AB')":                  "has 2 characters",
	" RECORD FIELD=(2,'AB)":                   "never closed",
	" RECORD IDENT=(1,A,1)":                   "write IDENT=",
	" RECORD LABELS=1":                        "LABELS is not supported",
	" RECORD FIELD=(1)\n RECORD FIELD=(2)":    "line 2, column 2: the statements before this one take all",
	" MEMBER NAME=A\n MEMBER NAME=B":          "take all the input",
	" RECORD IDENT=(1,'A',1)\n MEMBER NAME=B": "MEMBER comes before",
	" EXITS IOERROR=FIX":                      "EXITS is not supported",
	" LABELS DATA=ALL":                        "only LABELS DATA=NO",
	" GENERATE DBCS=YES":                      "DBCS is not supported",
	" SORT FIELDS=COPY":                       `IEBGENER has no statement "SORT"`,
}

func TestFaults(t *testing.T) {
	for text, want := range copyFaults {
		_, err := planCopy("", lines(text))
		assert.ErrorContains(t, err, want, text)
	}
	for text, want := range generFaults {
		assert.ErrorContains(t, CheckGener(lines(text)), want, text)
	}
}

func TestLimits(t *testing.T) {
	assert.ErrorContains(t, CheckGener(lines(strings.Repeat(" GENERATE\n", maxStatements+1))), "limit of 100000 statements")
	assert.ErrorContains(t, CheckGener(lines(" GENERATE "+strings.Repeat("MAXFLDS=1,\n ", maxOperands))), "limit of 100000 characters")
	assert.ErrorContains(t, CheckGener(lines(" RECORD "+strings.Repeat("FIELD=1,\n ", maxFields)+"FIELD=1")), "4095 FIELD operands")
}

func edited(t *testing.T, statement, record string) string {
	t.Helper()
	plan, err := planGener(lines(statement))
	require.NoError(t, err)
	e, err := newEditor(plan[0].groups[0], codepage.ASCII, 0)
	require.NoError(t, err)
	out, err := e.edit([]byte(record))
	require.NoError(t, err)
	return string(out)
}

func TestFields(t *testing.T) {
	assert.Equal(t, fmt.Sprintf("%-80s", "AB"), edited(t, " RECORD FIELD=(,,,)", "AB"))
	assert.Equal(t, "CD \x00A", edited(t, " RECORD FIELD=(3,3),FIELD=(1,1,,5)", "ABCD"))
	assert.Equal(t, "it's, ok ", edited(t, " record field=(9,'it''s, ok')", ""))
	assert.Equal(t, "AB  CD", edited(t, card(strings.Repeat(" ", 50)+"RECORD FIELD=(6,'AB", "X")+"               CD')", ""))
}

func TestConversions(t *testing.T) {
	for _, c := range []struct {
		page                *codepage.Page
		zoned, packed, back string
	}{
		{codepage.IBM037, "\xF1\xF2\xC3", "123c", "\xF1\xF2\xC3"},
		{codepage.IBM037, "\xF1\xF2\xF3\xD4", "01234d", "\xF0\xF1\xF2\xF3\xD4"},
		{codepage.IBM037, "\x40\x40\xF7", "007f", "\xF0\xF0\xF7"},
		{codepage.ASCII, "7", "7f", "7"},
		{codepage.ASCII, "12{", "120c", "12{"},
		{codepage.UTF8, "12R", "129d", "12R"},
		{codepage.ASCII, "12u", "125d", "12N"},
	} {
		packed := make([]byte, len(c.zoned)/2+1)
		require.NoError(t, pack(packed, []byte(c.zoned), c.page))
		assert.Equal(t, c.packed, hex.EncodeToString(packed))
		zoned := make([]byte, 2*len(packed)-1)
		require.NoError(t, unpack(zoned, packed, c.page))
		assert.Equal(t, c.back, string(zoned))
	}
	assert.Error(t, pack(make([]byte, 2), []byte("A12"), codepage.ASCII))
	assert.Error(t, pack(make([]byte, 2), []byte("1.2"), codepage.ASCII))
	assert.Error(t, unpack(make([]byte, 3), []byte{0x1A, 0x2C}, codepage.ASCII))
	assert.Error(t, unpack(make([]byte, 3), []byte{0x12, 0x34}, codepage.ASCII))
}

// FuzzGener checks that whatever is accepted can edit any record.
func FuzzGener(f *testing.F) {
	for text := range generFaults {
		f.Add(text, []byte("12"))
	}
	f.Add(" MEMBER NAME=(A,B)\n RECORD IDENT=(1,'A',9),FIELD=(2,1,PZ,3),FIELD=(3,'12',ZP)", []byte{0x01, 0x2C})
	f.Fuzz(func(t *testing.T, text string, record []byte) {
		plan, _ := planGener(lines(strings.ToValidUTF8(text, "?")))
		for _, out := range plan {
			require.NotRegexp(t, `[/\\.]`, strings.Join(out.names, ""))
			for _, g := range out.groups {
				e, err := newEditor(g, codepage.IBM037, 0)
				if err != nil {
					continue
				}
				e.endsWith(record)
				require.Less(t, e.firstGap(), max(g.end(), 1))
				if out, err := e.edit(record); err == nil && g.fields != nil {
					require.Len(t, out, g.end())
				}
			}
		}
	})
}

// FuzzCopy checks that no name that could leave a library is chosen.
func FuzzCopy(f *testing.F) {
	for _, c := range copyPlans {
		f.Add(c.text)
	}
	for text := range copyFaults {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		steps, _ := planCopy("", lines(strings.ToValidUTF8(text, "?")))
		for _, step := range steps {
			require.NotEmpty(t, step.inputs)
			for _, s := range step.choose([]string{"A", "X", "Y"}, map[string]bool{}) {
				require.Regexp(t, plainName, s.newName)
			}
		}
	})
}

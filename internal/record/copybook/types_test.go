package copybook

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/record/codepage"
)

const batchFile = `01 HEAD. 5 KIND PIC X. 5 RUN-DATE PIC 9(8).
	01 ITEM. 5 KIND PIC X. 88 IS-ITEM VALUE "D". 5 ACCT PIC 9(3). 5 AMT PIC S9(3)V99 COMP-3.
	01 TAIL. 5 FILLER PIC X. 5 ITEMS PIC 9(4) COMP.`

func typed(options Options, rule string, redefines ...string) Options {
	options.Types, options.Redefines = strings.Split(rule, ","), redefines
	return options
}

func TestARuleChoosesEachRecordsLayout(t *testing.T) {
	const rule = "KIND,H=HEAD,D=ITEM,X'E3'=TAIL"
	records := [][]byte{unhex(t, "C8 F2F0F2F4F0F3F0F4"), unhex(t, "C4 F0F0F1 01250C"), unhex(t, "E3 00C1")}
	l := layoutOf(t, batchFile, typed(ebcdic, rule))
	text, o := asJSON.write(t, l, records...)
	require.Zero(t, o)
	require.Equal(t, []string{
		`{"@type":"HEAD","KIND":"H","RUN-DATE":20240304}`, `{"@type":"ITEM","KIND":"D","ACCT":1,"AMT":12.50}`, `{"@type":"TAIL","ITEMS":193}`,
	}, strings.Fields(text))
	for _, text := range []string{text, strings.NewReplacer(`"@type":"HEAD",`, "", `"@type":"TAIL",`, "").Replace(text)} {
		back, o := asJSON.read(l, text)
		require.Zero(t, o)
		require.Equal(t, records, back)
	}

	c := NewConverter(l, codepage.ASCII)
	for i, want := range []string{"H20240304", "D001\x01\x25\x0C", "T\x00\xC1"} {
		got, err := c.Convert(records[i])
		require.NoError(t, err)
		assert.Equal(t, want, string(got))
	}
	require.Empty(t, c.Notes())

	require.ErrorContains(t, l.OneType(), "add one of REDEFINES=HEAD, REDEFINES=ITEM, REDEFINES=TAIL")
	text, o = asCSV.write(t, layoutOf(t, batchFile, typed(ebcdic, rule, "item")), records...)
	require.Zero(t, o)
	require.Equal(t, "KIND,ACCT,AMT\nD,1,12.50\n", text)

	_, o = asJSON.write(t, l, unhex(t, "E7 00C1"))
	require.Equal(t, []string{"KIND is 'X', which has no type; add 'X'=ITEM or *=ITEM to TYPES="}, o.errors)
	_, o = asJSON.read(l, `{"@type":"ITEM","KIND":"H","ACCT":1,"AMT":1}`)
	require.Contains(t, o.errors[0], "it has the fields of ITEM, but its KIND makes it HEAD")
	_, o = asJSON.read(layoutOf(t, batchFile, ebcdic), `{"@type":"HEAD","KIND":"H","RUN-DATE":1}`)
	require.Contains(t, o.errors[0], "add the TYPES=")
}

func TestARuleChoosesAmongRedefinitions(t *testing.T) {
	const source = `5 CODE PIC S9(3) COMP-3. 5 BODY PIC X(3). 5 A REDEFINES BODY PIC 9(3). 5 B REDEFINES BODY PIC 9(5) COMP-3.
		5 MORE PIC X. 5 DIGIT REDEFINES MORE PIC 9.`
	l := layoutOf(t, source, typed(ascii, "CODE,1=A,02=A,-3=B+DIGIT,*=BODY"))
	text, o := asJSON.write(t, l, []byte("\x00\x1F123x"), []byte("\x00\x2C456y"), []byte("\x00\x3D\x12\x34\x5F7"), []byte("\x00\x4Cabcz"))
	require.Zero(t, o)
	require.Equal(t, []string{
		`{"@type":"A","CODE":1,"A":123,"MORE":"x"}`, `{"@type":"A","CODE":2,"A":456,"MORE":"y"}`,
		`{"@type":"B+DIGIT","CODE":-3,"B":12345,"DIGIT":7}`, `{"@type":"BODY","CODE":4,"BODY":"abc","MORE":"z"}`,
	}, strings.Fields(text))
}

func TestBadRules(t *testing.T) {
	book, err := Parse([]byte(batchFile))
	require.NoError(t, err)
	for rule, want := range map[string]string{
		"KIND": "write a field and then its values", "KIND,H": "is not VALUE=ITEM", "SORT,H=HEAD": "no field SORT",
		"KIND,H=NONE": "NONE: the copybook has no such item", "KIND,HH=HEAD": "the field has 1",
		"KIND,H=HEAD,H=ITEM": "given twice", "KIND,X'C8C8'=HEAD": "takes 2 hexadecimal digits",
	} {
		_, err := book.Layout(typed(ebcdic, rule))
		assert.ErrorContains(t, err, want, rule)
	}
}

func TestSeveralLayoutsWithoutAChoiceAreAWarning(t *testing.T) {
	_, o := asJSON.write(t, layoutOf(t, batchFile, ebcdic))
	require.Len(t, o.warnings, 1)
	require.Contains(t, o.warnings[0], "add TYPES=(KIND,value=HEAD,D=ITEM,value=TAIL) to choose by a field's value, or REDEFINES=HEAD")
	_, o = asJSON.write(t, layoutOf(t, batchFile, Options{Redefines: []string{"ITEM"}}), []byte("D001\x01\x25\x0C"), []byte("H001\x01\x25\x0C"))
	require.Contains(t, o.warnings[0], "may be of another (add TYPES=): 1; the first is in record 2")
	for source, warns := range map[string]bool{
		"5 D PIC X(4). 5 P REDEFINES D. 9 Y PIC 99. 9 M PIC 99.":                   false,
		"5 D PIC X(4). 5 P REDEFINES D. 9 Y PIC 9(4). 5 Q REDEFINES D. 9 Z PIC X.": true,
		"01 R. 5 A PIC X. 77 COUNTER PIC 9 COMP.":                                  false,
	} {
		_, o := asJSON.write(t, layoutOf(t, source, ebcdic))
		assert.Equal(t, warns, o.warnings != nil, source)
	}
}

func FuzzTypes(f *testing.F) {
	f.Add("KIND,H=HEAD,'D'=ITEM,*=TAIL", []byte("H20240304"), `{"@type":"TAIL","ITEMS":1}`)
	f.Add("ITEM.ACCT,1=ITEM,X'303032'=HEAD", []byte("é001\x00\x00\x0C"), `{"KIND":{"a":[1]},"RUN-DATE":1}`)
	book, err := Parse([]byte(batchFile))
	require.NoError(f, err)
	f.Fuzz(func(t *testing.T, rule string, record []byte, object string) {
		l, err := book.Layout(typed(Options{Page: codepage.UTF8, Characters: true}, rule))
		if err != nil {
			return
		}
		asJSON.write(t, l, record)
		_, _ = NewConverter(l, codepage.IBM037).Convert(record)
		require.LessOrEqual(t, l.Survey([][]byte{record}).Misfits, 1)
		records, _ := asJSON.read(l, object)
		for _, made := range records {
			require.LessOrEqual(t, len(made), l.Length())
		}
	})
}

package copybook

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

var (
	ebcdic   = Options{Page: codepage.IBM037}
	ascii    = Options{Page: codepage.ASCII}
	gnuCOBOL = Options{Page: codepage.ASCII, Compiler: GnuCOBOL}
)

func layoutOf(t testing.TB, source string, options Options) *Layout {
	t.Helper()
	book, err := Parse([]byte(source))
	require.NoError(t, err)
	l, err := book.Layout(options)
	require.NoError(t, err)
	return l
}

func unhex(t testing.TB, digits string) []byte {
	t.Helper()
	data, err := hex.DecodeString(strings.ReplaceAll(digits, " ", ""))
	require.NoError(t, err)
	return data
}

func encoded(t testing.TB, page *codepage.Page, text string) []byte {
	t.Helper()
	data, err := page.Encode(nil, []byte(text))
	require.NoError(t, err)
	return data
}

// A textFormat is CSV or JSON.
type textFormat struct {
	writer func(io.Writer, *Layout) *Writer
	reader func(io.Reader, *Layout, int) *Reader
}

var (
	asCSV  = textFormat{func(w io.Writer, l *Layout) *Writer { return NewCSVWriter(w, l, true) }, NewCSVReader}
	asJSON = textFormat{NewJSONWriter, NewJSONReader}
)

// An outcome is what went wrong on the way, as the listing would say it.
type outcome struct{ errors, warnings []string }

func (o *outcome) add(notes []recfm.Note) {
	for _, note := range notes {
		if note.Code > 0 {
			o.warnings = append(o.warnings, note.Text)
		}
	}
}

func (f textFormat) write(t testing.TB, l *Layout, records ...[]byte) (text string, o outcome) {
	t.Helper()
	var out bytes.Buffer
	w := f.writer(&out, l)
	for _, record := range records {
		if err := w.Write(record); err != nil {
			require.ErrorAs(t, err, new(*recfm.RecordError))
			o.errors = append(o.errors, err.Error())
		}
	}
	require.NoError(t, w.Close())
	o.add(w.Notes())
	return out.String(), o
}

func (f textFormat) read(l *Layout, text string) (records [][]byte, o outcome) {
	r := f.reader(strings.NewReader(text), l, 0)
	for {
		record, err := r.Read()
		var bad *recfm.RecordError
		switch {
		case err == nil:
			records = append(records, bytes.Clone(record))
		case errors.As(err, &bad):
			o.errors = append(o.errors, fmt.Sprintf("record %d: %v", bad.Record, err))
		case errors.Is(err, io.EOF):
			o.add(r.Notes())
			return records, o
		default:
			o.errors = append(o.errors, "final: "+err.Error())
			return records, o
		}
	}
}

func requireRoundTrip(t *testing.T, l *Layout, records ...[]byte) {
	t.Helper()
	for _, f := range []textFormat{asCSV, asJSON} {
		text, out := f.write(t, l, records...)
		require.Empty(t, out.errors)
		back, in := f.read(l, text)
		require.Empty(t, in.errors, text)
		require.Equal(t, records, back, text)
	}
}

// offsets describes the longest record as NAME@offset+size.
func offsets(t *testing.T, l *Layout) string {
	t.Helper()
	var places []string
	columns := l.columns()
	var visit func(it *item, offset int) int
	visit = func(it *item, offset int) int {
		for range it.times() {
			for _, child := range it.children {
				offset = visit(child, offset)
			}
			if it.kind == group {
				continue
			}
			if it.name != "" {
				places = append(places, fmt.Sprintf("%s@%d+%d", columns[len(places)].name(), offset, it.size))
			}
			offset += it.size
		}
		return offset
	}
	require.Equal(t, l.Length(), visit(l.root, 0))
	return fmt.Sprintf("%s =%d", strings.Join(places, " "), l.Length())
}

func TestSourceForms(t *testing.T) {
	card := func(sequence, text, identification string) string {
		return fmt.Sprintf("%-6s%-66s%-8s\n", sequence, text, identification)
	}
	fixed := card("000100", "* It's a comment. 05 NO PIC X.", "PARTS") +
		card("000200", " 01  PART.", "PARTS") +
		card("000300", "/", "PARTS") +
		card("CHG01", "     05  PART-", "00000010") +
		card("000500", "-        NO PIC X(3) VALUE 'A. B", "PARTS") +
		card("000600", "-        '05 C'.", "PARTS") +
		card("000700", "         88  GOOD VALUES ARE 'A' THRU 'C', 'It''s. '.", "PARTS") +
		card("000750", "D    05  DEBUGGING PIC X.", "PARTS") +
		card("000800", "     EJECT", "") +
		card("000900", "     05  QTY PICTURE IS S9(5)", "PARTS") +
		card("001000", "         USAGE IS COMPUTATIONAL-3 VALUE -1.", "PARTS") +
		card("001100", " 66  WHOLE RENAMES PART-NO THRU QTY.", "PARTS")
	free := "01 PART. *> it's one\n  05 PART-NO pic x(3). 05 QTY pic s9(5) comp-3.\n"
	for name, source := range map[string]string{
		"fixed":           fixed,
		"CRLF and X'1A'":  strings.ReplaceAll(fixed, "\n", "\r\n") + "\x1a",
		"EBCDIC cards":    string(encoded(t, codepage.IBM037, strings.ReplaceAll(fixed, "\n", ""))),
		"EBCDIC lines":    string(encoded(t, codepage.IBM037, free)),
		"UTF-16":          string(encoded(t, codepage.UTF16LE, "\ufeff"+fixed)),
		"Latin-1 comment": "      * Gr\xf6\xdfe\n" + free,
		"free":            "\ufeff>>SOURCE FORMAT IS FREE\n" + free,
		"no level 01":     "    05 PART-NO PIC XXX.\n    05 QTY PIC S99999 PACKED-DECIMAL",
		"tabs":            "\t01 PART.\n\t\t05 PART-NO\tPIC A(3).\n\t\t05 QTY PIC S9(5); COMP-3.",
		"past column 72":  "000100 05 PART-NO PIC X(3).\n000200 05 QTY PIC S9(5)" + strings.Repeat(" ", 60) + "COMP-3.",
	} {
		assert.Equal(t, "PART-NO@0+3 QTY@3+3 =6", offsets(t, layoutOf(t, source, ebcdic)), name)
	}
}

func TestOffsets(t *testing.T) {
	const table = "01 R. 5 A PIC X. 5 T OCCURS 2. 9 B PIC 9(9) COMP SYNC. 9 C PIC X. 9 D PIC X. 5 E PIC X."
	const shared = "5 K PIC X. 5 A PIC X(4). 5 B REDEFINES A. 9 B1 PIC 9. 9 B2 PIC X. 9 B3 REDEFINES B2 PIC 9. 5 C REDEFINES A PIC X(6). 5 Z PIC X."
	choose := func(names ...string) Options { return Options{Redefines: names} }
	for _, c := range []struct {
		source  string
		options Options
		want    string
	}{
		{"5 A PIC $$,$$9.99CR. 5 B PIC ZZ9V99-. 5 C PIC XXBX/9. 5 D PIC 9(3) BLANK WHEN ZERO.", ebcdic, "A@0+11 B@11+6 C@17+6 D@23+3 =26"},
		{"5 G COMP-3. 9 A PIC 9(4). 9 B PIC S9(3)PP. 5 H SIGN LEADING SEPARATE. 9 C PIC S9. 9 D PIC 9.", ebcdic, "A@0+3 B@3+2 C@5+2 D@7+1 =8"},
		{"5 A PIC 99 COMP-5. 5 B PIC 9(5) BINARY. 5 C PIC 9(10) COMP-4. 5 D COMP-1. 5 E COMP-2.", ebcdic, "A@0+2 B@2+4 C@6+8 D@14+4 E@18+8 =26"},
		{"5 A PIC X. 5 B PIC 9(18) COMP SYNC. 5 C COMP-2 SYNC.", ebcdic, "A@0+1 B@4+8 C@16+8 =24"},
		{"5 A PIC X. 5 B PIC 9(18) COMP SYNC. 5 C PIC 99 COMP-5.", ascii, "A@0+1 B@8+8 C@16+1 =17"},
		{"01 R SYNC. 5 A PIC X. 5 B PIC 9 COMP.", ebcdic, "A@0+1 B@2+2 =4"},
		{table, ebcdic, "A@0+1 B(1)@4+4 C(1)@8+1 D(1)@9+1 B(2)@12+4 C(2)@16+1 D(2)@17+1 E@20+1 =21"},
		{"5 T OCCURS 2 ASCENDING KEY IS A INDEXED BY I J. 9 A PIC X OCCURS 2 TIMES.", ebcdic, "A(1,1)@0+1 A(1,2)@1+1 A(2,1)@2+1 A(2,2)@3+1 =4"},
		{"5 H. 9 CITY PIC X. 5 W. 9 CITY PIC X. 5 PIC X. 5 N PIC X. 5 FILLER. 9 N PIC X.", ebcdic, "H.CITY@0+1 W.CITY@1+1 N@3+1 N~2@4+1 =5"},
		{"01 :TAG:-ONLY PIC X(9).", ebcdic, ":TAG:-ONLY@0+9 =9"},
		{shared, ascii, "K@0+1 A@1+4 Z@7+1 =8"},
		{shared, choose("b"), "K@0+1 B1@1+1 B2@2+1 Z@7+1 =8"},
		{shared, choose("B3"), "K@0+1 B1@1+1 B3@2+1 Z@7+1 =8"},
		{"01 HEAD. 5 A PIC X. 01 BODY. 5 B PIC XX.", choose(), "A@0+1 =1"},
		{"01 HEAD. 5 A PIC X. 01 BODY. 5 B PIC XX.", choose("BODY"), "B@0+2 =2"},
	} {
		assert.Equal(t, c.want, offsets(t, layoutOf(t, c.source, c.options)), c.source)
	}
	book, err := Parse([]byte(shared))
	require.NoError(t, err)
	_, err = book.Layout(choose("B", "C"))
	require.ErrorContains(t, err, "choose only one")
	_, err = book.Layout(choose("Z"))
	require.ErrorContains(t, err, "REDEFINES=Z")
}

func TestRefusals(t *testing.T) {
	for second, want := range map[string]string{
		"05 B PIC U(3).":                                   "line 2: B: PIC U(3): the symbol 'U' is not supported",
		"05 B USAGE OBJECT.":                               "line 2: B: USAGE OBJECT is not supported",
		"05 COMP-N PIC 9.":                                 `line 2: FILLER: "COMP-N" is not a supported clause`,
		"05 B PIC G(3).":                                   "add CODEPAGE=930 or CODEPAGE=939",
		"05 B PIC 9 NATIONAL.":                             "line 2: B: PIC 9 is not supported with its USAGE",
		"EXEC SQL INCLUDE OTHER END-EXEC.":                 "line 2: INCLUDE is not supported",
		"EXEC SQL DECLARE T TABLE":                         "line 2: END-EXEC is missing",
		"COPY OTHER.":                                      "line 2: COPY is not supported",
		"78 B VALUE 1.":                                    "line 2: level 78 is not supported",
		"05 B PIC X 05 C PIC X.":                           "line 2: the period that ends B should be",
		"88 B VALUE 1 05 C PIC X.":                         "line 2: a value or a period",
		"05 B PIC X VALUE 'open.":                          "line 2: a literal has no closing quote",
		"05 B.":                                            "line 2: B: it has neither",
		"10 B PIC X.":                                      "line 2: B: A has a PICTURE",
		"05 B PIC X COMP-3.":                               "line 2: B: PIC X is not a number",
		"05 B PIC 9S9.":                                    "line 2: B: PIC 9S9: an S, V or P is out of place",
		"05 B PIC 9(39).":                                  "at most 38 digits",
		"05 B PIC 9(19) COMP.":                             "at most 18 digits",
		"05 B PIC 9 SIGN LEADING.":                         "line 2: B: SIGN needs",
		"05 B PIC X(999999999999).":                        "a count in parentheses",
		"05 B PIC X(99999999) OCCURS 99999999.":            "longer than the limit",
		"05 B OCCURS 9999. 9 C PIC X OCCURS 99.":           "more than the limit",
		"05 B REDEFINES Q PIC X.":                          "line 2: B: Q, which it redefines, is not",
		"05 B PIC X OCCURS 1 TO 3.":                        "line 2: DEPENDING ON should be",
		"05 B PIC X OCCURS 3 DEPENDING Q.":                 "line 2: B: DEPENDING ON Q",
		"05 B REDEFINES A PIC X OCCURS 1 DEPENDING A.":     "cannot be in an item that redefines",
		"05 B PIC X OCCURS 3 DEPENDING A. 05 COMP-1 SYNC.": "SYNC after OCCURS DEPENDING ON",
	} {
		for _, margin := range []string{"", "000100 "} {
			book, err := Parse([]byte(margin + "05 A PIC 9.\n" + margin + second))
			if err == nil {
				_, err = book.Layout(ebcdic)
			}
			assert.ErrorContains(t, err, want, "%s%s", margin, second)
		}
	}
	for _, item := range []string{"5 B REDEFINES A PIC 9.\n", "5 B PIC 9 OCCURS 1 DEPENDING A.\n"} {
		book, err := Parse([]byte("5 A PIC 9.\n" + strings.Repeat(item, maxRelated+1)))
		require.NoError(t, err)
		_, err = book.Layout(ebcdic)
		require.ErrorContains(t, err, "more than the limit of 1000")
	}
	_, err := Parse([]byte("      * only a comment\n"))
	require.ErrorContains(t, err, "describes no field")
}

func TestTablesThatDepend(t *testing.T) {
	l := layoutOf(t, `01 R. 5 H. 9 N PIC 9. 5 T OCCURS 0 TO 2 DEPENDING ON N OF H.
		9 N PIC 9. 9 V PIC X OCCURS 1 TO 2 DEPENDING N IN T. 5 LAST PIC X.`, ascii)
	require.True(t, l.Variable())
	records := [][]byte{[]byte("0z"), []byte("21a2bcz")}
	text, _ := asCSV.write(t, l, records...)
	require.Equal(t, `H.N,T.N(1),"V(1,1)","V(1,2)",T.N(2),"V(2,1)","V(2,2)",LAST`+"\n0,,,,,,,z\n2,1,a,,2,b,c,z\n", text)
	text, _ = asJSON.write(t, l, records...)
	require.Equal(t, []string{
		`{"H":{"N":0},"T":[],"LAST":"z"}`,
		`{"H":{"N":2},"T":[{"N":1,"V":["a"]},{"N":2,"V":["b","c"]}],"LAST":"z"}`,
	}, strings.Fields(text))
	requireRoundTrip(t, l, records...)

	_, o := asCSV.write(t, l, []byte("3z"), []byte("?z"), []byte(" z"))
	require.Equal(t, []string{
		"N is 3, but T occurs 0 to 2 times",
		"field H.N at offset 0 holds X'3F': it should count a table, but it is not a zoned number",
	}, o.errors)
	_, o = asJSON.read(l, `{"H":{"N":0},"T":[{"N":1}],"LAST":"z"}`+"\n"+`{"H":{"N":1},"T":[],"LAST":"z"}`)
	require.Len(t, o.errors, 2)
	require.Contains(t, o.errors[0], "says that it does not occur")
	require.Contains(t, o.errors[1], "field T.N(1) is missing")

	padded, err := NewCSVReader(strings.NewReader("H.N,LAST\n0,z"), l, 5).Read()
	require.NoError(t, err)
	require.Equal(t, "0z   ", string(padded))
}

func TestNothingIsLostInSilence(t *testing.T) {
	l := layoutOf(t, "5 N PIC 9. 5 FILLER PIC XX VALUE ALL '-'. 5 PIC X. 5 A PIC XX.", ascii)
	requireRoundTrip(t, l, []byte("1-- ab"))
	for record, want := range map[string]string{
		"1--xab": "unnamed fields whose data is left out (name them in the copybook, or choose another REDEFINES): 1; " +
			"the first is in record 1, the unnamed field at offset 3",
		"1-- a":   "records that end before their last text field does",
		" -- ab":  "numeric fields of blanks or low values, given no value: 1; the first is in record 1, field N at offset 0",
		"1-- abc": "the record has 7 bytes, but the copybook describes only 6",
		"":        "it ends before field N at offset 0 does",
	} {
		_, o := asCSV.write(t, l, []byte(record))
		assert.Contains(t, strings.Join(append(o.errors, o.warnings...), "\n"), want)
	}
}

func TestConverter(t *testing.T) {
	const source = "5 T PIC X(3). 5 P PIC S9(3) COMP-3. 5 B PIC 9(4) COMP. 5 Z PIC S99. 5 M PIC S9. 5 U PIC S9. 5 S PIC S9 LEADING SEPARATE. 5 E PIC 9."
	german, err := codepage.Lookup("273")
	require.NoError(t, err)
	from := unhex(t, "C14A40 F14C C1F0 F1C0 D0 F5 60F7 40")
	c := NewConverter(layoutOf(t, source, Options{Page: german}), codepage.Latin1)
	to, err := c.Convert(from)
	require.NoError(t, err)
	require.Equal(t, "A\xc4 \xf1\x4c\xc1\xf01{}5-7 ", string(to))
	require.Empty(t, c.Notes())
	back, err := NewConverter(layoutOf(t, source, Options{Page: codepage.Latin1, Compiler: IBM}), german).Convert(to)
	require.NoError(t, err)
	require.Equal(t, from, back)

	got, err := NewConverter(layoutOf(t, "5 A PIC S9. 5 B PIC S9.", gnuCOBOL), german).Convert([]byte("q1"))
	require.NoError(t, err)
	require.Equal(t, unhex(t, "D1 C1"), got)

	c = NewConverter(layoutOf(t, "5 T PIC XX.", Options{Page: german}), codepage.UTF8)
	got, err = c.Convert(unhex(t, "4A40"))
	require.NoError(t, err)
	require.Equal(t, "Ä", string(got))
	_, err = c.Convert(unhex(t, "4AC1"))
	require.ErrorContains(t, err, "field T at offset 0 holds X'4AC1': it takes 3 bytes in UTF-8, but the field has 2")

	c = NewConverter(layoutOf(t, "5 T PIC XX. 5 P REDEFINES T PIC 999 COMP-3.", ebcdic), codepage.ASCII)
	require.Contains(t, c.Notes()[0].Text, "add TYPES=(FIELD,value=T,value=P)")
}

func TestLister(t *testing.T) {
	p := NewLister(layoutOf(t, "5 NAME PIC X(3). 5 PIC X. 5 N PIC S9V9 COMP-3 OCCURS 3. 5 RAW PIC X.", ebcdic))
	var lines []string
	err := p.List(unhex(t, "C18140 40 012D 4040 ABCD 27"), func(line []byte) { lines = append(lines, string(line)) })
	require.NoError(t, err)
	require.Contains(t, p.Notes()[1].Text, "field N(3) at offset 8, X'ABCD'")
	require.Equal(t, []string{"NAME = Aa", "N(1) = -1.2", "N(2) =", "N(3) = X'ABCD' (not a number)", "RAW  = X'27'"}, lines)
}

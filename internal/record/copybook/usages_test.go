package copybook

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/record/codepage"
)

func TestOtherUsages(t *testing.T) {
	japanese, err := codepage.Lookup("939")
	require.NoError(t, err)
	float := func(f Float) Options { return Options{Page: codepage.IBM037, Float: f} }
	for _, c := range []struct {
		clauses     string
		options     Options
		field, want string
	}{
		{"PIC N(5)", ebcdic, "00D6 006C 0020 20AC 0020", `"Öl €"`},
		{"PIC N(2) USAGE NATIONAL JUST", ascii, "0020 0041", `"A"`},
		{"PIC G(3) DISPLAY-1", Options{Page: japanese}, "4595 45D0 4040", `"部品"`},
		{"PIC X(7)", Options{Page: japanese}, "0E 4595 45D0 0F 40", `"部品"`},
		{"PIC 9(4) COMP-6", ebcdic, "0315", "315"},
		{"PIC 9V99 COMP-6", ascii, "0315", "3.15"},
		{"PIC S999 COMP-6", ascii, "315D", "-315"},
		{"PIC 9(5) COMP-X", ascii, "010000", "65536"},
		{"PIC XX COMP-X", ascii, "FFFE", "65534"},
		{"POINTER", ebcdic, "00000100", "256"},
		{"USAGE POINTER", gnuCOBOL, "0001000000000000", "256"},
		{"INDEX", ebcdic, "00000003", "3"},
		{"COMP-1", float(IEEEBig), "41480000", "12.5"},
		{"COMP-1", float(IEEELittle), "00004841", "12.5"},
		{"COMP-1", float(HexBig), "41480000", "4.5"},
		{"COMP-2", float(HexLittle), "0000000000004841", "4.5"},
	} {
		l, record := layoutOf(t, "5 V "+c.clauses+".", c.options), unhex(t, c.field)
		text, o := asJSON.write(t, l, record)
		assert.Zero(t, o, c.clauses)
		assert.Equal(t, `{"V":`+c.want+"}\n", text, c.clauses)
		requireRoundTrip(t, l, record)
	}
	_, o := asJSON.write(t, layoutOf(t, "5 V COMP-1.", gnuCOBOL), unhex(t, "41480000"))
	require.Contains(t, o.warnings[0], "unlikely value (check FLOAT=)")
}

func TestDCLGEN(t *testing.T) {
	l := layoutOf(t, `      * DCLGEN TABLE(PARTS)
           EXEC SQL DECLARE STOCK.PARTS TABLE
           ( PART                           CHAR(4) NOT NULL,
             NOTE                           VARCHAR(3)
           ) END-EXEC.
       01  DCLPARTS.
           10 PART                 PIC X(4).
           10 NOTE.
              49 NOTE-LEN          PIC S9(4) USAGE COMP.
              49 NOTE-TEXT         PIC X(3).
       01  IPARTS.
           10 INDSTRUC           PIC S9(4) USAGE COMP OCCURS 2 TIMES.
`, ebcdic)
	require.Equal(t, "PART@0+4 NOTE-LEN@4+2 NOTE-TEXT@6+3 =9", offsets(t, l))
	require.Empty(t, l.rivals)
}

func TestEditedNumbersAgreeWithGnuCOBOL(t *testing.T) {
	pictures := strings.Fields(`ZZ9.99 +9(4)V99 -(4)9.99 +(5).++ $$,$$9.99CR Z,ZZZ.ZZ- **,**9.99DB *(4).** $Z,ZZ9.99+ ZZZVZZ
		-ZZ9.99 $$$$.$$ 9(3).9(2) --,---.99 $*(3)9.99B- ZZBZZ9.99 9,999.99 +ZZZ.99`)
	values := strings.Fields("0.00 0.05 1.00 12.50 -12.50 -0.07 100.00 999.99 -305.01")
	var data strings.Builder
	var statements []string
	type trial struct {
		picture, value string
		l              *Layout
	}
	var trials []trial
	for i, picture := range pictures {
		fmt.Fprintf(&data, "       01 E%d PIC %s.\n", i, picture)
		l := layoutOf(t, "5 V PIC "+picture+".", ascii)
		for _, value := range values {
			if value[0] != '-' || l.root.children[0].children[0].signed {
				statements = append(statements, fmt.Sprintf("MOVE %s TO E%d DISPLAY E%[2]d", value, i))
				trials = append(trials, trial{picture, value, l})
			}
		}
	}
	printed := strings.Split(runCOBOL(t, data.String(), statements), "\n")
	for i, c := range trials {
		object := `{"V":` + c.value + "}\n"
		text, _ := asJSON.write(t, c.l, []byte(printed[i]))
		assert.Equal(t, object, text, "%s holding %q", c.picture, printed[i])
		records, o := asJSON.read(c.l, object)
		require.Zero(t, o, c.picture)
		assert.Equal(t, printed[i], string(records[0]), "%s to %s", c.value, c.picture)
	}
}

func TestEditedFields(t *testing.T) {
	for _, c := range [][3]string{
		{"ZZ9.99", " 12.50", "12.50"},
		{"+9(4)V99", "-001250", "-12.50"},
		{"Z.ZZ9,99", "1.234,50", "1234.50"},
		{"ZZ9,99-", " 12,50-", "-12.50"},
		{"ZZ,ZZ9", "12,500", "12500"},
		{"£££9", " £12", "12"},
		{"+$$$9.99", "- $12.50", "-12.50"},
		{"ZZ9PP", " 12", "1200"},
		{"9(3)V9 BLANK WHEN ZERO", "    ", "0.0"},
		{"99/99/9999", "04/03/2024", `"04/03/2024"`},
		{"99.99.99", "04.03.24", `"04.03.24"`},
		{"999B999", "012 345", `"012 345"`},
	} {
		l, record := layoutOf(t, "5 V PIC "+c[0]+".", ebcdic), encoded(t, codepage.IBM037, c[1])
		text, o := asJSON.write(t, l, record)
		assert.Zero(t, o, c[0])
		assert.Equal(t, `{"V":`+c[2]+"}\n", text, c[0])
		requireRoundTrip(t, l, record)
	}
	// Text that was moved in unedited has a value only if its decimal point shows.
	text, _ := asJSON.write(t, layoutOf(t, "5 V PIC ZZ9.99.", ascii), []byte("12.5  "), []byte("   125"))
	assert.Equal(t, []string{`{"V":12.50}`, `{"V":null}`}, strings.Fields(text))
	records, _ := asCSV.read(layoutOf(t, "5 V PIC **9.99CR.", ascii), "V\n**1.50CR\n")
	assert.Equal(t, [][]byte{[]byte("**1.50CR")}, records)
}

func TestPlacementAgreesWithGnuCOBOL(t *testing.T) {
	const source = "       01 R. 5 N PIC 9. 5 T PIC X(3) OCCURS 0 TO 3 DEPENDING ON N.\n          5 Z PIC X(3).\n"
	const object = `{"N":1,"T":["AAA"],"Z":"END"}` + "\n"
	stored := runCOBOL(t, "       01 W PIC X(13) BASED.\n"+source, []string{
		"SET ADDRESS OF W TO ADDRESS OF R MOVE SPACES TO W", "MOVE 1 TO N MOVE 'AAA' TO T(1) MOVE 'END' TO Z", "DISPLAY W NO ADVANCING",
	})
	require.Equal(t, "1AAA      END", stored)
	for record, options := range map[string]Options{stored: gnuCOBOL, "1AAAEND": {Compiler: GnuCOBOL, Placement: Slide}} {
		l := layoutOf(t, source, options)
		text, o := asJSON.write(t, l, []byte(record))
		require.Zero(t, o)
		require.Equal(t, object, text) //nolint:testifylint // the order of keys matters
		requireRoundTrip(t, l, []byte(record))
	}
}

func TestOddValuesKeepTheirRecords(t *testing.T) {
	l := layoutOf(t, "5 QTY PIC 9(5).", ebcdic)
	records := [][]byte{unhex(t, "F0F0F0F4F2"), unhex(t, "404040F4F2"), unhex(t, "FFFFFFFFFF")}
	text, o := asCSV.write(t, l, records...)
	require.Equal(t, "QTY\n42\n42\n\"\"\n", text)
	require.Empty(t, o.errors)
	require.Contains(t, o.warnings[0], ": 1; the first is in record 3, field QTY at offset 0, X'FFFFFFFFFF'")
	c := NewConverter(l, codepage.ASCII)
	for i, want := range []string{"00042", "   42", "\xFF\xFF\xFF\xFF\xFF"} {
		got, err := c.Convert(records[i])
		require.NoError(t, err)
		assert.Equal(t, want, string(got))
	}
}

func TestLowValues(t *testing.T) {
	l := layoutOf(t, "5 T PIC X(5).", ascii)
	records := [][]byte{[]byte("BOLT\x00"), []byte("A \x00\x00 "), []byte("\x00=1+2"), []byte("\x00\x01\x00\x00\x00")}
	text, o := asCSV.write(t, l, records...)
	require.Equal(t, "T\nBOLT\nA\n'=1+2\n\x01\n", text)
	require.Contains(t, o.warnings[0], "which CSV cannot hold (RECFM=JSON keeps them): 2")
	text, _ = asJSON.write(t, l, records...)
	back, _ := asJSON.read(l, text)
	require.Equal(t, [][]byte{[]byte("BOLT "), []byte("A    "), records[2], records[3]}, back)
}

func TestAPictureThatSuppressesZerosInTwoWaysIsText(t *testing.T) {
	for _, picture := range []string{"Z.++", "*.$$", "Z.--", "--.Z"} {
		text, o := asJSON.write(t, layoutOf(t, "5 V PIC "+picture+".", ascii), []byte("1.25"))
		assert.Zero(t, o, picture)
		assert.Equal(t, `{"V":"1.25"}`+"\n", text, picture) //nolint:testifylint // the line end matters
	}
}

func TestBytesOfCOMP5CannotBeSynchronized(t *testing.T) {
	for _, clauses := range []string{"X(3) COMP-5 SYNC OCCURS 2", "X(4) COMP-5 SYNC"} {
		book, err := Parse([]byte("5 A PIC X. 5 V PIC " + clauses + "."))
		require.NoError(t, err)
		for _, options := range []Options{ebcdic, gnuCOBOL} {
			_, err := book.Layout(options)
			assert.ErrorContains(t, err, "write the slack bytes as FILLER and drop SYNC", clauses)
		}
	}
}

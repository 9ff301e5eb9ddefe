package cards

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/zvsam-go/engine/internal/record/codepage"
)

func TestStatementDropsOnlySequenceFields(t *testing.T) {
	card := func(text, tail string) string { return fmt.Sprintf("%-72s%s", text, tail) }
	right := func(text string) string { return fmt.Sprintf("%72s", text) }
	for _, c := range []struct{ line, want string }{
		{card(" LISTCAT", "00010000"), " LISTCAT"},
		{card(" LISTCAT -", "JOB05067  "), " LISTCAT -"},
		{card(" LISTCAT", "     120"), " LISTCAT"},
		{card(" LISTCAT", "0010"), " LISTCAT"},
		{right("KEYS(1 0)-") + "00020000", right("KEYS(1 0)-")},
		{right("DELETE A.B") + "00020000", right("DELETE A.B")},
		{card(" IF MAXCC ¬= 0 THEN -", "00030000"), " IF MAXCC ¬= 0 THEN -"},
		{"\tLISTCAT" + strings.Repeat("\t", 8) + "00010000", "\tLISTCAT"},
		{card("", "00040000"), ""},
	} {
		line := Line{Text: c.line}
		assert.Equal(t, c.want, line.Statement())
	}
	for _, long := range []string{
		card(" DELETE A.B", "PURGE"),
		card(" DELETE A.B", "NOERASE"),
		card(" SET MAXCC =", "12"),
		card(" LISTCAT", "000100001"),
		right("DELETE A.B") + "CD00010",
		right("DELETE A.") + "G0001000",
		right("FROMKEY(") + "00000007",
		right("COUNT(1") + "000)",
	} {
		line := Line{Text: long}
		assert.Equal(t, long, line.Statement())
	}
	punched := Line{Text: card(" LISTCAT", "@P1C"), Punched: true}
	assert.Equal(t, " LISTCAT", punched.Statement())
}

func statements(deck Deck) (texts []string) {
	for i := range deck.Lines {
		texts = append(texts, deck.Lines[i].Statement())
	}
	return texts
}

func TestEveryWayOfSavingGivesTheSameLines(t *testing.T) {
	want := []string{" IF MAXCC ¬= 0 THEN -", "", "   PRINT IDS(A.B) FROMKEY('Zoë')"}
	var records string
	for i, line := range want {
		records += fmt.Sprintf("%-72s%08d", line, i)
	}
	layouts := map[string]string{
		"LF": strings.Join(want, "\n") + "\n", "CRLF": strings.Join(want, "\r\n") + "\r\n", "CR": strings.Join(want, "\r"),
		"no final newline": strings.Join(want, "\n"), "DOS end mark": strings.Join(want, "\r\n") + "\r\n\x1a", "records": records,
	}
	encodings := map[string]encoding.Encoding{
		"UTF-8": unicode.UTF8, "UTF-8 BOM": unicode.UTF8BOM, "1252": charmap.Windows1252, "037": charmap.CodePage037,
		"UTF-16LE BOM": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "UTF-16LE": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE BOM": unicode.UTF16(unicode.BigEndian, unicode.UseBOM), "UTF-16BE": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-32LE BOM": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
	}
	for layout, text := range layouts {
		for name, enc := range encodings {
			data, err := enc.NewEncoder().Bytes([]byte(text))
			require.NoError(t, err)
			deck, err := Decode("", data, nil)
			require.NoError(t, err, "%s, %s", layout, name)
			assert.Equal(t, want, statements(deck), "%s, %s", layout, name)
			assert.Equal(t, name == "1252" || name == "037", deck.Assumed != "", "%s, %s", layout, name)
		}
	}
}

func TestCodePageSaysWhichEBCDIC(t *testing.T) {
	page, err := codepage.Lookup("1047")
	require.NoError(t, err)
	const line = " PRINT IDS(A) FROMKEY('[1]')"
	data, err := charmap.CodePage1047.NewEncoder().Bytes([]byte(line))
	require.NoError(t, err)
	deck, err := Decode("", data, page)
	require.NoError(t, err)
	assert.Equal(t, []string{line}, statements(deck))
	assert.Empty(t, deck.Assumed)

	deck, err = Decode("", []byte("Zo\xeb"), page)
	require.NoError(t, err)
	assert.Equal(t, []string{"Zoë"}, statements(deck), "an EBCDIC page says nothing of a deck that is not")
}

func TestOneLongLineIsNotCutIntoCards(t *testing.T) {
	line := " DELETE (" + strings.Repeat("A.B ", 37) + "CD)"
	require.Len(t, line, 2*Width)
	deck, err := Decode("", []byte(line), nil)
	require.NoError(t, err)
	assert.Equal(t, []string{line}, statements(deck))
}

func TestRefusals(t *testing.T) {
	for want, data := range map[string][]byte{
		"larger than the limit of 64 MiB":       make([]byte, MaxBytes+1),
		"more than the limit of 1000000 lines":  bytes.Repeat([]byte("\n"), MaxLines+1),
		"line 2 is longer than the limit":       []byte("\n" + strings.Repeat("A", MaxLineLength+1)),
		"line 1 holds binary data":              []byte("LISTCAT\x00\x01\n"),
		"not a whole number of 80-byte records": bytes.Repeat([]byte{0x40, 0xc1}, 50),
		"partly UTF-8, but line 2 is not":       []byte("Zoë\nZo\xeb\n"),
		"starts as UTF-16":                      []byte("\xff\xfeA\x00B"),
	} {
		_, err := Decode("", data, nil)
		assert.ErrorContains(t, err, want)
	}
}

func TestQuoteKeepsTheCaretUnderThePlace(t *testing.T) {
	line := &Line{Text: strings.Repeat("é", 500) + "\t\x1bX" + strings.Repeat("z", 500)}
	text, caret := Pos{Line: line, Column: 503}.Quote()
	assert.Equal(t, " .X", string([]rune(text)[len(caret)-3:len(caret)]))
	assert.Less(t, utf8.RuneCountInString(text), 200)
}

func TestNearest(t *testing.T) {
	known := []string{"RECORDSIZE", "RECSZ", "RECORDS", "KEYS", "CL"}
	for word, want := range map[string]string{
		"RECORDSIZ": "RECORDSIZE", "RECRODS": "RECORDS", "KEY": "KEYS", "KYES": "KEYS", "BANANA": "", "X": "",
	} {
		assert.Equal(t, want, Nearest(word, known), word)
	}
}

func TestComparisons(t *testing.T) {
	for operators, want := range map[string][3]bool{
		"= EQ": {false, true, false}, "¬= ^= != NE": {true, false, true}, "> GT": {false, false, true},
		"< LT": {true, false, false}, ">= GE ¬< NL": {false, true, true}, "<= LE ^> NG": {true, true, false},
	} {
		for operator := range strings.FieldsSeq(operators) {
			c, ok := ParseComparison(operator)
			require.True(t, ok, operator)
			assert.Equal(t, want, [3]bool{c.Holds(0, 4), c.Holds(4, 4), c.Holds(8, 4)}, operator)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(" LISTCAT\r\n"))
	f.Add([]byte("\xff\xfeA\x00\n\x00"))
	f.Add(bytes.Repeat([]byte{0x40, 0xc1}, Width))
	f.Fuzz(func(t *testing.T, data []byte) {
		deck, _ := Decode("", data, nil)
		for i := range deck.Lines {
			line := &deck.Lines[i]
			require.True(t, utf8.ValidString(line.Text))
			require.True(t, strings.HasPrefix(line.Text, line.Statement()))
		}
	})
}

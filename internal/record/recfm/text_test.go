package recfm_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

var ascii = codepage.ASCII

func encode(t *testing.T, page *codepage.Page, text string) string {
	t.Helper()
	data, err := page.Encode(nil, []byte(text))
	require.NoError(t, err)
	return string(data)
}

func TestTextAsPeopleSaveIt(t *testing.T) {
	const clean = "001 Zoë\n\n003 Ada\n"
	crlf := strings.ReplaceAll(clean, "\n", "\r\n")
	for name, file := range map[string]string{
		"LF":                      clean,
		"CRLF":                    crlf,
		"CR":                      strings.ReplaceAll(clean, "\n", "\r"),
		"CRLF converted twice":    strings.ReplaceAll(clean, "\n", "\r\r\n"),
		"mixed":                   "001 Zoë\r\n\n003 Ada\r\n",
		"BOM":                     "\uFEFF" + clean,
		"UTF-16LE":                encode(t, codepage.UTF16LE, "\uFEFF"+crlf),
		"UTF-16BE":                encode(t, codepage.UTF16BE, "\uFEFF"+clean),
		"UTF-16 without a mark":   encode(t, codepage.UTF16LE, clean),
		"no final newline":        strings.TrimSuffix(clean, "\n"),
		"final X'1A'":             crlf + "\x1A",
		"X'1A' for the last line": strings.TrimSuffix(clean, "\n") + "\x1A",
	} {
		for _, format := range []string{"", "TEXT"} {
			for _, target := range []recfm.Target{{}, fixed(50), variable(50)} {
				got := read([]byte(file), as(format), target)
				require.NoError(t, got.err, name)
				assert.Equal(t, []string{"001 Zoë", "", "003 Ada"}, got.records, name)
				assert.Equal(t, "UTF-8", got.Attributes().CodePage, name)
			}
		}
	}
}

func TestEBCDICText(t *testing.T) {
	for _, end := range []string{"\x15", "\x25", "\x0D\x25"} {
		got := read([]byte("\xF1\xC1"+end+"\xF2\xC2\x40"+end), as(""), fixed(80))
		assert.Equal(t, []string{"\xF1\xC1", "\xF2\xC2\x40"}, got.records)
		assert.Equal(t, "inferred RECFM=TEXT,CODEPAGE=IBM-037", got.notes[0].Text)
	}
	assert.Equal(t, unhex("F1C125"), write(t, recfm.Framing{RECFM: "TEXT", Page: codepage.IBM037}, "\xF1\xC1"))
}

func TestAWrongCodePageIsNamed(t *testing.T) {
	legacy := []byte("001 Ada\n002 Zo\xEB\n")
	assert.EqualError(t, read(legacy, as(""), fixed(20)).err,
		"line 2: X'EB' at offset 6 is not a character in UTF-8; give the file's code page, such as CODEPAGE=WINDOWS-1252")
	assert.Equal(t, []string{"001 Ada", "002 Zo\xEB"}, read(legacy, recfm.Framing{Page: codepage.Windows1252}, fixed(20)).records)

	late := read(append([]byte(strings.Repeat("123456789\n", 30_000)), legacy...), as("TEXT"), recfm.Target{})
	assert.ErrorContains(t, late.err, "line 30002: X'EB'")
	assert.ErrorAs(t, late.err, new(*recfm.RecordError))

	assert.ErrorContains(t, read([]byte("001 Ada\n"), recfm.Framing{Page: codepage.IBM037}, fixed(20)).err, "put CODEPAGE on the output's DD")
	assert.ErrorContains(t, read([]byte("\xFF\xFE\x00\x00a\x00\x00\x00"), as("TEXT"), fixed(20)).err, "UTF-32")
	assert.ErrorContains(t, read([]byte("\xFF\xFEa\x00\n\x00b"), as("TEXT"), fixed(20)).err, "offset 4 is not a character in UTF-16LE")
}

func TestALineIsNeverCut(t *testing.T) {
	long := strings.Repeat("x", 1<<20)
	got := read([]byte("a\n"+long+"\nb"), as("TEXT"), fixed(10))
	require.Len(t, got.records, 3)
	assert.Len(t, got.records[1], len(long))
}

func TestTextOutputNeverSplitsARecord(t *testing.T) {
	for page, records := range map[*codepage.Page][]string{
		codepage.UTF8:   {"a\nb", "a\r", "a\u0085b"},
		codepage.IBM037: {"\xC1\x25", "\xC1\x15", "\xC1\x0D"},
	} {
		for _, record := range records {
			assert.ErrorContains(t, writeError(t, recfm.Framing{RECFM: "TEXT", Page: page}, record), "line end at offset 1")
		}
	}
	text := recfm.Framing{RECFM: "TEXT", Page: codepage.UTF8}
	assert.ErrorContains(t, writeError(t, text, "\uFEFFa"), "byte order mark")
	kept := []string{"a\x00b", "\x15%", "", "c  ", "\x1A"}
	assert.Equal(t, kept, read(write(t, text, kept...), text, recfm.Target{}).records)
}

func TestUTF16Output(t *testing.T) {
	assert.Equal(t, unhex("FFFE 6100 EB00 0A00"), write(t, recfm.Framing{RECFM: "TEXT", Page: codepage.UTF16LE}, "aë"))
	_, err := recfm.NewSink(nil, recfm.Framing{RECFM: "V", Page: codepage.UTF16LE}, false)
	assert.ErrorContains(t, err, "only TEXT, CSV and JSON")
}

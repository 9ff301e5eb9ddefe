package codepage_test

import (
	"bytes"
	"io"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/unicode/norm"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/testing/testenv"
)

var ebcdicNumbers = strings.Fields("037 273 277 278 280 284 285 297 500 870 871 1025 1026 1047 1140 1141 1142 1143 1144 1145 1146 1147 1148 1149 1153 1154 1155")

func lookup(t testing.TB, name string) *codepage.Page {
	t.Helper()
	page, err := codepage.Lookup(name)
	require.NoError(t, err)
	return page
}

// ICU ships IBM's own tables.
func TestTablesAgreeWithICU(t *testing.T) {
	uconv := testenv.Tool(t, "uconv", "icu-devtools")
	for _, number := range append(strings.Fields("875 930 939"), ebcdicNumbers...) {
		page := lookup(t, number)
		var defined []byte
		for b := 0x40; b <= 0xFF; b++ {
			if _, ok := page.Rune(byte(b)); ok {
				defined = append(defined, byte(b))
			}
		}
		if page.Mixed() {
			defined = append(defined, everyDouble(t, page)...)
		}
		cmd := exec.CommandContext(t.Context(), uconv, "-f", "ibm-"+strings.TrimPrefix(number, "0"), "-t", "utf-8")
		cmd.Stdin = bytes.NewReader(defined)
		want, err := cmd.Output()
		require.NoError(t, err, number)
		got, err := page.Decode(nil, defined)
		require.NoError(t, err)
		require.Equal(t, string(want), string(got), number)
		back, err := page.Encode(nil, want)
		require.NoError(t, err)
		require.Equal(t, defined, back, number)
	}
}

func everyDouble(t *testing.T, page *codepage.Page) []byte {
	t.Helper()
	all := []byte{codepage.ShiftOut}
	for code := 0x4040; code <= 0xFEFE; code++ {
		if text, err := page.Decode(nil, []byte{codepage.ShiftOut, byte(code >> 8), byte(code)}); err == nil && len(text) > 0 {
			all = append(all, byte(code>>8), byte(code))
		}
	}
	require.Greater(t, len(all)/2, 11_000)
	return append(all, codepage.ShiftIn)
}

func TestKnownText(t *testing.T) {
	for _, c := range []struct{ page, data, text string }{
		{"278", "\xD3\xC9\xD5\xC4\xE0\xD5\x71", `LINDÉN\`},
		{"285", "\xA1", "\u00AF"},
		{"1025", "\xC9\xC4\x40\x9C\x8F\xAA", "ID мир"},
		{"939", "\xC1\x0E\x45\x95\x45\xD0\x0F\x81", "A部品a"},
		{"930", "\xC1\x0E\x45\x95\x45\xD0\x0F\x81", "A部品ｱ"},
	} {
		page := lookup(t, c.page)
		text, err := io.ReadAll(page.NewReader(iotest.OneByteReader(strings.NewReader(c.data))))
		require.NoError(t, err)
		assert.Equal(t, c.text, string(text))
		data, err := page.Encode(nil, text)
		require.NoError(t, err)
		assert.Equal(t, c.data, string(data))
	}
	assert.Equal(t, "A 部 a", string(lookup(t, "939").Printable(nil, []byte("\xC1\x0E\x45\x95\x0F\x81"))))
	_, err := lookup(t, "939").Decode(nil, []byte("\x0E\x45\x95\x45"))
	assert.EqualError(t, err, "X'45' at offset 3 is not a character in IBM-939")
}

func TestEuroPagesDifferOnlyInThatSign(t *testing.T) {
	for euro, base := range map[string]string{"1143": "278", "1146": "285"} {
		for b := range 256 {
			r, _ := lookup(t, euro).Rune(byte(b))
			older, _ := lookup(t, base).Rune(byte(b))
			assert.True(t, r == older || r == '€', "%s X'%02X'", euro, b)
		}
	}
}

func TestFirstNational(t *testing.T) {
	for _, c := range []struct {
		page, text string
		want       int
	}{
		{"037", `Ada (ada@example.org), "5% off"`, -1},
		{"273", "Müller", 1},
		{"277", "BJØRN A.S.", 2},
		{"285", "£5", 0},
		{"1026", "GÜLSÜM", 1},
	} {
		data, err := lookup(t, c.page).Encode(nil, []byte(c.text))
		require.NoError(t, err)
		assert.Equal(t, c.want, codepage.FirstNational(data), c.text)
	}
}

func TestEveryEBCDICPageUsesAllBytesOnce(t *testing.T) {
	for _, number := range ebcdicNumbers {
		page := lookup(t, number)
		assert.True(t, page.EBCDIC())
		assert.Same(t, page, lookup(t, page.Name()))
		for i := range 256 {
			r, _ := page.Rune(byte(i))
			b, ok := page.Byte(r)
			require.True(t, ok && b == byte(i), "%s X'%02X'", page, i)
		}
		n, _ := strconv.Atoi(number)
		_, hasEuro := page.Byte('€')
		assert.Equal(t, n >= 1140, hasEuro, number)
	}
}

func TestLookupSpellings(t *testing.T) {
	for want, spellings := range map[string]string{
		"IBM-037": "37 037 cp037 IBM037 ibm-37 ebcdic CCSID37", "IBM-1047": "1047 IBM-1047 cp1047", "IBM-1140": "cp1140 IBM01140",
		"ASCII": "ascii us-ascii", "LATIN-1": "latin1 ISO-8859-1 819", "WINDOWS-1252": "cp1252 windows-1252 1252",
		"UTF-8": "utf8 UTF-8 1208", "UTF-16LE": "utf-16 utf16le", "UTF-16BE": "utf-16be",
	} {
		for name := range strings.FieldsSeq(spellings) {
			assert.Equal(t, want, lookup(t, name).Name(), name)
		}
	}
	for _, name := range []string{"", "0", "931", "klingon"} {
		_, err := codepage.Lookup(name)
		assert.ErrorContains(t, err, "is not known", name)
	}
}

func TestBracketsDifferBetweenPages(t *testing.T) {
	in037, err := codepage.IBM037.Encode(nil, []byte("[]"))
	require.NoError(t, err)
	assert.Equal(t, []byte{0xBA, 0xBB}, in037)
	in1047, err := codepage.NewConverter(codepage.IBM037, lookup(t, "1047")).Append([]byte{1}, in037)
	require.NoError(t, err)
	assert.Equal(t, []byte{1, 0xAD, 0xBD}, in1047)
}

func TestNothingIsSubstituted(t *testing.T) {
	for _, test := range []struct{ from, to, src, want string }{
		{"utf-8", "037", "10 €", `'€' (U+20AC) at offset 3 is not in code page IBM-037`},
		{"1140", "latin1", "\xF1\x9F", `'€' (U+20AC) at offset 1 is not in code page LATIN-1`},
		{"ascii", "037", "caf\xE9", "X'E9' at offset 3 is not a character in ASCII"},
		{"utf-8", "037", "caf\xE9!", "X'E9' at offset 3 is not a character in UTF-8"},
		{"1252", "utf-8", "\x81", "X'81' at offset 0 is not a character in WINDOWS-1252"},
		{"utf-16le", "utf-8", "a\x00\x00\xD8b\x00", "X'00' at offset 2 is not a character in UTF-16LE"},
	} {
		_, err := codepage.NewConverter(lookup(t, test.from), lookup(t, test.to)).Append(nil, []byte(test.src))
		assert.EqualError(t, err, test.want)
	}
}

func TestSeparateAccentsAreJoined(t *testing.T) {
	got, err := codepage.NewConverter(codepage.UTF8, codepage.Latin1).Append([]byte("> "), []byte("Zoe\u0308!"))
	require.NoError(t, err)
	assert.Equal(t, "> Zo\xEB!", string(got))
}

func TestPrintable(t *testing.T) {
	assert.Equal(t, "Aé. .", string(codepage.IBM037.Printable(nil, []byte{0xC1, 0x51, 0x00, 0x40, 0x15})))
	assert.Equal(t, "é..[1m.", string(codepage.UTF8.Printable(nil, []byte("é\xFF\x1B[1m\n"))))
	assert.Equal(t, "a..", string(codepage.ASCII.Printable(nil, []byte("aé"))))
}

func TestGuess(t *testing.T) {
	assert.Same(t, codepage.ASCII, codepage.Guess([]byte("0001 ADA\x00\x12\x3C")))
	assert.Same(t, codepage.IBM037, codepage.Guess([]byte("\xF0\xF1\x40\xC1\x00\x12\x3C")))
	assert.Nil(t, codepage.Guess(make([]byte, 20)))
}

func TestMark(t *testing.T) {
	for head, want := range map[string]string{
		"\xEF\xBB\xBFab": "UTF-8 3", "\xFF\xFEa\x00": "UTF-16LE 2", "\xFE\xFF\x00a": "UTF-16BE 2",
		"a\x00b\x00\n\x00": "UTF-16LE 0", "\x00a\x00b\x00\n": "UTF-16BE 0", "abcd": " 0", "\x00\x2A\x00\x00": " 0", "": " 0",
	} {
		page, length := codepage.Mark([]byte(head))
		assert.Equal(t, want, page.Name()+" "+strconv.Itoa(length), "%q", head)
	}
}

func TestConversionDoesNotAllocate(t *testing.T) {
	converter, buf := codepage.NewConverter(codepage.UTF8, codepage.IBM037), make([]byte, 0, 64)
	record := []byte("0001 Zoë")
	assert.Zero(t, testing.AllocsPerRun(10, func() { _, _ = converter.Append(buf, record) }))
}

// FuzzStreams writes text a byte at a time, and reads it back in the same way.
func FuzzStreams(f *testing.F) {
	f.Add("plain", uint8(0))
	f.Add("Zoë €5 𝄞", uint8(1))
	f.Add("Zoë €5", uint8(3))
	f.Add("A部品", uint8(5))
	pages := []*codepage.Page{codepage.ASCII, codepage.UTF16LE, codepage.UTF16BE, lookup(f, "1141"), codepage.Windows1252, lookup(f, "939")}
	f.Fuzz(func(t *testing.T, text string, which uint8) {
		page := pages[int(which)%len(pages)]
		if decoded, err := io.ReadAll(page.NewReader(strings.NewReader(text))); err == nil {
			require.True(t, utf8.Valid(decoded))
		}
		text = norm.NFC.String(text)
		want, err := page.Encode(nil, []byte(text))
		if err != nil {
			return
		}
		var stored bytes.Buffer
		_, err = io.Copy(page.NewWriter(&stored, false), iotest.OneByteReader(strings.NewReader(text)))
		require.NoError(t, err)
		// Each write closes its own run of double-byte characters.
		if page.Mixed() {
			require.Equal(t, string(want), strings.ReplaceAll(stored.String(), "\x0F\x0E", ""))
		} else {
			require.Equal(t, string(want), stored.String())
		}
		back, err := io.ReadAll(page.NewReader(iotest.OneByteReader(&stored)))
		require.NoError(t, err)
		require.Equal(t, text, string(back))
	})
}

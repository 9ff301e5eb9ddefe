package recfm_test

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

func TestInference(t *testing.T) {
	rows := func(n, length int, end string) string { return strings.Join(numbered(n, length), end) + end }
	rdws := func(n, length int) string { return string(write(t, as("V"), numbered(n, length)...)) }
	either := recfm.Target{RecordSize: 40, AverageSize: 20}
	for _, test := range []struct {
		name, file string
		target     recfm.Target
		// want is the note, or the start of the refusal.
		want string
	}{
		{"ASCII records", rows(3, 20, ""), fixed(20), "inferred RECFM=F,LRECL=20,CODEPAGE=ASCII"},
		{"EBCDIC records", encode(t, codepage.IBM037, rows(3, 20, "")), fixed(20), "inferred RECFM=F,LRECL=20,CODEPAGE=IBM-037"},
		{"UTF-8 records", "Zoë Ada ", fixed(3), "inferred RECFM=F,LRECL=3,CODEPAGE=UTF-8"},
		{"zeros", strings.Repeat("\x00", 400), fixed(20), "inferred RECFM=F,LRECL=20"},
		{"records of a variable target's greatest length", rows(3, 20, ""), variable(20), "inferred RECFM=F,LRECL=20,CODEPAGE=ASCII"},
		{"records with a stray line feed", rows(3, 20, "") + "\n" + rows(1, 19, "") + rows(3, 20, ""), fixed(20), "inferred RECFM=F,LRECL=20,CODEPAGE=ASCII"},
		{"records that start like a mark", "\xFF\xFE\x00\x01" + rows(1, 16, ""), fixed(20), "inferred RECFM=F,LRECL=20,CODEPAGE=ASCII"},
		{"lines", rows(3, 20, "\n"), fixed(20), "inferred RECFM=TEXT,CODEPAGE=UTF-8"},
		{"short lines whose size is a multiple", rows(50, 36, "\n"), fixed(50), "inferred RECFM=TEXT,CODEPAGE=UTF-8"},
		{"the same without a final newline", strings.TrimSpace(rows(3, 10, "\n")), fixed(16), "inferred RECFM=TEXT,CODEPAGE=UTF-8"},
		{"lines that are all too long", rows(20, 30, "\n"), fixed(20), "inferred RECFM=TEXT,CODEPAGE=UTF-8"},
		{"lines that are mostly not ASCII", "1€€\n2Привет\n", fixed(20), "inferred RECFM=TEXT,CODEPAGE=UTF-8"},
		{"one short line", "001 Ada", fixed(20), "inferred RECFM=TEXT,CODEPAGE=UTF-8"},
		{"RDWs", rdws(3, 20), variable(50), "inferred RECFM=V,CODEPAGE=ASCII"},
		{"RDWs whose size is a multiple", rdws(5, 20), fixed(20), "inferred RECFM=V,CODEPAGE=ASCII"},
		{"BDWs", string(write(t, as("VB"), numbered(3, 20)...)), fixed(20), "inferred RECFM=VB,CODEPAGE=ASCII"},
		{"bytes for an LDS", rows(3, 20, "\n"), recfm.Target{RecordSize: 4096, Bytes: true}, "inferred RECFM=U,CODEPAGE=ASCII"},

		{"lines as long as records", rows(3, 19, "\n"), fixed(20), "it can be read as records of 20 bytes or as lines of text; add RECFM=F,LRECL=20 or RECFM=TEXT"},
		{"the same with CRLF", rows(3, 18, "\r\n"), fixed(20), "it can be read as records of 20 bytes or as lines of text"},
		{"RDWs as long as records", rdws(30, 16), fixed(20), "it can be read as records of 20 bytes or as variable records"},
		{"a few RDWs", string(write(t, as("V"), "abc", "defghijkl")), fixed(10), "it can be read as records of 10 bytes or as variable records"},
		{"foreign descriptors", string(unhex(foreignFiles["GNUCOBOL"])), fixed(8), "it can be read as records of 8 bytes or as variable records with descriptor words that are not IBM's"},
		{"the average or the maximum", rows(4, 20, ""), either, "it can be read as records of 40 bytes or as records of 20 bytes"},
		{"no length at all", encode(t, codepage.IBM037, rows(3, 20, "")), recfm.Target{}, "it has neither descriptor words nor lines of text"},
		{"the wrong length", rows(3, 20, ""), fixed(21), "its 60 bytes are no multiple of LRECL=21"},
		{"lines with a NUL", "\x00" + rows(9, 10, "\n"), fixed(20), "it can be read as records of 20 bytes or as lines of text with some control characters"},
		{"a spreadsheet", "PK\x03\x04" + rows(1, 16, ""), fixed(20), "it is a ZIP archive or a spreadsheet"},
	} {
		got := read([]byte(test.file), as(""), test.target)
		if got.err != nil {
			assert.True(t, strings.HasPrefix(got.err.Error(), test.want), "%s: %v", test.name, got.err)
			assert.Empty(t, got.records, test.name)
		} else {
			assert.Equal(t, []recfm.Note{{Text: test.want}}, got.notes, test.name)
		}
	}
}

func TestAnEmptyFileHasNoRecordsAndNoNote(t *testing.T) {
	for _, format := range []string{"", "F", "V", "VB", "TEXT", "U"} {
		got := read(nil, as(format), fixed(10))
		require.NoError(t, got.err, format)
		assert.Empty(t, got.records)
		assert.Empty(t, got.notes)
	}
}

func TestAGivenFormatThatLooksWrongIsAWarning(t *testing.T) {
	given := recfm.Framing{RECFM: "FB", LRECL: 50, Page: ascii}
	lines := strings.Join(numbered(50, 36), "\n") + "\n"
	assert.Equal(t, []recfm.Note{{Code: 4, Text: "read as RECFM=FB,LRECL=50, but it looks like lines of text, which RECFM=TEXT reads"}},
		read([]byte(lines), given, recfm.Target{}).notes)
	assert.ErrorContains(t, read([]byte(lines[37:]), given, recfm.Target{}).err, "looks like lines of text")
	assert.Contains(t, read(write(t, as("V"), numbered(25, 50)...), given, recfm.Target{}).notes[0].Text, "which RECFM=V reads")
}

// Fixed records of binary data must not be taken for anything else, in a file
// or a pipe, whatever they start with.
func TestBinaryRecordsAreInferredAsFixed(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	starts := map[string]func(record []byte, i int){
		"random":                func([]byte, int) {},
		"big-endian counter":    func(record []byte, i int) { binary.BigEndian.PutUint32(record, uint32(i)) },
		"big-endian 64 bits":    func(record []byte, i int) { binary.BigEndian.PutUint64(record, uint64(i)) },
		"little-endian counter": func(record []byte, i int) { binary.LittleEndian.PutUint32(record, uint32(i)) },
	}
	sizes := []int{200, 8, 16, 64, 256, 4000}
	if testing.Short() {
		sizes = sizes[:1]
	}
	for name, start := range starts {
		for _, size := range sizes {
			for _, count := range []int{2, 10, 300_000 / size} {
				file := make([]byte, size*count)
				for i := range file {
					file[i] = byte(random.Uint32())
				}
				for i := range count {
					start(file[i*size:], i+1)
				}
				for _, known := range []int64{int64(len(file)), -1} {
					got := readFrom(bytes.NewReader(file), known, as(""), fixed(size))
					require.NoError(t, got.err, "%s, %d of %d", name, count, size)
					require.Len(t, got.records, count, "%s of %d", name, size)
				}
			}
		}
	}
}

// FuzzRead holds that no input panics or hangs any reader, and that whatever a
// binary one accepts it writes back as the same records.
func FuzzRead(f *testing.F) {
	formats := []string{"", "F", "V", "VB", "VBS", "TEXT", "U"}
	for i := range formats {
		f.Add(unhex("000C0000 00080100 41424344  000E0000 00050200 49 00050000 4A"), uint8(i), uint8(0), uint8(13))
		f.Add([]byte("\xFF\xFEa\x00\r\x00\n\x00"), uint8(i), uint8(0), uint8(4))
		f.Add([]byte("one\r\ntwo\n\x1A"), uint8(i), uint8(0), uint8(0))
		f.Add(unhex(foreignFiles["LE"]), uint8(i), uint8(recfm.LittleEndian), uint8(0))
	}
	f.Fuzz(func(t *testing.T, data []byte, format, descriptor, size uint8) {
		given := recfm.Framing{RECFM: formats[int(format)%len(formats)], Descriptor: recfm.Descriptor(descriptor) % recfm.None}
		got := read(data, given, recfm.Target{RecordSize: int(size / 2), Fixed: size%2 == 1 && size > 1})
		if got.err != nil || got.RECFM == "TEXT" || len(data) > 1000 || bytes.HasPrefix(data, []byte{0x1F, 0x8B}) {
			return
		}
		if got.Attributes().Fixed() || got.RECFM == "U" {
			require.Equal(t, string(data), strings.Join(got.records, ""))
			return
		}
		require.Equal(t, got.records, read(write(t, got.Framing, got.records...), got.Framing, recfm.Target{}).records)
	})
}

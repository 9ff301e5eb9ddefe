package recfm_test

import (
	"bytes"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/record/recfm"
)

func microFocus(start string, organization byte, records string) []byte {
	header := make([]byte, 128)
	copy(header, unhex(start))
	header[37], header[39], header[48] = 0x3E, organization, 1
	return slices.Concat(header, unhex(records))
}

func TestMicroFocusFiles(t *testing.T) {
	for _, file := range [][]byte{
		microFocus("307E0000", 1, "4003 414243 202020  2002 5858  4000 2020  4001 44"),
		microFocus("3000007C", 1, "40000003 414243 20  20000001 58202020  40000000  40000001 44202020"),
	} {
		for _, format := range []string{"", "V"} {
			got := read(file, as(format), fixed(4))
			require.NoError(t, got.err)
			assert.Equal(t, []string{"ABC", "", "D"}, got.records)
		}
	}
	for want, file := range map[string][]byte{
		"indexed or relative":                 microFocus("307E0000", 2, ""),
		"does not start a Micro Focus record": microFocus("3000007C", 1, "4FFFFFFF 41"),
		"ends inside the record at offset":    microFocus("3000007C", 1, "47FFFFFF 41"),
	} {
		assert.ErrorContains(t, read(file, as(""), fixed(4)).err, want)
	}
}

func TestOtherDescriptors(t *testing.T) {
	for name, start := range map[string]string{
		"BE-LAST": "00000007", "LE-LAST": "00000700", "LE-LAST-EXCLUSIVE": "00000300",
		"BE-SHORT": "0005", "LE-SHORT": "0500", "LE-SHORT-EXCLUSIVE": "0300",
	} {
		d, err := recfm.ParseDescriptor(name)
		require.NoError(t, err)
		given, records := recfm.Framing{RECFM: "V", Descriptor: d}, []string{"ABC", "DEFGH", "IJ"}
		file := write(t, given, records...)
		assert.True(t, bytes.HasPrefix(file, unhex(start+"414243")), name)
		assert.Equal(t, records, read(file, given, recfm.Target{}).records)
		assert.ErrorContains(t, read(file, as(""), variable(50)).err, "DESCRIPTOR="+name)
	}
}

func TestWhatIsNoFlatFileIsNamed(t *testing.T) {
	for start, want := range map[string]string{
		"02 00 0050 0C 00 6D10 00000050":               "AMATERSE",
		"05 01 0000 04 00 6D56 00000089":               "AMATERSE",
		"00000001 01 01 0040 10 20 8000 00000000":      "ADRDSSU",
		"00440000 00000001 01 01 0040 10 20 8000 0000": "ADRDSSU",
		"FD377A585A00": "xz", "28B52FFD": "Zstandard", "D0CF11E0A1B11AE1": "Excel",
	} {
		file := make([]byte, 1024)
		copy(file, unhex(start))
		assert.ErrorContains(t, read(file, as(""), fixed(64)).err, want)
		assert.Len(t, read(file, as("F"), fixed(64)).records, 16)
	}
}

func TestTrimmedStreams(t *testing.T) {
	body := strings.Repeat("0123456789", 60_000)
	for _, size := range []int64{-1, int64(len(body) + 7)} {
		stream, err := recfm.NewStream(iotest.HalfReader(strings.NewReader("HEAD"+body+"END")), size)
		require.NoError(t, err)
		stream, err = stream.Trimmed(recfm.Trim{Start: 4, End: 3})
		require.NoError(t, err)
		got, err := io.ReadAll(stream)
		require.NoError(t, err)
		require.Equal(t, body, string(got))
	}
}

// Two lengths of line put a NEL across the end of each read.
func TestNELEndsLinesThroughoutALongFile(t *testing.T) {
	for _, line := range []string{"é", "abc"} {
		got := read([]byte(strings.Repeat(line+"\u0085", 150_000)), as(""), recfm.Target{})
		require.NoError(t, got.err)
		require.Len(t, got.records, 150_000)
		require.Equal(t, []string{line}, slices.Compact(got.records))
	}
}

func FuzzMicroFocus(f *testing.F) {
	f.Add(unhex("4003 414243 202020 2002 5858"), false)
	f.Add(unhex("40000003 414243 20 47FFFFFF"), true)
	f.Fuzz(func(t *testing.T, records []byte, long bool) {
		start := map[bool]string{false: "307E0000", true: "3000007C"}[long]
		got := read(append(microFocus(start, 1, ""), records...), as(""), recfm.Target{})
		require.LessOrEqual(t, len(strings.Join(got.records, "")), len(records))
	})
}

// A stream repeats its error, so whoever went on after it would never reach the end.
func TestABadRecordEndsARestream(t *testing.T) {
	attrs := recfm.Attributes{RECFM: "FB", LRECL: 100}
	blocks, err := recfm.NewDeblocker(&reel{[][]byte{make([]byte, 300_000), make([]byte, 50)}}, attrs)
	require.NoError(t, err)
	stream, framing, err := recfm.Restream(blocks, attrs)
	require.NoError(t, err)
	source, err := stream.Records(framing)
	require.NoError(t, err)
	records, err := drain(source)
	assert.Len(t, records, 3000)
	require.ErrorContains(t, err, "block 2 has 50 bytes")
	assert.NotErrorAs(t, err, new(*recfm.RecordError))
}

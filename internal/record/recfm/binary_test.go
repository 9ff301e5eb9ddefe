package recfm_test

import (
	"bytes"
	"compress/gzip"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/testing/testenv"
)

func TestAnRDWCountsItself(t *testing.T) {
	file := append(unhex("000A0000"), "ABCDEF"...)
	got := read(file, as("V"), recfm.Target{})
	require.NoError(t, got.err)
	assert.Equal(t, []string{"ABCDEF"}, got.records)
	assert.Equal(t, file, write(t, as("V"), "ABCDEF"))
}

func TestBlockDescriptorsAreBigEndian(t *testing.T) {
	record := strings.Repeat("x", 32149-8)
	file := append(unhex("7D950000 7D910000"), record...)
	assert.Equal(t, []string{record}, read(file, as("VB"), recfm.Target{}).records)
	assert.Equal(t, file, write(t, as("VB"), record))
}

func TestExtendedBDW(t *testing.T) {
	// The block is longer than the sample that inference sees.
	records := numbered(20, 20_000)
	file := write(t, recfm.Framing{RECFM: "VB", BLKSIZE: 1 << 20}, records...)
	assert.Equal(t, unhex("80061AD4 4E240000"), file[:8])
	for _, format := range []string{"", "V", "VBS"} {
		assert.Equal(t, records, read(file, as(format), recfm.Target{}).records, format)
	}
	assert.Equal(t, unhex("000C0000"), write(t, recfm.Framing{RECFM: "VB", BLKSIZE: 1 << 20}, "tiny")[:4], "only a long block has that form")
}

func TestEveryVFormatFindsOutWhetherBDWsAreThere(t *testing.T) {
	blocked := unhex("000F0000 00050000 41 00060000 4242  000B0000 00070000 434343")
	unblocked := unhex("00050000 41 00060000 4242 00070000 434343")
	want := []string{"A", "BB", "CCC"}
	assert.Equal(t, blocked, write(t, recfm.Framing{RECFM: "VB", BLKSIZE: 16}, want...))
	for _, format := range []string{"", "V", "VB", "VS", "VBS"} {
		assert.Equal(t, want, read(blocked, as(format), recfm.Target{}).records, format)
		assert.Equal(t, want, read(unblocked, as(format), recfm.Target{}).records, format)
	}
	assert.Contains(t, read(blocked, as("V"), recfm.Target{}).notes[0].Text, "DESCRIPTOR=BDW")
}

func TestRecordsThatStartWithTheirOwnLength(t *testing.T) {
	records := []string{"\x00\x06\x00\x00AB", "\x00\x06\x00\x00CD"}
	file := write(t, as("V"), records...)
	assert.Equal(t, records, read(file, recfm.Framing{Descriptor: recfm.RDW}, recfm.Target{}).records)
	assert.Equal(t, records, read(file, as("V"), fixed(6)).records)
}

func TestSegments(t *testing.T) {
	file := unhex("000C0000 00080100 41424344  000C0000 00080300 45464748  000E0000 00050200 49 00050000 4A")
	assert.Equal(t, []string{"ABCDEFGHI", "J"}, read(file, as("VBS"), recfm.Target{}).records)
	assert.Equal(t, file[:24], write(t, recfm.Framing{RECFM: "VS", BLKSIZE: 12}, "ABCDEFGHI")[:24])

	for damaged, want := range map[string]string{
		"000C0000 00080100 41424344":                       "last segment is missing",
		"000C0000 00080300 41424344":                       "never started",
		"000C0000 00080100 41424344  00090000 00050000 4A": "before the spanned record before it has ended",
	} {
		assert.ErrorContains(t, read(unhex(damaged), as("VBS"), recfm.Target{}).err, want)
	}
}

func TestDroppedDescriptorsAreRefused(t *testing.T) {
	err := read(unhex("F0F1F0F4 C1C2C3C4"), as("V"), recfm.Target{}).err
	assert.ErrorContains(t, err, `offset 0 holds digits (X'F0F1F0F4', "0104")`)
	assert.ErrorContains(t, err, "the transfer probably dropped the descriptors")
}

var foreignFiles = map[string]string{
	"GNUCOBOL":     "00030000 414243 00050000 4445464748",
	"LE":           "07000000 414243 09000000 4445464748",
	"LE-EXCLUSIVE": "03000000 414243 05000000 4445464748",
	"GNUCOBOL1":    "00000003 414243 00000005 4445464748",
	"GNUCOBOL3":    "0003 414243 0005 4445464748",
}

func TestForeignDescriptorsNeedTheirOption(t *testing.T) {
	for name, file := range foreignFiles {
		descriptor, err := recfm.ParseDescriptor(name)
		require.NoError(t, err)
		framing := recfm.Framing{RECFM: "V", Descriptor: descriptor}
		assert.Equal(t, []string{"ABC", "DEFGH"}, read(unhex(file), framing, recfm.Target{}).records, name)
		assert.Equal(t, unhex(file), write(t, framing, "ABC", "DEFGH"), name)
		for _, format := range []string{"", "V"} {
			got := read(unhex(file), as(format), variable(50))
			require.Error(t, got.err, name)
			assert.True(t, strings.HasSuffix(got.err.Error(), "DESCRIPTOR="+name), got.err)
			assert.Empty(t, got.records)
		}
	}
}

func TestGnuCOBOLWritesWhatWeRead(t *testing.T) {
	cobc := testenv.Tool(t, "cobc", "gnucobol3")
	source, err := filepath.Abs("testdata/varying.cob")
	require.NoError(t, err)
	dir := t.TempDir()
	out, err := exec.CommandContext(t.Context(), cobc, "-x", "-free", "-o", filepath.Join(dir, "varying"), source).CombinedOutput()
	require.NoError(t, err, "%s", out)
	want := []string{"ABC", strings.Repeat("Z", 300)}
	for _, number := range []string{"0", "1", "2", "3"} {
		program := exec.CommandContext(t.Context(), filepath.Join(dir, "varying"))
		program.Dir, program.Env = dir, append(os.Environ(), "COB_VARSEQ_FORMAT="+number)
		require.NoError(t, program.Run())
		file, err := os.ReadFile(filepath.Join(dir, "out.dat"))
		require.NoError(t, err)
		descriptor, err := recfm.ParseDescriptor("GNUCOBOL" + number)
		require.NoError(t, err)
		framing := recfm.Framing{RECFM: "V", Descriptor: descriptor}
		assert.Equal(t, want, read(file, framing, recfm.Target{}).records, number)
		assert.Equal(t, file, write(t, framing, want...), number)
	}
}

func TestFixedInputWithARemainder(t *testing.T) {
	file := bytes.Repeat([]byte{0xF1}, 15000)
	got := read(file, recfm.Framing{RECFM: "F", LRECL: 301}, recfm.Target{})
	assert.EqualError(t, got.err, "its 15000 bytes are no multiple of LRECL=301: the remainder is 251; "+
		"the nearest lengths that would fit are 120, 125, 150, 200, 250, 300, 375, 500, 600, 625, 750, 1000")
	assert.Empty(t, got.records)

	// A long pipe shows its size only at its end.
	long := bytes.Repeat(file, 20)
	got = readFrom(bytes.NewReader(long), -1, recfm.Framing{RECFM: "F", LRECL: 301}, recfm.Target{})
	assert.ErrorContains(t, got.err, "the remainder is 204")
	assert.Len(t, got.records, 996)
}

func TestDamageIsPlaced(t *testing.T) {
	records := numbered(30, 16)
	for _, format := range []string{"V", "VB"} {
		file := write(t, recfm.Framing{RECFM: format, BLKSIZE: 84}, records...)
		for _, given := range []string{"", "V"} {
			cut := read(file[:len(file)-8], as(given), fixed(16))
			assert.ErrorContains(t, cut.err, "the file ends inside", format)
			assert.Equal(t, records[:len(cut.records)], cut.records)

			damaged := slices.Clone(file)
			damaged[bytes.Index(file, []byte(records[22]))-1] = 0xFF
			got := read(damaged, as(given), fixed(16))
			assert.ErrorContains(t, got.err, "X'001400FF'", format)
			assert.Equal(t, records[:22], got.records)
		}
	}
}

func TestLengthsThatAFormatCannotHold(t *testing.T) {
	long := strings.Repeat("x", 32757)
	assert.ErrorContains(t, writeError(t, as("V"), long), "holds at most 32756; use RECFM=VBS")
	assert.ErrorContains(t, writeError(t, recfm.Framing{RECFM: "VB", BLKSIZE: 20}, long[:13]), "holds at most 12")
	assert.ErrorIs(t, writeError(t, recfm.Framing{RECFM: "F", LRECL: 5}, "four"), recfm.ErrLength)
	assert.ErrorIs(t, writeError(t, recfm.Framing{RECFM: "V", LRECL: 3}, "four"), recfm.ErrLength)
}

func TestControlBytesAndEmptyRecordsSurviveEveryBinaryForm(t *testing.T) {
	awkward := "\x00\x0A\x15\x25\x1A"
	for _, format := range []string{"V", "VB", "VS", "VBS"} {
		for _, records := range [][]string{{"a", "", "ccc"}, {"", "", ""}, {awkward, "", awkward + "\x1A"}} {
			assert.Equal(t, records, read(write(t, as(format), records...), as(""), variable(10)).records, format)
		}
	}
	records := []string{awkward, awkward}
	assert.Equal(t, records, read(write(t, recfm.Framing{RECFM: "FB", LRECL: 5}, records...), as(""), fixed(5)).records)
}

func TestRoundTrip(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	rounds := 180
	if testing.Short() {
		rounds = 30
	}
	for round := range rounds {
		framing := recfm.Framing{
			RECFM:      []string{"V", "VB", "VS", "VBS"}[round%4],
			Descriptor: []recfm.Descriptor{recfm.RDW, recfm.BDW, recfm.Descriptor(1 + random.IntN(int(recfm.GnuCOBOL3)))}[round%3],
			BLKSIZE:    []int{0, 9, 100, 32760, 100_000}[round%5],
		}
		longest := 300_000
		if framing.Descriptor.Foreign() || !framing.Attributes().Spanned() {
			longest, framing.BLKSIZE = 32752, 0
		} else if framing.BLKSIZE == 9 {
			longest = 50
		}
		records := make([]string, 1+random.IntN(8))
		for i := range records {
			length := random.IntN([]int{1, 20, longest + 1}[random.IntN(3)])
			records[i] = strings.Repeat("\x00\x04\x00\x00\n"[i%5:]+"ab", length/3+1)[:length]
		}
		file := write(t, framing, records...)
		got := readFrom(iotest.HalfReader(bytes.NewReader(file)), -1, framing, recfm.Target{})
		require.NoError(t, got.err, "round %d", round)
		require.True(t, slices.Equal(records, got.records), "round %d", round)
	}
}

func compress(t *testing.T, data []byte) []byte {
	t.Helper()
	var file bytes.Buffer
	w := gzip.NewWriter(&file)
	_, err := w.Write(data)
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return file.Bytes()
}

func TestGzip(t *testing.T) {
	records := numbered(5000, 80)
	file := compress(t, []byte(strings.Join(records, "")))
	assert.Equal(t, records, read(file, as(""), fixed(80)).records)
	assert.ErrorContains(t, read(file[:len(file)-100], as(""), fixed(80)).err, "the gzip data is damaged or cut short")
	file[len(file)-6] ^= 1
	assert.ErrorContains(t, read(file, as(""), fixed(80)).err, "checksum")

	binaryKey := "\x1F\x8B\x08\x00\x00\x00\x00\x00\x00\x00\xFF\xFF"
	assert.Equal(t, []string{binaryKey}, read([]byte(binaryKey), as(""), fixed(12)).records)
}

func TestAReadErrorIsNeverTheEnd(t *testing.T) {
	for _, format := range []string{"F", "V", "VB", "TEXT", "U"} {
		framing := recfm.Framing{RECFM: format, LRECL: 80, Page: ascii}
		file := write(t, framing, numbered(5000, 80)...)
		for _, size := range []int{800, len(file) - 7, len(file)} {
			failing := io.MultiReader(bytes.NewReader(file[:size]), iotest.ErrReader(os.ErrDeadlineExceeded))
			assert.ErrorIs(t, readFrom(failing, -1, framing, recfm.Target{}).err, os.ErrDeadlineExceeded, format)
		}
	}
}

func TestNoAllocationForARecord(t *testing.T) {
	for _, format := range []string{"F", "V", "VBS", "TEXT"} {
		framing := recfm.Framing{RECFM: format, LRECL: 80, Page: ascii}
		stream, err := recfm.NewStream(bytes.NewReader(write(t, framing, numbered(200, 80)...)), -1)
		require.NoError(t, err)
		found, err := stream.Frame(framing, recfm.Target{}, nil)
		require.NoError(t, err)
		source, err := stream.Records(found)
		require.NoError(t, err)
		sink, err := recfm.NewSink(io.Discard, framing, false)
		require.NoError(t, err)
		assert.Zero(t, testing.AllocsPerRun(100, func() {
			var record []byte
			if record, err = source.Read(); err == nil {
				err = sink.Write(record)
			}
		}), format)
		require.NoError(t, err)
	}
}

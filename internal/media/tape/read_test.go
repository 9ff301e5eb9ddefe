package tape

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/testing/testenv"
	"github.com/zvsam-go/engine/internal/vfs"
)

func on(paths ...string) DataSet { return DataSet{Paths: paths} }

func fileOn(path string, number int) DataSet { return DataSet{Paths: []string{path}, Number: number} }

// A reading is all that reading a data set gave.
type reading struct {
	records  [][]byte
	attrs    recfm.Attributes
	code     int
	notes    string
	rejected int
	err      error
}

func read(where DataSet, given recfm.Attributes) (got reading) {
	r, err := Open(where, func(a recfm.Attributes) recfm.Attributes {
		a.RECFM, a.LRECL = cmp.Or(given.RECFM, a.RECFM), cmp.Or(given.LRECL, a.LRECL)
		return a
	})
	if err != nil {
		return reading{err: err}
	}
	defer r.Close()
	for got.attrs = r.Attributes(); ; {
		record, err := r.Read()
		if err == nil {
			got.records = append(got.records, append([]byte{}, record...))
			continue
		} else if errors.As(err, new(*recfm.RecordError)) {
			got.rejected++
			continue
		} else if !errors.Is(err, io.EOF) {
			got.err = err
		}
		for _, note := range r.Notes() {
			got.code, got.notes = max(got.code, note.Code), got.notes+note.Text+"\n"
		}
		return got
	}
}

func mustRead(t *testing.T, where DataSet) reading {
	t.Helper()
	got := read(where, recfm.Attributes{})
	require.NoError(t, got.err)
	require.Zero(t, got.code, got.notes)
	return got
}

func digest(records [][]byte) string {
	return fmt.Sprintf("%d %x", len(records), sha256.Sum256(bytes.Join(records, nil)))
}

func contentOf(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	return data
}

func saved(t *testing.T, image []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "tape")
	require.NoError(t, os.WriteFile(path, image, 0o600))
	return path
}

// built returns an image of blocks. "*" is a tape mark, and a block that starts
// like a label is padded to one and put in page.
func built(container Container, page *codepage.Page, blocks ...string) []byte {
	var image bytes.Buffer
	r := newRecorder(&image, container)
	for _, block := range blocks {
		switch l := newLabel(""); {
		case block == "*":
			r.mark()
		case copy(l[:], block) > 0 && l.is("VOL", "UVL", "HDR", "UHL", "EOF", "EOV", "UTL"):
			r.block(l.encode(page))
		default:
			r.block([]byte(block))
		}
	}
	_ = r.flush()
	return image.Bytes()
}

func first(id string, blocks int) string {
	return fmt.Sprintf("%s%-17sVOL00100010001       70001 000000%06d", id, "OLD.FILE", blocks)
}

func texts(records [][]byte) string { return string(bytes.Join(records, []byte("|"))) }

func TestRealIBMTapes(t *testing.T) {
	table := csv.NewReader(bytes.NewReader(contentOf(t, testenv.Sample(t, "tapes", "expected.tsv"))))
	table.Comma = '\t'
	rows, err := table.ReadAll()
	require.NoError(t, err)
	require.Len(t, rows, 5)
	for _, extension := range []string{"aws", "het", "bzip2.het"} {
		path := testenv.Sample(t, "tapes", "xmi-test_tape."+extension)
		v, files, notes, err := List(on(path))
		require.NoError(t, err)
		require.Empty(t, notes)
		require.Equal(t, "XMILIB", v.Serial)
		require.Len(t, files, 4)
		for i, row := range rows[1:] {
			f := files[i]
			require.Equal(t, []string{row[2], row[3], row[5], row[6]}, []string{f.Name, f.RECFM, strconv.Itoa(f.BLKSIZE), fmt.Sprint(f.Blocks)})
			require.Equal(t, row[7]+" "+row[12], digest(mustRead(t, fileOn(path, i+1)).records))
			require.Equal(t, row[7]+" "+row[12], digest(mustRead(t, DataSet{Paths: []string{path}, Name: row[2]}).records))
			require.Equal(t, row[6]+" "+row[10], digest(read(fileOn(path, i+1), recfm.Attributes{RECFM: "U"}).records))
		}
	}
}

func TestRealIBMTapeThatIsCutOff(t *testing.T) {
	cut := read(on(testenv.Sample(t, "tapes", "LJS009_part1_39blks.tap")), recfm.Attributes{})
	require.NoError(t, cut.err)
	require.Equal(t, "468 4ba91d7827dfc96257952a0ded9a80d60fc9fe0d4759a4c2c9ff7574fc55383b", digest(cut.records))
	require.Equal(t, 8, cut.code)
}

func TestRealANSITapeWithStaleBlocks(t *testing.T) {
	junk := testenv.Sample(t, "tapes", "1600bpi_ukn_6s.tap")
	require.Empty(t, mustRead(t, on(junk)).records)
	require.ErrorContains(t, read(fileOn(junk, 2), recfm.Attributes{}).err, "file 2 is not on the tape")
}

func TestANSITapesOfSIMH(t *testing.T) {
	for _, system := range []string{"vms", "var", "rt11"} {
		path := testenv.Sample(t, "tapes", "simh-ansi-"+system+".tap")
		for _, name := range []string{"text.txt", "fix.txt"} {
			lines := slices.Collect(bytes.Lines(contentOf(t, testenv.Sample(t, "sources", name))))
			for i := 0; system != "vms" && i < len(lines); i++ {
				lines[i] = bytes.TrimSuffix(lines[i], []byte("\n"))
			}
			require.Equal(t, lines, mustRead(t, DataSet{Paths: []string{path}, Name: name}).records, system)
		}
		if system != "var" {
			want := append(contentOf(t, testenv.Sample(t, "sources", "bin.bin")), make([]byte, 253)...)
			require.Equal(t, want, bytes.Join(read(fileOn(path, 3), recfm.Attributes{}).records, nil))
		}
	}
}

func TestModel20Form(t *testing.T) {
	path := saved(t, built(AWS, codepage.IBM037, "VOL1VOL001", "VOL2MORE", "VOL3", first("HDR1", 0), "UHL1HELLO", "*",
		"aabb", "cc", "*", first("EOF1", 2), "UTL1BYE", "*", "*"))
	got := read(on(path), recfm.Attributes{LRECL: 2})
	require.Equal(t, "aa|bb|cc", texts(got.records))
	require.Zero(t, got.code)
	got = read(on(path), recfm.Attributes{})
	require.Equal(t, "aabb|cc", texts(got.records))
	require.Equal(t, 4, got.code)

	v, files, _, err := List(on(path))
	require.NoError(t, err)
	require.Equal(t, []string{"VOL2MORE", "VOL3"}, v.ExtraLabels)
	require.Equal(t, []string{"UHL1HELLO", "UTL1BYE"}, files[0].UserLabels)
}

func TestANSIBlocks(t *testing.T) {
	for _, c := range []struct{ format, offset, blocks, want string }{
		{"D0204800100", "04", "....0005a0004^^^^ ....0006bc", "a||bc"},
		{"F0001200002", "00", "aab^^^^^^ cc", "aa|b^|cc"},
		{"S0204800000", "00", "00006a10007bc 20006d 30006e00005^^", "a|bcde|"},
		{"U0204800000", "01", ".a^ .b", "a^|b"},
	} {
		blocks := strings.Fields(c.blocks)
		second := fmt.Sprintf("HDR2%-46s%s", c.format, c.offset)
		image := built(SIMH, codepage.Latin1, slices.Concat([]string{fmt.Sprintf("%-79s1", "VOL1VOL001"), "UVL1", first("HDR1", 0), second, "*"},
			blocks, []string{"*", first("EOF1", len(blocks)), "*", "*"})...)
		require.Equal(t, c.want, texts(mustRead(t, on(saved(t, image))).records))
	}
}

func TestUnlabelledAndBypassed(t *testing.T) {
	path := saved(t, built(SIMH, nil, "*", "one", "*", "\x00\x0a\x00\x00\x00\x06\x00\x00ab", "*", "*", "stale"))
	require.Equal(t, "one", texts(read(fileOn(path, 2), recfm.Attributes{}).records))
	require.Equal(t, "ab", texts(mustRead(t, fileOn(path, 3)).records))
	require.ErrorContains(t, read(fileOn(path, 4), recfm.Attributes{}).err, "is not on the tape")
	require.Equal(t, "stale", texts(read(DataSet{Paths: []string{path}, Number: 5, Labels: Bypass}, recfm.Attributes{}).records))

	path = saved(t, built(AWS, codepage.IBM037, "VOL1VOL001", first("HDR1", 0), "*", "data", "*", first("EOF1", 1), "*", "*"))
	require.Equal(t, "data", texts(read(DataSet{Paths: []string{path}, Number: 2, Labels: Bypass}, recfm.Attributes{}).records))
	for want, where := range map[string]DataSet{
		"but the tape has IBM standard labels":       {Labels: Unlabelled},
		"VOL says OTHER, but the tape is volume VOL": {Serials: []string{"OTHER"}},
		"DSN says NEW, but that is file 1 (OLD.FILE": {Number: 1, Name: "NEW"},
		"data set NEW is not on the tape":            {Name: "NEW"},
	} {
		where.Paths = []string{path}
		assert.ErrorContains(t, read(where, recfm.Attributes{}).err, want)
	}
}

func TestSIMHVariants(t *testing.T) {
	record := func(word uint32, data string) []byte {
		return binary.LittleEndian.AppendUint32(append(binary.LittleEndian.AppendUint32(nil, word), data...), word)
	}
	gap := []byte{0xFE, 0xFF, 0xFF, 0xFF}
	image := slices.Concat(record(1, "a\x00"), gap, record(1, "b"), record(simhBad|2, "??"), record(2, "cd"), make([]byte, 8))
	got := read(on(saved(t, image)), recfm.Attributes{RECFM: "U"})
	require.Equal(t, "a|b|cd", texts(got.records))
	require.Equal(t, 1, got.rejected)
}

func TestDamage(t *testing.T) {
	tape := func(container Container, data string, trailer ...string) []byte {
		return built(container, codepage.IBM037, append([]string{"VOL1VOL001", first("HDR1", 0), "HDR2U", "*", data, "*"}, trailer...)...)
	}
	changed := func(image []byte, offset int, b byte) []byte { image[offset] = b; return image }
	for want, image := range map[string][]byte{
		"offset 264: X'010000002000' is not an AWS header":    changed(tape(AWS, "x"), 268, awsEnds),
		"offset 268: the block's two lengths differ":          changed(tape(SIMH, "xx"), 274, 9),
		"offset 268: X'7F000002' is not a SIMH block length":  changed(tape(SIMH, "xx"), 271, 0x7F),
		"offset 264: the compressed block is damaged":         changed(tape(AWS, "xx"), 268, awsBegins|awsEnds|hetBzip2),
		"inflates past the limit":                             tape(HET, strings.Repeat("x", recfm.MaxBlock+1)),
		"offset 277: a label should be here":                  tape(AWS, "x", "junk"),
		"offset 277: EOF1 or EOV1 should be here, not HDR1":   tape(AWS, "x", first("HDR1", 0), "*"),
		"says that file 1 (OLD.FILE) has 2 blocks, but it ha": tape(AWS, "x", first("EOF1", 2), "*", "*"),
		"goes on after volume VOL001":                         tape(AWS, "x", first("EOV1", 1), "*"),
	} {
		got := read(on(saved(t, image)), recfm.Attributes{})
		assert.Contains(t, fmt.Sprint(got.err, got.notes), want)
		assert.True(t, got.err != nil || got.code == 8, want)
	}
}

func TestAWrongLengthOfThePreviousChunkIsAWarning(t *testing.T) {
	for _, c := range []struct {
		labels Labels
		stated uint16
		isTape bool
	}{{Standard, 0, true}, {Standard, 9, true}, {Unlabelled, 0, true}, {Unlabelled, 9, false}} {
		where, records := on(filepath.Join(t.TempDir(), "t.aws")), someRecords(50, 80)
		where.Labels = c.labels
		write(t, where, cards, records)
		image := contentOf(t, where.Paths[0])
		for at := 0; at < len(image); at += awsHeader + int(binary.LittleEndian.Uint16(image[at:])) {
			binary.LittleEndian.PutUint16(image[at+2:], c.stated)
		}
		require.Equal(t, c.isTape, Holds(bytes.NewReader(image), int64(len(image))))
		if !c.isTape { // without labels, nothing else tells it from a file of records
			continue
		}
		where.Paths[0] = saved(t, image)
		got := read(where, cards.Attributes)
		require.NoError(t, got.err)
		require.Equal(t, records, got.records)
		require.Equal(t, 4, got.code)
		require.Equal(t, 1, strings.Count(fmt.Sprint(got.notes), "the AWS header says"))
		_, _, notes, err := List(where)
		require.NoError(t, err)
		require.Len(t, notes, 1)
	}
}

func putFile(t testing.TB, fsys vfs.FS, path string, data []byte) {
	t.Helper()
	f, err := fsys.Create(path)
	require.NoError(t, err)
	_, err = f.WriteAt(data, 0)
	require.NoError(t, errors.Join(err, f.Close()))
}

func TestATapeCutAnywhereGivesWhatItHolds(t *testing.T) {
	disk := crashfs.New()
	defer disk.Mount()()
	records := someRecords(12, 0)
	for _, name := range []string{"t.aws", "t.het", "t.tap"} {
		whole, cut := filepath.Join(t.TempDir(), name), filepath.Join(disk.Root(), name)
		write(t, on(whole), Output{Attributes: recfm.Attributes{RECFM: "VBS", BLKSIZE: 60}}, records)
		image, most := contentOf(t, whole), 0
		for size := range image {
			if testing.Short() && size%7 != 0 {
				continue
			}
			putFile(t, disk, cut, image[:size])
			got := read(on(cut), recfm.Attributes{})
			require.GreaterOrEqual(t, len(got.records), most, size)
			most = len(got.records)
			require.True(t, slices.EqualFunc(records[:most], got.records, bytes.Equal), size)
			require.True(t, most == len(records) || got.code == 8 || most == 0 && got.err != nil, size)
		}
		require.Len(t, records, most)
	}
}

func TestPlainFilesAreNoTapes(t *testing.T) {
	for name, data := range map[string]string{
		"empty": "", "low values": string(make([]byte, 350)), "text": strings.Repeat("VOL1 is a label\n", 20),
		"RDWs": strings.Repeat("\x00\x08\x00\x00\xa0\x00ab", 400), "counts": strings.Repeat("\x04\x00\x00\x00data", 1) + "\x04\x00\x00\x00more data",
	} {
		assert.False(t, Holds(strings.NewReader(data), int64(len(data))), name)
	}
}

func FuzzImage(f *testing.F) {
	for _, name := range []string{"standard.aws", "standard.het", "ansi.tap"} {
		f.Add(contentOf(f, filepath.Join("testdata", name)), uint8(1))
	}
	f.Fuzz(func(t *testing.T, image []byte, number uint8) {
		disk := crashfs.New()
		defer disk.Mount()()
		path := filepath.Join(disk.Root(), "t")
		putFile(t, disk, path, image)
		_, _, _, err := List(on(path))
		require.Equal(t, Holds(bytes.NewReader(image), int64(len(image))), err == nil)
		for _, labels := range []Labels{"", Bypass} {
			read(DataSet{Paths: []string{path}, Number: int(number % 4), Labels: labels}, recfm.Attributes{})
		}
	})
}

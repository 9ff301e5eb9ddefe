package tape

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/media"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/testing/testenv"
)

var cards = Output{Attributes: recfm.Attributes{RECFM: "FB", LRECL: 80, BLKSIZE: 800}}

// someRecords have the given length or, for 0, lengths from 0 to 96.
func someRecords(count, length int) [][]byte {
	records := make([][]byte, count)
	for i := range records {
		size := length
		if length == 0 {
			size = i * 31 % 97
		}
		records[i] = make([]byte, size)
		for j := range size {
			records[i][j] = byte(i + j/8*j)
		}
	}
	return records
}

func tryWrite(where DataSet, output Output, records [][]byte) error {
	w, err := Create(where, output)
	if err != nil {
		return err
	}
	defer w.Abort()
	for _, record := range records {
		if err := w.Write(record); err != nil {
			return err
		}
	}
	return w.Close()
}

func write(t *testing.T, where DataSet, output Output, records [][]byte) {
	t.Helper()
	require.NoError(t, tryWrite(where, output, records))
}

func names(t *testing.T, path string) string {
	t.Helper()
	_, files, notes, err := List(on(path))
	require.NoError(t, err)
	require.Empty(t, notes)
	return fmt.Sprint(files)
}

func TestEveryFormatInEveryContainer(t *testing.T) {
	for _, c := range []struct {
		labels Labels
		given  recfm.Attributes
		format string
		length int
	}{
		{Standard, recfm.Attributes{RECFM: "F", LRECL: 7}, "F", 7},
		{Standard, recfm.Attributes{RECFM: "FB", LRECL: 7, CodePage: "IBM-273"}, "FB", 7},
		{Standard, recfm.Attributes{RECFM: "FB", LRECL: 5000, BLKSIZE: 200_000, CodePage: "ASCII"}, "FB", 5000},
		{Standard, recfm.Attributes{RECFM: "V", LRECL: 96}, "V", 0},
		{Standard, recfm.Attributes{RECFM: "VB", BLKSIZE: 100_000}, "VB", 3000},
		{Standard, recfm.Attributes{RECFM: "VS", BLKSIZE: 30}, "VS", 0},
		{Standard, recfm.Attributes{RECFM: "VBS"}, "VBS", 40_000},
		{Standard, recfm.Attributes{RECFM: "U"}, "U", 33},
		{Model20, recfm.Attributes{RECFM: "FB", LRECL: 80}, "FB", 80},
		{Unlabelled, recfm.Attributes{RECFM: "VB"}, "VBS", 0},
		{ANSI, recfm.Attributes{RECFM: "FB", LRECL: 7, CodePage: "UTF-8"}, "FB", 7},
		{ANSI, recfm.Attributes{RECFM: "VB", LRECL: 96, CodePage: "IBM-037"}, "D", 0},
		{ANSI, recfm.Attributes{RECFM: "VB", LRECL: 12_000}, "S", 12_000},
		{"", recfm.Attributes{RECFM: "S", BLKSIZE: 23}, "S", 0},
		{"", recfm.Attributes{RECFM: "SB", BLKSIZE: 32_000}, "S", 12_000},
	} {
		for _, name := range []string{"t.aws", "t.het", "t.tap"} {
			where, records := DataSet{Paths: []string{filepath.Join(t.TempDir(), name)}, Labels: c.labels}, someRecords(50, c.length)
			write(t, where, Output{Attributes: c.given}, records)
			var given recfm.Attributes
			if c.labels == Model20 {
				given.LRECL = c.length
			}
			got := read(where, given)
			require.NoError(t, got.err, c)
			require.Zero(t, got.code, got.notes)
			require.Equal(t, digest(records), digest(got.records), c)
			require.Equal(t, c.format, got.attrs.RECFM)
			if c.given.CodePage != "" {
				require.Equal(t, c.given.CodePage, got.attrs.CodePage)
			}
			if c.given.BLKSIZE > 0 {
				require.Equal(t, c.given.BLKSIZE, got.attrs.BLKSIZE)
			}
		}
	}
}

func TestPlacingAndProtection(t *testing.T) {
	path, records := filepath.Join(t.TempDir(), "t.aws"), someRecords(25, 80)
	named := func(name string, number int) DataSet {
		return DataSet{Paths: []string{path}, Name: name, Number: number}
	}
	with := func(change func(*Output)) Output { o := cards; change(&o); return o }
	purge, extend := with(func(o *Output) { o.Purge = true }), with(func(o *Output) { o.Extend = true })

	require.NoError(t, Init(path, Volume{Serial: "KEEP01"}, false))
	write(t, named("A.VERY.LONG.NAME.OF.A.FILE", 0), cards, records)
	write(t, named("B", 0), cards, records)
	write(t, named("B", 0), with(func(o *Output) { o.Expires = time.Now().AddDate(0, 0, 2) }), records[:15])
	write(t, named("B", 0), extend, records[15:])
	require.Equal(t, "[file 1 (NG.NAME.OF.A.FILE) file 2 (B)]", names(t, path))
	require.Equal(t, records, mustRead(t, named("B", 0)).records)
	require.Equal(t, records, mustRead(t, named("A.VERY.LONG.NAME.OF.A.FILE", 0)).records)

	before := contentOf(t, path)
	for want, err := range map[string]error{
		"would lose the data sets after it": tryWrite(named("C", 1), cards, nil),
		"would lose what follows it":        tryWrite(named("", 1), extend, nil),
		"does not expire until":             tryWrite(named("C", 2), cards, nil),
		"the next on this volume is file 3": tryWrite(named("C", 4), cards, nil),
		"is volume KEEP01":                  tryWrite(DataSet{Paths: []string{path}, Serials: []string{"X"}}, purge, nil),
		"has IBM standard labels":           tryWrite(DataSet{Paths: []string{path}, Labels: ANSI}, purge, nil),
		"needs ISO/ANSI labels":             tryWrite(named("C", 3), with(func(o *Output) { o.RECFM = "D" }), nil),
		"the record has 1 bytes":            tryWrite(named("C", 1), purge, [][]byte{records[0], {1}}),
		"does not go in a tape label":       tryWrite(named("Ä", 3), cards, nil),
		"the tape holds data":               Init(path, Volume{Serial: "NEW"}, false),
		"being written already":             tryWrite(on(path, path), with(func(o *Output) { o.Capacity = 1 }), nil),
		"is not an AWS, HET or SIMH":        tryWrite(on(saved(t, []byte("somebody's notes"))), cards, nil),
	} {
		assert.ErrorContains(t, err, want)
	}
	require.Equal(t, before, contentOf(t, path))
	left, err := os.ReadDir(filepath.Dir(path))
	require.NoError(t, err)
	require.Len(t, left, 1)

	write(t, named("C", 1), with(func(o *Output) { o.Purge, o.Expires = true, media.Never }), nil)
	require.Equal(t, "[file 1 (C)]", names(t, path))
	require.ErrorContains(t, tryWrite(on(path), cards, nil), "never expires")
}

func volumeSet(dir string) []string {
	return []string{filepath.Join(dir, "a.aws"), filepath.Join(dir, "b.het"), filepath.Join(dir, "c.tap")}
}

func TestVolumeSets(t *testing.T) {
	for _, labels := range []Labels{Standard, ANSI, Unlabelled} {
		set, records := volumeSet(t.TempDir()), someRecords(200, 0)
		output := Output{Attributes: recfm.Attributes{RECFM: "VBS", BLKSIZE: 200}, Capacity: 4500}
		require.ErrorContains(t, tryWrite(DataSet{Paths: set[:2], Labels: labels}, output, records), "the last of 2 volumes is full")
		require.NoFileExists(t, set[0])
		write(t, DataSet{Paths: set, Labels: labels}, output, records)
		require.FileExists(t, set[2])
		require.Equal(t, records, mustRead(t, on(set...)).records)
		if labels == Unlabelled {
			continue
		}
		write(t, DataSet{Paths: set[2:], Name: "AFTER"}, cards, someRecords(1, 80))
		require.Len(t, mustRead(t, DataSet{Paths: set, Serials: []string{"TAPE01", "TAPE02", "TAPE03"}, Number: 2}).records, 1)

		part := read(on(set[:2]...), recfm.Attributes{})
		require.Equal(t, records[:len(part.records)], part.records)
		require.Equal(t, 8, part.code)
		require.ErrorContains(t, read(on(set[0], set[2]), recfm.Attributes{}).err, "it is volume 3 of the set, but volume 2 comes next")
		require.ErrorContains(t, read(on(set[1:]...), recfm.Attributes{}).err, "this is volume 2")
		require.ErrorContains(t, tryWrite(on(set[1]), cards, nil), "began on another volume")
		require.ErrorContains(t, tryWrite(fileOn(set[0], 2), cards, nil), "name the last volume")
	}
}

func TestMemoryDoesNotGrowWithTheTape(t *testing.T) {
	record := someRecords(1, 300)[0]
	allocated := func(count int) uint64 {
		set := volumeSet(t.TempDir())
		set[1] += ".aws"
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		w, err := Create(on(set...), Output{Attributes: recfm.Attributes{RECFM: "VBS"}, Capacity: int64(count) * 110})
		require.NoError(t, err)
		for i := 0; i < count && err == nil; i++ {
			err = w.Write(record)
		}
		require.NoError(t, w.Close())
		r, err := Open(on(set...), func(a recfm.Attributes) recfm.Attributes { return a })
		for count++; err == nil; count-- {
			_, err = r.Read()
		}
		require.NoError(t, r.Close())
		require.Zero(t, count)
		require.FileExists(t, set[2])
		runtime.ReadMemStats(&after)
		return after.TotalAlloc - before.TotalAlloc
	}
	require.Less(t, allocated(200_000), allocated(2000)+256<<10)
}

func TestAFailedWriteLeavesEarlierDataSetsWhole(t *testing.T) {
	records := someRecords(30, 80)
	for call, done := 1, false; !done; call++ {
		disk := crashfs.New()
		unmount := disk.Mount()
		path := filepath.Join(disk.Root(), "t.aws")
		write(t, fileOn(path, 1), cards, records)
		disk.FailAt(disk.Calls()+call, crashfs.ShortWrite)
		done = tryWrite(fileOn(path, 2), cards, records) == nil
		disk.Heal()
		crashed := disk.Crash(crashfs.Garble, uint64(call))
		unmount()

		unmount = crashed.Mount()
		path = filepath.Join(crashed.Root(), "t.aws")
		require.Equal(t, records, mustRead(t, fileOn(path, 1)).records)
		if done || strings.Contains(names(t, path), "file 2") {
			require.Equal(t, records, mustRead(t, fileOn(path, 2)).records)
			require.Greater(t, call, 5)
		}
		unmount()
	}
}

func TestLabelFields(t *testing.T) {
	l := newLabel("HDR1")
	for _, n := range []int{1, 9999, 10_000, 65_535} {
		l.setFileNumber(n)
		require.Equal(t, n, decodeLabel(l.encode(Standard.page()), Standard.page()).fileNumber())
	}
	require.Equal(t, []byte{0x6F, 0, 0xFF, 0xFF}, l.encode(Standard.page())[31:35])
	for text, want := range map[string]string{" 78021": "1978-01-21", "024366": "2024-12-31", "100001": "2100-01-01", " 00000": "0001-01-01"} {
		l.set(expiryDate, text)
		require.Equal(t, want, l.date(expiryDate).Format(time.DateOnly))
		l.setDate(expiryDate, l.date(expiryDate))
		require.Equal(t, text, l.text(expiryDate))
	}
	for serial, want := range map[string]string{"A00009": "A00010", "TAPE99": "TAP100", "BACKUP": "BACKU2", "999999": "000000"} {
		require.Equal(t, want, nextSerial(serial))
	}
}

var update = flag.Bool("update", false, "write the images in testdata that are missing")

// TestStoredImages reads tapes as the first release wrote them.
func TestStoredImages(t *testing.T) {
	for name, labels := range map[string]Labels{"standard.aws": Standard, "standard.het": Standard, "ansi.tap": ANSI} {
		path, records := filepath.Join("testdata", name), [][][]byte{someRecords(3, 80), someRecords(9, 0)}
		if _, err := os.Stat(path); err != nil && *update {
			write(t, DataSet{Paths: []string{path}, Labels: labels}, cards, records[0])
			write(t, fileOn(path, 2), Output{Attributes: recfm.Attributes{RECFM: "VBS", BLKSIZE: 99, CodePage: "IBM-1141"}}, records[1])
		}
		require.Equal(t, records[0], mustRead(t, fileOn(path, 1)).records)
		second := mustRead(t, fileOn(path, 2))
		require.Equal(t, records[1], second.records)
		require.Equal(t, "IBM-1141", second.attrs.CodePage)
	}
}

// hercules returns what a utility prints. They exit with 0 even when they fail.
func hercules(t *testing.T, program string, args ...string) string {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), testenv.Tool(t, program, "hercules"), args...).CombinedOutput()
	require.NoError(t, err, "%s", out)
	return strings.Join(strings.Fields(string(out)), " ")
}

func TestHerculesReadsWhatWeWrite(t *testing.T) {
	sets := []struct {
		attrs   recfm.Attributes
		records [][]byte
		listed  string
	}{
		{cards.Attributes, someRecords(25, 80), "blocks=3 job=IDCAMS /CP00037 recfm=FB lrecl=80 blksize=800"},
		{recfm.Attributes{RECFM: "VB", LRECL: 96, BLKSIZE: 500}, someRecords(60, 0)[1:], "recfm=VB lrecl=100 blksize=500"},
		{recfm.Attributes{RECFM: "VB", LRECL: 4000, BLKSIZE: 60_000}, someRecords(30, 4000), "recfm=VB lrecl=4004 blksize=0"},
		{recfm.Attributes{RECFM: "VBS", LRECL: 900, BLKSIZE: 500}, someRecords(5, 900), "lrecl=904 blksize=500"},
	}
	for _, name := range []string{"t.aws", "t.het"} {
		dir := t.TempDir()
		path, out := filepath.Join(dir, name), filepath.Join(dir, "out")
		for i, set := range sets {
			write(t, DataSet{Paths: []string{path}, Name: fmt.Sprint("SET", i+1)}, Output{Attributes: set.attrs}, set.records)
		}
		listing := strings.Split(hercules(t, "hetmap", "-d", path), "seq=")
		require.Len(t, listing, len(sets)+1)
		require.Contains(t, listing[0], "vol=TAPE01")
		for i, set := range sets {
			require.Contains(t, listing[i+1], fmt.Sprint("dsn=SET", i+1))
			require.Contains(t, listing[i+1], set.listed)
			hercules(t, "hetget", "-u", path, out, fmt.Sprint(i+1))
			require.Equal(t, bytes.Join(set.records, nil), contentOf(t, out), i)
			hercules(t, "hetget", path, out, fmt.Sprint(i+1))
			require.Equal(t, bytes.Join(read(fileOn(path, i+1), recfm.Attributes{RECFM: "U"}).records, nil), contentOf(t, out), i)
		}
		for _, encoding := range []string{"-s", "-b", "-z"} {
			again := filepath.Join(dir, encoding+".het")
			hercules(t, "hetupd", encoding, "-c", "4096", path, again)
			require.Equal(t, sets[2].records, mustRead(t, fileOn(again, 3)).records, encoding)
		}
	}
}

func TestInitMatchesHercules(t *testing.T) {
	dir := t.TempDir()
	ours, theirs := filepath.Join(dir, "ours.aws"), filepath.Join(dir, "theirs.aws")
	require.NoError(t, Init(ours, Volume{Serial: "VOL001", Owner: "OWNER"}, false))
	hercules(t, "hetinit", "-d", theirs, "VOL001", "OWNER")
	require.Equal(t, contentOf(t, theirs), contentOf(t, ours))

	require.NoError(t, Init(ours, Volume{Labels: Unlabelled}, false))
	hercules(t, "hetinit", "-n", "-d", theirs)
	require.Equal(t, contentOf(t, theirs), contentOf(t, ours))
}

func TestSIMHReadsWhatWeWrite(t *testing.T) {
	path := filepath.Join(t.TempDir(), "t.tap")
	write(t, on(path), Output{Attributes: recfm.Attributes{RECFM: "U"}}, slices.Concat(someRecords(1, 33), someRecords(1, 100)))
	out, err := exec.CommandContext(t.Context(), testenv.Tool(t, "mtdump", "simh"), path).Output()
	require.NoError(t, err)
	require.Regexp(t, `(?s)length = 33 .*length = 100 .*end of tape file 2.*end of tape file 3.*end of logical tape`, string(out))
}

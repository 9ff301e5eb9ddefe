package ams_test

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/batch/ams"
	"github.com/zvsam-go/engine/zvsam"
)

const rowLength = 400

// rows returns fixed records whose 8-digit keys run from first, in steps.
func rows(first, step, count int) []byte {
	var data []byte
	for i := range count {
		data = fmt.Appendf(data, "%08d%*s", first+i*step, rowLength-8, "row")
	}
	return data
}

const defineRows = "DEFINE CLUSTER(NAME(T.K) KEYS(8 0) RECORDSIZE(400 400) REUSE)"

func TestALargeMerge(t *testing.T) {
	const count = 12_000 // more than one batch
	d := newDesk(t)
	odd := slices.Collect(slices.Chunk(rows(1, 2, count), rowLength))
	rand.New(rand.NewPCG(1, 1)).Shuffle(count, func(i, j int) { odd[i], odd[j] = odd[j], odd[i] })
	d.file("EVEN", "", rows(0, 2, count))
	d.file("ODD", "", slices.Concat(odd...))
	d.file("OUT", "", nil)
	d.run(0, defineRows, "REPRO IFILE(EVEN) ODS(T.K)", "REPRO IFILE(ODD) ODS(T.K)", "REPRO IDS(T.K) OFILE(OUT)", "EXAMINE NAME(T.K)")
	assert.True(t, bytes.Equal(rows(0, 1, 2*count), d.content("OUT")))

	d.run(0, "REPRO IFILE(ODD) ODS(T.K) REUSE UNSORTED", "REPRO IDS(T.K) OFILE(OUT)")
	assert.True(t, bytes.Equal(rows(1, 2, count), d.content("OUT")))
}

func TestVariableRecordsKeepTheirLengths(t *testing.T) {
	// An ESDS has no room for an empty record, whose address would be the next one's.
	for organization, file := range map[string]string{
		"KEYS(1 0)":  "\x00\x05\x00\x00A\x00\x09\x00\x00B\x00\x0A\x15\x25\x00\x06\x00\x00C\x1A",
		"NONINDEXED": "\x00\x05\x00\x00\x1A\x00\x07\x00\x00\x00\x0A\x15\x00\x06\x00\x00\x25 ",
		"NUMBERED":   "\x00\x05\x00\x00A\x00\x04\x00\x00\x00\x06\x00\x00  ",
	} {
		for _, format := range []string{"V", "VB", "VS", "VBS"} {
			d := newDesk(t)
			d.file("IN", "", []byte(file))
			d.file("BETWEEN", ",RECFM="+format, nil)
			d.file("OUT", "", nil)
			d.run(0, "DEFINE CLUSTER(NAME(T.V) "+organization+" RECORDSIZE(2 50) REUSE)", "REPRO IFILE(IN) ODS(T.V)",
				"REPRO IDS(T.V) OFILE(BETWEEN)", "REPRO IFILE(BETWEEN) ODS(T.V) REUSE", "REPRO IDS(T.V) OFILE(OUT)")
			assert.Equal(t, file, string(d.content("OUT")), organization)
		}
	}
}

func TestSpannedRecordsGoOutAndBack(t *testing.T) {
	d := newDesk(t)
	text := []byte("A" + strings.Repeat("long ", 40_000) + "\nB\n")
	d.file("IN", "", text)
	d.file("BETWEEN", "", nil)
	d.file("OUT", ",RECFM=TEXT", nil)
	d.run(0, "DEFINE CLUSTER(NAME(T.S) KEYS(1 0) RECORDSIZE(9 300000) SPANNED REUSE)", "REPRO IFILE(IN) ODS(T.S)",
		"REPRO IDS(T.S) OFILE(BETWEEN)", "REPRO IFILE(BETWEEN) ODS(T.S) REUSE", "REPRO IDS(T.S) OFILE(OUT)")
	assert.True(t, bytes.Equal(text, d.content("OUT")))
}

func TestReadingBackwardFromAKeyThatIsNotThere(t *testing.T) {
	d := newDesk(t)
	d.file("IN", "", []byte("2024011900000001\n2024011900000007\n2024012500000001\n"))
	d.run(0, "DEFINE CLUSTER(NAME(T.K) KEYS(16 0) RECORDSIZE(16 16))", "REPRO IFILE(IN) ODS(T.K)")
	c := d.open("T.K")
	defer c.Close()
	cursor := c.Cursor()
	cursor.Seek([]byte("2024011999999999"))
	require.True(t, cursor.Prev())
	assert.Equal(t, "2024011900000007", string(cursor.Record()))
}

// A tripwire is a meter that cancels its work a third of the way through.
type tripwire struct {
	total  int64
	cancel context.CancelFunc
}

func (m *tripwire) Set(done int64) {
	if done > m.total/3 {
		m.cancel()
	}
}

func (*tripwire) Close() {}

func (d *desk) interrupt(command string) string {
	d.t.Helper()
	ctx, cancel := context.WithCancel(d.t.Context())
	defer cancel()
	d.Progress = func(_ string, total int64) ams.Meter { return &tripwire{total, cancel} }
	defer func() { d.Progress = nil }()
	list := d.runIn(ctx, 16, command)
	assert.Contains(d.t, list, "interrupted")
	return list
}

func TestAnInterruptedCopyLosesNothing(t *testing.T) {
	const count = 5000
	d := newDesk(t)
	d.file("IN", "", rows(0, 1, count))
	d.file("MORE", "", rows(count, 1, count))
	d.file("OUT", "", []byte("old"))
	d.run(0, defineRows)

	assert.Contains(t, d.interrupt("REPRO IFILE(IN) ODS(T.K)"), "PROCESSED WAS 0\n")
	assert.Contains(t, d.run(0, "REPRO IFILE(IN) ODS(T.K)"), "PROCESSED WAS 5000\n", "the load starts again")

	d.interrupt("REPRO IDS(T.K) OFILE(OUT)")
	assert.Equal(t, "old", string(d.content("OUT")))
	d.interrupt("REPRO IFILE(MORE) ODS(T.K) REUSE UNSORTED")

	list := d.interrupt("REPRO IFILE(MORE) ODS(T.K)")
	d.run(0, "REPRO IDS(T.K) OFILE(OUT)", "EXAMINE NAME(T.K)")
	merged := len(d.content("OUT"))/rowLength - count
	assert.True(t, merged > 0 && merged < count, merged)
	assert.Contains(t, list, fmt.Sprintf("PROCESSED WAS %d\n", merged))
	assert.True(t, bytes.Equal(rows(0, 1, count+merged), d.content("OUT")))
}

// filesOf returns a cluster's data and index files.
func (d *desk) filesOf(name string) (data, index string) {
	d.t.Helper()
	paths, err := filepath.Glob(filepath.Join(d.entry(name).Location, name+"*"))
	require.NoError(d.t, err)
	slices.SortFunc(paths, func(a, b string) int { return len(readFile(d.t, b)) - len(readFile(d.t, a)) })
	require.GreaterOrEqual(d.t, len(paths), 2)
	return paths[0], paths[1]
}

func TestDamageIsFoundAndSalvaged(t *testing.T) {
	const count = 500
	d, all := newDesk(t), rows(0, 1, count)
	d.file("IN", "", all)
	d.file("OUT", "", []byte("old"))
	d.run(0, defineRows, "REPRO IFILE(IN) ODS(T.K)")
	dataFile, indexFile := d.filesOf("T.K")

	d.bind("OWN", dataFile)
	assert.Contains(t, d.run(12, "REPRO IDS(T.K) OFILE(OWN)"), "one of the files of T.K")

	sound := readFile(t, dataFile)
	damaged := slices.Clone(sound)
	damaged[bytes.Index(sound, []byte("00000250"))+20] ^= 1
	require.NoError(t, os.WriteFile(dataFile, damaged, 0o600))
	list := d.run(8, "EXAMINE NAME(T.K)")
	assert.Regexp(t, `(?s)DATATEST BEGINS.*T\.K\S*: block \d+: .*MAJOR ERRORS FOUND BY DATATEST.*SALVAGE`, list)
	assert.Contains(t, d.run(8, "EXAMINE NAME(T.K) NODATATEST"), "faults that DATATEST would list")
	assert.Regexp(t, `IDC3302I ACTION ERROR ON T.K\n.*\n.*block \d+`, d.run(12, "REPRO IDS(T.K) OFILE(OUT)"))
	assert.Equal(t, "old", string(d.content("OUT")))

	assert.Regexp(t, `block \d+`, d.run(8, "REPRO IDS(T.K) OFILE(OUT) SALVAGE"))
	saved := d.content("OUT")
	firstLost := 0
	for bytes.Equal(saved[firstLost:][:rowLength], all[firstLost:][:rowLength]) {
		firstLost += rowLength
	}
	lost := len(all) - len(saved)
	assert.True(t, firstLost <= 250*rowLength && 250*rowLength < firstLost+lost && lost < len(all)/4, "%d bytes from %d", lost, firstLost)
	assert.True(t, bytes.Equal(all[firstLost+lost:], saved[firstLost:]))

	require.NoError(t, os.WriteFile(dataFile, sound, 0o600))
	require.NoError(t, os.Remove(indexFile))
	d.run(8, "EXAMINE NAME(T.K)")
	d.run(0, "DEFINE CLUSTER(NAME(T.NEW) KEYS(8 0) RECORDSIZE(400 400))", "REPRO IDS(T.K) ODS(T.NEW) SALVAGE", "REPRO IDS(T.NEW) OFILE(OUT)")
	assert.True(t, bytes.Equal(all, d.content("OUT")))
}

func TestVerifyRecoversAClusterThatWasNotClosed(t *testing.T) {
	d, copied := newDesk(t), newDesk(t)
	d.run(0, defineRows)
	c := d.open("T.K")
	defer c.Close()
	require.NoError(t, c.Update(func(tx *zvsam.Tx) error { return tx.Insert(rows(1, 1, 1)) }))
	// A copy of the open files is what a crash leaves.
	require.NoError(t, os.CopyFS(copied.CatalogDir, os.DirFS(d.CatalogDir)))

	assert.Contains(t, copied.run(0, "VERIFY DATASET(T.K)"), "T.K had not been closed, and is now recovered; records: 1")
	assert.Contains(t, copied.run(0, "VERIFY DATASET(T.K)"), "T.K was closed properly; records: 1")
}

func TestReplaceDoesNotHideARepeatedAlternateKey(t *testing.T) {
	d := newDesk(t)
	d.file("IN", ",RECFM=TEXT", []byte("1a\n2b\n"))
	d.file("MORE", ",RECFM=TEXT", []byte("1b\n2c\n3a\n"))
	d.file("OUT", "", nil)
	d.run(0, "DEFINE CLUSTER(NAME(T.K) KEYS(1 0) RECORDSIZE(2 2))", "DEFINE AIX(NAME(T.X) RELATE(T.K) KEYS(1 1) UNIQUEKEY)", "REPRO IFILE(IN) ODS(T.K)")
	list := d.run(8, "REPRO IFILE(MORE) ODS(T.K) REPLACE", "REPRO IDS(T.K) OFILE(OUT)")
	assert.Equal(t, 2, strings.Count(list, "in the unique index T.X"), list)
	assert.Equal(t, "1a2c", string(d.content("OUT")))
}

package ams

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/listing"
	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/testing/testenv"
	"github.com/zvsam-go/engine/zvsam"
)

// runCommands returns MAXCC and the listing.
func runCommands(t testing.TB, opts Options, commands string) (int, string) {
	t.Helper()
	deck, err := cards.Decode("", []byte(commands), nil)
	require.NoError(t, err)
	var out bytes.Buffer
	list := listing.New(&out, false)
	code := NewSession(list, opts).Run(t.Context(), syntax.FromLines(deck.Lines), syntax.Options{Free: true})
	require.NoError(t, list.Flush())
	return code, out.String()
}

func mustRunCommands(t testing.TB, opts Options, commands string) string {
	t.Helper()
	code, out := runCommands(t, opts, commands)
	require.Zero(t, code, out)
	return out
}

func TestMasks(t *testing.T) {
	names := []string{"A", "A.B", "A.BC", "A.B.C", "A.X.C", "A.X.Y.C", "AB.B", "A.$B"}
	for mask, want := range map[string]string{
		"A.*":    "A.B A.BC A.$B",
		"A.*.C":  "A.B.C A.X.C",
		"A.**":   "A A.B A.BC A.B.C A.X.C A.X.Y.C A.$B",
		"A.**.C": "A.B.C A.X.C A.X.Y.C",
		"A.B*":   "A.B A.BC",
		"A.%B":   "A.$B",
		"A.$B":   "A.$B",
		"A%.**":  "AB.B",
	} {
		var got []string
		for _, name := range names {
			if compileMask(mask).MatchString("." + name) {
				got = append(got, name)
			}
		}
		assert.Equal(t, want, strings.Join(got, " "), mask)
	}
}

func TestStoreClock(t *testing.T) {
	// 36,524 days after the clock's epoch.
	assert.Equal(t, "X'B361183F48000000'", storeClock(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)))
}

var fieldLabel = regexp.MustCompile(`(?:^|  )([A-Z][A-Z%/]*(?:[- ][A-Z%][A-Z%/]*)*) ?--`)

// Every field that both listings have must start in the same column.
func TestListcatColumnsAreIBMs(t *testing.T) {
	sample, err := os.ReadFile(testenv.Sample(t, "carddemo", "LISTCAT.txt"))
	require.NoError(t, err)
	columns := func(text string, margin int) map[string]map[int]bool {
		found := map[string]map[int]bool{}
		for line := range strings.Lines(text) {
			for _, at := range fieldLabel.FindAllStringSubmatchIndex(line[min(margin, len(line)):], -1) {
				label := line[margin:][at[2]:at[3]]
				if found[label] == nil {
					found[label] = map[int]bool{}
				}
				found[label][at[2]] = true
			}
		}
		return found
	}
	theirs, compared := columns(string(sample), 1), 0
	ours := mustRunCommands(t, Options{Scope: dataset.Scope{CatalogDir: t.TempDir()}}, `
		DEFINE CLUSTER (NAME(A) CYLINDERS(1 5) STORAGECLASS(FAST) LOG(NONE))
		DEFINE AIX (NAME(X) RELATE(A) KEYS(4 4))
		DEFINE PATH (NAME(P) PATHENTRY(X))
		DEFINE GDG (NAME(G) LIMIT(5))
		DEFINE NONVSAM (NAME(G.G0001V00))
		LISTCAT ALL`)
	var extra []string
	for label, at := range columns(ours, 0) {
		if theirs[label] == nil {
			extra = append(extra, label)
			continue
		}
		for column := range at {
			assert.True(t, theirs[label][column], "%s is in column %d, not %v", label, column, theirs[label])
			compared++
		}
	}
	assert.ElementsMatch(t, []string{"RECFM", "LRECL", "BLKSIZE", "CODEPAGE", "FILE"}, extra)
	assert.Greater(t, compared, 50)
}

// After a crash at any point the records are in the old cluster, the new one or
// the export, and IMPORT can be run again.
func TestImportSurvivesACrash(t *testing.T) {
	export := map[string]dd.Spec{
		"EXP": {Path: filepath.Join(t.TempDir(), "a.exp")},
		"IN":  {Kind: dd.InStream, Lines: []string{"01 ZOE", "02 ADA"}},
	}
	on := func(disk *crashfs.FS) Options {
		return Options{Scope: dataset.Scope{CatalogDir: disk.Root(), DDs: export}}
	}
	const importIt, show = "IMPORT INFILE(EXP) OUTDATASET(A)", "PRINT INDATASET(A.PATH) CHARACTER; LISTCAT"
	disk := crashfs.New()
	defer disk.Mount()()
	mustRunCommands(t, on(disk), `
		DEFINE CLUSTER (NAME(A) KEYS(2 0) RECORDSIZE(6 6))
		DEFINE AIX (NAME(A.AIX) RELATE(A) KEYS(3 3))
		DEFINE PATH (NAME(A.PATH) PATHENTRY(A.AIX))
		REPRO INFILE(IN) OUTDATASET(A)
		EXPORT A OUTFILE(EXP) TEMPORARY`)
	want := mustRunCommands(t, on(disk), show)

	states := make(chan *crashfs.FS, 10000)
	disk.Observe(func(call crashfs.Call) {
		if call.Op.Changes() {
			states <- disk.Clone()
		}
	})
	mustRunCommands(t, on(disk), importIt)
	disk.Observe(nil)
	close(states)

	stride, seed := uint64(23), uint64(0)
	if testenv.Thorough() && !testing.Short() {
		stride = 2
	}
	for state := range states {
		if seed++; seed%stride != 0 {
			continue
		}
		crashed := state.Crash(crashfs.Tear, seed)
		unmount := crashed.Mount()
		if code, out := runCommands(t, on(crashed), importIt); code != 0 {
			require.Contains(t, out, "A was not exported with TEMPORARY", "the first IMPORT must have finished")
		}
		require.Equal(t, want, mustRunCommands(t, on(crashed), show), "state %d", seed)
		unmount()
	}
}

// catalogOf returns a catalog of at least so many entries: clusters with four
// indexes and paths each. It is made in memory, where syncs are free.
func catalogOf(b *testing.B, entries int) string {
	disk := crashfs.New()
	defer disk.Mount()()
	db, err := catalogdb.Open(disk.Root())
	require.NoError(b, err)
	const indexes = 4
	for i := 0; (3+4*indexes)*i < entries; i++ {
		def := zvsam.Definition{Name: fmt.Sprintf("APP%d.SET%d", i*37%100, i), KeyLength: 8, RecordSize: 80}
		for x := range indexes {
			name := fmt.Sprintf("%s.X%d", def.Name, x)
			def.Indexes = append(def.Indexes, zvsam.Index{Name: name, KeyLength: 4, Paths: []zvsam.Path{{Name: name + ".PATH"}}})
		}
		c, err := db.Create(def, "", &zvsam.Options{CacheSize: 1})
		require.NoError(b, err)
		require.NoError(b, c.Close())
	}
	dir := b.TempDir()
	copyOut(b, disk, disk.Root(), dir)
	return dir
}

func copyOut(b *testing.B, disk *crashfs.FS, from, to string) {
	info, err := disk.Stat(from)
	require.NoError(b, err)
	if info.IsDir {
		require.NoError(b, os.MkdirAll(to, 0o700))
		names, err := disk.List(from)
		require.NoError(b, err)
		for _, name := range names {
			copyOut(b, disk, filepath.Join(from, name), filepath.Join(to, name))
		}
		return
	}
	f, err := disk.Open(from, false)
	require.NoError(b, err)
	defer f.Close()
	content, err := io.ReadAll(io.NewSectionReader(f, 0, info.Size))
	require.NoError(b, err)
	require.NoError(b, os.WriteFile(to, content, 0o600))
}

// BenchmarkCatalogSize times DEFINE and LISTCAT of one entry in catalogs of 100
// and 10,000 entries, turn about, and reports the ratios.
func BenchmarkCatalogSize(b *testing.B) {
	catalogs := [2]Options{{Scope: dataset.Scope{CatalogDir: catalogOf(b, 100)}}, {Scope: dataset.Scope{CatalogDir: catalogOf(b, 10000)}}}
	var define, list [2]time.Duration
	timed := func(opts Options, commands string) time.Duration {
		start := time.Now()
		mustRunCommands(b, opts, commands)
		return time.Since(start)
	}
	for round := 0; b.Loop(); round++ {
		name := fmt.Sprintf("APP%d.NEW", round*37%100)
		for i, opts := range catalogs {
			define[i] += timed(opts, "DEFINE CLUSTER (NAME("+name+") KEYS(8 0) RECORDSIZE(80 80))")
			list[i] += timed(opts, "LISTCAT ENTRIES("+name+") ALL")
			timed(opts, "DELETE "+name)
		}
	}
	for name, times := range map[string][2]time.Duration{"define": define, "listcat": list} {
		b.ReportMetric(times[0].Seconds()*1000/float64(b.N), name+"-100-ms")
		b.ReportMetric(times[1].Seconds()*1000/float64(b.N), name+"-10000-ms")
		b.ReportMetric(float64(times[1])/float64(times[0]), name+"-ratio")
	}
}

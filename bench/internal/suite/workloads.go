package suite

import (
	"math"
	"slices"

	"github.com/zvsam-go/engine/bench/internal/data"
	"github.com/zvsam-go/engine/bench/internal/stores"
)

// A Workload is one thing to measure.
type Workload struct {
	Name, Group, About string
	// On names the stores that take part, zVSAM first. Run finds its own in Trial.Store.
	On    []string
	Start Start
	// Adjust, if not nil, changes the settings that the flags chose.
	Adjust func(*Settings)
	// Run calls Trial.measure once, and checks what the store did.
	Run func(*Trial) error
}

// Start is what a trial finds in its directory.
type Start uint8

// The starts.
const (
	Empty  Start = iota
	Loads        // nothing; the trial leaves a loaded store for others
	Loaded       // a loaded store, which the trial only reads
	Copy         // a copy of a loaded store
)

// plainFile stands in for a store where a workload just writes the bytes.
const plainFile = "file"

const (
	defaultGroup = "default"
	// streamingCache is for work that must not need memory in step with its size.
	streamingCache = 64 << 20
	largeFactor    = 10
)

var (
	bTrees     = []string{stores.Bolt, stores.LMDB}
	peers      = []string{stores.Bolt, stores.LMDB, stores.Pebble}
	everyStore = append([]string{stores.Files}, peers...)
	withFBA    = append([]string{stores.Files, stores.FBA}, peers...)
	// Of the peers only Pebble can be held to a cache size.
	withCache   = []string{stores.Files, stores.Pebble}
	withChecked = []string{stores.Files, stores.PebbleChecked, stores.Pebble}
	onlyFiles   = []string{stores.Files}
)

func smallCache(s *Settings) { s.Cache = s.Data.Bytes() / 10 }

func nilOptions(s *Settings) { s.NilOptions = true }

// coldJob changes a fifth of the records, however long that takes.
func coldJob(s *Settings) {
	nilOptions(s)
	s.Cold, s.Time, s.Writes = true, math.MaxInt64, max(s.Data.Records/5, 1)
}

func longRecords(s *Settings) {
	const factor = 5
	s.Data.Records, s.Data.RecordSize = max(s.Data.Records/factor, 1), s.Data.RecordSize*factor
}

func longRecordsByCursor(s *Settings) {
	longRecords(s)
	s.Cursor = true
}

// longer gives writers time for the work that they put off until a close.
func longer(s *Settings) { s.Time *= 3 }

func streaming(s *Settings) { s.Cache = streamingCache }

func large(s *Settings) {
	s.Data.Records *= largeFactor
	streaming(s)
}

func thousandth(s *Settings) { s.Data.Records = max(s.Data.Records/1000, 1) }

var (
	loading   = Workload{"load", defaultGroup, "sorted load", slices.Concat(withFBA, []string{stores.PebbleBatch, plainFile}), Loads, nil, load}
	getting   = Workload{"get", defaultGroup, "cached random get", withFBA, Loaded, nil, gets(1, false)}
	scanning  = Workload{"scan", defaultGroup, "cached scan without copying", withFBA, Loaded, nil, scan}
	inserting = Workload{"insert", defaultGroup, "random insert, durable batches of 1,000", everyStore, Copy, longer, commits(1, batchSize, insert)}
	updating  = Workload{"update", defaultGroup, "random read and update, durable batches of 1,000", everyStore, Copy, longer, commits(1, batchSize, readAndUpdate)}
)

// variants returns workloads on another shape of data.
func variants(group, suffix, about string, adjust func(*Settings), bases ...Workload) []Workload {
	var all []Workload
	for _, base := range bases {
		all = append(all, Workload{base.Name + "-" + suffix, group, base.About + "; " + about, everyStore, base.Start, func(s *Settings) {
			adjust(s)
			if base.Adjust != nil {
				base.Adjust(s)
			}
		}, base.Run})
	}
	return all
}

func keyVariants(suffix, about string, keys data.Keys, length int) []Workload {
	return variants("keys", suffix, about, func(s *Settings) { s.Data.Keys, s.Data.KeyLength = keys, length }, loading, getting, inserting)
}

func segmented(s *Settings) {
	const factor = 100
	s.Data.Records, s.Writes = max(s.Data.Records/factor, 1), max(s.Writes/factor, 1)
	s.Data.RecordSize, s.Data.Variable, s.BlockSize = s.Data.RecordSize*factor, true, 4096
	s.Copying = true
}

func ycsb(letter, about string, m mix) Workload {
	return Workload{"ycsb-" + letter, "ycsb", "YCSB: " + about, everyStore, Copy, longer, m.run}
}

// workloads are in the order they run, those on the same data together.
var workloads = slices.Concat(
	[]Workload{
		{"get-nil", defaultGroup, "nil options: random get, once warm", everyStore, Loaded, nilOptions, gets(1, false)},
		{"scan-nil", defaultGroup, "nil options: scan, once warm", everyStore, Loaded, nilOptions, scan},
		{"insert-nil", defaultGroup, "nil options: open, insert a fifth more, close", withChecked, Copy, coldJob, commits(1, batchSize, insert)},
		{"update-nil", defaultGroup, "nil options: open, replace a fifth, close", withChecked, Copy, coldJob, commits(1, batchSize, overwrite)},
		{"sustained", defaultGroup, "sustained random inserts, 64 MiB cache", withChecked, Copy, sustaining, sustainedInserts},
		{"sustained-get", "steady", "random gets beside sustained inserts", withCache, Copy, sustaining, sustainedGets},
		{"sustained-large", "steady", "sustained on ten times the records", withChecked, Copy, sustainingLarge, sustainedInserts},
		{"sustained-get-large", "steady", "sustained-get on ten times the records", withCache, Copy, sustainingLarge, sustainedGets},

		loading,
		getting,
		{"get-2", defaultGroup, "cached random get, two goroutines", everyStore, Loaded, nil, gets(2, false)},
		scanning,
		inserting,
		updating,
		{"commit", defaultGroup, "one durable insert at a time", everyStore, Copy, nil, commits(1, 1, insert)},
		{"commit-16", defaultGroup, "the same from 16 goroutines", everyStore, Copy, nil, commits(16, 1, insert)},
		{"zipf", defaultGroup, "Zipfian get, cache a tenth of the data", withCache, Loaded, smallCache, zipfGets(false)},
		{"zipf-scan", defaultGroup, "the same beside a scan", withCache, Loaded, smallCache, zipfGets(true)},

		ycsb("a", "50% reads, 50% updates", mix{writePercent: 50, write: overwrite}),
		ycsb("b", "95% reads, 5% updates", mix{writePercent: 5, write: overwrite}),
		ycsb("c", "reads only", mix{}),
		ycsb("d", "95% reads of the latest, 5% inserts", mix{writePercent: 5, write: insert, inserts: true, readLatest: true}),
		ycsb("e", "95% short scans, 5% inserts", mix{writePercent: 5, write: insert, inserts: true, scans: true}),
		ycsb("f", "50% reads, 50% read-modify-writes", mix{writePercent: 50, write: readAndUpdate}),

		{"get-plain", "snapshots", "cached random get, after a hundredth were replaced", onlyFiles, Copy, nil, afterChanges(false, gets(1, false))},
		{"get-snapshot", "snapshots", "the same in a snapshot from before that", onlyFiles, Copy, nil, afterChanges(true, gets(1, false))},
		{"scan-plain", "snapshots", "cached scan, after a hundredth were replaced", onlyFiles, Copy, nil, afterChanges(false, scan)},
		{"scan-snapshot", "snapshots", "the same in a snapshot from before that", onlyFiles, Copy, nil, afterChanges(true, scan)},
		{"insert-plain", "snapshots", inserting.About, onlyFiles, Copy, longer, inserting.Run},
		{"insert-held", "snapshots", "the same beside a snapshot held throughout", onlyFiles, Copy, longer, besideSnapshot(inserting.Run)},
		{"commit-plain", "snapshots", "one durable insert at a time", onlyFiles, Copy, longer, commits(1, 1, insert)},
		{"commit-pair", "snapshots", "the same in each of two clusters, by UpdateAll", onlyFiles, Copy, longer, inTwoClusters(commits(1, 1, insert))},
		{"copy-files", "snapshots", "a plain copy and sync of a cluster that a tenth more were inserted in", onlyFiles, Copy, nil, rewrite(copyFiles)},
		{"backup", "snapshots", "open that cluster, Backup, close", onlyFiles, Copy, nil, rewrite(backup)},
		{"compact", "snapshots", "open that cluster, Compact, close", onlyFiles, Copy, nil, rewrite(compact)},
		{"snapshot", "snapshots", "take a snapshot after a commit, and close it after the next", onlyFiles, Copy, nil, takeSnapshots},
		{"snapshot-few", "snapshots", "the same with a thousandth of the records", onlyFiles, Copy, thousandth, takeSnapshots},
		{"sustained-plain", "snapshots", "sustained random inserts, 64 MiB cache", onlyFiles, Copy, sustaining, sustainedInserts},
		{"sustained-held", "snapshots", "the same beside a snapshot held throughout", onlyFiles, Copy, sustaining, besideSnapshot(sustainedInserts)},

		{"repro-in", "repro", "idcams REPRO from a file; beside it, a copy of the file", []string{stores.Files, plainFile}, Empty, nil, repro(false)},
		{"repro-out", "repro", "idcams REPRO to a file; beside it, a copy of the file", []string{stores.Files, plainFile}, Empty, nil, repro(true)},

		{"scan-cold", "scale", "one scan after open, 64 MiB cache", withCache, Loaded, streaming, scanOnce},
		{"bldindex", "scale", "BLDINDEX of a non-unique key, 64 MiB cache", onlyFiles, Copy, streaming, buildIndex},
		{"load-small", "scale", "sorted load, 64 MiB cache", onlyFiles, Loads, streaming, load},
		{"load-large", "scale", "load-small on ten times the records", onlyFiles, Loads, large, load},
		{"scan-large", "scale", "scan-cold on ten times the records", onlyFiles, Loaded, large, scanOnce},
		{"bldindex-large", "scale", "bldindex on ten times the records", onlyFiles, Copy, large, buildIndex},
		{"repro-in-large", "scale", "repro-in on ten times the records", onlyFiles, Empty, large, repro(false)},
		{"repro-out-large", "scale", "repro-out on ten times the records", onlyFiles, Empty, large, repro(true)},
		{"repro-merge", "scale", "idcams merges a fifth more, unsorted, into ten times the records with an alternate index", onlyFiles, Empty, large, merge},

		{"pointer-insert-few", "pointers", "insert under an alternate key with a thousandth as many pointers", onlyFiles, Empty, thousandth, pointers(false)},
		{"pointer-insert", "pointers", "insert under an alternate key that all records share", onlyFiles, Empty, nil, pointers(false)},
		{"pointer-erase-few", "pointers", "erase under an alternate key with a thousandth as many pointers", onlyFiles, Empty, thousandth, pointers(true)},
		{"pointer-erase", "pointers", "erase under an alternate key that all records share", onlyFiles, Empty, nil, pointers(true)},
	},
	keyVariants("binary", "random 16-byte keys", data.Binary, 16),
	keyVariants("prefixed", "48-byte keys that share 40 bytes", data.Prefixed, 48),
	keyVariants("short", "8-digit keys", data.Decimal, 8),
	keyVariants("long", "random 100-byte keys", data.Binary, 100),
	[]Workload{
		{"range", "formats", "a seek and 100 cursor steps, cached; a fifth of the records, 5 times as long", everyStore, Loaded, longRecordsByCursor, ranges},
		{"range-lent", "formats", "the same through Scan, which lends records as the peers do", everyStore, Loaded, longRecords, ranges},
	},
	variants("formats", "variable", "variable length", func(s *Settings) { s.Data.Variable = true }, loading, getting, scanning, updating),
	variants("formats", "segmented", "a hundredth of the records, 100 times as long, in 4 KiB blocks; peers copy", segmented, loading, getting, updating),
	variants("indexes", "indexed", "two alternate indexes", func(s *Settings) { s.Data.Indexed = true },
		loading, Workload{Name: "get", About: "cached get by a unique alternate key", Start: Loaded, Run: gets(1, true)}, inserting, updating),
	sharedWorkloads,
)

func find(name string) (Workload, bool) {
	i := slices.IndexFunc(workloads, func(w Workload) bool { return w.Name == name })
	if i < 0 {
		return Workload{}, false
	}
	return workloads[i], true
}

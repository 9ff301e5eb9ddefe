package suite

import (
	"strings"
	"time"

	"github.com/zvsam-go/engine/bench/internal/report"
	"github.com/zvsam-go/engine/bench/internal/stores"
)

const mebibyte = 1 << 20

// A judge holds a run against the targets. One whose workloads or stores did
// not run gets no verdict.
type judge struct {
	*report.Report
}

func (j judge) atLeast(what string, value, bound float64) {
	j.Verdicts = append(j.Verdicts, report.Verdict{Target: what, Value: value, Bound: bound, Met: value >= bound})
}

func (j judge) atMost(what string, value, bound float64) {
	j.Verdicts = append(j.Verdicts, report.Verdict{Target: what, Value: value, Bound: bound, AtMost: true, Met: value <= bound})
}

// against compares one store's rate with the best of some others'.
func (j judge) against(workload, store string, bound float64, rivals ...string) {
	ours := j.Find(workload, store)
	var best *report.Result
	var ran []string
	for _, rival := range rivals {
		if result := j.Find(workload, rival); result != nil {
			ran = append(ran, rival)
			if best == nil || result.Rate > best.Rate {
				best = result
			}
		}
	}
	if ours == nil || best == nil {
		return
	}
	what := workload + ": " + store + " / " + best.Store
	if len(ran) > 1 {
		what += " (fastest of " + strings.Join(ran, ", ") + ")"
	}
	j.atLeast(what, ours.Rate/best.Rate, bound)
}

// between compares zVSAM's rates on two workloads.
func (j judge) between(workload, base string, bound float64) {
	if a, b := j.Find(workload, stores.Files), j.Find(base, stores.Files); a != nil && b != nil {
		j.atLeast(workload+" / "+base, a.Rate/b.Rate, bound)
	}
}

// cost compares the time that zVSAM takes for an operation on two workloads.
func (j judge) cost(workload, base string, bound float64) {
	if a, b := j.Find(workload, stores.Files), j.Find(base, stores.Files); a != nil && b != nil {
		j.atMost(workload+" / "+base+": time", b.Rate/a.Rate, bound)
	}
}

func (j judge) memory(workload string, bound int64) {
	if result := j.Find(workload, stores.Files); result != nil && result.Memory > 0 {
		j.atMost(workload+": resident MiB", float64(result.Memory)/mebibyte, float64(bound)/mebibyte)
	}
}

// wait compares one of zVSAM's waits with a rival's.
func (j judge) wait(workload, what, rival string, bound float64, of func(*report.Result) time.Duration) {
	if ours, theirs := j.Find(workload, stores.Files), j.Find(workload, rival); ours != nil && theirs != nil {
		j.atMost(workload+": "+what+" wait, "+stores.Files+" / "+rival, float64(of(ours))/float64(of(theirs)), bound)
	}
}

func (j judge) sustained(inserts, gets string) {
	j.against(inserts, stores.Files, 1.5, stores.PebbleChecked)
	j.against(inserts, stores.Files, 0.7, stores.Pebble)
	j.wait(inserts, "p99", stores.PebbleChecked, 1.5, func(r *report.Result) time.Duration { return r.P99 })
	j.wait(inserts, "longest", stores.Pebble, 1, func(r *report.Result) time.Duration { return r.Longest })
	if ours := j.Find(inserts, stores.Files); ours != nil {
		if ours.Written > 0 {
			j.atMost(inserts+": device bytes / record bytes", ours.Written, 10)
		}
		j.atMost(inserts+": files / records", ours.Space, 1.3)
	}
	j.memory(inserts, streamingCache+64*mebibyte)
	j.against(gets, stores.Files, 1.5, stores.Pebble)
	j.memory(gets, streamingCache+64*mebibyte)
}

func (j judge) heldOnServer(bound float64) {
	if held, plain := j.Find("held-shared", stores.Shared), j.Find("plain-shared", stores.Shared); held != nil && plain != nil {
		j.atLeast("held-shared / plain-shared", held.Rate/plain.Rate, bound)
	}
}

func applyTargets(r *report.Report) {
	j := judge{r}
	j.against("get-nil", stores.Files, 1.7, stores.Bolt)
	j.against("scan-nil", stores.Files, 1, stores.Bolt)
	j.against("insert-nil", stores.Files, 1.5, stores.PebbleChecked)
	j.against("update-nil", stores.Files, 1.5, stores.PebbleChecked)
	j.sustained("sustained", "sustained-get")
	j.sustained("sustained-large", "sustained-get-large")

	j.against("load", stores.Files, 2.5, stores.Bolt, stores.LMDB, stores.Pebble, stores.PebbleBatch)
	if j.Find("load", stores.PebbleBatch) != nil { // the same among the peers' transactional paths
		j.against("load", stores.Files, 2.5, stores.Bolt, stores.LMDB, stores.PebbleBatch)
	}
	j.against("load", stores.Files, 0.5, plainFile)
	if ours, plain := j.Find("load", stores.Files), j.Find("load", plainFile); ours != nil && plain != nil {
		j.atMost("load: disk bytes / record bytes", float64(ours.Disk)/float64(plain.Disk), 1.15)
	}
	for _, workload := range []string{"get", "get-2", "get-binary", "get-prefixed", "get-short", "get-long"} {
		j.against(workload, stores.Files, 1.3, peers...)
	}
	if get := j.Find("get", stores.Files); get != nil {
		// Not quite none: the measuring itself allocates a few times.
		j.atMost("get: allocations per 1,000", get.Allocations*1000, 1)
	}
	j.against("scan", stores.Files, 1, peers...)
	for _, workload := range []string{"insert", "update"} {
		j.against(workload, stores.Files, 10, bTrees...)
		j.against(workload, stores.Files, 0.7, stores.Pebble)
	}
	j.against("commit", stores.Files, 1, peers...)
	j.between("commit-16", "commit", 5)
	j.against("commit-16", stores.Files, 1, stores.Pebble)
	j.against("zipf", stores.Files, 1.5, stores.Pebble)
	if alone, beside := j.Find("zipf", stores.Files), j.Find("zipf-scan", stores.Files); alone != nil && beside != nil && alone.HitRate > 0 {
		j.atLeast("zipf-scan / zipf: hit rate", beside.HitRate/alone.HitRate, 0.9)
	}
	j.against("range", stores.Files, 1, stores.Bolt)
	for _, workload := range []string{"load-indexed", "insert-indexed", "update-indexed"} {
		j.against(workload, stores.Files, 1.2, peers...)
	}
	for _, workload := range []string{"get-segmented", "update-segmented"} {
		j.against(workload, stores.Files, 1, peers...)
	}
	j.against("load", stores.FBA, 0.7, stores.Files)
	j.against("get", stores.FBA, 0.9, stores.Files)
	for _, workload := range []string{"load-shared", "get-shared", "scan-shared"} {
		j.against(workload, stores.Shared, 0.8, stores.PlainTable)
	}
	j.heldOnServer(0.7)

	for _, workload := range []string{"repro-in", "repro-out"} {
		j.against(workload, stores.Files, 1.0/3, plainFile)
		j.memory(workload, 128*mebibyte)
	}
	for _, pair := range [][2]string{
		{"load-large", "load-small"}, {"scan-large", "scan-cold"}, {"repro-in-large", "repro-in"}, {"repro-out-large", "repro-out"},
	} {
		j.between(pair[0], pair[1], 1/1.3)
		j.memory(pair[0], streamingCache+64*mebibyte)
	}
	j.memory("repro-merge", 256*mebibyte)
	j.between("bldindex-large", "bldindex", 0.5)
	j.memory("bldindex-large", 512*mebibyte)
	j.between("pointer-insert", "pointer-insert-few", 0.5)
	j.between("pointer-erase", "pointer-erase-few", 0.5)

	j.cost("snapshot", "snapshot-few", 1.5) // the same, but for noise
	j.between("get-snapshot", "get-plain", 0.8)
	j.between("scan-snapshot", "scan-plain", 0.8)
	j.between("insert-held", "insert-plain", 0.7)
	j.between("sustained-held", "sustained-plain", 0.7)
	j.memory("sustained-held", streamingCache+64*mebibyte)
	j.cost("backup", "copy-files", 2)
	j.cost("compact", "copy-files", 2)
	j.cost("commit-pair", "commit-plain", 2.5)
}

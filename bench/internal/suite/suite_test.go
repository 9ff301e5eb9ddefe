package suite

import (
	"bytes"
	"context"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/bench/internal/data"
	"github.com/zvsam-go/engine/bench/internal/report"
	"github.com/zvsam-go/engine/bench/internal/stores"
	"github.com/zvsam-go/engine/internal/testing/testenv"
)

func TestMain(m *testing.M) {
	if os.Getenv(JobVariable) == "" {
		os.Exit(m.Run())
	}
	if err := Main(context.Background(), nil, os.Stdout, os.Stderr); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// runTiny runs the command on little data, and returns its table and its JSON.
func runTiny(t *testing.T, args ...string) (string, report.Report) {
	t.Helper()
	if testing.Short() {
		t.Skip("starts many processes")
	}
	path := filepath.Join(t.TempDir(), "run.json")
	var table, progress bytes.Buffer
	args = append([]string{"-records", "1200", "-time", "2ms", "-sustain", "5ms", "-rounds", "1", "-dir", t.TempDir(), "-json", path}, args...)
	err := Main(t.Context(), args, &table, &progress)
	require.NoError(t, err, progress.String())
	encoded, err := os.ReadFile(path)
	require.NoError(t, err)
	var r report.Report
	require.NoError(t, json.Unmarshal(encoded, &r))
	for _, w := range r.Workloads {
		for _, result := range w.Results {
			assert.Positive(t, result.Rate, "%s on %s", w.Name, result.Store)
		}
	}
	return table.String(), r
}

func TestEveryWorkloadRunsAndPassesItsChecks(t *testing.T) {
	groups := "default,sustained-get,ycsb,formats,indexes,pointers,snapshots,*-binary,bldindex*"
	if testenv.Thorough() { // these build idcams
		groups += ",keys,repro,scale,steady"
	}
	chart := filepath.Join(t.TempDir(), "chart.svg")
	table, r := runTiny(t, "-workloads", groups, "-svg", chart)

	for _, store := range loading.On {
		assert.Equal(t, stores.Built(store), r.Find("load", store) != nil, store)
	}
	assert.InEpsilon(t, r.Find("get", stores.Files).Rate/r.Find("get", stores.Bolt).Rate, r.Find("get", stores.Bolt).Ratio, 1e-9)
	assert.Positive(t, r.Find("zipf", stores.Files).HitRate)
	assert.Contains(t, table, "commit-16 / commit")
	assert.Contains(t, table, "commit-pair / commit-plain: time")
	assert.Contains(t, table, "sustained: p99 wait, zvsam / pebble-checked")
	assert.Greater(t, r.Find("sustained", stores.Files).Space, 1.0)

	svg, err := os.ReadFile(chart)
	require.NoError(t, err)
	var parsed struct {
		Panels []struct{} `xml:"g"`
	}
	require.NoError(t, xml.Unmarshal(svg, &parsed))
	assert.Len(t, parsed.Panels, len(r.Workloads))
}

func TestOneWorkloadOnOneStoreWithAProfile(t *testing.T) {
	dir := t.TempDir()
	_, r := runTiny(t, "-workloads", "update", "-stores", stores.Bolt, "-rounds", "2", "-profile", "mem", "-profile-dir", dir)
	require.Len(t, r.Workloads, 1)
	require.Len(t, r.Workloads[0].Results, 1)
	assert.Len(t, r.Workloads[0].Results[0].Samples, 2)
	assert.FileExists(t, filepath.Join(dir, "update-bbolt", "mem.pprof"))
}

func TestVerifyNoticesWrongContents(t *testing.T) {
	spec := data.Spec{Records: 50, RecordSize: 60, KeyLength: 8, Keys: data.Binary}
	trial := &Trial{Job: Job{Settings: Settings{Data: spec}, Store: stores.Bolt, Dir: t.TempDir()}, set: data.New(spec)}
	require.NoError(t, load(trial))
	for _, n := range []int{10, 11, 99} { // an update, an insert, an insert at the end
		lost := trial.newVersions()
		lost[n] = 1
		assert.EqualError(t, trial.verify(lost), fmt.Sprintf("record %d is not as it was written", n))
	}
}

func TestCheckedPebbleLooksKeysUp(t *testing.T) {
	spec := data.Spec{Records: 50, RecordSize: 60, KeyLength: 8, Keys: data.Binary}
	trial := &Trial{Job: Job{Settings: Settings{Data: spec}, Store: stores.PebbleChecked, Dir: t.TempDir()}, set: data.New(spec)}
	require.NoError(t, load(trial))
	require.NoError(t, trial.with(trial.config(), func(store stores.Store) error {
		return store.Update(func(to stores.Writer) error {
			assert.EqualError(t, to.Insert(trial.set.AppendRecord(nil, 10, 1)), "a key is taken")
			assert.EqualError(t, to.Replace(trial.set.AppendRecord(nil, 11, 1)), "a record is missing")
			return nil
		})
	}))
}

func TestSustainedInsertsHaveEnoughFreshKeys(t *testing.T) {
	for _, records := range []int{1, 1_000_000, 10_000_000} {
		s := Settings{Data: data.Spec{Records: records}, Sustain: 30 * time.Second}
		sustaining(&s)
		assert.GreaterOrEqual(t, s.Data.Free(), 12_000_000)
	}
}

func TestWorkersCountEveryStepAndTimeSome(t *testing.T) {
	for _, p := range []pace{{2, 1000, math.MaxInt64, 64}, {3, 7, math.MaxInt64, 1}, {1, 1, time.Nanosecond, 64}} {
		trial, taken := &Trial{}, make([]int, p.workers)
		require.NoError(t, trial.parallel(p, 10, func(w *worker) error {
			for w.next() {
				taken[w.id]++
			}
			return nil
		}))
		assert.Equal(t, p.steps, taken[0])
		assert.Equal(t, 10*p.workers*p.steps, trial.sample.Operations)
		assert.Len(t, trial.latencies, p.workers*((p.steps+p.every-1)/p.every))
	}
}

func TestTargetsAreHeldAgainstTheFastestPeer(t *testing.T) {
	r := &report.Report{}
	r.Add("insert", "", []report.Result{
		{Store: stores.Files, Rate: 300}, {Store: stores.Bolt, Rate: 20}, {Store: stores.LMDB, Rate: 25}, {Store: stores.Pebble, Rate: 600},
	}, stores.Files)
	applyTargets(r)
	assert.Equal(t, []report.Verdict{
		{Target: "insert: zvsam / lmdb (fastest of bbolt, lmdb)", Value: 12, Bound: 10, Met: true},
		{Target: "insert: zvsam / pebble", Value: 0.5, Bound: 0.7},
	}, r.Verdicts)
}

func TestSustainedTargets(t *testing.T) {
	r := &report.Report{}
	r.Add("sustained", "", []report.Result{
		{Store: stores.Files, Rate: 100, P99: 20, Longest: 90, Written: 12, Space: 1.1, Memory: 100 * mebibyte},
		{Store: stores.PebbleChecked, Rate: 50, P99: 40, Longest: 200},
		{Store: stores.Pebble, Rate: 200, P99: 10, Longest: 60},
	}, stores.Files)
	applyTargets(r)
	assert.Equal(t, []report.Verdict{
		{Target: "sustained: zvsam / pebble-checked", Value: 2, Bound: 1.5, Met: true},
		{Target: "sustained: zvsam / pebble", Value: 0.5, Bound: 0.7},
		{Target: "sustained: p99 wait, zvsam / pebble-checked", Value: 0.5, Bound: 1.5, AtMost: true, Met: true},
		{Target: "sustained: longest wait, zvsam / pebble", Value: 1.5, Bound: 1, AtMost: true},
		{Target: "sustained: device bytes / record bytes", Value: 12, Bound: 10, AtMost: true},
		{Target: "sustained: files / records", Value: 1.1, Bound: 1.3, AtMost: true, Met: true},
		{Target: "sustained: resident MiB", Value: 100, Bound: 128, AtMost: true, Met: true},
	}, r.Verdicts)
}

func TestBadFlagsAreRefusedBeforeAnyWork(t *testing.T) {
	for want, args := range map[string][]string{
		`no workload or group matches "gets"`: {"-workloads", "load,gets"},
		`no store is named "bolt"`:            {"-stores", "bolt"},
		"none of those workloads runs":        {"-workloads", "zipf", "-stores", stores.Bolt},
		"the record size must be 32 to":       {"-record-size", "20"},
		"must be above zero":                  {"-rounds", "0"},
		"-profile is cpu or mem":              {"-profile", "heap"},
		"choose workloads with -workloads":    {"get"},
	} {
		assert.ErrorContains(t, Main(t.Context(), args, io.Discard, io.Discard), want)
	}
}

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
	args = append([]string{"-records", "1200", "-time", "2ms", "-rounds", "1", "-dir", t.TempDir(), "-json", path}, args...)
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
	groups := "default,ycsb,formats,indexes,pointers,*-binary,bldindex*"
	if testenv.Thorough() { // these build idcams
		groups += ",keys,repro,scale"
	}
	chart := filepath.Join(t.TempDir(), "chart.svg")
	table, r := runTiny(t, "-workloads", groups, "-svg", chart)

	for _, store := range loading.On {
		assert.Equal(t, stores.Built(store), r.Find("load", store) != nil, store)
	}
	assert.InEpsilon(t, r.Find("get", stores.Files).Rate/r.Find("get", stores.Bolt).Rate, r.Find("get", stores.Bolt).Ratio, 1e-9)
	assert.Positive(t, r.Find("zipf", stores.Files).HitRate)
	assert.Contains(t, table, "commit-16 / commit")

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

package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/testenv"
)

func TestConformanceOnFBA(t *testing.T) {
	runScripts(t, "conformance", func(*testscript.Env) []string {
		return []string{"--dd", "DISK=vol001.fba", "-c", "INIT FILE(DISK) VOLID(VOL001) FBAVTOC(2 200)"}
	})
}

// A workDir is where programs run, with a catalog of its own.
type workDir struct {
	t    *testing.T
	path string
}

func (w workDir) try(program string, args ...string) (string, error) {
	cmd := exec.CommandContext(w.t.Context(), program, args...)
	cmd.Dir, cmd.Env = w.path, append(os.Environ(), "ZVSAM_CATALOG=", "GORACE=atexit_sleep_ms=0")
	out, err := cmd.CombinedOutput()
	return string(out), err
}

func (w workDir) must(program string, args ...string) string {
	w.t.Helper()
	out, err := w.try(program, args...)
	require.NoError(w.t, err, out)
	return out
}

// Hercules's programs end with status 0 even when they fail, so only what they
// make counts.
func TestVolumeThroughHercules(t *testing.T) {
	dasdinit, compress, expand := testenv.Tool(t, "dasdinit", "hercules"), testenv.Tool(t, "fba2cfba", "hercules"), testenv.Tool(t, "cfba2fba", "hercules")
	samples := testenv.Sample(t, "carddemo", "EBCDIC")
	files := []struct {
		name        string
		length, key int
	}{
		{"ACCTDATA", 300, 11}, {"CARDDATA", 150, 16}, {"CARDXREF", 50, 16}, {"CUSTDATA", 500, 9}, {"DALYTRAN", 350, 16},
		{"DISCGRP", 50, 16}, {"TCATBALF", 50, 17}, {"TRANCATG", 60, 6}, {"TRANTYPE", 60, 2}, {"USRSEC", 80, 8},
	}
	sample := func(name string) string { return filepath.Join(samples, "AWS.M2.CARDDEMO."+name+".PS") }

	here := workDir{t, t.TempDir()}
	here.must(dasdinit, "made.fba", "3310", "HERC01", "6000")
	deck, dds := "INIT FILE(DISK) VOLID(CARD01) DEVICETYPE(3310)\n", []string{"--dd", "DISK=made.fba"}
	for _, f := range files {
		deck += fmt.Sprintf(`DEFINE CLUSTER(NAME(DEMO.%s) KEYS(%d 0) RECORDSIZE(%d %[3]d) TRACKS(1 1) VOLUMES(CARD01))
			DEFINE NONVSAM(NAME(DEMO.%[1]s.PS) VOLUMES(CARD01))
			REPRO INFILE(%[1]s) OUTDATASET(DEMO.%[1]s)
			REPRO INFILE(%[1]s) OUTDATASET(DEMO.%[1]s.PS)
			`, f.name, f.key, f.length)
		dds = append(dds, "--dd", fmt.Sprintf("%s=%s,RECFM=F,LRECL=%d", f.name, sample(f.name), f.length))
	}
	assert.Contains(t, here.must("idcams", append(dds, "-c", deck)...), "SECTORS 6000 ")

	there := workDir{t, t.TempDir()}
	here.must(compress, "-q", "made.fba", filepath.Join(there.path, "sent.cfba"))
	for _, command := range []string{"LISTVTOC FILE(DISK)", "DEFINE VOLUME(NAME(CARD01) FILE(DISK))", "INIT FILE(DISK) VOLID(CARD01) PURGE", "PRINT INFILE(DISK)"} {
		listing, err := there.try("idcams", "--dd", "DISK=sent.cfba", "-c", command)
		assert.Error(t, err, command)
		assert.Contains(t, listing, "cfba2fba sent.cfba expanded.fba", command)
	}
	there.must(expand, "-q", "sent.cfba", "expanded.fba")

	deck, dds = "DEFINE VOLUME(NAME(CARD01) FILE(DISK))\n", []string{"--dd", "DISK=expanded.fba"}
	for i, f := range files {
		deck += fmt.Sprintf(`DEFINE CLUSTER(NAME(DEMO.%s) VOLUMES(CARD01) RECATALOG)
			REPRO INDATASET(DEMO.%[1]s) OUTFILE(KSDS%d)
			REPRO INFILE(SET%[2]d) OUTFILE(PS%[2]d)
			`, f.name, i)
		dds = append(dds, "--dd", fmt.Sprintf("KSDS%d=%s.ksds", i, f.name), "--dd", fmt.Sprintf("PS%d=%s.ps", i, f.name),
			"--dd", fmt.Sprintf("SET%d=expanded.fba,DSN=DEMO.%s.PS", i, f.name))
	}
	there.must("idcams", append(dds, "-c", deck)...)
	for _, f := range files {
		want, err := os.ReadFile(sample(f.name))
		require.NoError(t, err)
		for _, copied := range []string{f.name + ".ksds", f.name + ".ps"} {
			got, err := os.ReadFile(filepath.Join(there.path, copied))
			require.NoError(t, err)
			assert.True(t, bytes.Equal(want, got), copied)
		}
	}
}

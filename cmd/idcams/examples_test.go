package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/testenv"
)

// runAtRoot runs idcams from the root of the repository, and wants status 0.
func runAtRoot(t *testing.T, catalog, stdin string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "idcams", append([]string{"--catalog", catalog}, args...)...)
	cmd.Dir, cmd.Stdin = filepath.Join("..", ".."), strings.NewReader(stdin)
	cmd.Env = append(os.Environ(), "GORACE=atexit_sleep_ms=0")
	out, err := cmd.CombinedOutput()
	require.NoError(t, err, "%s", out)
	return string(out)
}

func TestExampleDeckPassesTwice(t *testing.T) {
	catalog := t.TempDir()
	for range 2 {
		out := runAtRoot(t, catalog, "", "--dd", "IN=examples/data/DEMO.PARTS.TXT", "examples/parts.ams")
		assert.Contains(t, out, "NUMBER OF RECORDS PROCESSED WAS 12")
		assert.Contains(t, out, "P20010 Ball bearing 6204")
		assert.Equal(t, 3, strings.Count(out, "KEY OF RECORD"))
	}
}

func TestExampleJobPassesTwice(t *testing.T) {
	catalog := t.TempDir()
	for run := 1; run <= 2; run++ {
		out := runAtRoot(t, catalog, "", "--datasets", "examples/data", "examples/parts.jcl")
		assert.NotContains(t, out, "NOT RUN")
		assert.Regexp(t, fmt.Sprintf(`DEMO.PARTS.BACKUP.G000%dV00 +CATALOGED`, run), out)
		assert.Equal(t, 5, strings.Count(out, "KEY OF RECORD - FASTENER"))
		assert.Contains(t, out, "RECORD SEQUENCE NUMBER - 1\nP05010 Grease nipple", "the last of the input sorts first")
		assert.Contains(t, out, "P50010 Wing nut M8")
	}
}

const cardDemoJob = `//CARDDEMO JOB
//         SET HLQ=AWS.M2.CARDDEMO
//REBUILD  PROC FILE=,KEYS=,LENGTH=,ALT=
//DEFINE   EXEC PGM=IDCAMS
//SYSIN    DD *,SYMBOLS=JCLONLY
  DELETE &HLQ..&FILE..KSDS CLUSTER
  DEFINE GDG (NAME(&HLQ..&FILE..BKUP) LIMIT(5) SCRATCH)
  SET MAXCC = 0
  DEFINE CLUSTER (NAME(&HLQ..&FILE..KSDS) -
         KEYS(&KEYS) RECORDSIZE(&LENGTH &LENGTH))
//LOAD     EXEC PGM=IDCAMS,COND=(0,NE)
//IN       DD DSN=&HLQ..&FILE..PS,DISP=SHR
//BASE     DD DSN=&HLQ..&FILE..KSDS,DISP=OLD
//BACKUP   DD DSN=&HLQ..&FILE..BKUP(+1),DISP=(NEW,CATLG,DELETE),
//            DCB=(RECFM=FB,LRECL=&LENGTH)
//SYSIN    DD *,SYMBOLS=JCLONLY
  REPRO INFILE(IN) OUTFILE(BASE)
  DEFINE AIX (NAME(&HLQ..&FILE..AIX) -
         RELATE(&HLQ..&FILE..KSDS) KEYS(&ALT))
  BLDINDEX INFILE(BASE) OUTDATASET(&HLQ..&FILE..AIX)
  DEFINE PATH (NAME(&HLQ..&FILE..PATH) -
         PATHENTRY(&HLQ..&FILE..AIX))
  REPRO INFILE(BASE) OUTFILE(BACKUP)
  PRINT INDATASET(&HLQ..&FILE..PATH) CHARACTER COUNT(1)
//         PEND
`

func TestJobLoadsCardDemoByDataSetName(t *testing.T) {
	datasets, err := filepath.Abs(testenv.Sample(t, "carddemo", "EBCDIC"))
	require.NoError(t, err)
	files := []struct {
		name, keys, alternate string
		length                int
	}{
		{"ACCTDATA", "11 0", "10 48", 300}, {"CARDDATA", "16 0", "11 16", 150}, {"CARDXREF", "16 0", "11 25", 50},
		{"CUSTDATA", "9 0", "25 59", 500}, {"DALYTRAN", "16 0", "16 262", 350}, {"DISCGRP", "16 0", "2 10", 50},
		{"TCATBALF", "17 0", "2 11", 50}, {"TRANCATG", "6 0", "50 6", 60}, {"TRANTYPE", "2 0", "50 2", 60}, {"USRSEC", "8 0", "20 28", 80},
	}
	if testing.Short() {
		files = files[:2]
	}
	job := cardDemoJob
	for _, f := range files {
		job += fmt.Sprintf("//%-8s EXEC REBUILD,FILE=%[1]s,KEYS='%s',LENGTH=%d,ALT='%s'\n", f.name, f.keys, f.length, f.alternate)
	}
	catalog := t.TempDir()
	for range 2 {
		out := runAtRoot(t, catalog, job, "--datasets", datasets)
		assert.NotContains(t, out, "NOT RUN")
		assert.Contains(t, out, "KEY OF RECORD - 00000000001", "the first account, from EBCDIC, by way of an index")
	}
	for _, f := range files {
		name, copied := "AWS.M2.CARDDEMO."+f.name, filepath.Join(t.TempDir(), "copy")
		runAtRoot(t, catalog, "", "--dd", "OUT="+copied, "-c", "REPRO INDATASET("+name+".BKUP.G0002V00) OUTFILE(OUT)")
		want, err := os.ReadFile(filepath.Join(datasets, name+".PS"))
		require.NoError(t, err)
		got, err := os.ReadFile(copied)
		require.NoError(t, err)
		assert.Equal(t, want, got, name)
	}
}

package main

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/testenv"
)

// A workspace is a directory in which to run idcams.
type workspace struct {
	t   *testing.T
	dir string
}

func newWorkspace(t *testing.T) workspace { return workspace{t, t.TempDir()} }

// run returns the listing of commands that must end with the given code.
func (w workspace) run(code int, commands string, dds ...string) string {
	w.t.Helper()
	args := []string{"-c", commands}
	for _, dd := range dds {
		args = append(args, "--dd", dd)
	}
	cmd := exec.CommandContext(w.t.Context(), "idcams", args...)
	cmd.Dir, cmd.Env = w.dir, append(os.Environ(), "GORACE=atexit_sleep_ms=0")
	listing, err := cmd.CombinedOutput()
	require.Equal(w.t, code, cmd.ProcessState.ExitCode(), "%v\n%s", err, listing)
	return string(listing)
}

func (w workspace) read(path string) []byte {
	w.t.Helper()
	if !filepath.IsAbs(path) {
		path = filepath.Join(w.dir, path)
	}
	data, err := os.ReadFile(path)
	require.NoError(w.t, err)
	return data
}

const copyInToOut = "REPRO INFILE(IN) OUTFILE(OUT)"

func TestAccountsGoToCSVAndJSONAndBack(t *testing.T) {
	accounts := testenv.Sample(t, "carddemo", "EBCDIC", "AWS.M2.CARDDEMO.ACCTDATA.PS")
	layout, err := filepath.Abs("../../internal/record/copybook/testdata/account.cpy")
	require.NoError(t, err)
	w := newWorkspace(t)
	w.run(0, "DEFINE CLUSTER(NAME(ACCOUNTS) KEYS(11 0) RECORDSIZE(300 300))\nREPRO INFILE(IN) OUTDATASET(ACCOUNTS)", "IN="+accounts)
	for format, balance := range map[string]string{"CSV": "\n1,Y,194.00,", "JSON": `{"ACCOUNT-NUMBER":1,"IS-OPEN":"Y","BALANCE":194.00,`} {
		text := "text,RECFM=" + format + ",COPYBOOK=" + layout
		w.run(0, copyInToOut, "IN=DSN=ACCOUNTS", "OUT="+text)
		require.Contains(t, string(w.read("text")), balance)
		w.run(0, copyInToOut, "IN="+text, "OUT=back,CODEPAGE=037")
		require.Equal(t, w.read(accounts), w.read("back"))
	}
}

func TestSampleImages(t *testing.T) {
	w, disk := newWorkspace(t), testenv.Sample(t, "ods2", "formats-rx33.dsk")
	require.Contains(t, w.run(0, "LISTVTOC FILE(IN)", "IN="+disk), "[DATA.SUB]UDF.BIN;1")
	w.run(0, copyInToOut, "IN="+disk+",FILE=[DATA]VFC.TXT", "OUT=out,RECFM=TEXT")
	require.Equal(t, w.read(testenv.Sample(t, "sources", "text.txt")), w.read("out"))

	w.run(8, copyInToOut, "IN="+testenv.Sample(t, "tapes", "LJS009_part1_39blks.tap"), "OUT=out,RECFM=F,LRECL=133")
	require.Equal(t, "4ba91d7827dfc96257952a0ded9a80d60fc9fe0d4759a4c2c9ff7574fc55383b", fmt.Sprintf("%x", sha256.Sum256(w.read("out"))))
}

func TestModel20Pack(t *testing.T) {
	const track = 2700
	pack := make([]byte, 4*track)
	copy(pack[track:], "\xE5\xD6\xD3\xF1\xD7\xC1\xC3\xD2\xF0\xF1\xF0\x00\x00\x00\x02") // VOL1PACK01, with the VTOC on head 2
	vtoc, file := pack[2*track:], pack[2*track+270:]
	vtoc[44], vtoc[105], vtoc[110], vtoc[114] = 0xF4, 1, 2, 2
	copy(file, append([]byte{0xD7, 0xC1, 0xE8}, bytes.Repeat([]byte{0x40}, 41)...)) // PAY
	file[44], file[59], file[87], file[89], file[105], file[110], file[114] = 0xF1, 1, 6, 2, 1, 3, 3
	copy(pack[3*track:], "\xC1\xF1\xC2\xF2\x61\x5C") // A1, B2, /*

	w := newWorkspace(t)
	require.NoError(t, os.WriteFile(filepath.Join(w.dir, "pack"), pack, 0o600))
	require.Regexp(t, `(?s)VOLUME PACK01  MODEL 20 PACK.*PAY +PS +FB +2 +6`, w.run(0, "LISTVTOC FILE(IN)", "IN=pack"))
	w.run(0, copyInToOut, "IN=pack,DSN=PAY,VOL=PACK01", "OUT=out,RECFM=TEXT")
	require.Equal(t, "A1\nB2\n", string(w.read("out")))
}

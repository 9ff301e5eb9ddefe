package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/catalog"
	"github.com/zvsam-go/engine/zvsam"
)

func TestVerifyAcceptsALostLogOnlyByName(t *testing.T) {
	live, dir := t.TempDir(), t.TempDir()
	cat, err := catalog.Open(live)
	require.NoError(t, err)
	c, err := cat.Create(zvsam.Definition{Name: "LEDGER", KeyLength: 1, RecordSize: 1}, nil)
	require.NoError(t, err)
	require.NoError(t, c.Update(func(tx *zvsam.Tx) error { return tx.Insert([]byte("A")) }))
	require.NoError(t, os.CopyFS(dir, os.DirFS(live)))
	require.NoError(t, c.Close())
	require.NoError(t, os.Remove(filepath.Join(dir, "LEDGER.log")))

	for _, step := range []struct {
		command, says string
		code          int
	}{
		{"PRINT INDATASET(LEDGER)", "VERIFY DATASET(LEDGER)", 12},
		{"VERIFY FILE(IN)", "LEDGER.log", 12},
		{"VERIFY DATASET(LEDGER)", "its log is gone", 4},
		{"VERIFY FILE(IN)", "closed properly", 0},
	} {
		cmd := exec.CommandContext(t.Context(), "idcams", "--catalog", dir, "--dd", "IN=DSN=LEDGER", "-c", step.command)
		listing, _ := cmd.CombinedOutput()
		require.Contains(t, string(listing), step.says, step.command)
		require.Equal(t, step.code, cmd.ProcessState.ExitCode(), step.command)
	}
}

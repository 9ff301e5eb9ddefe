package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/zvsam"
)

func TestSalvageWarnsOfAComponentWithoutChecksums(t *testing.T) {
	w, dir := newWorkspace(t), t.TempDir()
	c, err := zvsam.Create(dir, zvsam.Definition{Name: "OURS", KeyLength: 2, RecordSize: 100, Layout: zvsam.Layout{BlockSize: 4096}}, nil)
	require.NoError(t, err)
	record := strings.Repeat("r", 100)
	require.NoError(t, c.Update(func(tx *zvsam.Tx) error { return tx.Insert([]byte(record)) }))
	require.NoError(t, c.Close())
	component := w.read(filepath.Join(dir, "OURS.data"))
	clear(component[41+0x17A:][:6])
	for at := 0; at < len(component); at += 4096 {
		clear(component[at+39:][:2])
	}
	require.NoError(t, os.WriteFile(filepath.Join(w.dir, "THEIRS.data"), component, 0o600))

	require.Contains(t, w.run(4, copyInToOut+" SALVAGE", "IN=THEIRS.data", "OUT=out"), "its records were copied unchecked")
	require.Equal(t, record, string(w.read("out")))
	require.Contains(t, w.run(12, copyInToOut+" SALVAGE", "IN=out", "OUT=again"), "a file NAME.data")
}

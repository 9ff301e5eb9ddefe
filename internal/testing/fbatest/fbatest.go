// Package fbatest makes FBA volumes for tests and benchmarks.
package fbatest

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/fba/vtoc"
)

// Volume makes a volume of that many sectors in a directory, which may be on a
// mounted file system, and returns its path: a location for zvsam.Create. With
// 0 sectors it is a whole 3370, a sparse file of 272 MiB.
func Volume(t testing.TB, dir string, sectors int64) string {
	t.Helper()
	path := filepath.Join(dir, "test.fba")
	require.NoError(t, vtoc.Format(path, vtoc.Layout{Serial: "TEST01", Sectors: sectors}))
	return path
}

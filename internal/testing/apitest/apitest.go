// Package apitest compares what the project offers with the listings in api/,
// which hold what every later release must still offer.
package apitest

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Root is the root of the repository, found before any test can change directory.
var Root = func() string {
	dir, _ := os.Getwd()
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			break
		}
	}
	return dir
}()

// Check fails unless the listing has exactly the lines offered. With
// ZVSAM_UPDATE_API set it adds the new lines, but it never takes one away.
func Check(t *testing.T, listing string, offered []string) {
	t.Helper()
	path := filepath.Join(Root, "api", listing)
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	promised := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })

	if gone := without(promised, offered); len(gone) > 0 {
		assert.Failf(t, "broken promise",
			"api/%s promises these for good, and removing or changing one breaks its users. Put them back:\n%s",
			listing, strings.Join(gone, "\n"))
	}
	added := without(offered, promised)
	switch {
	case len(added) == 0:
	case os.Getenv("ZVSAM_UPDATE_API") != "":
		all := slices.Compact(slices.Sorted(slices.Values(append(promised, added...))))
		require.NoError(t, os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o600))
	default:
		assert.Failf(t, "not yet promised",
			"api/%s lacks these. To promise them for good, run ZVSAM_UPDATE_API=1 go test -run API ./internal/...\n%s",
			listing, strings.Join(added, "\n"))
	}
}

func without(lines, others []string) []string {
	return slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return slices.Contains(others, line) })
}

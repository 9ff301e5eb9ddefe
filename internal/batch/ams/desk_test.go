package ams_test

import (
	"bytes"
	"context"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/batch/ams"
	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/listing"
	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/zvsam"
)

// A desk runs decks in the test's own process, on a catalog of its own.
type desk struct {
	t   *testing.T
	dir string
	ams.Options
}

func newDesk(t *testing.T) *desk {
	t.Helper()
	dir := t.TempDir()
	return &desk{t: t, dir: dir, Options: ams.Options{Scope: dataset.Scope{CatalogDir: filepath.Join(dir, "cat"), DDs: map[string]dd.Spec{}, Env: dd.Env{Stdout: io.Discard}}}}
}

func (d *desk) bind(name, spec string) {
	d.t.Helper()
	parsed, err := dd.Parse(spec)
	require.NoError(d.t, err)
	d.DDs[name] = parsed
}

// file binds a DD to a file of the desk's, which it writes unless content is nil.
func (d *desk) file(name, keys string, content []byte) {
	d.t.Helper()
	if content != nil {
		require.NoError(d.t, os.WriteFile(filepath.Join(d.dir, name), content, 0o600))
	}
	d.bind(name, filepath.Join(d.dir, name)+keys)
}

func (d *desk) content(name string) []byte { return readFile(d.t, filepath.Join(d.dir, name)) }

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	return content
}

// run runs commands, demands a MAXCC, and returns the listing.
func (d *desk) run(want int, commands ...string) string {
	d.t.Helper()
	return d.runIn(d.t.Context(), want, commands...)
}

func (d *desk) runIn(ctx context.Context, want int, commands ...string) string {
	d.t.Helper()
	var out bytes.Buffer
	list := listing.New(&out, false)
	input := syntax.FromLines(cards.Lines("", strings.Join(commands, "\n")))
	got := ams.NewSession(list, d.Options).Run(ctx, input, syntax.Options{Free: true})
	require.NoError(d.t, list.Flush())
	require.Equal(d.t, want, got, out.String())
	return out.String()
}

func (d *desk) entry(name string) catalogdb.Entry {
	d.t.Helper()
	db, err := catalogdb.Open(d.CatalogDir)
	require.NoError(d.t, err)
	e, err := db.Lookup(name)
	require.NoError(d.t, err)
	return e
}

// open opens a cluster, which the caller closes.
func (d *desk) open(name string) *zvsam.Cluster {
	d.t.Helper()
	e := d.entry(name)
	c, err := e.Open(nil)
	require.NoError(d.t, err)
	return c
}

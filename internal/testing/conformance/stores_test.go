package conformance

import (
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	_ "github.com/zvsam-go/engine/internal/postgres"
	"github.com/zvsam-go/engine/internal/testing/fbatest"
	"github.com/zvsam-go/engine/internal/testing/pgtest"
	"github.com/zvsam-go/engine/zvsam"
)

// A recordStore is one kind of place where clusters live.
type recordStore struct {
	name string
	// hasBlocks is false where block sizes, caches and index levels mean nothing.
	hasBlocks bool
	// newLocation returns an empty volume that goes when the test ends.
	newLocation func(testing.TB) string
}

var recordStores = []recordStore{
	{"files", true, testing.TB.TempDir},
	{"fba", true, func(t testing.TB) string { return fbatest.Volume(t, t.TempDir(), 4<<20) }},
	{"postgres", false, pgtest.Volume},
}

func TestMain(m *testing.M) { os.Exit(pgtest.Run(m)) }

func forEachStore(t *testing.T, test func(*testing.T, recordStore)) {
	t.Helper()
	for _, s := range recordStores {
		t.Run(s.name, func(t *testing.T) { test(t, s) })
	}
}

// turn is the store's place in the list, by which small runs share out their cases.
func (s recordStore) turn() int {
	return slices.IndexFunc(recordStores, func(r recordStore) bool { return r.name == s.name })
}

// create makes a cluster on a new volume, and closes it when the test ends.
func (s recordStore) create(t *testing.T, def zvsam.Definition, opts *zvsam.Options) (c *zvsam.Cluster, location string) {
	t.Helper()
	location = s.newLocation(t)
	c, err := zvsam.Create(location, def, opts)
	require.NoError(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return c, location
}

func requireSound(t *testing.T, c *zvsam.Cluster) {
	t.Helper()
	findings, err := c.Examine(t.Context())
	require.NoError(t, err)
	require.Empty(t, findings)
}

package fba_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/fbaio"
	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/testing/fbatest"
	"github.com/zvsam-go/engine/zvsam"
)

const recordSize = 400

func record(n int) []byte {
	return fmt.Appendf(nil, "%08d%04d%s", n, n%97, strings.Repeat(fmt.Sprintf("%04d", n*7919%10000), (recordSize-12)/4))
}

func definition(name string, organization zvsam.Organization) zvsam.Definition {
	def := zvsam.Definition{Name: name, Organization: organization, RecordSize: recordSize}
	def.Layout.PrimarySpace, def.Layout.SecondarySpace = 1, 9<<10
	switch organization {
	case zvsam.KSDS:
		def.KeyLength = 8
	case zvsam.LDS:
		def.RecordSize = 0
	default:
	}
	return def
}

// add adds records from one number up to another in one transaction.
func add(c *zvsam.Cluster, from, to int) error {
	organization := c.Definition().Organization
	if organization == zvsam.LDS {
		_, err := c.WriteAt(contentOf(from, to), int64(from*recordSize))
		return err
	}
	return c.Update(func(tx *zvsam.Tx) (err error) {
		for n := from; n < to && err == nil; n++ {
			switch organization {
			case zvsam.ESDS:
				_, err = tx.Append(record(n))
			case zvsam.RRDS:
				err = tx.InsertSlot(zvsam.RRN(n+1), record(n))
			default:
				err = tx.Insert(record(n))
			}
		}
		return err
	})
}

func contentOf(from, to int) (content []byte) {
	for n := from; n < to; n++ {
		content = append(content, record(n)...)
	}
	return content
}

// requireContent checks that a cluster is sound and holds the first records.
func requireContent(t *testing.T, c *zvsam.Cluster, count int) {
	t.Helper()
	var got []byte
	cursor := c.Cursor()
	for cursor.Next() {
		got = append(got, cursor.Record()...)
	}
	require.NoError(t, cursor.Err())
	got = bytes.TrimRight(got, "\x00") // the rest of an LDS page
	require.True(t, bytes.Equal(contentOf(0, count), got), "want %d records, have %d bytes", count, len(got))
	findings, err := c.Examine(t.Context())
	require.NoError(t, err)
	require.Empty(t, findings)
}

func open(t *testing.T, path, name string) *zvsam.Cluster {
	t.Helper()
	c, err := zvsam.Open(path, name, nil)
	require.NoError(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func contents(t *testing.T, path string) fbaio.Contents {
	t.Helper()
	v, err := fbaio.Open(path, false)
	require.NoError(t, err)
	defer v.Close()
	c, err := v.Contents()
	require.NoError(t, err)
	return c
}

func eachOrganization(t *testing.T, test func(*testing.T, zvsam.Organization)) {
	for _, organization := range []zvsam.Organization{zvsam.KSDS, zvsam.ESDS, zvsam.RRDS, zvsam.LDS} {
		t.Run(organization.String(), func(t *testing.T) {
			t.Parallel()
			test(t, organization)
		})
	}
}

func TestClusterGrowsPast16ExtentsAndTravelsInItsImage(t *testing.T) {
	const name, count = "AAAAAAAA.BBBBBBBB.CCCCCCCC.DDDDDDDD.EEEEEEEE", 3000
	eachOrganization(t, func(t *testing.T, organization zvsam.Organization) {
		path := fbatest.Volume(t, t.TempDir(), 6000)
		c, err := zvsam.Create(path, definition(name, organization), nil)
		require.NoError(t, err)
		for n := 0; n < count; n += 100 {
			require.NoError(t, add(c, n, n+100))
		}
		require.NoError(t, c.Close())

		image, err := os.ReadFile(path)
		require.NoError(t, err)
		path = filepath.Join(t.TempDir(), "copy.img")
		require.NoError(t, os.WriteFile(path, image, 0o600))
		names, err := zvsam.List(path)
		require.NoError(t, err)
		assert.Equal(t, []string{name}, names)
		c = open(t, path, name)
		requireContent(t, c, count)
		stats, err := c.Stats()
		require.NoError(t, err)
		assert.Greater(t, stats.Data.Extents, uint64(20))
		assert.Len(t, contents(t, path).DataSets[0].Extents, int(stats.Data.Extents))

		require.NoError(t, c.Close())
		require.NoError(t, zvsam.Remove(path, name, nil))
		assert.Equal(t, []fbaio.Extent{{First: 18, Last: 5999}}, contents(t, path).Free)
	})
}

func requireFeedback28(t *testing.T, err error, cause string) {
	t.Helper()
	failure, ok := errors.AsType[*zvsam.Error](err)
	require.True(t, ok, "%v", err)
	assert.Equal(t, [2]int{8, 28}, [2]int{failure.ReturnCode, failure.Reason}, "%v", err)
	assert.ErrorContains(t, err, cause)
}

func TestFullVolumeOrVTOCLosesNothing(t *testing.T) {
	for cause, layout := range map[string]fbaio.Layout{
		"volume FULL is full":             {Serial: "FULL", Sectors: 700},
		"the VTOC of volume FULL is full": {Serial: "FULL", Sectors: 9000, VTOCSlots: 6, VTOCIntervalSize: 512},
	} {
		eachOrganization(t, func(t *testing.T, organization zvsam.Organization) {
			disk := crashfs.New() // where syncs cost nothing
			t.Cleanup(disk.Mount())
			path := filepath.Join(disk.Root(), "v.fba")
			require.NoError(t, fbaio.Init(path, layout))
			v, err := fbaio.Open(path, true)
			require.NoError(t, err)
			defer v.Close()
			require.NoError(t, v.Allocate(fbaio.DataSet{Name: "BALLAST", Format: "U", Primary: 256}))
			c, err := zvsam.Create(path, definition("A", organization), nil)
			require.NoError(t, err)
			const batch = 25
			count := -batch
			for err == nil {
				count += batch
				err = add(c, count, count+batch)
			}
			requireFeedback28(t, err, cause)
			requireContent(t, c, count)
			big := definition("B", zvsam.KSDS)
			big.Layout.PrimarySpace = 100 << 10
			_, err = zvsam.Create(path, big, nil)
			requireFeedback28(t, err, cause)
			require.NoError(t, c.Close())

			c = open(t, path, "A")
			requireContent(t, c, count)
			require.NoError(t, v.Scratch("BALLAST", 0))
			require.NoError(t, add(c, count, count+batch))
			requireContent(t, c, count+batch)
			for _, ds := range contents(t, path).DataSets {
				assert.Equal(t, "A", ds.Cluster, "%s is left", ds.Name)
			}
		})
	}
}

func load(c *zvsam.Cluster, count int) error {
	loader, err := c.Load()
	if err != nil {
		return err
	}
	defer loader.Abort()
	for n := range count {
		if err := loader.Add(record(n)); err != nil {
			return err
		}
	}
	return loader.Commit()
}

func TestLoadThatDoesNotFitLeavesRoomForOneThatDoes(t *testing.T) {
	path := fbatest.Volume(t, t.TempDir(), 3000)
	def := definition("A", zvsam.KSDS)
	def.Indexes = []zvsam.Index{{Name: "A.AIX", KeyOffset: 8, KeyLength: 4}}
	c, err := zvsam.Create(path, def, nil)
	require.NoError(t, err)
	defer c.Close()
	requireFeedback28(t, load(c, 10000), "is full")
	requireContent(t, c, 0)
	require.NoError(t, load(c, 1000))
	requireContent(t, c, 1000)
}

const childCluster = "FBA_TEST_CLUSTER"

func TestProcessesGrowClustersOnOneVolume(t *testing.T) {
	const count = 500
	if path, name, ok := strings.Cut(os.Getenv(childCluster), "|"); ok {
		c, err := zvsam.Create(path, definition(name, zvsam.KSDS), nil)
		require.NoError(t, err)
		for n := 0; n < count; n += 20 {
			require.NoError(t, add(c, n, n+20))
		}
		require.NoError(t, c.Close())
		return
	}
	path, names := fbatest.Volume(t, t.TempDir(), 20000), []string{"A", "B", "C"}
	var children []*exec.Cmd
	for _, name := range names {
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), childCluster+"="+path+"|"+name, "GORACE=atexit_sleep_ms=0")
		require.NoError(t, child.Start())
		children = append(children, child)
	}
	for _, child := range children {
		assert.NoError(t, child.Wait())
	}
	for _, name := range names {
		requireContent(t, open(t, path, name), count)
	}
}

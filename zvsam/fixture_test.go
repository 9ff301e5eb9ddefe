package zvsam_test

import (
	"archive/zip"
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/zvsam"
)

// Each release must open the clusters of every earlier one. A fixture is never
// rewritten: a new format version gets a new file, made from the same recipes.
var newFixture = flag.String("new-fixture", "", "write the clusters of the current format to this new zip file")

const fixtureRecords = 300

type recipe struct {
	zvsam.Definition
	// crash says where the cluster's writer dies, if it does.
	crash string
	// since is the first fixture that has it.
	since int
}

func recipes() []recipe {
	small := zvsam.Layout{BlockSize: 512, IndexBlockSize: 512}
	indexes := func(prefix string) []zvsam.Index {
		return []zvsam.Index{
			{Name: prefix + ".UNIQUE", KeyOffset: 4, KeyLength: 4, Unique: true, Layout: small},
			{Name: prefix + ".ELIX", KeyOffset: 8, KeyLength: 1, Layout: small, Paths: []zvsam.Path{{Name: prefix + ".PATH"}}},
		}
	}
	spanned := func(name string, org zvsam.Organization, keyLength int) zvsam.Definition {
		def := zvsam.Definition{Name: name, Organization: org, KeyLength: keyLength, RecordSize: 2000, Variable: true, Spanned: true, Layout: small}
		if org != zvsam.RRDS {
			def.Indexes = indexes(name)
		}
		return def
	}
	return []recipe{
		{Definition: zvsam.Definition{Name: "KSDS.F", KeyLength: 8, RecordSize: 20, CodePage: "037", Attributes: map[string]string{"OWNER": "SHOP"}, Layout: small}},
		{Definition: zvsam.Definition{Name: "RRDS.FS", Organization: zvsam.RRDS, RecordSize: 500, Spanned: true, Layout: small}},
		{Definition: zvsam.Definition{Name: "LDS", Organization: zvsam.LDS, RecordSize: 4096}},
		{Definition: spanned("KSDS.VS", zvsam.KSDS, 8)},
		{Definition: spanned("ESDS.VS", zvsam.ESDS, 0)},
		{Definition: spanned("RRDS.VS", zvsam.RRDS, 0)},
		{spanned("LOGGED", zvsam.KSDS, 8), "before its checkpoint", 1},
		{spanned("IMAGED", zvsam.ESDS, 0), "inside its checkpoint", 1},
		{spanned("SWITCHED", zvsam.KSDS, 8), "as an index is replaced", 2},
		{spanned("PENDING", zvsam.KSDS, 8), "with pending changes", 3},
	}
}

func (r *recipe) count() int {
	if r.Organization == zvsam.LDS {
		return 3
	}
	return fixtureRecords
}

// record returns the nth record as first written, or as it is in the end.
func (r *recipe) record(n int, final bool) []byte {
	length := r.RecordSize
	if r.Variable {
		length = 10 + n%7
		if final && n%20 == 0 {
			length += n * 5 // these outgrow their blocks
		}
	}
	record := fmt.Appendf(nil, "%08d%c", n, 'A'+n%2)
	return append(record, bytes.Repeat([]byte{byte(n)}, length-len(record))...)
}

func (r *recipe) fill(tx *zvsam.Tx) (err error) {
	addresses := make([]zvsam.XRBA, r.count())
	for n := 0; n < r.count() && err == nil; n++ {
		switch r.Organization {
		case zvsam.KSDS:
			err = tx.Insert(r.record(n, false))
		case zvsam.RRDS:
			err = tx.InsertSlot(zvsam.RRN(1+n*n), r.record(n, false))
		default:
			addresses[n], err = tx.Append(r.record(n, false))
		}
	}
	for n := 0; n < r.count() && err == nil; n += 20 {
		switch r.Organization {
		case zvsam.KSDS:
			err = errors.Join(tx.Insert([]byte("gonegoneG"+string(r.record(n, false)[9:]))), tx.Replace(r.record(n, true)), tx.Delete([]byte("gonegone")))
		case zvsam.RRDS:
			err = tx.ReplaceSlot(zvsam.RRN(1+n*n), r.record(n, true))
		default:
			err = tx.ReplaceAt(addresses[n], r.record(n, true))
		}
	}
	return err
}

// outgrowCache leaves a KSDS's last records in runs and in their logs.
func (r *recipe) outgrowCache(t testing.TB, disk *crashfs.FS, c *zvsam.Cluster) *zvsam.Cluster {
	t.Helper()
	for n := range r.count() {
		if n == r.count()*2/3 {
			err := c.Close()
			require.NoError(t, err)
			c, err = zvsam.Open(disk.Root(), r.Name, &zvsam.Options{CacheSize: 1})
			require.NoError(t, err)
		}
		require.NoError(t, c.Update(func(tx *zvsam.Tx) error { return tx.Insert(r.record(n, true)) }))
	}
	return c
}

// build returns the disk as the recipe's writer left it.
func (r *recipe) build(t testing.TB) *crashfs.FS {
	t.Helper()
	disk := crashfs.New()
	defer disk.Mount()()
	c, err := zvsam.Create(disk.Root(), r.Definition, nil)
	require.NoError(t, err)
	if r.crash == "with pending changes" {
		c = r.outgrowCache(t, disk, c)
	} else {
		require.NoError(t, c.Update(r.fill))
	}
	left := disk
	if r.crash != "" {
		left = disk.Clone()
	}
	if r.crash == "inside its checkpoint" {
		disk.Observe(func(call crashfs.Call) {
			if filepath.Base(call.Path) == r.Name+".index" && call.Op == crashfs.Write {
				left = disk.Clone()
			}
		})
	}
	if r.crash == "as an index is replaced" {
		disk.Observe(func(call crashfs.Call) {
			if call.Op == crashfs.Rename {
				left = disk.Clone()
			}
		})
		require.NoError(t, c.BuildIndex(t.Context(), r.Indexes[1].Name, nil))
	}
	require.NoError(t, c.Close())
	return left
}

func writeFixture(t *testing.T, path string) {
	t.Helper()
	var disks []*crashfs.FS
	for _, r := range recipes() {
		disks = append(disks, r.build(t))
	}
	writeDisks(t, path, disks...)
}

func writeDisks(t *testing.T, path string, disks ...*crashfs.FS) {
	t.Helper()
	out, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	require.NoError(t, err)
	archive := zip.NewWriter(out)
	for _, disk := range disks {
		names, err := disk.List(disk.Root())
		require.NoError(t, err)
		for _, name := range names {
			f, err := disk.Open(filepath.Join(disk.Root(), name), false)
			require.NoError(t, err)
			size, err := f.Size()
			require.NoError(t, err)
			w, err := archive.Create(name)
			require.NoError(t, err)
			_, err = io.Copy(w, io.NewSectionReader(f, 0, size))
			require.NoError(t, errors.Join(err, f.Close()))
		}
	}
	require.NoError(t, errors.Join(archive.Close(), out.Close()))
}

func (r *recipe) verify(t *testing.T, c *zvsam.Cluster) {
	t.Helper()
	def := c.Definition()
	require.Equal(t, r.CodePage, def.CodePage)
	require.Equal(t, r.Attributes, def.Attributes)
	var want [][]byte
	cursor, address := c.Cursor(), 0
	for n := range r.count() {
		want = append(want, r.record(n, true))
		require.True(t, cursor.Next(), cursor.Err())
		require.Equal(t, want[n], cursor.Record())
		if r.Organization == zvsam.RRDS {
			require.EqualValues(t, 1+n*n, cursor.RRN())
		} else if r.Organization != zvsam.KSDS {
			require.EqualValues(t, address, cursor.XRBA())
		}
		address += len(r.record(n, false))
	}
	require.False(t, cursor.Next())
	for _, x := range r.Indexes {
		key := func(record []byte) []byte { return record[x.KeyOffset:][:x.KeyLength] }
		slices.SortStableFunc(want, func(a, b []byte) int { return bytes.Compare(key(a), key(b)) })
		path, err := c.Via(append(x.Paths, zvsam.Path{Name: x.Name})[0].Name)
		require.NoError(t, err)
		var got [][]byte
		require.NoError(t, path.Scan(nil, func(record []byte) bool { got = append(got, bytes.Clone(record)); return true }))
		require.Equal(t, want, got, x.Name)
	}
	require.Equal(t, r.crash != "", soundStats(t, c).Recovered)
}

// unpacked returns a directory that has a fixture's files.
func unpacked(t *testing.T, fixture string) string {
	t.Helper()
	archive, err := zip.OpenReader(fixture)
	require.NoError(t, err)
	dir := t.TempDir()
	require.NoError(t, errors.Join(os.CopyFS(dir, archive), archive.Close()))
	return dir
}

func TestEveryFormatVersionOpens(t *testing.T) {
	if *newFixture != "" {
		writeFixture(t, *newFixture)
	}
	fixtures, err := filepath.Glob("testdata/format*.zip")
	require.NoError(t, err)
	require.NotEmpty(t, fixtures)
	for i, fixture := range fixtures {
		dir := unpacked(t, fixture)
		for _, r := range slices.DeleteFunc(recipes(), func(r recipe) bool { return r.since > i+1 }) {
			for _, readOnly := range []bool{true, false} {
				t.Run(fmt.Sprint(filepath.Base(fixture), "/", r.Name, "/read-only=", readOnly), func(t *testing.T) {
					c, err := zvsam.Open(dir, r.Name, &zvsam.Options{ReadOnly: readOnly})
					require.NoError(t, err)
					r.verify(t, c)
					require.NoError(t, c.Close())
				})
			}
		}
	}
}

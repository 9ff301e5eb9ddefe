package fba_test

import (
	"compress/gzip"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/fbaio"
	"github.com/zvsam-go/engine/zvsam"
)

// The fixture was written by layout version 1 and is never remade: every later
// release must read it.
func TestVolumeOfVersion1(t *testing.T) {
	packed, err := os.Open("testdata/v1.fba.gz")
	require.NoError(t, err)
	defer packed.Close()
	unpacked, err := gzip.NewReader(packed)
	require.NoError(t, err)
	image, err := io.ReadAll(unpacked)
	require.NoError(t, err)
	path := filepath.Join(t.TempDir(), "v1.fba")
	require.NoError(t, os.WriteFile(path, image, 0o600))

	const long = "AAAAAAAA.BBBBBBBB.CCCCCCCC.DDDDDDDD.EEEEEEEE"
	assert.Equal(t, "9332", contents(t, path).Model)
	names, err := zvsam.List(path)
	require.NoError(t, err)
	require.Equal(t, []string{long, "FIX.SPANNED"}, names)

	// A KSDS in over 16 extents, with an alternate index.
	keyed := open(t, path, long)
	requireContent(t, keyed, 60)
	byGroup, err := keyed.Via("FIX.AIX")
	require.NoError(t, err)
	got, err := byGroup.Get([]byte("0042"), nil)
	require.NoError(t, err)
	assert.Equal(t, record(42), got)
	require.NoError(t, add(keyed, 60, 90))
	requireContent(t, keyed, 90)

	// An ESDS whose blocks of 64 KiB each span two intervals.
	requireContent(t, open(t, path, "FIX.SPANNED"), 200)

	v, err := fbaio.Open(path, false)
	require.NoError(t, err)
	defer v.Close()
	for name, span := range map[string][2]int{"FIX.PS": {0, 10}, "FIX.PO(FIRST)": {10, 13}, "FIX.PO(SECOND)": {13, 20}} {
		r, err := v.OpenDataSet(name)
		require.NoError(t, err)
		for n := span[0]; n < span[1]; n++ {
			got, err := r.Read()
			require.NoError(t, err)
			assert.Equal(t, record(n), got)
		}
		_, err = r.Read()
		assert.ErrorIs(t, err, io.EOF)
		assert.EqualValues(t, 367, r.DataSet().CCSID)
		assert.Equal(t, "2100-02-01", r.DataSet().Expires.Format(time.DateOnly))
		require.NoError(t, r.Close())
	}
}

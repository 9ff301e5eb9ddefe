package dataset_test

import (
	"errors"
	"fmt"
	"io"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/zvsam"
)

const recordSize = 4000

// newCluster returns an empty KSDS in EBCDIC.
func newCluster(t *testing.T) *dataset.DataSet {
	scope := &dataset.Scope{CatalogDir: t.TempDir(), Explain: t.Logf}
	db, err := scope.Catalog()
	require.NoError(t, err)
	def := zvsam.Definition{Name: "A.B", Organization: zvsam.KSDS, KeyLength: 4, RecordSize: recordSize, CodePage: "037"}
	c, err := db.Create(def, "", nil)
	require.NoError(t, err)
	require.NoError(t, c.Close())
	d, err := scope.Named("A.B", dataset.Writing)
	require.NoError(t, err)
	return d
}

func writeLines(t *testing.T, d *dataset.DataSet, from, to int) *dataset.Writer {
	w, err := d.Create(&dataset.Format{Attributes: recfm.Attributes{RECFM: "TEXT"}, Page: codepage.UTF8}, dataset.WriteOptions{})
	require.NoError(t, err)
	for key := from; key < to; key++ {
		require.NoError(t, w.Write(fmt.Appendf(nil, "%04d", key)))
	}
	return w
}

func countRecords(t *testing.T, d *dataset.DataSet) (records int64) {
	r, err := d.Open(recfm.Target{})
	require.NoError(t, err)
	defer r.Close()
	for ; ; records++ {
		record, err := r.Read()
		if errors.Is(err, io.EOF) {
			return records
		}
		require.NoError(t, err)
		text, err := r.Page.Decode(nil, record)
		require.NoError(t, err)
		require.True(t, r.Page.EBCDIC())
		require.Equal(t, fmt.Sprintf("%04d%*s", records, recordSize-4, ""), string(text))
	}
}

func TestLoadKeepsNothingUntilCommit(t *testing.T) {
	d := newCluster(t)
	require.NoError(t, writeLines(t, d, 0, 10).Release())
	_, err := d.Open(recfm.Target{})
	require.ErrorIs(t, err, dataset.ErrNeverLoaded)
}

func TestMergeKeepsWholeBatches(t *testing.T) {
	d := newCluster(t)
	w := writeLines(t, d, 0, 10)
	require.NoError(t, errors.Join(w.Commit(), w.Release()))

	w = writeLines(t, d, 10, 1500)
	require.NoError(t, w.Release())
	kept := 10 + w.Kept
	require.True(t, kept > 10 && kept < 1500, "kept %d", kept)
	require.Equal(t, kept, countRecords(t, d))

	w = writeLines(t, d, int(kept), 3000)
	require.ErrorAs(t, w.Write([]byte("0001")), new(*recfm.RecordError))
	require.NoError(t, errors.Join(w.Commit(), w.Release()))
	require.EqualValues(t, 3000, countRecords(t, d))
}

package wal

import (
	"bytes"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/engine/joint"
	"github.com/zvsam-go/engine/internal/vfs"
)

var vote = joint.Vote{Ledger: 0xABCD, Number: 3}

// preparedLog returns a log of a commit and a prepared transaction, after finish.
func preparedLog(t testing.TB, finish func(*Writer)) []byte {
	return logOf(t, 1, func(w *Writer) {
		_, err := w.Prepare(vote, nil, [][]byte{Entry{Op: Insert, Record: []byte("in doubt")}.AppendTo(nil)})
		require.NoError(t, err)
		finish(w)
	})
}

// withoutLedger returns a log's records, given that every vote is lost.
func withoutLedger(t *testing.T, log []byte) (records []string, doubted joint.Vote) {
	r, err := Read(bytes.NewReader(log), "log", int64(len(log)))
	require.NoError(t, err)
	require.NoError(t, r.Resolve(joint.Judge{FS: vfs.Host{}, Stem: filepath.Join(t.TempDir(), "none"), AcceptLoss: true}))
	records, err = recordsIn(log[:r.Length], epoch)
	require.NoError(t, err)
	if r.doubt != nil {
		doubted = r.lastVote
	}
	return records, doubted
}

func TestPreparedTransactionIsInDoubtUntilAnotherFollows(t *testing.T) {
	for _, finish := range []func(*Writer){func(*Writer) {}, func(w *Writer) { require.NoError(t, w.Seal()) }} {
		records, doubted := withoutLedger(t, preparedLog(t, finish))
		require.Equal(t, []string{"record 0"}, records)
		require.Equal(t, vote, doubted)
	}
	records, doubted := withoutLedger(t, preparedLog(t, func(w *Writer) { commit(t, w, "later") }))
	require.Equal(t, []string{"record 0", "in doubt", "later"}, records)
	require.Zero(t, doubted)
}

func TestNoFlippedBitCommitsAPreparedTransactionOrChangesItsVote(t *testing.T) {
	log := preparedLog(t, func(*Writer) {})
	end := bytes.Index(log, []byte("in doubt")) + len("in doubt")
	for bit := 8 * sectorSize; bit < 8*end; bit++ {
		damaged := bytes.Clone(log)
		damaged[bit/8] ^= 1 << (bit % 8)
		r, err := Read(bytes.NewReader(damaged), "log", int64(len(damaged)))
		require.NoError(t, err, "bit %d", bit)
		require.EqualValues(t, sectorSize, r.Length, "bit %d", bit)
		require.Nil(t, r.doubt, "bit %d", bit)
	}
}

package joint

import (
	"errors"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/testing/crashfs"
)

const ledgerID = 0xABCD

func ledgerOf(numbers ...uint64) (content []byte) {
	for _, n := range numbers {
		content = append(content, Vote{ledgerID, n}.slot()...)
	}
	return content
}

// judgeOf returns one whose link has some content.
func judgeOf(t *testing.T, content []byte) Judge {
	disk := crashfs.New()
	j := Judge{FS: disk, Stem: filepath.Join(disk.Root(), "A"), Writable: true}
	file, err := disk.Create(linkPath(j.Stem, ledgerID))
	require.NoError(t, err)
	_, err = file.WriteAt(content, 0)
	require.NoError(t, errors.Join(err, file.Close()))
	return j
}

func TestVoteIsCommittedUpToTheLastDecision(t *testing.T) {
	for _, content := range [][]byte{ledgerOf(4, 5, 0), ledgerOf(4, 3, 5)} {
		j := judgeOf(t, content)
		for number, want := range map[uint64]bool{1: true, 5: true, 6: false} {
			committed, err := j.Committed(Vote{ledgerID, number})
			require.NoError(t, err)
			require.Equal(t, want, committed, number)
		}
		// Decision 6 came before vote 7, so this is a ledger from an earlier time.
		_, err := j.Committed(Vote{ledgerID, 7})
		require.ErrorIs(t, err, store.Corrupt)
	}
}

// A damaged slot cannot be told from one that a crash tore.
func TestFlippedBitCostsItsSlotAlone(t *testing.T) {
	for slot, want := range []uint64{5, 4, 5} {
		for bit := range 8 * slotLength {
			content := ledgerOf(4, 5, 0)
			content[slot*slotSize+bit/8] ^= 1 << (bit % 8)
			last, _, sound := lastDecision(content, ledgerID)
			require.True(t, sound)
			require.Equal(t, want, last, "slot %d, bit %d", slot, bit)
		}
	}
}

func TestAnotherLedgersSlotsDecideNothing(t *testing.T) {
	_, err := judgeOf(t, slices.Repeat(Vote{ledgerID + 1, 9}.slot(), slots)).Committed(Vote{ledgerID, 1})
	require.ErrorIs(t, err, store.Corrupt)
}

// Asking twice gives one answer, though the first asking writes.
func FuzzLedger(f *testing.F) {
	slot := func(n uint64) []byte { return ledgerOf(n)[:slotLength] }
	f.Add(slot(4), slot(5), slot(0), uint64(5))
	f.Add(slot(4), []byte("torn"), slot(5), uint64(6))
	f.Fuzz(func(t *testing.T, first, second, third []byte, number uint64) {
		content := make([]byte, slots*slotSize)
		copy(content, first)
		copy(content[slotSize:], second)
		copy(content[2*slotSize:], third)
		j := judgeOf(t, content[:min(len(content), 2*slotSize+len(third))])
		committed, err := j.Committed(Vote{ledgerID, number})
		if err != nil {
			require.ErrorIs(t, err, store.Corrupt)
			return
		}
		again, err := j.Committed(Vote{ledgerID, number})
		require.NoError(t, err)
		require.Equal(t, committed, again)
	})
}

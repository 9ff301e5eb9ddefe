package joint

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/testing/crashfs"
)

const ledgerID = 0xABCD

// recordOf has a part if its number is odd.
func recordOf(n uint64) record {
	r := record{Vote: Vote{ledgerID, n}}
	if n%2 == 1 {
		r.parts = []Part{{Log: "A", Position: 100 * n, Data: fmt.Append(nil, "part ", n)}}
	}
	return r
}

func ledgerOf(numbers ...uint64) (content []byte) {
	for _, n := range numbers {
		content = append(content, recordOf(n).encode()...)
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
	third, fifth := recordOf(3).parts[0], recordOf(5).parts[0]
	for _, content := range [][]byte{ledgerOf(3, 4, 5, 0), ledgerOf(5, 2, 3, 4)} {
		j := judgeOf(t, content)
		for number, want := range map[uint64]Verdict{1: {true, []Part{third, fifth}}, 3: {true, []Part{fifth}}, 5: {true, nil}, 6: {}} {
			verdict, err := j.Decide(Vote{ledgerID, number})
			require.NoError(t, err)
			require.Equal(t, want, verdict, number)
		}
		// Decision 6 came before vote 7, so this is a ledger from an earlier time.
		_, err := j.Decide(Vote{ledgerID, 7})
		require.ErrorIs(t, err, store.Corrupt)
	}
}

func TestFlippedBitCostsItsRecordAlone(t *testing.T) {
	for at, want := range [][]record{{recordOf(5)}, {recordOf(4)}} {
		for bit := range 8 * len(bytes.TrimRight(ledgerOf(4+uint64(at)), "\x00")) {
			content := ledgerOf(4, 5)
			content[at*sectorSize+bit/8] ^= 1 << (bit % 8)
			require.Equal(t, want, recordsIn(content, ledgerID), "record %d, bit %d", at, bit)
		}
	}
}

func TestAnotherLedgersRecordsDecideNothing(t *testing.T) {
	_, err := judgeOf(t, record{Vote: Vote{ledgerID + 1, 9}}.encode()).Decide(Vote{ledgerID, 1})
	require.ErrorIs(t, err, store.Corrupt)
}

func TestALaterVersionIsRefusedByName(t *testing.T) {
	later := appendField(ledgerOf(5)[:headerSize], []byte("whatever it holds"))
	be.PutUint32(later[len(magic):], withParts+1)
	_, err := judgeOf(t, append(ledgerOf(4), appendChecksum(later)...)).Decide(Vote{ledgerID, 5})
	require.ErrorIs(t, err, store.Unusable)
	require.ErrorContains(t, err, "version 3")
}

// Asking twice gives one answer, though the first asking writes.
func FuzzLedger(f *testing.F) {
	f.Add(ledgerOf(4)[:headerSize+4], ledgerOf(5)[headerSize+4:][:23], uint64(4))
	f.Add([]byte("torn"), []byte{0, 0, 0, 9}, uint64(6))
	f.Fuzz(func(t *testing.T, first, parts []byte, number uint64) {
		content := make([]byte, sectorSize)
		copy(content, first)
		// The second record has a right checksum, whatever its parts are.
		second := appendField(ledgerOf(5)[:headerSize], parts)
		j := judgeOf(t, slices.Concat(content, appendChecksum(second)))
		verdict, err := j.Decide(Vote{ledgerID, number})
		if err != nil {
			require.True(t, errors.Is(err, store.Corrupt) || errors.Is(err, store.Unusable), err)
			return
		}
		again, err := j.Decide(Vote{ledgerID, number})
		require.NoError(t, err)
		require.Equal(t, verdict, again)
	})
}

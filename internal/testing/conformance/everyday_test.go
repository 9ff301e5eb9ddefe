package conformance

import (
	"bytes"
	"errors"
	"iter"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/model"
	"github.com/zvsam-go/engine/zvsam"
)

func TestPutInsertsOrReplaces(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		c := s.staff(t, zvsam.KSDS)
		require.NoError(t, c.Update(func(tx *zvsam.Tx) error {
			require.NoError(t, tx.Put([]byte("15DDa6")))
			require.False(t, tx.MadeDuplicate())
			require.NoError(t, tx.Put([]byte("15AAa6")))
			require.True(t, tx.MadeDuplicate())
			require.ErrorIs(t, tx.Put([]byte("16DDa1")), zvsam.ErrDuplicateKey, "a new record at a desk that is taken")
			require.ErrorIs(t, tx.Put([]byte("20DDa1")), zvsam.ErrDuplicateKey, "an old one")
			require.ErrorIs(t, tx.Put([]byte("20")), zvsam.ErrRecordLength)
			return errors.Join(tx.Put([]byte("35AAa4")), tx.Delete([]byte("10")), tx.Put([]byte("10BBa7")))
		}))
		require.Equal(t, []string{"20AAa2", "15AAa6", "35AAa4", "30BBa3", "50BBa5", "10BBa7"}, allRecords(t, via(t, c, "TEAM")))
		requireSound(t, c)
		for _, org := range []zvsam.Organization{zvsam.ESDS, zvsam.RRDS} {
			requireCodes(t, s.staff(t, org).Update(func(tx *zvsam.Tx) error { return tx.Put([]byte("15DDa6")) }), 8, 72)
		}
	})
}

func collect(records iter.Seq[[]byte]) (all []string) {
	for record := range records {
		all = append(all, string(record))
	}
	return all
}

// requireRanges tries every pair of bounds on records that are in the cursor's order.
func requireRanges(t *testing.T, cursor *zvsam.Cursor, records []string, keyOffset int, some ...string) {
	t.Helper()
	bounds := [][]byte{nil, {}, bytes.Repeat([]byte{0xFF}, 300)}
	for _, bound := range some {
		bounds = append(bounds, []byte(bound))
	}
	for _, from := range bounds {
		for _, to := range bounds {
			var want []string
			for _, record := range records {
				if key := record[keyOffset : keyOffset+2]; key >= string(from) && (to == nil || key < string(to)) {
					want = append(want, record)
				}
			}
			require.Equal(t, want, collect(cursor.Range(from, to)), "from %q to %q", from, to)
			require.NoError(t, cursor.Err())
			slices.Reverse(want)
			require.Equal(t, want, collect(cursor.Backward(from, to)), "back to %q from %q", from, to)
			require.NoError(t, cursor.Err())
		}
	}
}

func TestRangesInBothDirections(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		c := s.staff(t, zvsam.KSDS)
		putAll(t, c, "\xff\xff\xff\xffa7")
		putAll(t, c, "\x00\x00BBa6")
		records := slices.Concat([]string{"\x00\x00BBa6"}, staffRecords, []string{"\xff\xff\xff\xffa7"})
		requireRanges(t, c.Cursor(), records, 0, "\x00\x00", "\x00\x00\x00", "3", "30", "30\x00", "31", "50", "\xff\xff")
		requireRanges(t, via(t, c, "TEAM").Cursor(), []string{"20AAa2", "10BBa1", "30BBa3", "50BBa5", "\x00\x00BBa6", "35CCa4", "\xff\xff\xff\xffa7"},
			2, "AA", "B", "BB", "BB\x00", "BB30", "CC", "\xff\xff")

		require.NoError(t, c.Update(func(tx *zvsam.Tx) error {
			var deleted []string
			cursor := tx.Cursor()
			for record := range cursor.Backward([]byte("2"), []byte("50")) {
				deleted = append(deleted, string(record))
				require.NoError(t, tx.Delete(cursor.Key()))
			}
			require.Equal(t, []string{"35CCa4", "30BBa3", "20AAa2"}, deleted)
			return cursor.Err()
		}))
		cursor := c.Cursor()
		for range cursor.Range([]byte("1"), nil) {
			break
		}
		require.True(t, cursor.Next())
		require.Equal(t, "50", string(cursor.Key()), "a loop that breaks leaves the cursor on its record")

		slots := s.staff(t, zvsam.RRDS).Cursor()
		require.Equal(t, staffRecords[1:3], collect(slots.Range(zvsam.RRN(2).Key(), zvsam.RRN(4).Key())))
		log := s.staff(t, zvsam.ESDS).Cursor()
		require.Equal(t, []string{"30BBa3", "20AAa2"}, collect(log.Backward(zvsam.XRBA(1).Key(), zvsam.XRBA(13).Key())))
		empty, _ := s.create(t, staffDefinition(zvsam.KSDS), nil)
		requireRanges(t, empty.Cursor(), nil, 0, "30")
	})
}

func TestRangeFailsOnlyForABadPointerWithinIt(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		c := s.staff(t, zvsam.KSDS)
		require.NoError(t, c.Alter(func(def *zvsam.Definition) { def.Indexes[0].NoUpgrade = true }))
		require.NoError(t, c.Update(func(tx *zvsam.Tx) error { return errors.Join(tx.Delete([]byte("20")), tx.Replace([]byte("35ZZa4"))) }))
		cursor := via(t, c, "TEAM").Cursor()
		for _, walk := range []func(from, to []byte) iter.Seq[[]byte]{cursor.Range, cursor.Backward} {
			require.Len(t, collect(walk([]byte("B"), []byte("C"))), 3)
			require.NoError(t, cursor.Err())
			for _, bounds := range [][2][]byte{{nil, []byte("C")}, {[]byte("B"), nil}} {
				collect(walk(bounds[0], bounds[1]))
				requireCodes(t, cursor.Err(), 8, model.DanglingPointer)
			}
		}
	})
}

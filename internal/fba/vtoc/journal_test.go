package vtoc

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/fba/dasd"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/testing/crashfs"
)

func listing(path string) string {
	im, err := dasd.Open(path, false)
	if err != nil {
		return err.Error()
	}
	defer im.Close()
	text := ""
	if err := View(im, func(t *Table) error {
		for _, d := range t.DataSets {
			text += fmt.Sprint(d.Name, d.Extents)
		}
		return nil
	}); err != nil {
		return err.Error()
	}
	return text
}

func update(path string, change func(*Table) error) error {
	im, err := dasd.Open(path, true)
	if err != nil {
		return err
	}
	defer im.Close()
	return Update(im, change)
}

func allocate(name string, extents int) func(*Table) error {
	return func(t *Table) (err error) {
		d := &DataSet{Name: name, IntervalSize: 512}
		for ; extents > 0 && err == nil; extents-- {
			err = t.Allocate(d, 1)
		}
		return err
	}
}

func listingAfter(disk *crashfs.FS) string {
	defer disk.Mount()()
	return listing(filepath.Join(disk.Root(), "v.fba"))
}

func TestChangeSurvivesGarbledSectors(t *testing.T) { crashfs.EachSystem(t, garbleChanges) }

func garbleChanges(t *testing.T, system crashfs.System) {
	disk := system.New()
	defer disk.Mount()()
	path := filepath.Join(disk.Root(), "v.fba")
	require.NoError(t, Format(path, Layout{Serial: "A", Sectors: 100}))
	for _, change := range []func(*Table) error{
		allocate("A", 1),
		allocate("B", 50),
		allocate("C", 4),
		func(t *Table) error {
			t.Scratch(t.Lookup("A"))
			return t.Rename(t.Lookup("C"), "A")
		},
	} {
		var moments []*crashfs.FS
		before := listing(path)
		disk.Observe(func(call crashfs.Call) {
			if call.Op == crashfs.Sync {
				moments = append(moments, disk.Clone())
			}
		})
		require.NoError(t, update(path, change))
		disk.Observe(nil)
		for _, moment := range moments {
			for seed := range uint64(100) {
				require.Contains(t, []string{before, listing(path)}, listingAfter(moment.Crash(crashfs.Garble, seed)))
			}
		}
	}
}

func TestChangeSurvivesAHalfWrittenSector(t *testing.T) {
	const sets = 6
	start := crashfs.New()
	defer start.Mount()()
	path := filepath.Join(start.Root(), "v.fba")
	require.NoError(t, Format(path, Layout{Serial: "A", Sectors: 100}))
	for i := range sets {
		require.NoError(t, update(path, allocate(fmt.Sprint("D", i), 1)))
	}
	for pair := range sets * sets {
		from, to := fmt.Sprint("D", pair/sets), fmt.Sprint("D", pair%sets)
		// replace fails one write to the image, counted from 1, and returns what is left.
		replace := func(failing int) string {
			disk := start.Clone()
			defer disk.Mount()()
			path := filepath.Join(disk.Root(), "v.fba")
			disk.Observe(func(call crashfs.Call) {
				if call.Op != crashfs.Write || call.Path != path {
					return
				}
				if failing--; failing == 0 {
					disk.FailAt(call.Number, crashfs.ShortWrite)
				}
			})
			_ = update(path, func(t *Table) error { // the listing shows the outcome
				t.Scratch(t.Lookup(to))
				return t.Rename(t.Lookup(from), to)
			})
			disk.Heal()
			return listing(path)
		}
		for failing := 1; failing <= 3 && from != to; failing++ {
			require.Contains(t, []string{listing(path), replace(0)}, replace(failing), "%s over %s", from, to)
		}
	}
}

func TestScratchNeedsNoRoomForAJournal(t *testing.T) { crashfs.EachSystem(t, scratchOnAFullDisk) }

func scratchOnAFullDisk(t *testing.T, system crashfs.System) {
	for _, interval := range []int{512, 1024, 8192} {
		disk := system.New()
		t.Cleanup(disk.Mount())
		path := filepath.Join(disk.Root(), "v.fba")
		require.NoError(t, Format(path, Layout{Serial: "A", Sectors: 400, IntervalSize: interval}))
		extents := []int{1, 4, 1, 1, 100, 2, 17, 1, 1, 1, 1}
		for i, count := range extents {
			require.NoError(t, update(path, allocate(fmt.Sprint("D", i), count)))
		}
		for i := range extents {
			var moments []*crashfs.FS
			before := listing(path)
			disk.Fill(0)
			disk.Observe(func(call crashfs.Call) {
				assert.False(t, call.Op == crashfs.Write && call.Path != path, "there is room for %s", call.Path)
				if call.Op.Changes() {
					moments = append(moments, disk.Clone())
				}
			})
			require.NoError(t, update(path, func(t *Table) error {
				t.Scratch(t.Lookup(fmt.Sprint("D", i)))
				return nil
			}))
			disk.Observe(nil)
			after := listing(path)
			require.NotContains(t, after, fmt.Sprint("D", i, "["))
			require.Equal(t, after, listingAfter(disk.Crash(crashfs.DropAll, 0)))
			for _, moment := range moments {
				for seed := range uint64(4) {
					require.Contains(t, []string{before, after}, listingAfter(moment.Crash(crashfs.Tear, seed)))
				}
			}
		}
	}
}

func TestChangeThatNeedsAJournalIsRefusedOnAFullDisk(t *testing.T) {
	disk := crashfs.New()
	defer disk.Mount()()
	path := filepath.Join(disk.Root(), "v.fba")
	require.NoError(t, Format(path, Layout{Serial: "A", Sectors: 100, IntervalSize: 512}))
	require.NoError(t, errors.Join(update(path, allocate("A", 1)), update(path, allocate("B", 1))))
	before := listing(path)
	disk.Fill(0)
	assert.ErrorIs(t, update(path, func(t *Table) error { // in two sectors
		return errors.Join(t.Rename(t.Lookup("A"), "C"), t.Rename(t.Lookup("B"), "D"))
	}), store.NoSpace)
	assert.Equal(t, before, listing(path))
}

func TestInterruptedFormatLeavesOldNewOrNoVolume(t *testing.T) {
	crashfs.EachSystem(t, interruptFormat)
}

func interruptFormat(t *testing.T, system crashfs.System) {
	disk := system.New()
	defer disk.Mount()()
	path := filepath.Join(disk.Root(), "v.fba")
	require.NoError(t, Format(path, Layout{Serial: "OLD", Sectors: 100}))
	require.NoError(t, update(path, allocate("A", 1)))
	var moments []*crashfs.FS
	disk.Observe(func(crashfs.Call) { moments = append(moments, disk.Clone()) })
	require.NoError(t, Format(path, Layout{Serial: "NEW", Sectors: 200, Purge: true}))
	disk.Observe(nil)
	for _, moment := range moments {
		for seed := range uint64(5) {
			assert.Regexp(t, `^(A\[18-18\]|)$|with INIT$`, listingAfter(moment.Crash(crashfs.Tear, seed)))
		}
	}
	assert.Empty(t, listingAfter(disk.Crash(crashfs.DropAll, 0)))
}

// tornVolume copies the fixture: a volume of 12 sectors on which the allocation
// of NEW, with four extents, reached only the first of the VTOC's sectors.
func tornVolume(t testing.TB, editJournal func([]byte) []byte) string {
	path := filepath.Join(t.TempDir(), "v.fba")
	image, err := os.ReadFile("testdata/torn.fba")
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(path, image, 0o600))
	journal, err := os.ReadFile("testdata/torn.fba.journal")
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(path+journalSuffix, editJournal(journal), 0o600))
	return path
}

func resealed(journal []byte) []byte {
	return be.AppendUint32(slices.Clip(journal), crc32.Checksum(journal, castagnoli))
}

func TestJournalOfVersion1(t *testing.T) {
	const want = "OLD[6-6]NEW[7-7 8-8 9-9 10-10]"
	path := tornVolume(t, bytes.Clone)
	assert.Equal(t, want, listing(path))
	assert.FileExists(t, path+journalSuffix, "a reader changes nothing")
	require.NoError(t, update(path, func(*Table) error { return nil }))
	assert.NoFileExists(t, path+journalSuffix)
	assert.Equal(t, want, listing(path))

	assert.Equal(t, "OLD[6-6]", listing(tornVolume(t, func(journal []byte) []byte { return journal[:1000] })))
	assert.Contains(t, listing(tornVolume(t, func(journal []byte) []byte {
		journal[journalHeader-1] = 2
		return resealed(journal[:len(journal)-crc32.Size])
	})), "v.fba.journal has version 2")
}

func FuzzJournal(f *testing.F) {
	journal, err := os.ReadFile("testdata/torn.fba.journal")
	require.NoError(f, err)
	f.Add(journal[journalHeader : len(journal)-crc32.Size])
	im, err := dasd.Open(tornVolume(f, bytes.Clone), false)
	require.NoError(f, err)
	defer im.Close()
	f.Fuzz(func(t *testing.T, entries []byte) {
		sectors, err := matchJournal(im, resealed(slices.Concat(journal[:journalHeader], entries)))
		require.NoError(t, err)
		for sector, content := range sectors {
			require.Less(t, int64(sector), im.Sectors)
			require.Len(t, content, dasd.SectorSize)
		}
	})
}

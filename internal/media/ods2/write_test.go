package ods2

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/media/draft"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/testing/testenv"
)

// A drive holds an image in memory.
type drive struct {
	testing.TB
	path string
}

func emptyDrive(t testing.TB) drive {
	memory := crashfs.New()
	t.Cleanup(memory.Mount())
	return drive{t, filepath.Join(memory.Root(), "disk")}
}

func newVolume(t testing.TB, blocks int64) drive {
	d := emptyDrive(t)
	require.NoError(t, Init(d.path, Layout{Label: "TEST", Blocks: blocks}, false))
	return d
}

func (d drive) image() disk {
	opened, err := draft.Open(d.path)
	require.NoError(d, err)
	defer opened.Abort()
	image, err := io.ReadAll(io.NewSectionReader(opened, 0, opened.Size()))
	require.NoError(d, err)
	return image
}

func (d drive) load(image []byte) {
	require.NoError(d, draft.Format(d.path, int64(len(image)), true, nil, func(to *draft.Disk) error {
		_, err := to.WriteAt(image, 0)
		return err
	}))
}

// change does to the volume what another system might have.
func (d drive) change(edit func(*update)) {
	opened, err := draft.Open(d.path)
	require.NoError(d, err)
	u, err := startUpdate(opened)
	require.NoError(d, err)
	edit(u)
	require.NoError(d, u.flush())
	require.NoError(d, opened.Commit())
}

func (d drive) try(o Output, records ...string) error {
	w, err := Create(d.path, o)
	if err != nil {
		return err
	}
	defer w.Abort()
	for _, record := range records {
		if err := w.Write([]byte(record)); err != nil {
			return err
		}
	}
	return w.Close()
}

func named(name, format string, length int) Output {
	return Output{Name: name, Attributes: recfm.Attributes{RECFM: format, LRECL: length}}
}

func (d drive) write(name string, records ...string) {
	require.NoError(d, d.try(named(name, "V", 0), records...), name)
}

func mustRead(t testing.TB, image []byte, name string) []string {
	records, notes, err := readAll(image, name, Options{})
	require.NoError(t, err, name)
	require.Equal(t, "[]", notes)
	return records
}

// audit checks that the bitmaps, the headers and the directories agree.
func audit(t *testing.T, d drive) {
	t.Helper()
	opened, err := draft.Open(d.path)
	require.NoError(t, err)
	defer opened.Abort()
	u, err := startUpdate(opened)
	require.NoError(t, err)
	s, err := u.search("[...]*.*", true)
	require.NoError(t, err)
	require.Empty(t, s.faults)
	require.True(t, slices.IsSortedFunc(s.matches, func(a, b match) int {
		if a.directory != b.directory {
			return 0
		} else if a.name == b.name {
			return b.version - a.version
		}
		return strings.Compare(a.name, b.name)
	}))
	for _, m := range s.matches {
		h, err := u.header(m.id)
		require.NoError(t, err)
		c, err := u.contents(h)
		require.NoError(t, err)
		require.Equal(t, c.extents.blocks(), h.swapped(highestBlock), m)
		require.True(t, h.long(characteristics)&isContiguous == 0 || c.extents.contiguous(), m)
		require.True(t, u.numbers.has(m.id.number-1) || m.id == indexFile, m) // the sample's writer leaves that one out
		require.LessOrEqual(t, u.headerVBN(m.id.number)*BlockSize, u.indexHeader.length())
		for _, e := range c.extents {
			require.Zero(t, e.lbn%u.cluster+e.count%u.cluster, m)
			for bit := range u.bits(e) {
				require.False(t, u.free.has(bit), "%s shares a block", m)
				u.free.set(bit, true)
			}
		}
	}
	require.Equal(t, []extent{{count: u.clusters * u.cluster}}, slices.Collect(u.runs(0)), "blocks are lost")
	backup, err := u.headerAt(u.home.long(homeBackupIndexLBN), indexFile)
	require.NoError(t, err)
	require.Equal(t, u.indexHeader.block, backup.block)
}

func TestWrittenFormats(t *testing.T) {
	d := newVolume(t, 200)
	for i, c := range []struct {
		format  string
		length  int
		records []string
		stored  string
	}{
		{"FB", 3, []string{"abc", "def"}, "abc\x00def\x00"},
		{"VB", 0, []string{"a", "", "bc"}, "\x01\x00a\x00\x00\x00\x02\x00bc"},
		{"TEXT", 0, []string{"a ", "", "b\r"}, "a \n\nb\r\n"},
		{"U", 0, []string{"abc"}, "abc"},
		{"V", 0, nil, ""},
	} {
		o := named(fmt.Sprint("[A.B]F", i), c.format, c.length)
		require.NoError(t, d.try(o, c.records...))
		require.Equal(t, c.records, mustRead(t, d.image(), o.Name))

		o.Extend, o.RECFM = true, "V"
		require.NoError(t, d.try(o, c.records...))
		raw, _, err := readAll(d.image(), o.Name+".;2", Options{Raw: 512})
		require.NoError(t, err)
		require.Equal(t, c.stored+c.stored, strings.Join(raw, ""))
	}
	audit(t, d)
}

func TestANewVolumeHasItsBackups(t *testing.T) {
	d := newVolume(t, 100)
	d.write("F.DAT", "x")
	image := d.image()
	require.Equal(t, "\x01\x00\x00\x00\x02\x00\x00\x00\x03\x00\x00\x00\x01\x02\x01\x00\x02\x00\x03\x00\x04\x00\x05\x00\x04\x00\x00\x00", string(image.block(1)[:28]))
	clear(image.block(1))
	clear(image.block(5))
	records, notes, err := readAll(image, "F.DAT", Options{})
	require.NoError(t, err)
	require.Equal(t, []string{"x"}, records)
	require.Regexp(t, "backup in block 2.*header in block 3", notes)
}

func TestAVolumeWithClusters(t *testing.T) {
	d := drive{t, filepath.Join(t.TempDir(), "disk")}
	require.NoError(t, Init(d.path, Layout{Label: "LARGE", Blocks: 2_100_001}, false))
	require.NoError(t, os.Truncate(d.path, 300*BlockSize+200<<10)) // as an emulator leaves it
	for i := range 9 {
		d.write("[D]F.DAT", strings.Repeat("x", 700*i))
	}
	require.Equal(t, []string{strings.Repeat("x", 700*8)}, mustRead(t, d.image(), "[D]F.DAT"))
	require.Equal(t, byte(3), d.image()[BlockSize+homeCluster])
	audit(t, d)
}

func TestManyFilesUntilTheVolumeIsFull(t *testing.T) {
	random, d := rand.New(rand.NewPCG(1, 2)), newVolume(t, 1500)
	want, versions := map[string][]string{}, map[string]int{}
	for {
		name := []string{"[000000]", "[A]", "[A.B-1]"}[random.IntN(3)] + strings.Repeat(string("$-AZ_"[random.IntN(5)]), 1+random.IntN(39)) + ".X"
		if random.IntN(2) == 0 {
			name = "[A]MANY.VERSIONS"
		}
		records := slices.Repeat([]string{fmt.Sprint(random.Int())}, 1+random.IntN(250))
		before := d.image()
		if err := d.try(named(name, "V", 0), records...); err != nil {
			require.ErrorIs(t, err, ErrFull)
			require.Equal(t, before, d.image())
			break
		}
		versions[name]++
		want[fmt.Sprint(name, ";", versions[name])] = records
	}
	require.Greater(t, versions["[A]MANY.VERSIONS"], 62, "more than one block holds")
	image := d.image()
	for name, records := range want {
		require.Equal(t, records, mustRead(t, image, name))
	}
	audit(t, d)
}

func TestScatteredSpaceTakesExtensionHeaders(t *testing.T) {
	d := newVolume(t, 1000)
	everyOther := func(free bool) func(*update) {
		return func(u *update) {
			for lbn := int64(100); lbn < 1000; lbn += 2 {
				u.mark(extent{lbn: lbn, count: 1}, free)
			}
		}
	}
	d.change(everyOther(false))
	var records []string
	for i := range 450 {
		records = append(records, fmt.Sprintf("%510d", i))
	}
	d.write("BIG.DAT", records...)
	require.Equal(t, records, mustRead(t, d.image(), "BIG.DAT"))
	d.change(everyOther(true))
	audit(t, d)
}

func TestPointersOfEachLength(t *testing.T) {
	h := newHeader(indexFile, 0, "", indexFile, systemAccess)
	var want extents
	for _, e := range [][2]int64{{1<<22 - 2, 256}, {1<<22 - 1, 1}, {7, 257}, {1 << 31, 1 << 14}, {9, 1<<14 + 1}, {1<<32 - 2, 1 << 30}} {
		want = want.with(extent{lbn: e[0], count: e[1]})
		require.True(t, h.addPointer(want[len(want)-1]))
	}
	got, err := h.appendPointers(nil)
	require.NoError(t, err)
	require.Equal(t, want, got)
}

func TestAHeaderCountsForMoreThanTheBitmap(t *testing.T) {
	d := newVolume(t, 200)
	d.write("KEPT.DAT", "kept")
	d.change(func(u *update) {
		u.numbers.set(9, false)
		deleted := newHeader(fileID{sequence: 41}, u.headerVBN(11)-1, "", masterDirectory, systemAccess)
		u.indexHeader.setLength(u.headerVBN(11) * BlockSize)
		require.NoError(t, u.write(deleted.block[:], deleted.lbn))
	})
	d.write("NEW.DAT")
	require.Equal(t, []string{"kept"}, mustRead(t, d.image(), "KEPT.DAT"))
	files, _ := listed(t, d.image(), "NEW.DAT")
	require.Equal(t, "(11,42,0)", files[0].ID)
}

func TestRefusals(t *testing.T) {
	const control, storage = 21, 22
	patch := func(lbn, offset int, b ...byte) func(disk) {
		return func(image disk) {
			if copy(image.block(lbn)[offset:], b); lbn == 1 {
				seal(image.block(1)[:60])
			}
			seal(image.block(lbn))
		}
	}
	d := newVolume(t, 200)
	d.write("[A]F.DAT", "x")
	d.write("QUOTB.SYS;32767")
	sound := d.image()
	replace := func(old, with string) func(disk) {
		return func(image disk) { copy(image, bytes.ReplaceAll(image, []byte(old), []byte(with))) }
	}
	for want, c := range map[string]struct {
		name string
		edit func(disk)
	}{
		"volume set":          {edit: patch(1, 38, 1)},
		"security classes":    {edit: patch(1, 42, 0x10)},
		"version 3 of":        {edit: patch(1, 12, 3)},
		"interchange subset":  {edit: patch(1, 496, []byte("FILES11B_L0")...)},
		"its backup in block": {edit: func(image disk) { image.block(1)[9]++ }},
		"not dismounted":      {edit: patch(control, 32, 1)},
		"control block is":    {edit: patch(control, 2, 2)},
		"marked free":         {edit: func(image disk) { image.block(storage)[0] = 1 }},
		"disk quotas":         {edit: replace("QUOTB", "QUOTA")},
		"the 1 versions":      {edit: replace("\xFF\x7F\x00\x05F.DAT", "\x01\x00\x00\x05F.DAT")},
		"exists already":      {name: "[A]F.DAT;1"},
		"the highest":         {name: "QUOTB.SYS"},
		"volume's own files":  {name: "INDEXF.SYS"},
		"for directories":     {name: "B.DIR"},
		"no wildcards":        {name: "[A...]F.DAT"},
		"up to 39":            {name: "[A]" + strings.Repeat("N", 40)},
		"give a version":      {name: "F.DAT;-1"},
	} {
		image := disk(bytes.Clone(sound))
		if c.edit != nil {
			c.edit(image)
			c.name = "[A]F.DAT"
		}
		d.load(image)
		assert.ErrorContains(t, d.try(named(c.name, "V", 0), "y"), want)
		assert.Equal(t, image, d.image(), want)
	}
	d.load(sound)
	require.ErrorIs(t, d.try(named("F", "F", 2), "odd"), recfm.ErrLength)
	require.ErrorIs(t, d.try(named("F", "V", 0), strings.Repeat("x", 32768)), recfm.ErrLength)
	require.ErrorContains(t, d.try(named("F", "TEXT", 0), "a\nb"), "line feed")
	require.ErrorIs(t, Init(d.path, Layout{Label: "NEW"}, false), draft.ErrOccupied)
	require.Equal(t, sound, d.image())
}

func TestAnImageThatIsCutShort(t *testing.T) {
	d := newVolume(t, 400)
	record := strings.Repeat("x", 2000)
	d.write("OLD.DAT", record)
	image := d.image()
	end := bytes.Index(image, []byte(record)) + len(record)

	d.load(image[:end-1])
	require.ErrorContains(t, d.try(named("NEW.DAT", "V", 0), "new"), "cut short")
	require.Equal(t, image[:end-1], d.image())

	d.load(image[:end]) // as an emulator may leave it
	d.write("NEW.DAT", "new")
	require.Equal(t, []string{record}, mustRead(t, d.image(), "OLD.DAT"))
}

func TestExtendingNeedsWholeRecords(t *testing.T) {
	d := newVolume(t, 400)
	o := named("A.DAT", "F", 3)
	o.Extend = true
	require.NoError(t, d.try(o, "one", "two"))
	setLength := func(length int64) {
		d.change(func(u *update) {
			s, err := u.search("A.DAT", false)
			require.NoError(t, err)
			h, err := u.header(s.matches[0].id)
			require.NoError(t, err)
			h.setLength(length)
			require.NoError(t, u.store(h))
		})
	}
	setLength(6)
	require.ErrorContains(t, d.try(o, "six"), "part of a record")
	setLength(7) // without the last pad
	require.NoError(t, d.try(o, "six"))
	require.Equal(t, []string{"one", "two", "six"}, mustRead(t, d.image(), "A.DAT"))
}

func TestAddingToARealDiskLeavesItsFiles(t *testing.T) {
	before, err := os.ReadFile(testenv.Sample(t, "ods2", "formats-rx33.dsk"))
	require.NoError(t, err)
	d := emptyDrive(t)
	d.load(before)
	for i := range 60 {
		d.write(fmt.Sprintf("[DATA]%039d.DAT", i), "new")
	}
	d.write("[DATA]VAR.TXT", "third")
	after := d.image()
	require.Equal(t, []string{"third"}, mustRead(t, after, "[DATA]VAR.TXT;3"))
	files, _ := listed(t, before, "[DATA...]*.*")
	require.Len(t, files, 9)
	for _, f := range files {
		now, _ := listed(t, after, f.Name)
		require.Equal(t, []File{f}, now)
		was, _, _ := readAll(before, f.Name, Options{Raw: BlockSize})
		is, _, err := readAll(after, f.Name, Options{Raw: BlockSize})
		require.NoError(t, err)
		require.Equal(t, was, is, f.Name)
	}
	audit(t, d)
}

// The subset has its own format type, longer headers, one long pointer to a
// file, and no reserved files but the index file and the root.
func TestInterchangeSubset(t *testing.T) {
	for _, level := range []int{513, 514} {
		d := make(disk, diskBlocks*512)
		putWords(d.block(1), 1, 0, 2, 0, 3, 0, level, 1, 2, 3, 4, 5, 4, 0, 100, 0, 1, 5)
		copy(d.block(1)[472:], "TEST        NOBODY      FILES11B_L0 ")
		seal(d.block(1)[:60])
		seal(d.block(1))
		d.put(testFile{number: 1, pointers: []int{0xC000, 3, 0, 0, 0xC000, 17, 4, 0}})
		d.putDirectory(4, 30, "READ.ME 1=17")
		d.put(testFile{number: 4, format: 2, flags: 8, length: 512, directory: true, pointers: []int{0xC000, 0, 30, 0}})
		d.put(testFile{number: 17, format: 4, flags: 2, length: copy(d.block(40), "one\r\ntwo\r\n"), pointers: []int{0xC000, 0, 40, 0}})
		for _, number := range []int{1, 4, 17} {
			h := d.block(4 + number)
			copy(h[88:], bytes.Clone(h[80:500]))
			h[0], h[1], h[6] = 44, 104, 2
			seal(h)
		}
		require.True(t, Holds(bytes.NewReader(d), int64(len(d))))
		require.Equal(t, []string{"one", "two"}, mustRead(t, d, "READ.ME"))
		_, notes := listed(t, d, "")
		require.Equal(t, "[]", notes)
	}
}

// TestStoredVolume reads a volume as it was first written, with our mark of a code page.
func TestStoredVolume(t *testing.T) {
	image, err := os.ReadFile("testdata/first.dsk")
	require.NoError(t, err)
	require.Equal(t, []string{"\xC1\xF1", "\xC2\xF2"}, mustRead(t, image, "[DATA]EBCDIC.DAT"))
	files, _ := listed(t, image, "[DATA]EBCDIC.DAT")
	require.Equal(t, recfm.Attributes{RECFM: "F", LRECL: 2, CodePage: "IBM-1047"}, files[0].Attributes)
}

// FuzzAdd damages a volume. If a file can still be added, it must read back.
func FuzzAdd(f *testing.F) {
	seed := newVolume(f, 100)
	seed.write("[A]OLD.DAT", "old")
	sound := seed.image()
	f.Add(uint16(BlockSize+14), []byte{2}, "[A]NEW.DAT")
	f.Add(uint16(21*BlockSize+4), []byte{0xFF, 0xFF}, "[A]OLD.DAT")
	f.Add(uint16(8*BlockSize), []byte{30, 30}, "[B.C]X")
	f.Fuzz(func(t *testing.T, offset uint16, patch []byte, name string) {
		image := disk(bytes.Clone(sound))
		copy(image[int(offset)%(28*BlockSize):], patch)
		seal(image.block(1)[:60])
		for lbn := 1; lbn < 22; lbn++ {
			seal(image.block(lbn))
		}
		d := emptyDrive(t)
		d.load(image)
		if d.try(named(name, "V", 0), "new") != nil {
			require.Equal(t, image, d.image())
		} else if name == "[A]NEW.DAT" {
			require.Equal(t, []string{"new"}, mustRead(t, d.image(), name))
		}
	})
}

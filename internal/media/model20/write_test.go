package model20

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/media"
	"github.com/zvsam-go/engine/internal/media/draft"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

type drive struct {
	*testing.T
	path string
}

func newPack(t *testing.T) drive {
	d := drive{t, filepath.Join(t.TempDir(), "pack")}
	require.NoError(t, Init(d.path, "PACK01", "ME", false))
	return d
}

func (d drive) image() image {
	im, err := os.ReadFile(d.path)
	require.NoError(d, err)
	return im
}

func (d drive) load(im image) { require.NoError(d, os.WriteFile(d.path, im, 0o600)) }

func (d drive) try(o Output, records [][]byte) ([]recfm.Note, error) {
	w, err := Create(d.path, o)
	if err != nil {
		return nil, err
	}
	defer w.Abort()
	for _, r := range records {
		if err := w.Write(r); err != nil {
			return nil, err
		}
	}
	err = w.Close()
	return w.Notes(), err
}

func (d drive) write(o Output, records [][]byte) {
	notes, err := d.try(o, records)
	require.NoError(d, err)
	require.Empty(d, notes)
}

func (d drive) holds(name string, want [][]byte) {
	got, notes, err := readAll(name, d.image())
	require.NoError(d, err)
	require.Empty(d, notes)
	require.Equal(d, want, got, name)
}

func named(name string, length, blockSize int) Output {
	return Output{Name: name, Attributes: recfm.Attributes{RECFM: "FB", LRECL: length, BLKSIZE: blockSize}}
}

func numbered(count, length int) (records [][]byte) {
	for i := range count {
		records = append(records, fmt.Appendf(nil, "%*d", length, i%100))
	}
	return records
}

func TestWrittenLabelsAndBlocks(t *testing.T) {
	d, o := newPack(t), named("PAYROLL", 350, 700)
	o.Expires = time.Date(2030, time.December, 31, 0, 0, 0, 0, time.UTC)
	d.write(o, [][]byte{record(1), record(2), record(3)})
	im := d.image()
	require.Len(t, im, 203*100*270)
	require.Equal(t, append(ebcdic("VOL1PACK010"), 0, 0, 0, 2, 0), im.sector(0, 1, 0)[:16])
	require.Equal(t, append(ebcdic("ME         "), 0, 0, 0, 0), im.sector(0, 1, 0)[41:56])
	require.Equal(t, []byte{0, 1, 0, 0, 0, 30, 0x40, 2, 0x40, 0x40, 0, 202}, im.label(0)[52:64])
	require.Equal(t, []byte{1, 0, 0, 0, 0, 2, 0, 0, 0, 8, 1, 1, 0, 0, 0, 9, 0, 0, 0, 9}, im.label(0)[105:125])

	label := im.label(2)
	require.Equal(t, append(ebcdic(fmt.Sprintf("%-44s1PACK01", "PAYROLL")), 0, 1), label[:53])
	require.Equal(t, []byte{130, 1, 109, 1}, label[56:60])
	require.Equal(t, []byte{0x90, 0, 700 >> 8, 700 & 0xFF, 350 >> 8, 350 & 0xFF}, label[84:90])
	require.Equal(t, append(tracks(4, 0, 4, 0), make([]byte, 20)...), label[105:])
	end, slack := ebcdic(fmt.Sprintf("%-350s", "/*")), make([]byte, 3*270-700)
	require.Equal(t, bytes.Join([][]byte{record(1), record(2), slack, record(3), end, slack}, nil), im.sector(4, 0, 0)[:6*270])
}

func TestLengthsGoThereAndBack(t *testing.T) {
	d := newPack(t)
	for _, c := range [][3]int{{0, 80, 0}, {27, 80, 2160}, {5000, 2, 0}, {90, 271, 813}, {3, 27000, 0}, {7, 13501, 0}} {
		o, records := named(fmt.Sprint("F", c[0]), c[1], c[2]), numbered(c[0], c[1])
		d.write(o, records)
		o.Extend, o.Attributes = true, recfm.Attributes{RECFM: "V"}
		d.write(o, records)
		d.holds(o.Name, append(records, records...))
	}
	require.Equal(t, 540, densestBlock(60))
}

func TestAFileFillsTheGapsBetweenOthers(t *testing.T) {
	d, kept := newPack(t), numbered(9, 270)
	for i := range 36 {
		d.write(named(fmt.Sprint("F", i), 270, 0), kept)
	}
	im := d.image()
	for i := 0; i < 36; i += 2 {
		clear(im.label(2 + 2*i))
	}
	put(im.label(0), 63, 0, 102) // the smaller drive
	d.load(im)
	all := numbered((990-18)*10-1, 270)
	_, err := d.try(named("BIG", 270, 0), append(all, all[0]))
	require.ErrorIs(t, err, ErrFull)
	require.True(t, bytes.Equal(im, d.image()))

	d.write(named("BIG", 270, 0), all)
	d.holds("BIG", all)
	for i := 1; i < 36; i += 2 {
		d.holds(fmt.Sprint("F", i), kept)
	}
	im = d.image()
	require.Equal(t, []byte{19, 0xF3, 0xF3}, []byte{im.label(38)[59], im.label(39)[44], im.label(40)[44]})
}

func TestExpiry(t *testing.T) {
	d, quarter := newPack(t), numbered(48, 27000)
	for name, expires := range map[string]time.Time{
		"UNDATED": {}, "LATER": time.Now().AddDate(0, 0, 2), "NEVER": media.Never, "EXPIRED": time.Now().AddDate(0, 0, -2),
	} {
		o := named(name, 27000, 0)
		o.Expires = expires
		d.write(o, quarter)
	}
	for name, want := range map[string]string{"LATER": "does not expire until", "NEVER": "never expires"} {
		_, err := d.try(named(name, 80, 0), nil)
		require.ErrorContains(t, err, want)
	}
	d.write(named("SMALL", 80, 0), nil)
	_, err := d.try(named("LARGE", 27000, 0), numbered(60, 27000))
	require.ErrorIs(t, err, ErrFull)
	d.holds("EXPIRED", quarter)

	notes, err := d.try(named("LARGE", 27000, 0), quarter)
	require.NoError(t, err)
	require.Regexp(t, `^\[\{4 EXPIRED expired on`, fmt.Sprint(notes))
	for _, name := range []string{"UNDATED", "LATER", "NEVER", "LARGE"} {
		d.holds(name, quarter)
	}
	o := named("NEVER", 27000, 0)
	o.Purge = true
	d.write(o, quarter[:1])
	d.holds("NEVER", quarter[:1])
}

func TestAPackMadeElsewhere(t *testing.T) {
	d, before := newPack(t), newImage("PACK01", 1, 0, 40)
	payroll, _, err := readAll("PAYROLL", before)
	require.NoError(t, err)
	put(before.label(2), 57, 99, 1, 110) // 99366
	d.load(before)
	for i := range 8 {
		d.write(named(fmt.Sprint("F", i), 80, 0), numbered(100, 80))
	}
	_, err = d.try(named("NINTH", 80, 0), nil)
	require.ErrorContains(t, err, "VTOC has no room")
	d.holds("PAYROLL", payroll)
	require.Equal(t, before.sector(0, 2, 0)[:540], d.image().sector(0, 2, 0)[:540])
}

func TestRefusals(t *testing.T) {
	d := newPack(t)
	sound := newImage("PACK01", 1, 0, -1)
	for want, c := range map[string]struct {
		output Output
		record string
		damage func(image)
	}{
		"only fixed-length":   {output: Output{Name: "F", Attributes: recfm.Attributes{RECFM: "VB"}}},
		"2 to 27000 bytes":    {output: named("F", 27001, 0)},
		"no multiple":         {output: named("F", 80, 100)},
		"needs a DSN":         {output: named("", 80, 0)},
		"correct VOL":         {output: Output{Name: "F", Serial: "OTHER"}},
		"exists already":      {output: Output{Name: "PAYROLL", New: true}},
		"not end on this":     {output: Output{Name: "PAYROLL", Extend: true}},
		"which ends a file":   {output: named("F", 3, 0), record: "\x61\x5Cx"},
		"must have 3":         {output: named("F", 3, 0), record: "ab"},
		"should have 8":       {output: named("F", 3, 0), damage: func(im image) { put(im.label(3), 45, 0) }},
		"an unknown format":   {output: named("F", 3, 0), damage: func(im image) { put(im.label(4), 45, 0xF5) }},
		"would lose this par": {output: named("PAYROLL", 3, 0), damage: func(im image) { put(im.label(2), 53, 2) }},
	} {
		im := image(bytes.Clone(sound))
		if c.damage != nil {
			c.damage(im)
		}
		d.load(im)
		_, err := d.try(c.output, [][]byte{[]byte(c.record)})
		assert.ErrorContains(t, err, want)
		assert.True(t, bytes.Equal(im, d.image()), want)
	}
	require.ErrorIs(t, Init(d.path, "PACK02", "", false), draft.ErrOccupied)
}

// TestStoredPack reads a pack as it was first written, with our mark of a code page.
func TestStoredPack(t *testing.T) {
	im, err := os.ReadFile("testdata/first.pack")
	require.NoError(t, err)
	records, _, err := readAll("ASCII.DATA", im)
	require.NoError(t, err)
	require.Equal(t, [][]byte{[]byte("A1"), []byte("B2")}, records)
	p, err := Open(bytes.NewReader(im), int64(len(im)))
	require.NoError(t, err)
	require.Equal(t, "ASCII", p.Files[0].CodePage)
}

func TestAnImageThatIsCutShort(t *testing.T) {
	d := newPack(t)
	records := numbered(14, sectorSize)
	d.write(named("OLD", sectorSize, sectorSize), records)
	whole := d.image()

	cut := whole[:(dataStart+5)*sectorSize]
	d.load(cut)
	_, err := d.try(named("NEW", 80, 80), numbered(1, 80))
	require.ErrorContains(t, err, "cut short, and lacks part of OLD")
	require.Equal(t, cut, d.image())

	d.load(whole[:(dataStart+15)*sectorSize]) // it ends with the end-of-file record
	d.write(named("NEW", 80, 80), numbered(1, 80))
	d.holds("OLD", records)
}

package model20

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// An image is built from the manual's figures, whose columns count from 1.
type image []byte

func (im image) sector(cylinder, head, sector int) []byte {
	return im[(cylinder*100+head*10+sector)*270:]
}

func (im image) label(n int) []byte { return im.sector(0, 2, 0)[n*135:][:135] }

func put(label []byte, column int, values ...byte) { copy(label[column-1:], values) }

func ebcdic(text string) []byte {
	encoded, _ := codepage.IBM037.Encode(nil, []byte(text))
	return encoded
}

func tracks(fromCylinder, fromHead, toCylinder, toHead byte) []byte {
	return []byte{1, 0, 0, fromCylinder, 0, fromHead, 0, toCylinder, 0, toHead}
}

func record(n int) []byte { return ebcdic(fmt.Sprintf("%-350d", n)) }

// newImage holds PAYROLL: two records of 350 bytes in each block of three sectors.
func newImage(serial string, sequence byte, firstRecord, records int) image {
	im := make(image, 6*100*270)
	put(im.sector(0, 1, 0), 1, append(ebcdic("VOL1"+serial+"0"), 0, 0, 0, 2, 0)...)
	put(im.label(0), 1, append(bytes.Repeat([]byte{4}, 44), 0xF4)...)
	put(im.label(0), 106, tracks(0, 2, 0, 2)...)

	first := im.label(2)
	put(first, 1, ebcdic(fmt.Sprintf("%-44s1PACK01", "PAYROLL"))...)
	put(first, 52, 0, sequence, 69, 0, 32, 70, 1, 109, 8)
	put(first, 87, 700>>8, 700&0xFF, 350>>8, 350&0xFF)
	put(first, 106, tracks(4, 9, 5, 0)...)
	put(first, 116, tracks(4, 0, 4, 0)...)
	put(first, 126, tracks(4, 1, 4, 1)...)
	more := im.label(3)
	put(more, 1, 3, 3, 3, 3)
	put(more, 45, 0xF3)
	for i, column := range []int{5, 15, 25, 35, 46} {
		put(more, column, tracks(4, byte(2+i), 4, byte(2+i))...)
	}

	n := 0
	for _, track := range []int{49, 50, 40, 41, 42, 43, 44, 45, 46} {
		for _, sector := range []int{0, 3, 6} { // the tenth is too little, even at the end of a cylinder
			for half := range 2 {
				content := record(firstRecord + n)
				if n == records {
					content = ebcdic("/*")
				}
				copy(im.sector(0, track, sector)[350*half:], content)
				n++
			}
		}
	}
	return im
}

func readAll(name string, images ...image) (records [][]byte, notes []recfm.Note, err error) {
	var packs []*Pack
	for _, im := range images {
		p, err := Open(bytes.NewReader(im), int64(len(im)))
		if err != nil {
			return nil, nil, err
		}
		packs = append(packs, p)
	}
	r, err := Records(packs, name, func(a recfm.Attributes) recfm.Attributes { return a })
	for err == nil {
		var record []byte
		if record, err = r.Read(); err == nil {
			records = append(records, bytes.Clone(record))
		} else if errors.Is(err, io.EOF) {
			return records, r.Notes(), nil
		}
	}
	return records, nil, err
}

func TestLabels(t *testing.T) {
	im := newImage("PACK01", 1, 0, 0)
	p, err := Open(bytes.NewReader(im), int64(len(im)))
	require.NoError(t, err)
	require.Equal(t, "PACK01", p.Serial)
	require.Len(t, p.Files, 1)
	f := p.Files[0]
	require.Equal(t, recfm.Attributes{RECFM: "FB", LRECL: 350, BLKSIZE: 700, CodePage: "IBM-037"}, f.Attributes)
	require.Equal(t, "PAYROLL 1969-02-01 1970-12-31", f.Name+" "+f.Created.Format(time.DateOnly)+" "+f.Expires.Format(time.DateOnly))
	require.Equal(t, "9 8", fmt.Sprint(f.Tracks()))

	cards := bytes.Repeat(ebcdic("VOL1PACK01 and then text, as on a card.      "), 200)
	require.False(t, Holds(bytes.NewReader(cards), int64(len(cards))))
}

func TestRecordsAcrossExtentsAndPacks(t *testing.T) {
	full, last := newImage("PACK01", 1, 0, -1), newImage("PACK02", 2, 54, 7)
	records, notes, err := readAll("payroll", full, last)
	require.NoError(t, err)
	require.Empty(t, notes)
	require.Len(t, records, 61)
	for n, got := range records {
		require.Equal(t, record(n), got)
	}
	records, notes, err = readAll("", full)
	require.NoError(t, err)
	require.Len(t, records, 54)
	require.Equal(t, 4, notes[0].Code)
	_, _, err = readAll("", last, full)
	require.ErrorContains(t, err, "pack PACK02 is number 2")
	_, _, err = readAll("OTHER", full)
	require.ErrorContains(t, err, "OTHER is not on pack PACK01")
}

func TestDamage(t *testing.T) {
	for want, damage := range map[string]func(image){
		"cylinder 0, head 2, sector 0: the VTOC does not start": func(im image) { put(im.label(0), 45, 0) },
		"cylinder 0, head 2, sector 1: extent":                  func(im image) { put(im.label(2), 106, tracks(5, 0, 4, 0)...) },
		"has no format-1 label":                                 func(im image) { put(im.label(2), 45, 0) },
		"should have 8 extents":                                 func(im image) { put(im.label(3), 45, 0) },
		"cylinder 99, head 0, sector 0: the image ends":         func(im image) { put(im.label(2), 106, tracks(99, 0, 99, 0)...) },
		"cannot have blocks of 0 bytes":                         func(im image) { put(im.label(2), 87, 0, 0) },
		"indexed sequential":                                    func(im image) { put(im.label(4), 45, 0xF2) },
	} {
		im := newImage("PACK01", 1, 0, 20)
		damage(im)
		_, _, err := readAll("", im)
		assert.ErrorContains(t, err, want)
	}
}

func FuzzImage(f *testing.F) {
	sound := newImage("PACK01", 1, 0, 20)
	f.Add(sound.sector(0, 1, 0)[:20], sound.sector(0, 2, 0)[:540])
	f.Fuzz(func(t *testing.T, label, vtoc []byte) {
		im := image(bytes.Clone(sound))
		copy(im.sector(0, 1, 0), label)
		copy(im.sector(0, 2, 0), vtoc)
		records, _, _ := readAll("", im)
		for _, got := range records {
			require.Len(t, got, len(records[0]))
		}
	})
}

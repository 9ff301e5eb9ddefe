package vtoc

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"strings"
	"time"

	"golang.org/x/text/encoding/charmap"

	"github.com/zvsam-go/engine/internal/fba/ci"
	"github.com/zvsam-go/engine/internal/fba/dasd"
	"github.com/zvsam-go/engine/internal/store"
)

const blank = 0x40

const (
	labelSector dasd.Sector = 1
	// firstFree is the first sector after the IPL record and the label.
	firstFree dasd.Sector = 2
)

var be = binary.BigEndian

// Text decodes a blank-padded EBCDIC field. What cannot be printed becomes "?".
func Text(field []byte) string {
	var text strings.Builder
	for _, b := range bytes.TrimRight(field, "\x40\x00") {
		r := charmap.CodePage037.DecodeByte(b)
		if b < blank || b == 0xFF {
			r = '?'
		}
		text.WriteRune(r)
	}
	return text.String()
}

// PutText fills a field with text that fits it, in EBCDIC, padded with blanks.
func PutText(field []byte, text string) {
	runes := []rune(text)
	for i := range field {
		field[i] = blank
		if i < len(runes) {
			field[i], _ = charmap.CodePage037.EncodeRune(runes[i])
		}
	}
}

// A Date is a year less 1900 and a day of that year. Zero is no date.
type Date [3]byte

// DateOf returns the date of a time, or no date for the zero time.
func DateOf(t time.Time) (Date, error) {
	if t.IsZero() {
		return Date{}, nil
	}
	if t.Year() < 1900 || t.Year() > 1900+255 {
		return Date{}, store.Errorf(store.InvalidParameter, "a VTOC holds dates from 1900 to 2155, not in %d", t.Year())
	}
	return Date{byte(t.Year() - 1900), byte(t.YearDay() >> 8), byte(t.YearDay())}, nil
}

func (d Date) day() int { return int(be.Uint16(d[1:])) }

// Permanent reports whether the date is 1999-365 or 1999-366, which as an
// expiry date mean never.
func (d Date) Permanent() bool { return d[0] == 99 && d.day() >= 365 }

// Time returns the start of the day in UTC, or the zero time for no date.
func (d Date) Time() time.Time {
	if d.day() == 0 {
		return time.Time{}
	}
	return time.Date(1900+int(d[0]), time.January, d.day(), 0, 0, 0, 0, time.UTC)
}

// A Label is the VOL1 record in sector 1.
//
//	0 "VOL1"   4 serial   10 security   12 first sector of the VTOC
//	21 its CI size   25 sectors per CI   29 slots per CI   37 owner
type Label struct {
	Serial, Owner string
	start         dasd.Sector
	intervalSize  int
}

var (
	labelID     = []byte{0xE5, 0xD6, 0xD3, 0xF1}
	errNoLabel  = errors.New("has no volume label")
	errNoVTOC   = errors.New("has a label but no VTOC")
	serialField = field{4, 6}
	ownerField  = field{37, 14}
)

type field struct{ offset, length int }

func (f field) of(record []byte) []byte { return record[f.offset:][:f.length] }

// LooksLikeVolume reports whether a file is meant to be an FBA volume, sound or
// not: it has a label in sector 1, or it is one of Hercules's containers.
func LooksLikeVolume(file io.ReaderAt, size int64) bool {
	start := make([]byte, 2*dasd.SectorSize)
	if n, _ := file.ReadAt(start, 0); n < len(start) {
		return false
	}
	// A record may start with VOL1 too, but not go on like a label.
	label := start[dasd.SectorSize:]
	isLabel := bytes.HasPrefix(label, labelID) && bytes.Count(label[80:], []byte{0}) == len(label)-80
	return isLabel && size%dasd.SectorSize == 0 || dasd.IsContainer(start)
}

func (l Label) encode() []byte {
	sector := make([]byte, dasd.SectorSize)
	PutText(sector[:80], "VOL1")
	PutText(serialField.of(sector), l.Serial)
	sector[10], sector[11] = 0xC0, 0
	be.PutUint32(sector[12:], uint32(l.start))
	be.PutUint32(sector[21:], uint32(l.intervalSize))
	be.PutUint32(sector[25:], uint32(l.intervalSize/dasd.SectorSize))
	be.PutUint32(sector[29:], uint32(ci.SlotCount(l.intervalSize, dscbSize)))
	PutText(ownerField.of(sector), l.Owner)
	return sector
}

func readLabel(im *dasd.Image) (Label, error) {
	sector := make([]byte, dasd.SectorSize)
	if err := im.Whole().Read(dasd.Logical(labelSector), sector); err != nil {
		return Label{}, err
	}
	if !bytes.HasPrefix(sector, labelID) {
		if err := im.RefuseContainer(); err != nil {
			return Label{}, err
		}
		return Label{}, store.Errorf(store.Unusable, "%s %w; make an FBA volume with INIT", im.Name(), errNoLabel)
	}
	l := Label{
		Serial:       Text(serialField.of(sector)),
		Owner:        Text(ownerField.of(sector)),
		start:        dasd.Sector(be.Uint32(sector[12:])),
		intervalSize: int(be.Uint32(sector[21:])),
	}
	if l.start == 0 {
		return l, store.Errorf(store.Unusable, "%s %w, as dasdinit leaves a volume; give it one with INIT", im.Name(), errNoVTOC)
	}
	if !ci.ValidSize(l.intervalSize) || l.start < firstFree || int64(l.start)+int64(l.intervalSize/dasd.SectorSize) > im.Sectors {
		return l, damaged(im, "the label puts the VTOC at sector %d of %d, in control intervals of %d bytes", l.start, im.Sectors, l.intervalSize)
	}
	return l, nil
}

func damaged(im *dasd.Image, format string, args ...any) error {
	return store.Errorf(store.Corrupt, "%s: "+format+"; restore the image from a copy", append([]any{im.Name()}, args...)...)
}

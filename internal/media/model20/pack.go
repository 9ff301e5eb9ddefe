// Package model20 reads and writes sequential files in images of the 1316 disk
// packs of the IBM System/360 Model 20.
//
// No format for such images is established, so one is taken to be the data
// fields of the sectors in order: 270 bytes a sector, 10 sectors a track, 10
// tracks a cylinder, up to 203 cylinders. Text is EBCDIC; numbers are big-endian.
package model20

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

const (
	sectorSize      = 270
	trackSectors    = 10
	heads           = 10
	cylinderSectors = heads * trackSectors
	cylinders       = 203
	maxVTOCTracks   = 10
	// labelSectors is how many sectors come before the first place for a VTOC.
	labelSectors = 2 * trackSectors
)

// Offsets in the volume label.
const (
	volumeSerial = 4
	vtocAddress  = 11 // cylinder (2), head (2), sector
	volumeOwner  = 41
)

// Offsets in a file label, of which a sector holds two.
const (
	labelSize = 135

	nameLength     = 44
	formatDigit    = 44
	firstSerial    = 45
	volumeSequence = 51
	creationDate   = 53 // year, day (2)
	expiryDate     = 56
	extentCount    = 59
	systemCode     = 62
	blockLength    = 86
	recordLength   = 88
	firstExtent    = 105

	// An extent is: type, sequence number, first track, last track.
	extentSize = 10
	// A format-3 label has a mark, and then extents on either side of the format digit.
	extensionMark, extentsBefore, extentsAfter = 4, 4, 8

	// firstYear is a label's year 0.
	firstYear = 1900
	// pageMark is our system code, which gives the records' code page.
	pageMark = "ZVSAM CP%05d"
)

// The formats of file labels, as EBCDIC digits.
const (
	fileLabel      = 0xF1
	indexLabel     = 0xF2
	extensionLabel = 0xF3
	vtocLabel      = 0xF4
)

var volumeMark = []byte{0xE5, 0xD6, 0xD3, 0xF1} // VOL1

// A Pack is an open image.
type Pack struct {
	Serial, Owner string
	Files         []*File

	image     io.ReaderAt
	size      int64
	vtoc      extent
	vtocLabel []byte
	// strangeLabels is set if the VTOC has any that are neither unused nor understood.
	strangeLabels bool
}

// A File is what a pack holds of a file.
type File struct {
	Name string
	recfm.Attributes
	// Indexed files are listed, but cannot be read.
	Indexed          bool
	Created, Expires time.Time
	// Sequence counts the packs of a file from 1, and FirstSerial names the first.
	Sequence    int
	FirstSerial string

	extents       []extent
	statedExtents int
	labels        []byte
}

// An extent is the sectors from start up to end.
type extent struct{ start, end int64 }

func sectorsFor(blockSize int) int64 { return int64(blockSize+sectorSize-1) / sectorSize }

// nextBlock takes a block's sectors from the front, and returns the first. Each
// block starts a sector, and none crosses into another cylinder or extent.
func (e *extent) nextBlock(sectors int64) (first int64, ok bool) {
	first = e.start
	if left := cylinderSectors - first%cylinderSectors; left < sectors {
		first += left
	}
	e.start = first + sectors
	return first, e.start <= e.end
}

// Tracks returns the size of the file's extents, and their number.
func (f *File) Tracks() (tracks int64, extents int) {
	for _, e := range f.extents {
		tracks += (e.end - e.start) / trackSectors
	}
	return tracks, len(f.extents)
}

func text(field []byte) string { return codepage.IBM037.Label(field) }

func number(field []byte) int { return int(binary.BigEndian.Uint16(field)) }

func date(field []byte) time.Time {
	if day := number(field[1:]); day >= 1 && day <= 366 {
		if field[0] == 99 {
			day = min(day, 365) // 99366 too means never
		}
		return time.Date(firstYear+int(field[0]), time.January, day, 0, 0, 0, 0, time.UTC)
	}
	return time.Time{}
}

// trackAt returns the first sector of the track that a cylinder and head name.
func trackAt(field []byte) (sector int64, ok bool) {
	cylinder, head := number(field), number(field[2:])
	return int64(cylinder*cylinderSectors + head*trackSectors), cylinder < cylinders && head < heads
}

func place(sector int64) string {
	return fmt.Sprintf("cylinder %d, head %d, sector %d", sector/cylinderSectors, sector/trackSectors%heads, sector%trackSectors)
}

func (p *Pack) read(buffer []byte, sector int64) error {
	if sector*sectorSize+int64(len(buffer)) > p.size {
		return fmt.Errorf("%s: the image ends before it, with %d bytes", place(sector), p.size)
	}
	if n, err := p.image.ReadAt(buffer, sector*sectorSize); n < len(buffer) {
		return fmt.Errorf("%s: %w", place(sector), err)
	}
	return nil
}

// volumeLabel finds a label that starts a sector and points at a track, or returns nil.
func (p *Pack) volumeLabel() []byte {
	label := make([]byte, sectorSize)
	for sector := int64(0); sector < labelSectors && p.read(label, sector) == nil; sector++ {
		if vtoc, ok := trackAt(label[vtocAddress:]); bytes.HasPrefix(label, volumeMark) && ok && vtoc >= labelSectors {
			return label
		}
	}
	return nil
}

// Holds reports whether a file is an image of a pack.
func Holds(image io.ReaderAt, size int64) bool {
	return size <= cylinders*cylinderSectors*sectorSize && (&Pack{image: image, size: size}).volumeLabel() != nil
}

// Open reads a pack's volume label and table of contents.
func Open(image io.ReaderAt, size int64) (*Pack, error) {
	p := &Pack{image: image, size: size}
	label := p.volumeLabel()
	if label == nil {
		return nil, errors.New("it is not a Model 20 pack: its first two tracks have no volume label")
	}
	p.Serial, p.Owner = text(label[volumeSerial:][:6]), text(label[volumeOwner:][:10])
	start, _ := trackAt(label[vtocAddress:])
	if err := p.read(label, start); err != nil {
		return nil, fmt.Errorf("the VTOC: %w", err)
	}
	vtoc, ok := parseExtent(label[firstExtent:])
	if label[formatDigit] != vtocLabel || !ok || vtoc.start != start || vtoc.end-start > maxVTOCTracks*trackSectors {
		return nil, fmt.Errorf("%s: the VTOC does not start with a format-4 label that describes it", place(start))
	}
	labels := make([]byte, (vtoc.end-start)*sectorSize)
	if err := p.read(labels, start); err != nil {
		return nil, fmt.Errorf("the VTOC: %w", err)
	}
	p.vtoc, p.vtocLabel = vtoc, labels[:labelSize]
	for at := labelSize; at < len(labels); at += labelSize {
		if err := p.addLabel(labels[at:][:labelSize]); err != nil {
			return nil, fmt.Errorf("%s: %w", place(start+int64(at/sectorSize)), err)
		}
	}
	return p, nil
}

func parseExtent(field []byte) (e extent, ok bool) {
	first, firstOK := trackAt(field[2:])
	last, lastOK := trackAt(field[6:])
	return extent{first, last + trackSectors}, firstOK && lastOK && first <= last
}

func (p *Pack) addLabel(label []byte) error {
	format := label[formatDigit]
	if format == fileLabel {
		p.Files = append(p.Files, newFile(label))
	} else if format != indexLabel && format != extensionLabel {
		p.strangeLabels = p.strangeLabels || format != 0 && format != blank
		return nil
	}
	if len(p.Files) == 0 {
		return errors.New("the label continues a file that has no format-1 label")
	}
	f := p.Files[len(p.Files)-1]
	f.labels = append(f.labels, label...)
	switch format {
	case fileLabel:
		return f.addExtents(label[firstExtent:])
	case indexLabel:
		f.Indexed = true
		return nil
	default:
		return errors.Join(f.addExtents(label[extensionMark:][:extentsBefore*extentSize]), f.addExtents(label[formatDigit+1:][:extentsAfter*extentSize]))
	}
}

func newFile(label []byte) *File {
	f := &File{
		Name: text(label[:nameLength]), FirstSerial: text(label[firstSerial:][:6]), Sequence: number(label[volumeSequence:]),
		Created: date(label[creationDate:]), Expires: date(label[expiryDate:]), statedExtents: int(label[extentCount]),
		Attributes: recfm.Attributes{
			RECFM: "F", LRECL: number(label[recordLength:]), BLKSIZE: number(label[blockLength:]), CodePage: codepage.IBM037.Name(),
		},
	}
	var ccsid int
	if _, err := fmt.Sscanf(text(label[systemCode:][:13]), pageMark, &ccsid); err == nil {
		if page := codepage.ByCCSID(ccsid); page != nil {
			f.CodePage = page.Name()
		}
	}
	if f.BLKSIZE > f.LRECL {
		f.RECFM = "FB"
	}
	return f
}

func (f *File) addExtents(fields []byte) error {
	for ; len(fields) >= extentSize && len(f.extents) < f.statedExtents; fields = fields[extentSize:] {
		if fields[0] == 0 {
			continue
		}
		e, ok := parseExtent(fields)
		if !ok {
			return fmt.Errorf("extent X'%X' of %s is not a range of tracks on a pack", fields[:extentSize], f.Name)
		}
		f.extents = append(f.extents, e)
	}
	return nil
}

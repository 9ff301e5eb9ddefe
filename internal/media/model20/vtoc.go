package model20

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/zvsam-go/engine/internal/media"
	"github.com/zvsam-go/engine/internal/record/codepage"
)

// ErrFull means that a pack lacks the tracks, or the room in its VTOC, for a file.
var ErrFull = errors.New("the pack is full")

const maxExtents = 255

// checkLabels refuses a pack on which it cannot be told which tracks are free.
func (p *Pack) checkLabels() error {
	for _, f := range p.Files {
		if err := p.checkExtents(f); err != nil {
			return err
		}
	}
	if p.strangeLabels {
		return fmt.Errorf("the VTOC of pack %s has a label of an unknown format", p.Serial)
	}
	return nil
}

// checkLength refuses an image that has lost a file's records with its end. A
// write could lengthen it, and the loss would then read as zeros.
func (p *Pack) checkLength() error {
	for _, f := range p.Files {
		if !slices.ContainsFunc(f.extents, func(e extent) bool { return e.end*sectorSize > p.size }) {
			continue
		}
		if _, err := p.readAll(f); err != nil {
			return fmt.Errorf("the image is cut short, and lacks part of %s; copy it again, or if that part was never written, pad it with zeros to %d bytes",
				f.Name, cylinders*cylinderSectors*sectorSize)
		}
	}
	return nil
}

// freeExtents returns those that neither the pack's files nor taken have, the longest first.
func (p *Pack) freeExtents(taken []extent) []extent {
	const model12 = 102 // its last cylinder
	end := int64(cylinders * cylinderSectors)
	if number(p.vtocLabel[lastCylinder:]) == model12 {
		end = (model12 + 1) * cylinderSectors
	}
	used := append([]extent{{0, dataStart}, p.vtoc, {end, end}}, taken...)
	if labelArea, ok := parseExtent(p.vtocLabel[firstExtent+extentSize:]); ok {
		used = append(used, labelArea)
	}
	for _, f := range p.Files {
		used = append(used, f.extents...)
	}
	slices.SortFunc(used, func(a, b extent) int { return cmp.Compare(a.start, b.start) })
	var free []extent
	at := int64(0)
	for _, e := range used {
		if e.start > at && e.start <= end {
			free = append(free, extent{at, e.start})
		}
		at = max(at, e.end)
	}
	slices.SortStableFunc(free, func(a, b extent) int { return cmp.Compare(b.end-b.start, a.end-a.start) })
	return free
}

// removeExpired takes out the file that expired first, if any did. One without a date stays.
func (p *Pack) removeExpired(now time.Time) (oldest *File) {
	for _, f := range p.Files {
		if !f.Expires.IsZero() && media.CheckExpiry(f.Name, f.Expires, now) == nil && (oldest == nil || f.Expires.Before(oldest.Expires)) {
			oldest = f
		}
	}
	p.remove(oldest)
	return oldest
}

func (p *Pack) remove(f *File) {
	p.Files = slices.DeleteFunc(p.Files, func(other *File) bool { return other == f })
}

// encodeVTOC leaves no gaps, but starts a sector for each file. It returns nil if the labels do not fit.
func (p *Pack) encodeVTOC(added *File) []byte {
	vtoc := slices.Clone(p.vtocLabel)
	for _, f := range append(slices.Clip(p.Files), added) {
		vtoc = append(append(vtoc, make([]byte, len(vtoc)%sectorSize)...), f.labels...)
	}
	spare := int(p.vtoc.end-p.vtoc.start)*sectorSize - len(vtoc)
	if spare < 0 {
		return nil
	}
	return append(vtoc, make([]byte, spare)...)
}

func putDate(field []byte, t time.Time) {
	clear(field[:3])
	if !t.IsZero() {
		field[0] = byte(t.Year() - firstYear)
		putNumber(field[1:], t.YearDay())
	}
}

// encodeLabels returns a format-1 label, and those of format 3 that the extents need.
func (f *File) encodeLabels() []byte {
	const (
		fileType, sequential          = 82, 0x4000
		recordFormat, fixed, blocked  = 84, 0x80, 0x10
		lastUnused, inFirst, inOthers = 103, 3, extentsBefore + extentsAfter
	)
	labels := blanks(labelSize)
	putText(labels, fmt.Sprintf("%-*s1%s", nameLength, f.Name, f.FirstSerial))
	putNumber(labels[volumeSequence:], f.Sequence)
	putDate(labels[creationDate:], f.Created)
	putDate(labels[expiryDate:], f.Expires)
	labels[extentCount] = byte(len(f.extents))
	if page, err := codepage.Lookup(f.CodePage); err == nil {
		putText(labels[systemCode:], fmt.Sprintf(pageMark, page.CCSID()))
	}
	clear(labels[fileType:lastUnused])
	putNumber(labels[fileType:], sequential)
	labels[recordFormat] = fixed
	if f.Blocked() {
		labels[recordFormat] |= blocked
	}
	putNumber(labels[blockLength:], f.BLKSIZE)
	putNumber(labels[recordLength:], f.LRECL)
	clear(labels[firstExtent:])

	for i, e := range f.extents {
		at := firstExtent + i*extentSize
		if slot := (i - inFirst) % inOthers; i >= inFirst {
			if slot == 0 {
				more := [labelSize]byte{3, 3, 3, 3, formatDigit: extensionLabel}
				labels = append(labels, more[:]...)
			}
			at = len(labels) - labelSize + extensionMark + slot*extentSize
			if slot >= extentsBefore {
				at++ // past the format digit
			}
		}
		putExtent(labels[at:], i, e)
	}
	return labels
}

package model20

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"regexp"

	"github.com/zvsam-go/engine/internal/media/draft"
	"github.com/zvsam-go/engine/internal/record/codepage"
)

// Where a new pack has what, in sectors. Cylinders 1 to 3 are the alternate tracks.
const (
	volumeLabelSector = 1 * trackSectors
	vtocStart         = labelSectors
	labelAreaStart    = 9 * trackSectors
	alternatesStart   = 1 * cylinderSectors
	dataStart         = 4 * cylinderSectors
)

// Offsets in the label of the VTOC itself.
const (
	nextAlternate  = 52
	alternatesLeft = 56
	lastCylinder   = 62
)

const blank = 0x40

var serialText, ownerText = regexp.MustCompile(`^[A-Z0-9@#$_-]{1,6}$`), regexp.MustCompile(`^[ -~]{0,10}$`)

// Init makes an empty pack. Unless told to purge, it refuses to replace a file that holds data.
func Init(path, serial, owner string, purge bool) error {
	if !serialText.MatchString(serial) || !ownerText.MatchString(owner) {
		return fmt.Errorf("a Model 20 pack has a serial of 1 to 6 letters or digits, and an owner of up to 10 ASCII characters; these are %q and %q", serial, owner)
	}
	return draft.Format(path, cylinders*cylinderSectors*sectorSize, purge, vacant, func(disk *draft.Disk) error {
		return cmp.Or(write(disk, newVolumeLabel(serial, owner), volumeLabelSector), write(disk, newVTOCLabel(), vtocStart))
	})
}

func vacant(disk *draft.Disk) error {
	if p, err := Open(disk, disk.Size()); err != nil || len(p.Files) > 0 {
		return draft.ErrOccupied
	}
	return nil
}

func write(disk *draft.Disk, data []byte, sector int64) error {
	_, err := disk.WriteAt(data, sector*sectorSize)
	return err
}

func blanks(n int) []byte { return bytes.Repeat([]byte{blank}, n) }

// putText takes ASCII, which the code page has all of.
func putText(field []byte, text string) {
	encoded, _ := codepage.IBM037.Encode(nil, []byte(text))
	copy(field, encoded)
}

func putNumber(field []byte, n int) { binary.BigEndian.PutUint16(field, uint16(n)) }

// putTrack is the reverse of trackAt.
func putTrack(field []byte, sector int64) {
	putNumber(field, int(sector/cylinderSectors))
	putNumber(field[2:], int(sector/trackSectors%heads))
}

func putExtent(field []byte, sequence int, e extent) {
	const holdsData = 1
	field[0], field[1] = holdsData, byte(sequence)
	putTrack(field[2:], e.start)
	putTrack(field[6:], e.end-trackSectors)
}

func newVolumeLabel(serial, owner string) []byte {
	const size, labelAreaEnd, labelAreaTracks = 80, 52, 79
	label := blanks(size)
	putText(label, fmt.Sprintf("VOL1%-6s0", serial))
	putTrack(label[vtocAddress:], vtocStart)
	label[vtocAddress+4] = 0
	putText(label[volumeOwner:], owner)
	clear(label[labelAreaEnd:][:4]) // the place of its last permanent label, and their number
	label[labelAreaTracks] = 1
	return label
}

func newVTOCLabel() []byte {
	const options = 71
	label := blanks(labelSize)
	copy(label, bytes.Repeat([]byte{4}, nameLength))
	label[formatDigit], label[extentCount], label[options] = vtocLabel, 2, 0
	putTrack(label[nextAlternate:], alternatesStart)
	putNumber(label[alternatesLeft:], (dataStart-alternatesStart)/trackSectors)
	putNumber(label[lastCylinder:], cylinders-1)
	putExtent(label[firstExtent:], 0, extent{vtocStart, labelAreaStart})
	putExtent(label[firstExtent+extentSize:], 1, extent{labelAreaStart, alternatesStart})
	return label
}

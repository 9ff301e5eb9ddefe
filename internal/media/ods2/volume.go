// Package ods2 reads and adds files in images of Files-11 disks of structure
// level 2, the file system of VMS.
//
// The home block locates the index file, which holds a header for every file;
// a header's retrieval pointers map the file's virtual blocks, numbered from 1,
// to the disk's logical blocks, numbered from 0. Numbers are little-endian.
package ods2

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

const (
	// BlockSize is the size of a disk block.
	BlockSize = 512
	// homeSearch is how many blocks are searched for a backup home block. Its
	// place follows from a geometry that an image does not record.
	homeSearch = 16 << 10
	// fixedHeaders is how many headers follow the index file's bitmap directly.
	fixedHeaders = 16
	subsetLevel  = 0x0202
)

// Offsets in the home block.
const (
	homeOwnLBN          = 0  // HM2$L_HOMELBN
	homeBackupLBN       = 4  // HM2$L_ALHOMELBN
	homeBackupIndexLBN  = 8  // HM2$L_ALTIDXLBN
	homeLevel           = 13 // HM2$W_STRUCLEV, high byte
	homeCluster         = 14 // HM2$W_CLUSTER
	homeOwnVBN          = 16 // HM2$W_HOMEVBN
	homeBitmapLBN       = 24 // HM2$L_IBMAPLBN
	homeMaxFiles        = 28 // HM2$L_MAXFILES
	homeBitmapSize      = 32 // HM2$W_IBMAPSIZE
	homeReservedFiles   = 34 // HM2$W_RESFILES
	homeVolumeNumber    = 38 // HM2$W_RVN
	homeCharacteristics = 42 // HM2$W_VOLCHAR
	homeOwnerCode       = 44 // HM2$L_VOLOWNER
	homeFileProtection  = 54 // HM2$W_FILEPROT
	homeFirstChecksum   = 58 // HM2$W_CHECKSUM1
	homeCreated         = 60 // HM2$Q_CREDATE
	homeWindow          = 68 // HM2$B_WINDOW, then HM2$B_LRU_LIM and HM2$W_EXTEND
	homeRevised         = 88 // HM2$Q_REVDATE
	homeSetName         = 460
	homeName            = 472
	homeOwner           = 484
	homeFormat          = 496
	homeTextLength      = 12
)

type block [BlockSize]byte

func (b *block) word(offset int) int { return int(binary.LittleEndian.Uint16(b[offset:])) }

func (b *block) long(offset int) int64 { return int64(binary.LittleEndian.Uint32(b[offset:])) }

// sum adds the words before an offset.
func (b *block) sum(offset int) int {
	sum := 0
	for i := 0; i < offset; i += 2 {
		sum += b.word(i)
	}
	return sum & 0xFFFF
}

// sums reports whether the word at an offset is the sum of those before it.
func (b *block) sums(offset int) bool { return b.sum(offset) == b.word(offset) }

// The format types of a home block.
const (
	fullFormat   = "DECFILE11B"
	subsetFormat = "FILES11B_L0"
)

func (b *block) hasFormat(name string) bool { return string(b[homeFormat:][:len(name)]) == name }

func (b *block) claimsToBeHome() bool { return b.hasFormat(fullFormat) || b.hasFormat(subsetFormat) }

func (b *block) isHome(lbn int64) bool {
	return b.claimsToBeHome() && b.sums(homeFirstChecksum) && b.sums(BlockSize-2) &&
		b.long(homeOwnLBN) == lbn && b[homeLevel] == 2 && b.word(homeBitmapSize) > 0
}

// findHome returns the first valid home block and its number, or nil.
func findHome(image io.ReaderAt, size int64) (home *block, lbn int64) {
	const batch = 64
	buffer := make([]byte, batch*BlockSize)
	for lbn = 1; lbn < min(homeSearch, size/BlockSize); {
		n, _ := image.ReadAt(buffer, lbn*BlockSize) // what cannot be read is no home block
		if n < BlockSize {
			break
		}
		for rest := buffer[:n]; len(rest) >= BlockSize; rest, lbn = rest[BlockSize:], lbn+1 {
			if b := (*block)(rest); b.isHome(lbn) {
				return b, lbn
			}
		}
	}
	return nil, 0
}

// Holds reports whether a file is an ODS-2 image, even a damaged one.
func Holds(image io.ReaderAt, size int64) bool {
	var first block
	if n, _ := image.ReadAt(first[:], BlockSize); n == BlockSize && first.claimsToBeHome() && first[homeLevel] == 2 {
		return true
	}
	if size%BlockSize != 0 {
		return false
	}
	home, _ := findHome(image, size)
	return home != nil
}

// A Volume is an open image. It is not safe for concurrent use.
type Volume struct {
	Label, Owner string
	ClusterSize  int
	// Subset means level 0, which is for interchange and is only read.
	Subset bool

	image io.ReaderAt
	size  int64
	home  *block
	index extents
	recfm.Notebook
}

// Open reads an image's home block and the map of its index file, from their
// backups if need be.
func Open(image io.ReaderAt, size int64) (*Volume, error) {
	home, lbn := findHome(image, size)
	if home == nil {
		return nil, errors.New("block 1: the home block fails its checksums, and no backup of it is sound; the image is damaged")
	}
	v := &Volume{
		Label: codepage.Latin1.Label(home[homeName:][:homeTextLength]), Owner: codepage.Latin1.Label(home[homeOwner:][:homeTextLength]),
		ClusterSize: home.word(homeCluster), image: image, size: size, home: home,
		Subset: home.hasFormat(subsetFormat) || home.word(homeLevel-1) == subsetLevel,
	}
	if lbn != 1 {
		v.Notef(4, "block 1 is no sound home block; its backup in block %d is used", lbn)
	}
	h, err := v.header(indexFile)
	if err != nil {
		backup := home.long(homeBackupIndexLBN)
		var again error
		if h, again = v.headerAt(backup, indexFile); again != nil {
			return nil, fmt.Errorf("the index file and its backup: %w; %w", err, again)
		}
		v.Notef(4, "%v; the backup of the index file's header in block %d is used", err, backup)
	}
	// The index file's extension headers are found through the part of it mapped so far.
	return v, v.mapFile(h, &v.index)
}

func (v *Volume) readAt(p []byte, offset int64) error {
	if offset+int64(len(p)) > v.size {
		return fmt.Errorf("block %d is past the end of the image, which has %d blocks", max(offset, v.size)/BlockSize, v.size/BlockSize)
	}
	if n, err := v.image.ReadAt(p, offset); n < len(p) {
		return fmt.Errorf("block %d: %w", offset/BlockSize, err)
	}
	return nil
}

// headerVBN returns the block of the index file that holds a file's header.
func (v *Volume) headerVBN(number int64) int64 {
	return 4*int64(v.ClusterSize) + int64(v.home.word(homeBitmapSize)) + number
}

func (v *Volume) header(id fileID) (*header, error) {
	bitmap := int64(v.home.word(homeBitmapSize))
	switch {
	case id.volume != 0 && id.volume != v.home.word(homeVolumeNumber):
		return nil, fmt.Errorf("file %s is on volume %d of a volume set, and only one volume can be read", id, id.volume)
	case id.number == 0:
		return nil, errors.New("no file has the number 0")
	case id.number <= fixedHeaders:
		return v.headerAt(v.home.long(homeBitmapLBN)+bitmap+id.number-1, id)
	}
	lbn, _, ok := v.index.locate(v.headerVBN(id.number))
	if !ok || lbn == unallocated {
		return nil, fmt.Errorf("the header of file %s is outside the index file", id)
	}
	return v.headerAt(lbn, id)
}

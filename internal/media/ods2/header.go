package ods2

import (
	"encoding/binary"
	"fmt"
	"io"
	"sort"
	"time"
)

// A fileID is a header's place in the index file, and which use of that place is meant.
type fileID struct {
	number           int64
	sequence, volume int
}

var indexFile, storageBitmap, masterDirectory = fileID{1, 1, 0}, fileID{2, 2, 0}, fileID{4, 4, 0}

func (id fileID) String() string { return fmt.Sprintf("(%d,%d,%d)", id.number, id.sequence, id.volume) }

func parseFileID(b []byte) fileID {
	return fileID{int64(binary.LittleEndian.Uint16(b)) | int64(b[5])<<16, int(binary.LittleEndian.Uint16(b[2:])), int(b[4])}
}

func (b *block) fileID(offset int) fileID { return parseFileID(b[offset:]) }

// Offsets in a file header. The first four bytes locate its areas, in words.
const (
	identArea       = 0  // FH2$B_IDOFFSET
	mapArea         = 1  // FH2$B_MPOFFSET
	accessArea      = 2  // FH2$B_ACOFFSET
	reservedArea    = 3  // FH2$B_RSOFFSET
	segmentNumber   = 4  // FH2$W_SEG_NUM
	headerLevel     = 7  // FH2$W_STRUCLEV, high byte
	ownID           = 8  // FH2$W_FID
	extensionID     = 14 // FH2$W_EXT_FID
	recordType      = 20 // FAT$B_RTYPE
	recordFlags     = 21 // FAT$B_RATTRIB
	recordSize      = 22 // FAT$W_RSIZE
	highestBlock    = 24 // FAT$L_HIBLK
	endBlock        = 28 // FAT$L_EFBLK
	firstFreeByte   = 32 // FAT$W_FFBYTE
	controlSize     = 35 // FAT$B_VFCSIZE
	maxRecordSize   = 36 // FAT$W_MAXREC
	versionLimit    = 50 // FAT$W_VERSIONS
	characteristics = 52 // FH2$L_FILECHAR
	mapWordsInUse   = 58 // FH2$B_MAP_INUSE
	shortestHeader  = 60
	fileOwner       = 60 // FH2$L_FILEOWNER
	fileProtection  = 64 // FH2$W_FILEPROT
	backLink        = 66 // FH2$W_BACKLINK
	highWater       = 76 // FH2$L_HIGHWATER

	// These are counted from the ident area.
	revisions    = 20 // FI2$W_REVISION
	creationTime = 22 // FI2$Q_CREDATE
	revisionTime = 30 // FI2$Q_REVDATE
	expiryTime   = 38 // FI2$Q_EXPDATE
	moreName     = 54 // FI2$T_FILENAMEXT

	isContiguous = 0x80   // FCH$V_CONTIG
	isDirectory  = 0x2000 // FCH$V_DIRECTORY
)

type header struct {
	block
	lbn int64
}

func (h *header) errorf(format string, args ...any) error {
	return fmt.Errorf("block %d: %w", h.lbn, fmt.Errorf(format, args...))
}

func (v *Volume) headerAt(lbn int64, id fileID) (*header, error) {
	h := &header{lbn: lbn}
	if err := v.readAt(h.block[:], lbn*BlockSize); err != nil {
		return nil, fmt.Errorf("the header of file %s: %w", id, err)
	}
	if err := h.check(id); err != nil {
		return nil, err
	}
	return h, nil
}

func (h *header) check(id fileID) error {
	b := &h.block
	switch own := h.id(); {
	case !h.sums(BlockSize - 2):
		return h.errorf("the header of file %s fails its checksum", id)
	case own.number != id.number || own.sequence != id.sequence:
		return h.errorf("the header is that of file %s, not of %s", own, id)
	case b[headerLevel] != 2 || b[identArea] < shortestHeader/2 || b[identArea] > b[mapArea] || b[mapArea] > b[accessArea] ||
		b[accessArea] > b[reservedArea] || b[mapWordsInUse] > b[accessArea]-b[mapArea]:
		return h.errorf("the header of file %s is not laid out as ODS-2 has it", id)
	}
	return nil
}

// swapped reads a number that has its high word first.
func (h *header) swapped(offset int) int64 {
	return int64(h.word(offset))<<16 | int64(h.word(offset+2))
}

// length returns the bytes before the end-of-file mark. Only sequential files keep one.
func (h *header) length() int64 {
	if h.organization() != sequential {
		return h.swapped(highestBlock) * BlockSize
	}
	return max((h.swapped(endBlock)-1)*BlockSize+int64(h.word(firstFreeByte)), 0)
}

// A time is tenths of microseconds since 17 November 1858.
const ticksPerSecond, secondsBefore1970 = 10_000_000, 3_506_716_800

// time reads one from the ident area.
func (h *header) time(offset int) time.Time {
	offset += 2 * int(h.block[identArea])
	if offset+8 > 2*int(h.block[mapArea]) {
		return time.Time{}
	}
	ticks := h.long(offset) | h.long(offset+4)<<32
	if t := time.Unix(ticks/ticksPerSecond-secondsBefore1970, 0).UTC(); ticks > 0 && t.Year() <= 9999 {
		return t
	}
	return time.Time{}
}

// An extent maps count virtual blocks from vbn on.
type extent struct{ vbn, lbn, count int64 }

type extents []extent

// unallocated is the lbn of a hole in a sparse file.
const unallocated = -1

func (e extents) blocks() int64 {
	if len(e) == 0 {
		return 0
	}
	return e[len(e)-1].vbn + e[len(e)-1].count - 1
}

// locate returns where a virtual block is, and how many lie there in a row.
func (e extents) locate(vbn int64) (lbn, count int64, ok bool) {
	i := sort.Search(len(e), func(i int) bool { return vbn < e[i].vbn+e[i].count })
	if i == len(e) {
		return 0, 0, false
	}
	skipped := vbn - e[i].vbn
	if e[i].lbn == unallocated {
		return unallocated, e[i].count - skipped, true
	}
	return e[i].lbn + skipped, e[i].count - skipped, true
}

// appendPointers adds a header's retrieval pointers. The top two bits of each
// give its format, which is also the number of words that follow the first.
// Counts are stored less one.
//
//	0  | placement hints (14)                            |
//	1  | high LBN (6) | count (8) | low LBN (16)         |
//	2  | count (14)               | LBN (32)             |
//	3  | high count (14)          | low count | LBN (32) |
func (h *header) appendPointers(e extents) (extents, error) {
	const hole22, hole32 = 1<<22 - 1, 1<<32 - 1
	at := 2 * int(h.block[mapArea])
	for end := at + 2*int(h.block[mapWordsInUse]); at < end; {
		format, low := h.word(at)>>14, int64(h.word(at)&0x3FFF)
		next := at + 2 + 2*format
		if next > end {
			return nil, h.errorf("the last retrieval pointer is cut short")
		}
		var lbn, count, hole int64
		switch format {
		case 1:
			lbn, count, hole = low>>8<<16|int64(h.word(at+2)), low&0xFF, hole22
		case 2:
			lbn, count, hole = h.long(at+2), low, hole32
		case 3:
			lbn, count, hole = h.long(at+4), low<<16|int64(h.word(at+2)), hole32
		}
		if lbn == hole {
			lbn = unallocated
		}
		at = next
		if format != 0 {
			e = e.with(extent{lbn: lbn, count: count + 1})
		}
	}
	return e, nil
}

// mapFile gathers the extents of a header and of its extension headers. These
// are numbered in order, which is what shows up a loop.
func (v *Volume) mapFile(h *header, e *extents) (err error) {
	for segment := 0; ; segment++ {
		if h.word(segmentNumber) != segment {
			return h.errorf("header %d of the file has the number %d; the extension headers loop or are out of order",
				segment, h.word(segmentNumber))
		}
		if *e, err = h.appendPointers(*e); err != nil {
			return err
		}
		next := h.fileID(extensionID)
		if next.number == 0 {
			return nil
		}
		if h, err = v.header(next); err != nil {
			return err
		}
	}
}

// contents reads a file's bytes in order.
type contents struct {
	volume         *Volume
	extents        extents
	offset, length int64
}

func (v *Volume) contents(h *header) (*contents, error) {
	c := &contents{volume: v, length: h.length()}
	if err := v.mapFile(h, &c.extents); err != nil {
		return nil, err
	}
	if room := min(c.extents.blocks()*BlockSize, v.size); c.length > room {
		return nil, h.errorf("the file should have %d bytes, but its blocks in the image hold at most %d", c.length, room)
	}
	return c, nil
}

func (c *contents) Read(p []byte) (int, error) {
	if c.offset >= c.length {
		return 0, io.EOF
	}
	lbn, count, _ := c.extents.locate(c.offset/BlockSize + 1)
	within := c.offset % BlockSize
	p = p[:min(int64(len(p)), count*BlockSize-within, c.length-c.offset)]
	if lbn == unallocated {
		clear(p)
	} else if err := c.volume.readAt(p, lbn*BlockSize+within); err != nil {
		return 0, err
	}
	c.offset += int64(len(p))
	return len(p), nil
}

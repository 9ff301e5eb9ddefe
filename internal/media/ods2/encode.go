package ods2

import (
	"encoding/binary"
	"fmt"
	"time"
)

// The layout of the headers that we make, in words.
const (
	identStart = 40
	mapStart   = 100
	headerEnd  = 255
)

const (
	// structureLevel is level 2, version 1.
	structureLevel = 0x0201
	longestExtent  = 1 << 30
)

func (b *block) putWord(offset, value int) { binary.LittleEndian.PutUint16(b[offset:], uint16(value)) }

func (b *block) putLong(offset int, value int64) {
	binary.LittleEndian.PutUint32(b[offset:], uint32(value))
}

func (b *block) putSwapped(offset int, value int64) {
	b.putWord(offset, int(value>>16))
	b.putWord(offset+2, int(value&0xFFFF))
}

func (b *block) putText(offset, width int, text string) {
	copy(b[offset:][:width], fmt.Sprintf("%-*s", width, text))
}

func (b *block) putTime(offset int, t time.Time) {
	if !t.IsZero() {
		binary.LittleEndian.PutUint64(b[offset:], uint64(t.Unix()+secondsBefore1970)*ticksPerSecond)
	}
}

func (id fileID) bytes() []byte {
	return []byte{byte(id.number), byte(id.number >> 8), byte(id.sequence), byte(id.sequence >> 8), byte(id.volume), byte(id.number >> 16)}
}

// seal stores the checksum that sums checks.
func (b *block) seal(offset int) { b.putWord(offset, b.sum(offset)) }

// An access is who owns a file, and what is denied to whom.
type access struct {
	owner      int64
	protection int
}

func (h *header) access() access { return access{h.long(fileOwner), h.word(fileProtection)} }

// newHeader describes an empty file. The name has its version.
func newHeader(id fileID, lbn int64, name string, parent fileID, a access) *header {
	const nameLength, moreNameLength = 20, 66
	h := &header{lbn: lbn, block: block{identStart, mapStart, headerEnd, headerEnd}}
	h.putWord(headerLevel-1, structureLevel)
	copy(h.block[ownID:], id.bytes())
	copy(h.block[backLink:], parent.bytes())
	h.putLong(fileOwner, a.owner)
	h.putWord(fileProtection, a.protection)
	h.putLong(highWater, 1)
	h.setLength(0)

	const ident = 2 * identStart
	now := time.Now()
	h.putText(ident, nameLength, name)
	h.putText(ident+moreName, moreNameLength, name[min(len(name), nameLength):])
	h.putWord(ident+revisions, 1)
	h.putTime(ident+creationTime, now)
	h.putTime(ident+revisionTime, now)
	return h
}

func (h *header) id() fileID { return h.fileID(ownID) }

func (h *header) setFormat(f format, flags byte, size int) {
	h.block[recordType], h.block[recordFlags] = byte(f), flags
	h.putWord(recordSize, size)
	h.putWord(maxRecordSize, size)
}

func (h *header) characterize(flags int64) { h.putLong(characteristics, h.long(characteristics)|flags) }

// setLength moves the end-of-file mark, and the high-water mark if the file keeps one.
func (h *header) setLength(bytes int64) {
	h.putSwapped(endBlock, bytes/BlockSize+1)
	h.putWord(firstFreeByte, int(bytes%BlockSize))
	if mark := h.long(highWater); mark != 0 && highWater < 2*int(h.block[identArea])-2 {
		h.putLong(highWater, max(mark, roundUp(bytes, BlockSize)/BlockSize+1))
	}
}

// addPointer maps an extent in the shortest form that appendPointers reads, and
// reports whether the header had room.
func (h *header) addPointer(e extent) bool {
	var words []int64
	switch count := e.count - 1; {
	case count < 1<<8 && e.lbn < 1<<22-1:
		words = []int64{1<<14 | e.lbn>>16<<8 | count, e.lbn}
	case count < 1<<14:
		words = []int64{2<<14 | count, e.lbn, e.lbn >> 16}
	default:
		words = []int64{3<<14 | count>>16, count, e.lbn, e.lbn >> 16}
	}
	at := int(h.block[mapArea]) + int(h.block[mapWordsInUse])
	if at+len(words) > int(h.block[accessArea]) {
		return false
	}
	for i, word := range words {
		h.putWord(2*(at+i), int(word&0xFFFF))
	}
	h.block[mapWordsInUse] += byte(len(words))
	return true
}

// with returns the extents with one more at their end.
func (e extents) with(next extent) extents {
	next.vbn = e.blocks() + 1
	return append(e, next)
}

// Package wal is a sphere's write-ahead log.
//
// The log is a sequence of frames, each starting on a 4 KiB boundary so
// that a torn write cannot reach back into one already synced:
//
//	0 "zLOG"         8 sphere ID    24 offset of this frame   40 payload length (4)
//	4 version (2)   16 generation   32 log length synced      44 payload CRC-32C
//	6 kind                             before it was written  48 header CRC-32C
//
// Frames apply to the components as they were at the checkpoint of their
// generation. Changes frames come first. A checkpoint adds Images frames, then
// one Commit frame, after which the components may be overwritten; when they
// are synced the next generation starts over them, with an empty frame.
//
// A bad frame is a torn tail unless a later one says that it had been synced:
// then the log is damaged. Where no other would follow soon, an empty Changes
// frame, a seal, is written just to say so.
package wal

import (
	"encoding/binary"
	"hash/crc32"
)

// Version is the version of the log's format. Version 1 had no checks in a Begin,
// no Image.Replaces and no prepared frames.
const Version = 2

const (
	// sectorSize is the largest that disks have. Smaller writes make them read.
	sectorSize = 4096
	headerSize = 52
	voteSize   = 16
	magic      = "zLOG"
)

// Kind is what a frame holds.
type Kind uint8

// The kinds of frame.
const (
	Changes Kind = 1 + iota // whole transactions
	Images                  // blocks about to be overwritten
	Commit                  // nothing: the images are complete
	// prepared is a joint.Vote and one transaction, which is committed if the vote was,
	// as it is if another follows. Readers take it for Changes.
	prepared
)

// An Epoch is the state of a sphere that frames apply to.
type Epoch struct{ SphereID, Generation uint64 }

// Before returns the epoch of the checkpoint before.
func (e Epoch) Before() Epoch { return Epoch{e.SphereID, e.Generation - 1} }

var (
	be         = binary.BigEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

type header struct {
	Epoch
	version        uint16
	kind           Kind
	offset, synced int64
	length, sum    uint32
}

func padded(size int64) int64 { return (size + sectorSize - 1) / sectorSize * sectorSize }

func (h *header) end() int64 { return h.offset + padded(headerSize+int64(h.length)) }

func (h *header) encode(p []byte) {
	copy(p, magic)
	be.PutUint16(p[4:], h.version)
	p[6], p[7] = byte(h.kind), 0
	be.PutUint64(p[8:], h.SphereID)
	be.PutUint64(p[16:], h.Generation)
	be.PutUint64(p[24:], uint64(h.offset))
	be.PutUint64(p[32:], uint64(h.synced))
	be.PutUint32(p[40:], h.length)
	be.PutUint32(p[44:], h.sum)
	be.PutUint32(p[48:], crc32.Checksum(p[:48], castagnoli))
}

// decodeHeader reports whether p starts with the header of a frame at offset.
func decodeHeader(p []byte, offset int64) (header, bool) {
	if len(p) < headerSize || string(p[:4]) != magic || be.Uint32(p[48:]) != crc32.Checksum(p[:48], castagnoli) {
		return header{}, false
	}
	h := header{
		Epoch: Epoch{be.Uint64(p[8:]), be.Uint64(p[16:])}, version: be.Uint16(p[4:]), kind: Kind(p[6]),
		offset: int64(be.Uint64(p[24:])), synced: int64(be.Uint64(p[32:])),
		length: be.Uint32(p[40:]), sum: be.Uint32(p[44:]),
	}
	return h, h.offset == offset
}

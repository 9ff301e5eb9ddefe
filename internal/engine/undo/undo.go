// Package undo lets other processes read a sphere as it was, beside its writer.
//
// Components change only at checkpoints. Each such reader makes and locks a file in
// a directory beside the sphere, and a checkpoint first appends to it the blocks that
// it will overwrite. The reader looks there after each read of a component. A file
// that nobody has locked is a dead reader's, and the writer removes it.
//
//	file:  "zUND" | version (4) | generation (8) | entry …
//	entry: cluster | role | kind | 0 | length of the data (4) | block size (4) | block (8) |
//	       CRC-32C of all that (4) | data
//
// The first entry for a block counts. A file that is cut to nothing says that the
// writer could not keep a block. None of this is synced, since no reader outlives a crash.
package undo

import (
	"encoding/binary"
	"errors"
	"hash/crc32"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/vfs"
)

const (
	magic       = "zUND\x00\x00\x00\x01"
	fileHeader  = len(magic) + 8
	entryHeader = 24
)

var (
	be         = binary.BigEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// A Place is the directory of one sphere's readers.
type Place struct {
	FS  vfs.FS
	Dir string
}

type kind uint8

const (
	// prefixEntry has a prefix, and as its block the number that the component then had.
	prefixEntry kind = 1 + iota
	blocksEntry
	// endEntry says that the name has gone to another component.
	endEntry
)

// A component is a device.ID within the sphere.
type component struct {
	cluster uint8
	role    device.Role
}

func componentOf(id device.ID) component { return component{id.Cluster, id.Role} }

type entry struct {
	component
	kind              kind
	length, blockSize uint32
	block             uint64
}

func (e entry) appendTo(p []byte) []byte {
	start := len(p)
	p = append(p, e.cluster, byte(e.role), byte(e.kind), 0)
	p = be.AppendUint64(be.AppendUint32(be.AppendUint32(p, e.length), e.blockSize), e.block)
	return be.AppendUint32(p, crc32.Checksum(p[start:], castagnoli))
}

var errMalformed = errors.New("its content is malformed")

func decodeEntry(p []byte) (entry, error) {
	e := entry{component{p[0], device.Role(p[1])}, kind(p[2]), be.Uint32(p[4:]), be.Uint32(p[8:]), be.Uint64(p[12:])}
	sound := be.Uint32(p[20:]) == crc32.Checksum(p[:20], castagnoli)
	switch e.kind {
	case prefixEntry:
		sound = sound && e.length == device.PrefixSize
	case blocksEntry:
		sound = sound && e.blockSize >= leastBlock && e.length%e.blockSize == 0
	default:
		sound = sound && e.kind == endEntry
	}
	if !sound {
		return e, errMalformed
	}
	return e, nil
}

const (
	leastBlock  = 512
	pageEntries = 512
)

// saved is where one component's old blocks are in the file; 0 is nowhere.
type saved struct {
	prefix int64
	blocks uint64
	pages  map[uint64]*[pageEntries]int64
	ended  bool
}

func (s *saved) offset(n uint64) int64 {
	if s != nil {
		if page := s.pages[n/pageEntries]; page != nil {
			return page[n%pageEntries]
		}
	}
	return 0
}

// contents is what a file holds, up to end.
type contents struct {
	components map[component]*saved
	end        int64
}

func newContents() contents { return contents{map[component]*saved{}, int64(fileHeader)} }

// note takes in the entry at the end.
func (c *contents) note(e entry) {
	at := c.end + entryHeader
	c.end = at + int64(e.length)
	s := c.components[e.component]
	if s == nil {
		s = &saved{pages: map[uint64]*[pageEntries]int64{}}
		c.components[e.component] = s
	}
	switch {
	case s.ended:
	case e.kind == endEntry:
		s.ended = true
	case e.kind == prefixEntry && s.prefix == 0:
		s.prefix, s.blocks = at, e.block
	case e.kind == blocksEntry:
		for n := e.block; at < c.end; n, at = n+1, at+int64(e.blockSize) {
			if s.pages[n/pageEntries] == nil {
				s.pages[n/pageEntries] = new([pageEntries]int64)
			}
			if s.offset(n) == 0 {
				s.pages[n/pageEntries][n%pageEntries] = at
			}
		}
	}
}

// catchUp takes in the whole entries of a file of some size.
func (c *contents) catchUp(file vfs.File, size int64) error {
	for header := make([]byte, entryHeader); c.end+entryHeader <= size; {
		if n, err := file.ReadAt(header, c.end); n < len(header) {
			return err
		}
		e, err := decodeEntry(header)
		if err != nil || c.end+entryHeader+int64(e.length) > size {
			return err
		}
		c.note(e)
	}
	return nil
}

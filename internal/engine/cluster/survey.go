package cluster

import (
	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/store"
)

// A Survey goes through the blocks of a cluster that does not change, and packs their
// records on paper as an Appender would.
type Survey struct {
	*Cluster
	usage   store.Usage
	next    uint64
	scanner buffer.Scanner
	// packed counts data blocks, the last of which has room and slots left; whole
	// counts those that hold one part of a long record.
	packed, whole uint64
	room, slots   int
}

// Survey starts one.
func (c *Cluster) Survey() *Survey {
	return &Survey{Cluster: c, scanner: buffer.Scanner{Passing: true}}
}

// Step reads some more blocks, and reports whether any are left.
func (s *Survey) Step() (more bool, err error) {
	const batch = 64
	if s.Linear {
		s.usage.Tenths[9] = s.Data.Map.Blocks
		return false, nil
	}
	for end := min(s.next+batch, s.Data.Map.Blocks); s.next < end; s.next++ {
		b, err := s.Data.scan(s.next, &s.scanner)
		if err != nil {
			return false, err
		}
		s.note(b)
	}
	return s.next < s.Data.Map.Blocks, nil
}

func (s *Survey) note(b block.Block) {
	room := s.Capacity() + block.PointerSize
	switch b.Kind().Basic() {
	case block.Free:
		s.usage.Free++
		return
	case block.ELIX:
		s.whole++
		return
	case block.Data, block.Segment:
	default:
		return
	}
	s.usage.Tenths[min(max(room-b.FreeSize(), 0)*10/room, 9)]++
	if holdsSegment(b) {
		s.whole, s.slots = s.whole+1, 0
		return
	}
	for slot := range b.Count() {
		if flags, _ := b.Pointer(slot); flags&(block.Empty|block.Displaced) != 0 {
			continue
		}
		start, end := s.Extent(b, slot)
		size := end - start + block.PointerSize
		if s.slots == 0 || size+s.reserve() > s.room {
			s.packed, s.room, s.slots = s.packed+1, room, block.MaxSlots
		}
		s.room, s.slots = s.room-size, s.slots-1
	}
}

// Usage returns the result, once no blocks are left.
func (s *Survey) Usage() store.Usage {
	u := s.usage
	u.Bytes = uint64(s.Bytes()) + s.Index.Map.Blocks*uint64(s.Index.Map.BlockSize)
	u.Packed = u.Bytes
	if s.Linear {
		return u
	}
	blocks := s.packed*100/uint64(100-min(s.FreeBlocks, 99)) + s.whole
	data := s.Data.Map
	data.Blocks = blocks + 1
	u.Packed = (blocks + data.MapBlocks()) * uint64(data.BlockSize)

	index := uint64(1) // its spacemap
	fanOut := max(min(uint64(block.Capacity(s.Index.Map.BlockSize)/(s.KeyLength+block.AddressSize+block.PointerSize)), block.MaxSlots), 2)
	for level := min(s.packed+s.whole, s.Tree.Entries); level > 0; {
		level = (level + fanOut - 1) / fanOut
		index += level
		if level == 1 {
			break
		}
	}
	u.Packed += index * uint64(s.Index.Map.BlockSize)
	return u
}

// Estimate returns about the room that an Appender needs for some records, on the
// medium that needs most.
func (s *Shape) Estimate(blockSize int, records, bytes uint64) int64 {
	room := block.Capacity(blockSize) + block.PointerSize
	cell := s.CellSize(int(bytes/max(records, 1))) + block.PointerSize
	blocks := records * uint64(cell/room+1)
	if cell <= room {
		blocks = records/uint64(min(max((room-blockSize*s.FreePercent/100)/cell, 1), block.MaxSlots)) + 1
	}
	blocks = blocks * 100 / uint64(100-min(s.FreeBlocks, 99))
	// A control interval has a sector more than its block.
	return int64(blocks+blocks/64+2) * int64(blockSize+512)
}

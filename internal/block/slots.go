package block

import "errors"

// Data, segment and index blocks have a record pointer list:
//
//	header | RPTR … RPTR_END | free area | cells, filling from the footer down | footer
//
// An RPTR is a flag byte and a 3-byte offset. The list is in key order and the
// cells in any. Cells are always packed, so the free area is all the free space.

// PointerSize is the size of an RPTR.
const PointerSize = 4

// Flags is RPTRFLGS.
type Flags uint8

// The record pointer flags.
const (
	Active    Flags = 0x80 // RPTR_ACT
	Empty     Flags = 0x40 // RPTR_MTY: the slot has no cell
	Displaced Flags = 0x20 // RPTR_DIS: the cell is the XLRA of the record
	Moved     Flags = 0x10 // RPTR_MOV: the cell is a displaced record
	Segmented Flags = 0x08 // RPTR_SEG: the cell starts with an SPX

	listEnd = 0x01FFFFFF // RPTR_END with an offset of foxes
)

// Capacity is the size of the largest cell that a block of this size holds.
func Capacity(blockSize int) int { return blockSize - HeaderSize - FooterSize - 2*PointerSize }

func pointerAt(slot int) int { return HeaderSize + slot*PointerSize }

// Pointer returns a slot's flags and the offset of its record.
func (b Block) Pointer(slot int) (Flags, int) {
	at := pointerAt(slot)
	word := be.Uint32(b[at : at+PointerSize : at+PointerSize])
	return Flags(word >> 24), int(word & 0xFFFFFF)
}

func (b Block) setPointer(slot int, flags Flags, offset int) {
	be.PutUint32(b[pointerAt(slot):], uint32(flags)<<24|uint32(offset))
}

// setList ends the list after count slots; the lowest cell starts at cells.
func (b Block) setList(count, cells int) {
	b[atCount] = byte(count)
	be.PutUint32(b[pointerAt(count):], listEnd)
	b.SetFreeArea(pointerAt(count+1), cells-pointerAt(count+1))
}

func (b Block) cellsFrom() int { return b.freeFrom() + b.FreeSize() }

// IsLowest reports whether the cell that starts at an offset was the last to be
// inserted.
func (b Block) IsLowest(start int) bool { return start == b.cellsFrom() }

// Fits reports whether there is room for one more cell of this size.
func (b Block) Fits(size int) bool { return b.Count() < MaxSlots && size+PointerSize <= b.FreeSize() }

// A Cell is what a block stores for one record.
type Cell struct {
	Flags Flags
	// Bytes is a tag of TagLength bytes, then what the RPTR points at.
	Bytes     []byte
	TagLength int
}

// Insert adds a cell that Fits, at a slot.
func (b Block) Insert(slot int, cell Cell) {
	count, start := b.Count(), b.cellsFrom()-len(cell.Bytes)
	copy(b[start:], cell.Bytes)
	if slot < count {
		copy(b[pointerAt(slot+1):], b[pointerAt(slot):pointerAt(count)])
	}
	b.setPointer(slot, cell.Flags, start+cell.TagLength)
	b.setList(count+1, start)
}

// Splice replaces the bytes from start to end, within one cell, with others.
// What lies below moves to make room, which the caller has checked is there.
func (b Block) Splice(start, end int, with []byte) {
	if growth := len(with) - (end - start); growth != 0 {
		low, count := b.cellsFrom(), b.Count()
		copy(b[low-growth:], b[low:start])
		if growth < 0 {
			clear(b[low : low-growth]) // so that a deleted record is really gone
		}
		for slot := range count {
			if flags, offset := b.Pointer(slot); offset < end && flags&Empty == 0 {
				b.setPointer(slot, flags, offset-growth)
			}
		}
		b.setList(count, low-growth)
	}
	copy(b[end-len(with):], with)
}

func (b Block) dropPointer(slot int) {
	count, cells := b.Count(), b.cellsFrom()
	copy(b[pointerAt(slot):], b[pointerAt(slot+1):pointerAt(count)])
	be.PutUint32(b[pointerAt(count):], 0)
	b.setList(count-1, cells)
}

// checkList checks the list's bounds, so that Pointer and cellsFrom are safe.
func (b Block) checkList() error {
	end := pointerAt(b.Count() + 1)
	if b.freeFrom() != end || b.cellsFrom() > b.End() {
		return errors.New("its free area does not lie between its record pointers and its records")
	}
	if be.Uint32(b[end-PointerSize:]) != listEnd {
		return errors.New("its record pointer list has no end")
	}
	if b.Count() == 0 {
		return errors.New("it is in use but empty")
	}
	return nil
}

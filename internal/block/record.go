package block

import (
	"errors"
	"fmt"
)

// The cell of a record is
//
//	[tag] [SPX] [RLF] record bytes [padding]
//
// and its RPTR points just past the tag, which the zVSAM layout does not see.
// In an ESDS or RRDS the tag is the record's XRBA or RRN; in a segmented
// alternate index record it is the first and last ELIX block. Padding keeps
// room in an ESDS for the displaced record pointer that may replace the record.
//
// An SPX is a flag, the segment's length with SPX and RLF (4), and the XLRA of
// the next segment (8). An RLF is the record's length with itself (4).
const (
	RLFSize       = 4
	SPXSize       = 13
	AddressSize   = 8
	ELIXAnchor    = 16
	FirstSegment  = 0x80
	MiddleSegment = 0x40
	LastSegment   = 0x20
)

// SPX is a segment prefix, in place.
type SPX []byte

// AppendSPX appends the prefix of a segment whose other bytes number length.
func AppendSPX(p []byte, place byte, length int, next Number) []byte {
	p = be.AppendUint32(append(p, place), uint32(SPXSize+length))
	return be.AppendUint64(p, uint64(next.XLRA()))
}

// Place is FirstSegment, MiddleSegment or LastSegment.
func (s SPX) Place() byte { return s[0] }

// Length counts the whole segment.
func (s SPX) Length() int { return int(be.Uint32(s[1:])) }

// Next is the block of the following segment.
func (s SPX) Next() Number { return GetNumber(s[5:]) }

// Body is the segment after its SPX.
func (s SPX) Body() []byte { return s[SPXSize:s.Length()] }

// SetLength sets Length.
func (s SPX) SetLength(length int) { be.PutUint32(s[1:], uint32(length)) }

// SetNext sets Next, and with it whether a later segment is the last.
func (s SPX) SetNext(next Number) {
	PutNumber(s[5:], next)
	switch {
	case s[0] == FirstSegment:
	case next == None:
		s[0] = LastSegment
	default:
		s[0] = MiddleSegment
	}
}

// SPX returns the prefix of the one segment in a block.
func (b Block) SPX() SPX {
	_, offset := b.Pointer(0)
	return SPX(b[offset:])
}

// Format says how a data component lays out its records.
type Format struct {
	Variable, Spanned    bool
	RecordSize           int
	KeyOffset, KeyLength int
	// Addressed is true where the key is the tag: in an ESDS or RRDS.
	Addressed bool
	// Displaces is true where a record never changes its slot: in an ESDS.
	Displaces bool
	// PointerLength is that of an alternate index's pointers, else 0.
	PointerLength int
}

// RLF is the length of a record's RLF: 0 if it has none.
func (f *Format) RLF() int {
	if f.Variable {
		return RLFSize
	}
	return 0
}

// TagLength is the length of the tag of a cell in a data block.
func (f *Format) TagLength(flags Flags) int {
	switch {
	case f.Addressed:
		return AddressSize
	case f.PointerLength > 0 && flags&Segmented != 0:
		return ELIXAnchor
	default:
		return 0
	}
}

func (f *Format) padded(size int) int {
	if f.Displaces && f.Variable {
		return max(size, AddressSize)
	}
	return size
}

// CellSize is the size of the cell of an unsegmented record.
func (f *Format) CellSize(length int) int { return f.TagLength(Active) + f.padded(f.RLF()+length) }

// Cell returns the cell of an unsegmented record, built in *scratch if it is
// more than the record itself.
func (f *Format) Cell(scratch *[]byte, key, record []byte) Cell {
	if !f.Addressed && !f.Variable {
		return Cell{Flags: Active, Bytes: record}
	}
	p := (*scratch)[:0]
	if f.Addressed {
		p = append(p, key...)
	}
	if f.Variable {
		p = be.AppendUint32(p, uint32(RLFSize+len(record)))
	}
	p = append(p, record...)
	for size := f.CellSize(len(record)); len(p) < size; {
		p = append(p, 0)
	}
	*scratch = p
	return Cell{Flags: Active, Bytes: p, TagLength: f.TagLength(Active)}
}

// Extent returns where a slot's cell starts and ends.
func (f *Format) Extent(b Block, slot int) (start, end int) {
	flags, offset := b.Pointer(slot)
	switch {
	case flags&Empty != 0:
		return b.cellsFrom(), b.cellsFrom()
	case flags&Segmented != 0:
		end = SPX(b[offset:]).Length()
	case flags&Displaced != 0:
		end = AddressSize
	case f.Variable:
		end = f.padded(int(be.Uint32(b[offset:])))
	default:
		end = f.RecordSize
	}
	return offset - f.TagLength(flags), offset + end
}

// CellAt returns a slot's cell, in place.
func (f *Format) CellAt(b Block, slot int) Cell {
	flags, offset := b.Pointer(slot)
	start, end := f.Extent(b, slot)
	return Cell{Flags: flags, Bytes: b[start:end], TagLength: offset - start}
}

// keyShift is the distance from where an RPTR points to the key.
func (f *Format) keyShift(flags Flags) int {
	switch {
	case f.Addressed:
		return -AddressSize
	case flags&Segmented != 0:
		return SPXSize + f.RLF() + f.KeyOffset
	default:
		return f.RLF() + f.KeyOffset
	}
}

// Key returns the key in a slot that is not empty.
func (f *Format) Key(b Block, slot int) []byte {
	flags, offset := b.Pointer(slot)
	offset += f.keyShift(flags)
	return b[offset : offset+f.KeyLength : offset+f.KeyLength]
}

// CellKey returns the key in a cell.
func (f *Format) CellKey(c Cell) []byte {
	return c.Bytes[c.TagLength+f.keyShift(c.Flags):][:f.KeyLength]
}

// Record returns the unsegmented record that an RPTR points at.
func (f *Format) Record(b Block, offset int) []byte {
	if f.Variable {
		end := offset + int(be.Uint32(b[offset:]))
		return b[offset+RLFSize : end : end]
	}
	return b[offset : offset+f.RecordSize : offset+f.RecordSize]
}

// Length returns the length of the record, segmented or not, in a slot.
func (f *Format) Length(b Block, slot int) int {
	if !f.Variable {
		return f.RecordSize
	}
	flags, offset := b.Pointer(slot)
	if flags&Segmented != 0 {
		offset += SPXSize
	}
	return int(be.Uint32(b[offset:])) - RLFSize
}

// Room returns how large a cell could replace the one in a slot.
func (f *Format) Room(b Block, slot int) int {
	start, end := f.Extent(b, slot)
	return b.FreeSize() + end - start
}

// Replace puts a cell for which there is Room in a slot, which may be empty.
func (f *Format) Replace(b Block, slot int, cell Cell) {
	start, end := f.Extent(b, slot)
	b.Splice(start, end, cell.Bytes)
	b.setPointer(slot, cell.Flags, end-len(cell.Bytes)+cell.TagLength)
}

// Remove takes out a slot and its cell. Later slots move up.
func (f *Format) Remove(b Block, slot int) {
	start, end := f.Extent(b, slot)
	b.Splice(start, end, nil)
	b.dropPointer(slot)
}

// Vacate takes out a cell but leaves later slots their numbers.
func (f *Format) Vacate(b Block, slot int) {
	start, end := f.Extent(b, slot)
	b.Splice(start, end, nil)
	b.setPointer(slot, Empty, 0)
	for last := b.Count() - 1; last >= 0; last-- {
		if flags, _ := b.Pointer(last); flags != Empty {
			break
		}
		b.dropPointer(last)
	}
}

// IsOverflow reports whether a data block holds displaced records, and so has
// no index entry.
func (b Block) IsOverflow() bool {
	flags, _ := b.Pointer(0)
	return flags&(Moved|Empty) != 0
}

// Check makes sure that no accessor can go astray in a block of a data
// component whose frame has been verified.
func (f *Format) Check(b Block) error {
	switch b.Kind() {
	case Free, Spacemap:
		return nil
	case Data:
		return f.checkData(b)
	case Segment:
		return checkSegment(b)
	case ELIX:
		if f.PointerLength > 0 {
			return ELIXFormat(f.PointerLength).check(b)
		}
	}
	return fmt.Errorf("a block of kind %v does not belong in this component", b.Kind())
}

func checkSegment(b Block) error {
	if err := b.checkList(); err != nil {
		return err
	}
	flags, offset := b.Pointer(0)
	if b.Count() != 1 || flags != Active|Segmented || offset != b.cellsFrom() || offset+SPXSize >= b.End() {
		return errors.New("it does not hold exactly one segment")
	}
	spx := b.SPX()
	if last := spx.Next() == None; offset+spx.Length() != b.End() || last && spx.Place() != LastSegment || !last && spx.Place() != MiddleSegment {
		return errors.New("its segment prefix is inconsistent")
	}
	return nil
}

// scatter spreads an offset over 64 bits, so that equal sums mean equal sets.
func scatter(offset int) uint64 {
	x := uint64(offset) * 0x9E3779B97F4A7C15
	return x ^ x>>29
}

func (f *Format) checkData(b Block) error {
	if err := b.checkList(); err != nil {
		return err
	}
	low, overflow := b.cellsFrom(), b.IsOverflow()
	// The cells tile their area if each ends where another, or the footer, starts.
	balance := scatter(b.End()) - scatter(low)
	for slot := range b.Count() {
		flags, offset := b.Pointer(slot)
		if (flags != Active || overflow) && !f.allows(flags, overflow, b.Count()) {
			return fmt.Errorf("record pointer %d has the flags X'%02X'", slot+1, byte(flags))
		}
		if flags == Empty {
			continue
		}
		start, end := offset-f.TagLength(flags), offset+f.RecordSize
		if flags != Active || f.Variable {
			if offset+RLFSize > b.End() || !f.soundLengths(b, slot) {
				return fmt.Errorf("record %d has an impossible length", slot+1)
			}
			start, end = f.Extent(b, slot)
		}
		if start < low || end > b.End() {
			return fmt.Errorf("record %d lies outside the record area", slot+1)
		}
		balance += scatter(start) - scatter(end)
	}
	if balance != 0 {
		return errors.New("its records overlap or leave gaps")
	}
	return nil
}

func (f *Format) allows(flags Flags, overflow bool, count int) bool {
	if flags&Segmented != 0 && (!f.Spanned || count != 1) {
		return false
	}
	if overflow {
		return f.Displaces && (flags == Empty || flags&^Segmented == Active|Moved)
	}
	return flags == Active|Segmented || flags == Active|Displaced && f.Displaces && f.Variable
}

func (f *Format) soundLengths(b Block, slot int) bool {
	flags, offset := b.Pointer(slot)
	if flags&Displaced != 0 {
		return true
	}
	least := 0
	if !f.Addressed {
		least = f.KeyOffset + f.KeyLength
	}
	if flags&Segmented == 0 {
		length := f.Length(b, slot)
		return length >= least && length <= f.RecordSize
	}
	if offset+SPXSize+RLFSize > b.End() {
		return false
	}
	spx, length := b.SPX(), f.Length(b, slot)
	here := spx.Length() - SPXSize - f.RLF()
	return spx.Place() == FirstSegment && spx.Next() != None && here >= least && here < length && length <= f.RecordSize
}

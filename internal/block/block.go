// Package block holds the byte layouts of zVSAM V2 blocks. It does no I/O.
//
// Every block but an LDS's is framed like this, with big-endian numbers and
// EBCDIC eyecatchers:
//
//	0 BHDREYE "HDR"     8 BHDRSELF   32 BHDRFRE@ (3)   41 body …
//	3 BHDRSEQ#         16 BHDRNEXT   35 BHDRFLG2
//	4 BHDRVER 2        24 BHDRPREV   36 BHDRFREE (3)   size-4 BFTREYE "FTR"
//	5 BHDRFLG1                       39 checksum (2)   size-1 BFTRSEQ#
//	6 BHDR#REC
//	7 BHDRXLVL
//
// Accessors do not check what they read: a block from a device goes through
// Verify and its kind's check first.
package block

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
)

// Sizes of the frame.
const (
	HeaderSize = 41
	FooterSize = 4
	// MaxSlots is the most records or entries that a block holds.
	MaxSlots = 255
)

const (
	atSequence = 3
	atVersion  = 4
	atFlags1   = 5
	atCount    = 6
	atLevel    = 7
	atSelf     = 8
	atNext     = 16
	atPrev     = 24
	atFreeFrom = 32
	atFlags2   = 35
	atFreeSize = 36
	atChecksum = 39

	designVersion = 2
	headerEye     = "\xC8\xC4\xD9"
	footerEye     = "\xC6\xE3\xD9"
)

var (
	be         = binary.BigEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// Number counts a component's blocks from 0, the one after the prefix.
type Number uint64

// None is the Number of no block, stored as foxes.
const None = Number(1<<64 - 1)

// XLRA addresses a record: its block, then one byte that is its slot plus one.
// With that byte zero it addresses the block.
type XLRA uint64

// XLRA returns the address of the block itself.
func (n Number) XLRA() XLRA {
	if n == None {
		return XLRA(None)
	}
	return XLRA(n << 8)
}

// Record returns the address of a slot, counted from 0.
func (n Number) Record(slot int) XLRA { return XLRA(n<<8) | XLRA(slot+1) }

// Block returns the block that x lies in.
func (x XLRA) Block() Number {
	if x == XLRA(None) {
		return None
	}
	return Number(x >> 8)
}

// Slot returns the slot counted from 0, or -1 for the address of a block.
func (x XLRA) Slot() int { return int(x&0xFF) - 1 }

// GetNumber reads the XLRA of a block.
func GetNumber(p []byte) Number { return XLRA(be.Uint64(p)).Block() }

// PutNumber writes the XLRA of a block.
func PutNumber(p []byte, n Number) { be.PutUint64(p, uint64(n.XLRA())) }

// Kind is BHDRFLG1 followed by BHDRFLG2.
type Kind uint16

// The kinds of block. An Index block also has Leaf, Intermediate or Root set.
const (
	Free         Kind = 0
	PrefixKind   Kind = 0x8000
	Spacemap     Kind = 0x4000
	Data         Kind = 0x2000
	Segment      Kind = 0x2800 // a record's second or later segment
	Index        Kind = 0x1000
	Leaf         Kind = 0x0400
	Intermediate Kind = 0x0200
	Root         Kind = 0x0100
	ELIX         Kind = 0x0080
)

func (k Kind) String() string {
	switch k.Basic() {
	case Free:
		return "free"
	case PrefixKind:
		return "prefix"
	case Spacemap:
		return "spacemap"
	case Data:
		return "data"
	case Segment:
		return "segment"
	case Index:
		return "index"
	case ELIX:
		return "ELIX"
	default:
		return fmt.Sprintf("unknown (X'%04X')", uint16(k))
	}
}

// Basic returns the kind without an index block's place in its tree.
func (k Kind) Basic() Kind {
	if k&Index != 0 {
		return k &^ (Leaf | Intermediate | Root)
	}
	return k
}

// Block is one whole block.
type Block []byte

func get24(p []byte) int { return int(p[2]) | int(p[1])<<8 | int(p[0])<<16 }

func put24(p []byte, v int) { p[2], p[1], p[0] = byte(v), byte(v>>8), byte(v>>16) }

// Init makes b an empty block on no chain. It keeps the write sequence.
func (b Block) Init(kind Kind, self Number) {
	sequence := b[atSequence]
	clear(b)
	copy(b, headerEye)
	copy(b[b.End():], footerEye)
	b[atSequence], b[len(b)-1], b[atVersion] = sequence, sequence, designVersion
	b.SetKind(kind)
	PutNumber(b[atSelf:], self)
	b.SetNext(None)
	b.SetPrev(None)
	switch kind.Basic() {
	case Data, Segment, Index:
		b.setList(0, b.End())
	default:
		b.SetFreeArea(HeaderSize, b.End()-HeaderSize)
	}
}

// Clear empties a block that has a record pointer list, leaving it on its chain.
func (b Block) Clear() {
	clear(b[HeaderSize:b.End()])
	b.setList(0, b.End())
}

// End is the offset of the footer.
func (b Block) End() int { return len(b) - FooterSize }

// Kind returns the block's flags.
func (b Block) Kind() Kind { return Kind(b[atFlags2]) | Kind(b[atFlags1])<<8 }

// SetKind sets the block's flags.
func (b Block) SetKind(k Kind) { b[atFlags1], b[atFlags2] = byte(k>>8), byte(k) }

// Count is the number of records or entries.
func (b Block) Count() int { return int(b[atCount]) }

// Level is an index block's height above the leaves.
func (b Block) Level() int { return int(b[atLevel]) }

// SetLevel sets Level.
func (b Block) SetLevel(level int) { b[atLevel] = byte(level) }

// Self is the block's own number.
func (b Block) Self() Number { return GetNumber(b[atSelf:]) }

// Next is the following block on the chain.
func (b Block) Next() Number { return GetNumber(b[atNext:]) }

// Prev is the preceding block on the chain.
func (b Block) Prev() Number { return GetNumber(b[atPrev:]) }

// SetNext sets Next.
func (b Block) SetNext(n Number) { PutNumber(b[atNext:], n) }

// SetPrev sets Prev.
func (b Block) SetPrev(n Number) { PutNumber(b[atPrev:], n) }

// FreeSize is the length of the free area.
func (b Block) FreeSize() int { return get24(b[atFreeSize:]) }

func (b Block) freeFrom() int { return get24(b[atFreeFrom:]) }

// SetFreeArea records where the free area lies.
func (b Block) SetFreeArea(from, size int) {
	put24(b[atFreeFrom:], from)
	put24(b[atFreeSize:], size)
}

// Advance counts one more write of the block.
func (b Block) Advance() {
	b[atSequence]++
	b[len(b)-1] = b[atSequence]
}

// checksum folds a CRC-32C to 16 bits. The polynomial has x+1 as a factor and
// the fold keeps parity, so any odd number of flipped bits is always caught.
func (b Block) checksum() uint16 {
	sum := crc32.Update(crc32.Checksum(b[:atChecksum], castagnoli), castagnoli, b[HeaderSize:])
	return uint16(sum) ^ uint16(sum>>16)
}

// Seal sets the checksum of a block about to be written.
func (b Block) Seal() { be.PutUint16(b[atChecksum:], b.checksum()) }

// Verify checks the frame of a block that was read from position n.
func (b Block) Verify(n Number) error {
	if err := b.verifyFrame(false); err != nil {
		return err
	}
	return b.verifyPlace(n)
}

func (b Block) verifyFrame(mayLackChecksum bool) error {
	switch stored := be.Uint16(b[atChecksum:]); {
	case string(b[:3]) != headerEye:
		return errors.New("it has no block header")
	case string(b[b.End():len(b)-1]) != footerEye:
		return errors.New("it has no block footer")
	case b[atSequence] != b[len(b)-1]:
		return errors.New("its header and footer are from different writes")
	case (stored != 0 || !mayLackChecksum) && stored != b.checksum():
		return errors.New("its checksum is wrong")
	case b[atVersion] != designVersion:
		return fmt.Errorf("it is of zVSAM design %d, not %d", b[atVersion], designVersion)
	}
	return nil
}

func (b Block) verifyPlace(n Number) error {
	if XLRA(be.Uint64(b[atSelf:])) != n.XLRA() {
		return fmt.Errorf("it is misplaced: it belongs at block %d", int64(b.Self()))
	}
	return nil
}

// A Fault is damage found in a block by code that does not know the file.
type Fault struct {
	Block   Number
	Problem string
}

func (f *Fault) Error() string { return fmt.Sprintf("block %d: %s", int64(f.Block), f.Problem) }

// Faultf returns a *Fault.
func Faultf(n Number, format string, args ...any) error {
	return &Fault{n, fmt.Sprintf(format, args...)}
}

// Expect returns a *Fault unless the block is of the given basic kind.
func (b Block) Expect(kind Kind) error {
	if b.Kind().Basic() == kind {
		return nil
	}
	return Faultf(b.Self(), "its kind is %v where %v belongs", b.Kind(), kind)
}

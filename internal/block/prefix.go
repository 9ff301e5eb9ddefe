package block

import (
	"errors"
	"fmt"
	"time"
)

// The prefix block is 4096 bytes whatever the block size:
//
//	header | prefix area (zPFX) | counters (zCTR) | extension | strings | footer
//
// The extension holds what the zVSAM layout has no field for. The reserved
// bytes at X'17A' of the prefix area hold our format version (2) and the
// extension's offset (3).
const (
	PrefixSize = 4096
	// FormatVersion is the latest version of everything in a component that the
	// zVSAM layout leaves open.
	FormatVersion = incompleteVersion
	// Only a component that is Incomplete has the later version, so that a release
	// which would miss its pending changes refuses it.
	completeVersion, incompleteVersion = 1, 2
	// MaxLevels is the number of index levels that a prefix has chains for.
	MaxLevels = 16

	prefixEye   = "\xA9\xD7\xC6\xE7"
	countersEye = "\xA9\xC3\xE3\xD9"
	countersAt  = HeaderSize + 0x1B0
	extensionAt = countersAt + 0x88
	stringsAt   = extensionAt + 0x38
)

// Values of PFXFFLGS.
const (
	FileESDS  = 0x80
	FileKSDS  = 0x40
	FileRRDS  = 0x20
	FileLDS   = 0x10
	FileAIX   = 0x08
	FileIndex = 0x01
)

// Values of PFXRFLGS.
const (
	RecordsFixed   = 0x80
	RecordsSpanned = 0x40
	KeysUnique     = 0x20
	BaseIsKSDS     = 0x10
)

// STCK is a time as the STORE CLOCK instruction gives it: bit 51 counts
// microseconds from 1900. Zero means never.
type STCK uint64

const microsFrom1900To1970 = 2_208_988_800_000_000

// Clock converts a time. The count wraps in 2042.
func Clock(t time.Time) STCK { return STCK(t.UnixMicro()+microsFrom1900To1970) << 12 }

// Time converts back, taking a value before 1971 to be from after the wrap.
func (s STCK) Time() time.Time {
	if s == 0 {
		return time.Time{}
	}
	micros := int64(s >> 12)
	if s>>63 == 0 {
		micros += 1 << 52
	}
	return time.UnixMicro(micros - microsFrom1900To1970)
}

// Counters is the counters area.
type Counters struct {
	AverageLength                        uint32
	FreeBytes, AllocatedBytes, UsedBytes uint64
	Splits, Deletes, IOs, Extents        uint64
	Inserts, Records, Retrievals         uint64
	EngineWrites, Updates, DataBytes     uint64
	Closed                               STCK
	UserWrites                           uint64
}

// Prefix is a decoded prefix block.
type Prefix struct {
	Sequence                         uint8
	RecordSize, KeyLength, KeyOffset uint32
	BlockSize                        uint32
	Levels, FreePercent, Redrives    uint8
	FreeBlocks, FreeInterval         uint16
	FileFlags, RecordFlags           uint8

	Highest, Root, MapInUse Number
	MapOffset               int
	Maps, Data, Segments    Chain
	Level                   [MaxLevels]Chain

	DataCreated, IndexCreated, DataUpdated, IndexUpdated, Allocated STCK

	DataFile, IndexFile string
	LowKey              []byte
	Counters

	// SphereID and Generation are the same in all the components of a sphere
	// that belong together. Each checkpoint adds one to the generation.
	SphereID, Generation uint64
	UnusedBlocks         uint64
	NextXRBA             uint64
	// DataBlocks is the size of the data component, so that salvage can do with
	// the index's prefix.
	DataBlocks uint64
	Cluster    uint8
	EverLoaded bool
	// Incomplete says that committed changes to the blocks are pending in other files.
	Incomplete bool
	// Notes is the rest of the definition, which the layer above encodes.
	Notes []byte
}

// A codec moves fields to or from an area, so that each offset is written once.
type codec struct {
	area   []byte
	encode bool
}

func field[T ~uint8 | ~uint16 | ~uint32 | ~uint64 | ~int](c codec, offset, size int, v *T) {
	var word [8]byte
	if c.encode {
		be.PutUint64(word[:], uint64(*v))
		copy(c.area[offset:], word[8-size:])
		return
	}
	copy(word[8-size:], c.area[offset:])
	*v = T(be.Uint64(word[:]))
}

func (c codec) number(offset int, n *Number) {
	x := n.XLRA()
	field(c, offset, 8, &x)
	*n = x.Block()
}

func (c codec) chain(offset int, chain *Chain) {
	c.number(offset, &chain.First)
	c.number(offset+8, &chain.Last)
}

func (p *Prefix) prefixArea(c codec) {
	field(c, 0x004, 4, &p.RecordSize) // PFXRCLEN
	field(c, 0x008, 4, &p.KeyLength)  // PFXKYLEN
	field(c, 0x00C, 4, &p.KeyOffset)  // PFXKYOFF
	field(c, 0x022, 1, &p.Levels)     // PFXIXLVL
	field(c, 0x023, 1, &p.Redrives)   // PFXALTHR
	field(c, 0x024, 4, &p.BlockSize)  // PFXBLKSZ
	c.number(0x028, &p.Highest)       // PFXHXLRA
	c.chain(0x030, &p.Maps)           // PFXBMAP, PFXEMAP
	c.number(0x040, &p.MapInUse)      // PFXMAPNW
	c.chain(0x048, &p.Data)           // PFXBDATA, PFXEDATA
	c.chain(0x058, &p.Segments)       // PFXBSEGM, PFXESEGM
	c.number(0x068, &p.Root)          // PFXROOT
	for level := range p.Level {
		c.chain(0x070+16*level, &p.Level[level]) // PFXBLVLn, PFXELVLn
	}
	field(c, 0x170, 3, &p.MapOffset)    // PFXMAPOF
	field(c, 0x173, 1, &p.FreePercent)  // PFXFRSPC
	field(c, 0x174, 2, &p.FreeBlocks)   // PFXFRBLK
	field(c, 0x176, 2, &p.FreeInterval) // PFXFRINT
	field(c, 0x178, 1, &p.FileFlags)    // PFXFFLGS
	field(c, 0x179, 1, &p.RecordFlags)  // PFXRFLGS
	field(c, 0x180, 8, &p.DataCreated)  // PFXDTSKC
	field(c, 0x188, 8, &p.IndexCreated) // PFXIXSKC
	field(c, 0x190, 8, &p.DataUpdated)  // PFXDTSKU
	field(c, 0x198, 8, &p.IndexUpdated) // PFXIXSKU
	field(c, 0x1A0, 8, &p.Allocated)    // PFXMAPDT
}

func (p *Prefix) countersArea(c codec) {
	field(c, 0x04, 4, &p.AverageLength)  // CTRAVGRL
	field(c, 0x08, 8, &p.FreeBytes)      // CTRAVSPAC
	field(c, 0x10, 8, &p.AllocatedBytes) // CTRHALCRBA
	field(c, 0x18, 8, &p.UsedBytes)      // CTRENDRBA
	field(c, 0x20, 8, &p.Splits)         // CTRNCIS
	field(c, 0x28, 8, &p.Deletes)        // CTRNDELR
	field(c, 0x30, 8, &p.IOs)            // CTRNEXCP
	field(c, 0x38, 8, &p.Extents)        // CTRNEXT
	field(c, 0x40, 8, &p.Inserts)        // CTRNINSR
	field(c, 0x48, 8, &p.Records)        // CTRNLOGR
	field(c, 0x50, 8, &p.Retrievals)     // CTRNRETR
	field(c, 0x58, 8, &p.EngineWrites)   // CTRNNUIW
	field(c, 0x60, 8, &p.Updates)        // CTRNUPDR
	field(c, 0x68, 8, &p.DataBytes)      // CTRSDTA
	field(c, 0x70, 8, &p.Closed)         // CTRSTMST
	field(c, 0x78, 8, &p.UserWrites)     // CTRNUIW
}

func (p *Prefix) extension(c codec) {
	field(c, 0x00, 8, &p.SphereID)
	field(c, 0x08, 8, &p.Generation)
	field(c, 0x10, 8, &p.UnusedBlocks)
	field(c, 0x18, 8, &p.NextXRBA)
	field(c, 0x20, 8, &p.DataBlocks)
	field(c, 0x28, 1, &p.Cluster)
	var loaded uint8
	if p.EverLoaded {
		loaded = 1
	}
	field(c, 0x29, 1, &loaded)
	p.EverLoaded = loaded != 0
}

// Where the 3-byte offsets of areas and halfword-prefixed strings are kept.
const (
	versionAt      = HeaderSize + 0x17A
	toExtension    = HeaderSize + 0x17C
	toCounters     = HeaderSize + 0x1A8 // PFXCTRS@
	toDataVolume   = HeaderSize + 0x010 // PFXDVOL@
	toDataName     = HeaderSize + 0x013 // PFXDNAM@
	toDataPath     = HeaderSize + 0x016 // PFXDPAT@
	toIndexVolume  = HeaderSize + 0x019 // PFXXVOL@
	toIndexName    = HeaderSize + 0x01C // PFXXNAM@
	toIndexPath    = HeaderSize + 0x01F // PFXXPAT@
	toLowKeyOffset = 0x80               // CTRLOKEY@, within the counters
	toNotesOffset  = 0x2A               // within the extension
)

// Encode returns the sealed prefix block.
func (p *Prefix) Encode() (Block, error) {
	b := make(Block, PrefixSize)
	b[atSequence] = p.Sequence
	b.Init(PrefixKind, None)
	copy(b[HeaderSize:], prefixEye)
	copy(b[countersAt:], countersEye)
	p.prefixArea(codec{b[HeaderSize:], true})
	p.countersArea(codec{b[countersAt:], true})
	p.extension(codec{b[extensionAt:], true})
	be.PutUint16(b[versionAt:], completeVersion)
	if p.Incomplete {
		be.PutUint16(b[versionAt:], incompleteVersion)
	}
	put24(b[toCounters:], countersAt)
	put24(b[toExtension:], extensionAt)

	at := stringsAt
	for _, s := range []struct {
		pointer int
		text    string
	}{
		{toDataVolume, ""}, {toDataName, p.DataFile}, {toDataPath, "."},
		{toIndexVolume, ""}, {toIndexName, p.IndexFile}, {toIndexPath, "."},
		{countersAt + toLowKeyOffset, string(p.LowKey)}, {extensionAt + toNotesOffset, string(p.Notes)},
	} {
		if at+2+len(s.text) > b.End() {
			return nil, errors.New("the definition does not fit in the prefix block")
		}
		put24(b[s.pointer:], at)
		be.PutUint16(b[at:], uint16(len(s.text)))
		at += 2 + copy(b[at+2:], s.text)
	}
	b.SetFreeArea(at, b.End()-at)
	b.Seal()
	return b, nil
}

// A VersionError is the refusal of a component from a later release.
type VersionError int

func (v VersionError) Error() string {
	return fmt.Sprintf("it has format version %d and this release reads up to %d; use a later release", int(v), FormatVersion)
}

// DecodePrefix verifies and decodes a prefix block.
func DecodePrefix(b Block) (*Prefix, error) {
	if b.isForeignPrefix() {
		return nil, ErrForeign
	}
	if err := b.Verify(None); err != nil {
		return nil, err
	}
	if b.Kind() != PrefixKind || string(b[HeaderSize:HeaderSize+4]) != prefixEye {
		return nil, errors.New("it is not a prefix block")
	}
	if version := int(be.Uint16(b[versionAt:])); version > FormatVersion {
		return nil, VersionError(version)
	}
	counters, extension := get24(b[toCounters:]), get24(b[toExtension:])
	if counters+extensionAt-countersAt > b.End() || extension+stringsAt-extensionAt > b.End() || string(b[counters:counters+4]) != countersEye {
		return nil, errors.New("its counters or its extension are missing")
	}
	p := &Prefix{Sequence: b[atSequence], Incomplete: be.Uint16(b[versionAt:]) == incompleteVersion}
	p.prefixArea(codec{area: b[HeaderSize:]})
	p.countersArea(codec{area: b[counters:]})
	p.extension(codec{area: b[extension:]})

	var err error
	text := func(pointer int) []byte {
		at := get24(b[pointer:])
		if at+2 > b.End() || at+2+int(be.Uint16(b[at:])) > b.End() {
			err = errors.New("a name in it runs past its end")
			return nil
		}
		return append([]byte(nil), b[at+2:][:be.Uint16(b[at:])]...)
	}
	p.DataFile, p.IndexFile = string(text(toDataName)), string(text(toIndexName))
	p.LowKey, p.Notes = text(counters+toLowKeyOffset), text(extension+toNotesOffset)
	return p, err
}

package block

import (
	"errors"
	"fmt"
)

// A component that follows the zVSAM layout to the letter has zeros for our
// checksum, format version and extension. Its records need no tags, may lie
// anywhere in their blocks, and may have empty slots between them.

// ErrForeign is DecodePrefix's refusal of such a component.
var ErrForeign = errors.New("it has no checksum or no format version, so another program wrote it; REPRO with SALVAGE copies its records out")

// isForeignPrefix leaves the block's own address unchecked: the layout gives it none.
func (b Block) isForeignPrefix() bool {
	ours := b.Verify(None) == nil && be.Uint16(b[versionAt:]) != 0
	return !ours && b.verifyFrame(true) == nil && b.Kind() == PrefixKind && string(b[HeaderSize:][:4]) == prefixEye
}

// DecodeForeignPrefix returns the prefix area and any counters of a block that
// DecodePrefix refuses with ErrForeign, or else nil.
func DecodeForeignPrefix(b Block) *Prefix {
	if !b.isForeignPrefix() {
		return nil
	}
	p := &Prefix{}
	p.prefixArea(codec{area: b[HeaderSize:]})
	if at := get24(b[toCounters:]); at+extensionAt-countersAt <= b.End() && string(b[at:][:4]) == countersEye {
		p.countersArea(codec{area: b[at:]})
	}
	return p
}

// VerifyForeign is Verify for a data or segment block that may lack a checksum.
// It makes Pointer safe for each slot.
func (b Block) VerifyForeign(n Number) error {
	if err := b.verifyFrame(true); err != nil {
		return err
	}
	if err := b.verifyPlace(n); err != nil {
		return err
	}
	if b.Kind() != Data && b.Kind()|Data != Segment {
		return fmt.Errorf("its kind is %v where data belongs", b.Kind())
	}
	if pointerAt(b.Count()+1) > b.End() {
		return errors.New("its record pointers do not fit in it")
	}
	if flags, _ := b.Pointer(b.Count()); flags&(listEnd>>24) == 0 {
		return errors.New("its record pointer list has no end")
	}
	return nil
}

// ForeignCell returns the bytes from where an active slot points to the footer.
func (b Block) ForeignCell(slot int) (Flags, []byte, error) {
	if slot < 0 || slot >= b.Count() {
		return 0, nil, fmt.Errorf("block %d has no record %d", b.Self(), slot+1)
	}
	flags, offset := b.Pointer(slot)
	if flags&(Active|Empty) != Active || offset < pointerAt(b.Count()+1) || offset >= b.End() {
		return 0, nil, fmt.Errorf("record pointer %d of block %d is impossible", slot+1, b.Self())
	}
	return flags, b[offset:b.End()], nil
}

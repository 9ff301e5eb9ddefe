package recfm

import (
	"encoding/binary"
	"fmt"
	"math"
	"strings"
)

// A Descriptor is a way to write a record's length in front of it.
type Descriptor uint8

// The descriptors.
const (
	// IBM is RDWs, in blocks with BDWs or not: on input, whichever fits.
	IBM Descriptor = iota
	// RDW and BDW settle that question.
	RDW
	BDW
	// Exclusive is an RDW that leaves itself out: GnuCOBOL's default.
	Exclusive
	LittleEndian
	LittleEndianExclusive
	// GnuCOBOL1 to GnuCOBOL3 are the other values of COB_VARSEQ_FORMAT, on a
	// little-endian machine.
	GnuCOBOL1
	GnuCOBOL2
	GnuCOBOL3
	// These have the length in the last two of their four bytes.
	BigEndianLast
	LittleEndianLast
	LittleEndianLastExclusive
	// These have only two bytes.
	BigEndianShort
	LittleEndianShort
	LittleEndianShortExclusive
	// None leaves the length to a Measurer.
	None
	// MicroFocus is for files that also have a header.
	MicroFocus
)

// A prefix is the layout of a descriptor: a length, and zeros to fill it up.
type prefix struct {
	name      string
	size      int
	at, width int // of the length
	order     binary.ByteOrder
	inclusive bool // whether the length counts the descriptor
}

var prefixes = [...]prefix{
	IBM:                        {"IBM", 4, 0, 2, binary.BigEndian, true},
	RDW:                        {"RDW", 4, 0, 2, binary.BigEndian, true},
	BDW:                        {"BDW", 4, 0, 2, binary.BigEndian, true},
	Exclusive:                  {"GNUCOBOL", 4, 0, 2, binary.BigEndian, false},
	LittleEndian:               {"LE", 4, 0, 2, binary.LittleEndian, true},
	LittleEndianExclusive:      {"LE-EXCLUSIVE", 4, 0, 2, binary.LittleEndian, false},
	GnuCOBOL1:                  {"GNUCOBOL1", 4, 0, 4, binary.BigEndian, false},
	GnuCOBOL2:                  {"GNUCOBOL2", 4, 0, 4, binary.LittleEndian, false},
	GnuCOBOL3:                  {"GNUCOBOL3", 2, 0, 2, binary.BigEndian, false},
	BigEndianLast:              {"BE-LAST", 4, 2, 2, binary.BigEndian, true},
	LittleEndianLast:           {"LE-LAST", 4, 2, 2, binary.LittleEndian, true},
	LittleEndianLastExclusive:  {"LE-LAST-EXCLUSIVE", 4, 2, 2, binary.LittleEndian, false},
	BigEndianShort:             {"BE-SHORT", 2, 0, 2, binary.BigEndian, true},
	LittleEndianShort:          {"LE-SHORT", 2, 0, 2, binary.LittleEndian, true},
	LittleEndianShortExclusive: {"LE-SHORT-EXCLUSIVE", 2, 0, 2, binary.LittleEndian, false},
	None:                       {"NONE", 0, 0, 4, binary.BigEndian, false},
	MicroFocus:                 {name: "MICROFOCUS"},
}

// synonyms complete the regular names.
var synonyms = map[string]Descriptor{
	"EXCLUSIVE": Exclusive, "GNUCOBOL0": Exclusive, "BE": RDW, "BE-EXCLUSIVE": Exclusive,
	"BE-LAST-EXCLUSIVE": GnuCOBOL1, "BE-SHORT-EXCLUSIVE": GnuCOBOL3,
}

// ParseDescriptor finds a descriptor by its name.
func ParseDescriptor(name string) (Descriptor, error) {
	name = strings.ToUpper(name)
	if d, ok := synonyms[name]; ok {
		return d, nil
	}
	names := make([]string, len(prefixes))
	for i, p := range prefixes {
		names[i] = p.name
		if p.name == name {
			return Descriptor(i), nil
		}
	}
	return IBM, fmt.Errorf("it must be one of %s", strings.Join(names, ", "))
}

func (d Descriptor) String() string { return prefixes[d].name }

// Foreign reports whether d is not one of IBM's forms.
func (d Descriptor) Foreign() bool { return d > BDW }

// parse returns the length of the data that follows a descriptor. Only IBM's
// can be that of a segment.
func (d Descriptor) parse(word []byte) (length int, part segment, ok bool) {
	if !d.Foreign() {
		length, part, ok = parseSDW(word)
		return length - DescriptorLength, part, ok
	}
	p := &prefixes[d]
	stated := int64(p.order.Uint16(word[p.at:]))
	if p.width == 4 {
		stated = int64(p.order.Uint32(word))
	}
	if p.inclusive {
		stated -= int64(p.size)
	}
	filled := p.width == p.size || word[2-p.at] == 0 && word[3-p.at] == 0
	return int(min(stated, MaxRecord)), wholeRecord, filled && stated >= 0 && stated <= MaxRecord
}

// put writes the descriptor of a whole record into word, and returns it.
func (d Descriptor) put(word *[DescriptorLength]byte, length int) []byte {
	p := &prefixes[d]
	clear(word[:])
	if p.inclusive {
		length += p.size
	}
	if p.width == 4 {
		p.order.PutUint32(word[:], uint32(length))
	} else {
		p.order.PutUint16(word[p.at:], uint16(length))
	}
	return word[:p.size]
}

// longest returns the length of the longest record that may be written.
func (d Descriptor) longest() int {
	switch p := &prefixes[d]; {
	case p.width == 4:
		return MaxRecord
	case p.inclusive:
		return MaxClassic - p.size
	default:
		return math.MaxUint16
	}
}

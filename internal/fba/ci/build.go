package ci

import "encoding/binary"

// A Builder fills one control interval.
type Builder struct {
	interval      []byte
	used, lastRDF int
	length, count int // of the run of equal records that the last RDF describes
}

// NewBuilder starts to fill an interval, whatever it held.
func NewBuilder(interval []byte) Builder {
	return Builder{interval: interval, lastRDF: len(interval) - CIDFSize}
}

func (b *Builder) push(flags byte, n int) {
	b.lastRDF -= RDFSize
	b.interval[b.lastRDF] = flags
	binary.BigEndian.PutUint16(b.interval[b.lastRDF+1:], uint16(n))
}

// Add adds a record of at least one byte, or reports that it does not fit.
func (b *Builder) Add(record []byte) bool {
	repeat := len(record) == b.length
	need := len(record)
	if !repeat || b.count == 1 {
		need += RDFSize
	}
	if need > b.lastRDF-b.used {
		return false
	}
	b.used += copy(b.interval[b.used:], record)
	if !repeat {
		b.length, b.count = len(record), 1
		b.push(0, b.length)
		return true
	}
	b.count++
	if b.count == 2 {
		b.interval[b.lastRDF] |= flagPaired
	} else {
		b.lastRDF += RDFSize
	}
	b.push(flagNumber, b.count)
	return true
}

// Finish clears the free space and writes the CIDF.
func (b *Builder) Finish() {
	clear(b.interval[b.used:b.lastRDF])
	cidf := b.interval[len(b.interval)-CIDFSize:]
	binary.BigEndian.PutUint16(cidf, uint16(b.used))
	binary.BigEndian.PutUint16(cidf[2:], uint16(b.lastRDF-b.used))
}

// SlotCount returns how many slots of a length an interval of a size has.
func SlotCount(size, length int) int { return (size - CIDFSize) / (length + RDFSize) }

// FormatSlots makes an interval of empty slots.
func FormatSlots(interval []byte, length int) {
	clear(interval)
	b := NewBuilder(interval)
	for range SlotCount(len(interval), length) {
		b.used += length
		b.push(flagEmpty, length)
	}
	b.Finish()
}

// SetSlot fills a slot, counted from 0, or with a nil record empties it.
func SetSlot(interval []byte, slot int, record []byte) {
	rdf := interval[len(interval)-CIDFSize-(slot+1)*RDFSize:]
	length := number(rdf[1:])
	content := interval[slot*length:][:length]
	clear(content[copy(content, record):])
	rdf[0] &^= flagEmpty
	if record == nil {
		rdf[0] |= flagEmpty
	}
}

// IsSlotted reports whether an interval that Parse accepts is as many slots of
// a length as fit, each with an RDF of its own.
func IsSlotted(interval []byte, length int) bool {
	count, cidf := SlotCount(len(interval), length), len(interval)-CIDFSize
	for slot := range count {
		rdf := interval[cidf-(slot+1)*RDFSize:]
		if rdf[0]&^(flagEmpty|flagEndOfFile) != 0 || number(rdf[1:]) != length {
			return false
		}
	}
	return number(interval[cidf:]) == count*length
}

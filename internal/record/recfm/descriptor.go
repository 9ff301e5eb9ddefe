package recfm

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// IBM's descriptor words. Lengths are big-endian and count the word itself.
//
//	BDW           | 0 | length (15 bits) | 0       | 0 |
//	extended BDW  | 1 | length (31 bits)               |
//	RDW           | length (16 bits)     | 0       | 0 |
//	SDW           | length (16 bits)     | segment | 0 |
const extendedBDW = 1 << 31

// segment is an SDW's control byte. An RDW is the SDW of a whole record.
type segment byte

const (
	wholeRecord segment = iota
	firstSegment
	lastSegment
	middleSegment
)

// parseBDW returns the length of the block that starts with word.
func parseBDW(word []byte) (length int, ok bool) {
	bits := binary.BigEndian.Uint32(word)
	if bits&extendedBDW != 0 {
		length = int(bits &^ extendedBDW)
		return length, length >= DescriptorLength && length <= MaxBlock
	}
	length = int(bits >> 16)
	return length, length >= DescriptorLength && bits&0xFFFF == 0
}

func putBDW(word []byte, length int) {
	if length > MaxClassic {
		binary.BigEndian.PutUint32(word, uint32(length)|extendedBDW)
		return
	}
	binary.BigEndian.PutUint32(word, uint32(length)<<16)
}

// parseSDW returns the length, word included, of the record or segment that
// starts with word.
func parseSDW(word []byte) (length int, part segment, ok bool) {
	length, part = int(binary.BigEndian.Uint16(word)), segment(word[2])
	return length, part, length >= DescriptorLength && part <= middleSegment && word[3] == 0
}

func appendSDW(dst []byte, dataLength int, part segment) []byte {
	return append(binary.BigEndian.AppendUint16(dst, uint16(dataLength+DescriptorLength)), byte(part), 0)
}

// A joiner puts the segments of spanned records together.
type joiner struct {
	record []byte
	open   bool
}

var errUnfinished = errors.New("the data ends inside a spanned record: its last segment is missing")

// add takes the next segment, and returns a record when it completes one.
func (j *joiner) add(data []byte, part segment) (record []byte, complete bool, err error) {
	switch starts := part == wholeRecord || part == firstSegment; {
	case starts && j.open:
		return nil, false, errors.New("a record starts before the spanned record before it has ended")
	case !starts && !j.open:
		return nil, false, errors.New("a segment continues a spanned record that never started")
	case part == wholeRecord:
		return data, true, nil
	case starts:
		j.record = j.record[:0]
	}
	if len(j.record)+len(data) > MaxRecord {
		return nil, false, fmt.Errorf("a spanned record is longer than the limit of %d bytes", MaxRecord)
	}
	j.record = append(j.record, data...)
	j.open = part != lastSegment
	return j.record, !j.open, nil
}

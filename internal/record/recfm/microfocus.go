package recfm

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// A Micro Focus file of variable structure has a header, and then records that
// each start on a multiple of 4, after a big-endian prefix. That has 2 bytes if
// the header starts 30 7E, and 4 if it starts 30 00 00 7C.
//
//	| type (4 bits) | length (12 or 28 bits) | data | padding |
const (
	mfHeaderLength = 128
	mfOrganization = 39 // offsets in the header
	mfCompression  = 41
	mfAlignment    = 4

	mfSequential = 1

	mfDeleted = 2 // types of record
	mfSystem  = 3
	mfData    = 4
)

// microFocusPrefix returns the size of a file's prefixes, or 0 if it has no such header.
func microFocusPrefix(head []byte) int {
	switch {
	case len(head) < mfHeaderLength || head[mfOrganization] == 0 || head[mfOrganization] > 3:
		return 0
	case matches(head, 0, "\x30\x7E\x00\x00"):
		return 2
	case matches(head, 0, "\x30\x00\x00\x7C"):
		return 4
	default:
		return 0
	}
}

type microFocusReader struct {
	s      *Stream
	prefix int
}

func newMicroFocusReader(s *Stream) (Source, error) {
	const cure = "; copy it to a plain sequential file with Micro Focus's rebuild"
	head := s.peek(0)
	switch {
	case microFocusPrefix(head) == 0:
		return nil, errors.New("it has no Micro Focus file header; leave DESCRIPTOR out")
	case head[mfOrganization] != mfSequential:
		return nil, errors.New("it is a Micro Focus indexed or relative file" + cure)
	case head[mfCompression] != 0:
		return nil, errors.New("it is a Micro Focus file with compressed records" + cure)
	}
	return &microFocusReader{s, microFocusPrefix(s.take(mfHeaderLength))}, nil
}

func (r *microFocusReader) Read() ([]byte, error) {
	for {
		word := r.s.peek(r.prefix)
		if len(word) == 0 {
			return nil, r.s.err
		}
		if len(word) < r.prefix {
			return nil, r.s.cutShort("record prefix", r.prefix)
		}
		kind, length := word[0]>>4, int(binary.BigEndian.Uint16(word)&0x0FFF)
		if r.prefix == 4 {
			length = int(binary.BigEndian.Uint32(word) & 0x0FFFFFFF)
		}
		if kind < mfDeleted || kind > mfData || length > MaxRecord {
			return nil, fmt.Errorf("offset %d holds X'%X', which does not start a Micro Focus record; the file is damaged", r.s.position(), word[:r.prefix])
		}
		end := r.prefix + length
		padded := (end + mfAlignment - 1) / mfAlignment * mfAlignment
		have := len(r.s.peek(padded))
		if have < end {
			return nil, r.s.cutShort("record", end)
		}
		if record := r.s.take(min(have, padded)); kind != mfDeleted && kind != mfSystem {
			return record[r.prefix:end:end], nil
		}
	}
}

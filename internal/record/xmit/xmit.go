// Package xmit reads the files that TSO's TRANSMIT writes, in the NETDATA
// format: a sequential data set, or a member of a library.
//
// Such a file is a stream of segments, which join into records:
//
//	| length, counting these two bytes | flags | data |
//
// Control records describe each data set (INMR02), start its data (INMR03) and
// end the file (INMR06). They hold text units:
//
//	| key (2) | count (2) | count times: length (2), value |
package xmit

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// Flags of a segment.
const (
	firstSegment = 0x80
	lastSegment  = 0x40
	isControl    = 0x20
)

// Keys of text units.
const (
	keyName    = 0x0002
	keyMessage = 0x0028
	keyLength  = 0x0042
	keyFormat  = 0x0049
	keyUtility = 0x1028
)

const (
	nameLength = 6 // of a control record
	// maxRecord is far above any block that z/OS writes.
	maxRecord = 1 << 20
	// maxDataSets is the most that one file may describe.
	maxDataSets = 16
)

// Holds reports whether a file starts as a transmission does.
func Holds(head []byte) bool {
	return len(head) >= 2+nameLength && head[1]&isControl != 0 && text(head[2:][:nameLength]) == "INMR01"
}

func text(ebcdic []byte) string { return codepage.IBM037.Label(ebcdic) }

// A dataSet is what the INMR02 records say of one.
type dataSet struct {
	name, utility string
	attrs         recfm.Attributes
	message       bool
}

// A Reader gives the records of the data set in a transmission.
type Reader struct {
	recfm.Source
	recfm.Notebook
	// Name is that of the data set, with its member, if the file gives one.
	Name       string
	Attributes recfm.Attributes
}

// Open reads up to the first record. member is needed only for a library that has several.
func Open(src io.Reader, member string) (*Reader, error) {
	s := &segments{src: bufio.NewReader(src)}
	r := &Reader{}
	d, err := s.findData(&r.Notebook)
	switch {
	case err != nil:
		return nil, err
	case d.utility == "IEBCOPY":
		var l *library
		if l, err = openLibrary(s, member); err != nil {
			return nil, err
		}
		r.Name, r.Attributes = d.name+"("+l.member+")", l.attrs
		r.Source, err = recfm.NewDeblocker(l, l.attrs)
	case d.utility != "INMCOPY":
		err = fmt.Errorf("its data went through %q, which only z/OS can undo; send it again without ENCIPHER", d.utility)
	case member != "":
		err = errors.New("it holds a sequential data set, which has no members; leave the member out")
	case d.attrs.Fixed():
		r.Name, r.Attributes = d.name, d.attrs
		r.Source, err = recfm.NewDeblocker(s, d.attrs)
	default:
		r.Name, r.Attributes, r.Source = d.name, d.attrs, s
	}
	return r, err
}

// segments joins segments into records.
type segments struct {
	src     *bufio.Reader
	offset  int64
	record  []byte
	control bool
	ended   bool // the data set has
}

func (s *segments) errorf(format string, args ...any) error {
	return fmt.Errorf("the XMIT file is damaged near offset %d: %s; transfer it again, in binary", s.offset, fmt.Sprintf(format, args...))
}

func (s *segments) next() error {
	s.record = s.record[:0]
	for first := true; ; first = false {
		head, err := s.src.Peek(2)
		if err == nil {
			head, err = s.src.Peek(max(int(head[0]), 2))
		}
		switch {
		case errors.Is(err, io.EOF):
			return s.errorf("it ends before its trailer")
		case err != nil:
			return err
		case head[0] < 2 || first != (head[1]&firstSegment != 0):
			return s.errorf("X'%X' does not start the next segment", head[:2])
		case len(s.record) > maxRecord:
			return s.errorf("a record is longer than the limit of %d bytes", maxRecord)
		}
		flags := head[1]
		s.record = append(s.record, head[2:]...)
		if first {
			s.control = flags&isControl != 0
		}
		s.offset += int64(len(head))
		if _, err := s.src.Discard(len(head)); err != nil || flags&lastSegment != 0 {
			return err
		}
	}
}

// controlName returns the name of the current record, or "" if it is data.
func (s *segments) controlName() string {
	if !s.control || len(s.record) < nameLength {
		return ""
	}
	return text(s.record[:nameLength])
}

// Read returns the next data record of the current data set.
func (s *segments) Read() ([]byte, error) {
	for !s.ended {
		if err := s.next(); err != nil {
			return nil, err
		}
		switch s.controlName() {
		case "INMR03":
			return nil, errors.New("it holds a second data set, which cannot be read; send each by itself")
		case "INMR06":
			s.ended = true
		}
		if !s.control {
			return s.record, nil
		}
	}
	return nil, io.EOF
}

// ReadBlock is Read: a data record may be a block of fixed ones.
func (s *segments) ReadBlock() ([]byte, error) { return s.Read() }

// findData reads up to the data of the first data set that is not a message.
func (s *segments) findData(notes *recfm.Notebook) (dataSet, error) {
	described := map[uint32]dataSet{}
	for started := uint32(0); ; {
		if err := s.next(); err != nil {
			return dataSet{}, err
		}
		switch name := s.controlName(); {
		case name == "INMR02" && len(s.record) >= nameLength+4 && len(described) < maxDataSets:
			number := binary.BigEndian.Uint32(s.record[nameLength:])
			d, err := s.describe(s.record[nameLength+4:])
			if err != nil {
				return d, err
			}
			// The first description is that of the data set as it was, before any utility.
			if _, seen := described[number]; !seen {
				described[number] = d
			}
		case name == "INMR03":
			started++
			d, known := described[started]
			if !known {
				return d, s.errorf("nothing describes data set %d", started)
			}
			if !d.message {
				return d, nil
			}
			notes.Notef(0, "the message that was sent with the data set is left out")
		case name == "INMR06":
			return dataSet{}, errors.New("it is an XMIT file that holds no data set")
		}
	}
}

func (s *segments) describe(units []byte) (d dataSet, err error) {
	var length int
	var format byte
	for len(units) >= 4 {
		key, count := binary.BigEndian.Uint16(units), binary.BigEndian.Uint16(units[2:])
		units = units[4:]
		d.message = d.message || key == keyMessage
		for range count {
			if len(units) < 2 || len(units)-2 < int(binary.BigEndian.Uint16(units)) {
				return d, s.errorf("text unit X'%04X' is cut short", key)
			}
			value := units[2:][:binary.BigEndian.Uint16(units)]
			units = units[2+len(value):]
			switch {
			case key == keyName && len(d.name) < 64:
				d.name = strings.TrimPrefix(d.name+"."+text(value[:min(len(value), 44)]), ".")
			case key == keyUtility:
				d.utility = text(value[:min(len(value), 8)])
			case key == keyFormat && len(value) > 0:
				format = value[0]
			case key == keyLength:
				length = number(value)
			}
		}
	}
	d.attrs = attributes(format, length)
	return d, nil
}

// number reads a big-endian number, or as much of one as any length needs.
func number(value []byte) (n int) {
	for _, b := range value {
		n = min(n<<8|int(b), maxRecord)
	}
	return n
}

// attributes reads a DCB's RECFM byte and LRECL.
func attributes(format byte, length int) recfm.Attributes {
	const fixed, variable = 0b10, 0b01
	switch format >> 6 {
	case fixed:
		if length > 0 {
			return recfm.Attributes{RECFM: "FB", LRECL: length}
		}
	case variable:
		return recfm.Attributes{RECFM: "VB", LRECL: max(length-recfm.DescriptorLength, 0)}
	}
	return recfm.Attributes{RECFM: "U"}
}

package xmit

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/record/recfm"
)

// A library is sent as IEBCOPY unloads it: a record that describes it, one with
// its extents, and then the blocks of its directory and of its members. Each
// member ends with an empty block, and each block follows the address it had:
//
//	| flags | extent | 0 (2) | cylinder (2) | head (2) | record | key length | data length (2) |
const (
	unloadMark = "\xCA\x6D\x0F"
	// Offsets in the first record.
	lengthAt, formatAt, headsAt = 8, 10, 26

	extentSize, blockHeader = 16, 12
	maxExtents              = 16
	maxMembers              = 1 << 20
	maxListed               = 20
)

// A library gives the blocks of one member.
type library struct {
	s       *segments
	attrs   recfm.Attributes
	member  string
	heads   int
	extents []byte
	rest    []byte // of the current record
	// first is the member's first block, until it has been read.
	first *block
	ended bool
}

type block struct{ header, data []byte }

// An entry places a member by its track, counted from the library's first, and record.
type entry struct {
	name string
	ttr  int
}

func openLibrary(s *segments, member string) (*library, error) {
	l := &library{s: s}
	record, err := l.record()
	if err != nil {
		return nil, err
	}
	if len(record) < headsAt+2 || string(record[1:4]) != unloadMark {
		return nil, s.errorf("its library does not start as IEBCOPY's do")
	}
	l.attrs, l.heads = attributes(record[formatAt], number(record[lengthAt:][:2])), number(record[headsAt:][:2])
	if record, err = l.record(); err != nil {
		return nil, err
	}
	if len(record) < (1+maxExtents)*extentSize {
		return nil, s.errorf("its library's extents are cut short")
	}
	l.extents = slices.Clone(record[extentSize:][:maxExtents*extentSize])
	directory, err := l.directory()
	if err != nil {
		return nil, err
	}
	chosen, err := choose(directory, strings.ToUpper(member))
	if err != nil {
		return nil, err
	}
	l.member = chosen.name
	return l, l.seek(chosen.ttr)
}

func (l *library) record() ([]byte, error) {
	record, err := l.s.Read()
	if errors.Is(err, io.EOF) {
		return nil, l.s.errorf("its library ends too soon")
	}
	return record, err
}

func (l *library) block() (b block, err error) {
	for len(l.rest) == 0 {
		if l.rest, err = l.record(); err != nil {
			return b, err
		}
	}
	if len(l.rest) >= blockHeader {
		start := blockHeader + int(l.rest[9])
		if end := start + number(l.rest[10:12]); end <= len(l.rest) {
			b, l.rest = block{l.rest[:blockHeader], l.rest[start:end]}, l.rest[end:]
			return b, nil
		}
	}
	return b, l.s.errorf("a block of its library is cut short")
}

// directory reads the entries, each of which is:
//
//	| name (8) | TTR (3) | flags, and halfwords that follow (5 bits) |
func (l *library) directory() (entries []entry, err error) {
	const entrySize, halfwords, lastName = 12, 0x1F, ^uint64(0)
	for len(entries) < maxMembers {
		b, err := l.block()
		if err != nil {
			return nil, err
		}
		if len(b.data) < 2 {
			return entries, nil
		}
		used := b.data[2:max(2, min(number(b.data[:2]), len(b.data)))]
		for len(used) >= entrySize {
			if binary.BigEndian.Uint64(used) == lastName {
				l.rest = nil // only an end-of-file block can follow in this record
				return entries, nil
			}
			entries = append(entries, entry{text(used[:8]), int(used[8])<<16 | number(used[9:11])})
			used = used[min(len(used), entrySize+2*int(used[11]&halfwords)):]
		}
	}
	return nil, fmt.Errorf("its library has more than the limit of %d members", maxMembers)
}

func choose(directory []entry, member string) (entry, error) {
	var names []string
	for _, e := range directory {
		if e.name == member || member == "" && len(directory) == 1 {
			return e, nil
		}
		if len(names) < maxListed {
			names = append(names, e.name)
		}
	}
	if len(directory) == 0 {
		return entry{}, errors.New("it is an XMIT file of a library that has no members")
	}
	if len(directory) > maxListed {
		names = append(names, fmt.Sprintf("and %d more", len(directory)-maxListed))
	}
	return entry{}, fmt.Errorf("it is an XMIT file of a library, whose members are %s; choose one of them, as in FILE=%s", strings.Join(names, ", "), names[0])
}

// seek reads up to the member that starts at an address.
func (l *library) seek(ttr int) error {
	for {
		b, err := l.block()
		if err != nil {
			return err
		}
		// An address of zeros is that of an end-of-file block that was never on a track.
		if b.header[8] != 0 && l.ttr(b.header) == ttr {
			l.first = &b
			return nil
		}
	}
}

// ttr turns a block's address on the disk into one within the library. An extent is:
//
//	| ... (6) | first cylinder (2) | first head (2) | last (4) | tracks (2) |
func (l *library) ttr(header []byte) int {
	extent, before := min(int(header[1]), maxExtents-1), 0
	for i := range extent {
		before += number(l.extents[i*extentSize+14:][:2])
	}
	return (before+l.track(header[4:])-l.track(l.extents[extent*extentSize+6:]))<<8 | int(header[8])
}

// track numbers a cylinder and head. A large disk keeps the top of the cylinder above the head.
func (l *library) track(address []byte) int {
	const headsOf3390 = 15
	cylinder, head := number(address[:2]), number(address[2:4])
	if l.heads == headsOf3390 {
		cylinder, head = head>>4<<16|cylinder, head&0xF
	}
	return cylinder*l.heads + head
}

func (l *library) ReadBlock() (_ []byte, err error) {
	var b block
	switch {
	case l.ended:
	case l.first != nil:
		b, l.first = *l.first, nil
	default:
		if b, err = l.block(); err != nil {
			return nil, err
		}
	}
	l.ended = len(b.data) == 0
	if l.ended {
		return nil, io.EOF
	}
	return b.data, nil
}

package recfm

import (
	"fmt"
	"strconv"
	"strings"
)

// fixedReader reads F and FB: records of one length, end to end.
type fixedReader struct {
	s      *Stream
	length int
}

func (r *fixedReader) Read() ([]byte, error) {
	switch have := len(r.s.peek(r.length)); {
	case have >= r.length:
		return r.s.take(r.length), nil
	case have > 0 && r.s.whole():
		return nil, remainderError(r.s.position()+int64(have), r.length)
	default:
		return nil, r.s.err
	}
}

func remainderError(size int64, length int) error {
	return fmt.Errorf("its %d bytes are no multiple of LRECL=%d: the remainder is %d; %s",
		size, length, size%int64(length), lengthsThatFit(size, length))
}

// lengthsThatFit names the divisors of size that are nearest to a length.
func lengthsThatFit(size int64, near int) string {
	const eachSide = 6
	var below, above []string
	for n := min(near, MaxClassic); n > 1 && len(below) < eachSide; n-- {
		if size%int64(n) == 0 {
			below = append([]string{strconv.Itoa(n)}, below...)
		}
	}
	for n := near + 1; n <= MaxClassic && len(below)+len(above) < 2*eachSide; n++ {
		if size%int64(n) == 0 {
			above = append(above, strconv.Itoa(n))
		}
	}
	if len(below)+len(above) == 0 {
		return "no fixed length fits, so it is cut short or not RECFM=F"
	}
	return "the nearest lengths that would fit are " + strings.Join(append(below, above...), ", ")
}

// chunkReader reads U: plain bytes, in pieces of which the last may be short.
type chunkReader struct {
	s      *Stream
	length int
}

func (r *chunkReader) Read() ([]byte, error) {
	have := len(r.s.peek(r.length))
	if have == 0 || have < r.length && !r.s.whole() {
		return nil, r.s.err
	}
	return r.s.take(min(have, r.length)), nil
}

// prefixedReader reads records or segments that each follow a descriptor.
type prefixedReader struct {
	s          *Stream
	descriptor Descriptor
	joiner     joiner
}

func (r *prefixedReader) Read() ([]byte, error) {
	s, size := r.s, prefixes[r.descriptor].size
	for {
		word := s.peek(size)
		switch {
		case len(word) == 0 && r.joiner.open && s.whole():
			return nil, errUnfinished
		case len(word) == 0:
			return nil, s.err
		case len(word) < size:
			return nil, s.cutShort("descriptor word", size)
		}
		at := s.position()
		length, part, ok := r.descriptor.parse(word)
		if !ok {
			return nil, descriptorError(at, word[:size], "record")
		}
		if len(s.peek(size+length)) < size+length {
			return nil, s.cutShort("record", size+length)
		}
		record, complete, err := r.joiner.add(s.take(size + length)[size:], part)
		if err != nil {
			return nil, fmt.Errorf("at offset %d, %w", at, err)
		}
		if complete {
			return record, nil
		}
	}
}

// A Measurer knows a record's length by its content.
type Measurer interface {
	// Longest returns the most that Measure needs to see.
	Longest() int
	// Measure returns the length of the record at the start of data.
	Measure(data []byte) (int, error)
}

// measuredReader reads records of several lengths that lie end to end.
type measuredReader struct {
	s        *Stream
	measurer Measurer
}

func (r *measuredReader) Read() ([]byte, error) {
	have := r.s.peek(r.measurer.Longest())
	if len(have) == 0 || len(have) < r.measurer.Longest() && !r.s.whole() {
		return nil, r.s.err
	}
	switch length, err := r.measurer.Measure(have); {
	case err != nil:
		// Not a RecordError, since nothing says where the next record starts.
		return nil, fmt.Errorf("the record at offset %d has no known length: %s", r.s.position(), err.Error())
	case length == 0 || length > len(have):
		return nil, r.s.cutShort("record", length)
	default:
		return r.s.take(length), nil
	}
}

func descriptorError(offset int64, word []byte, of string) error {
	return fmt.Errorf("offset %d holds X'%X', which is not a %s descriptor word; the file is damaged, or was not transferred in binary",
		offset, word, of)
}

// blockSplitter finds the blocks of a stream by their BDWs.
type blockSplitter struct{ s *Stream }

func (b *blockSplitter) ReadBlock() ([]byte, error) {
	word := b.s.peek(DescriptorLength)
	if len(word) == 0 {
		return nil, b.s.err
	}
	if len(word) < DescriptorLength {
		return nil, b.s.cutShort("descriptor word", DescriptorLength)
	}
	length, ok := parseBDW(word)
	if !ok {
		return nil, descriptorError(b.s.position(), word[:DescriptorLength], "block")
	}
	if len(b.s.peek(length)) < length {
		return nil, b.s.cutShort("block", length)
	}
	return b.s.take(length), nil
}

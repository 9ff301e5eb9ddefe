package recfm

import (
	"bytes"

	"github.com/zvsam-go/engine/internal/record/codepage"
)

// A chain is what comes of following descriptors through a sample.
type chain struct {
	descriptor        Descriptor
	records, empty    int
	shortest, longest int
	// unbroken means that the descriptors led to the end of the sample and, if
	// that is the end of the stream, exactly there.
	unbroken bool
}

func (c *chain) count(length int) {
	if c.records == 0 || length < c.shortest {
		c.shortest = length
	}
	c.longest = max(c.longest, length)
	c.records++
	if length == 0 {
		c.empty++
	}
}

func (c *chain) all(length int) bool { return c.shortest == length && c.longest == length }

// follow walks descriptors of one form from the start of data.
func follow(data []byte, whole bool, d Descriptor) chain {
	c, size, open := chain{descriptor: d}, prefixes[d].size, false
	for len(data) >= size {
		length, part, ok := d.parse(data)
		if continues := part == middleSegment || part == lastSegment; !ok || continues != open {
			return c
		}
		if size+length > len(data) {
			break
		}
		c.count(length)
		data, open = data[size+length:], part == firstSegment || part == middleSegment
	}
	c.unbroken = !whole || len(data) == 0 && !open
	return c
}

// followBlocks walks BDWs and the descriptors inside their blocks. Any file
// with BDWs also reads as one with only RDWs, so blocked says whether the
// blocks are really there, damaged or not.
func followBlocks(data []byte, whole bool) (c chain, blocks int, blocked bool) {
	c.descriptor = BDW
	sound, cut := 0, false
	for len(data) >= 2*DescriptorLength && !cut {
		length, ok := parseBDW(data)
		if !ok {
			break
		}
		blocks++
		cut = length > len(data)
		length = min(length, len(data))
		if c.followBlock(data[DescriptorLength:length], cut) {
			sound++
		}
		data = data[length:]
	}
	c.unbroken = sound == blocks && (whole && len(data) == 0 && !cut || !whole && len(data) < 2*DescriptorLength)
	return c, blocks, 2*sound > blocks || c.records > blocks+1
}

// followBlock reports whether descriptors fill a block exactly.
func (c *chain) followBlock(block []byte, cut bool) bool {
	if len(block) == 0 {
		return false
	}
	for len(block) >= DescriptorLength {
		length, _, ok := parseSDW(block)
		if !ok || length > len(block) {
			return ok && cut
		}
		c.count(length - DescriptorLength)
		block = block[length:]
	}
	return len(block) == 0 || cut
}

// lines is what a sample looks like as text.
type lines struct {
	// plain means that it has no control characters but those of text.
	// almostPlain allows a stray few.
	plain, almostPlain bool
	// count is that of the line ends, and overlong that of the lines longer
	// than the target's records.
	count, overlong int
	// even means that the complete lines all take stride bytes, ends included.
	even   bool
	stride int
	// periodic means that fixed records would each hold one line end, at the
	// same place.
	periodic bool
	// finished means that no line is left without its end.
	finished bool
}

func surveyLines(sample []byte, whole bool, page *codepage.Page, recordSize int) lines {
	if nel, usual := nextLine(sample, codepage.UTF8); nel != nil && !page.EBCDIC() {
		sample = bytes.ReplaceAll(sample, nel, usual)
	}
	if whole && (!page.EBCDIC() || lineEnd(sample, page) == '\n') {
		sample = bytes.TrimRight(sample, string(rune(endOfFile)))
	}
	const stray = 10 // one byte in so many
	controls := countControls(sample, page)
	l := lines{plain: controls == 0, almostPlain: controls*stray <= len(sample), even: true, periodic: recordSize > 0}
	if !l.almostPlain {
		return l
	}
	end, rest := lineEnd(sample, page), sample
	for i := bytes.IndexByte(rest, end); i >= 0; i = bytes.IndexByte(rest, end) {
		if l.count == 0 {
			l.stride = i + 1
		}
		l.even = l.even && i+1 == l.stride
		l.periodic = l.periodic && (i+1 == recordSize || l.count == 0 && i < recordSize)
		if recordSize > 0 && len(bytes.TrimSuffix(rest[:i], []byte{carriageReturn})) > recordSize {
			l.overlong++
		}
		l.count++
		rest = rest[i+1:]
	}
	l.periodic = l.periodic && l.count > 0 && len(rest) < recordSize
	l.finished = len(rest) == 0 || !whole && (recordSize == 0 || len(rest) <= recordSize+1)
	return l
}

func countControls(sample []byte, page *codepage.Page) (n int) {
	var control [256]bool
	for b := range control {
		r, _ := page.Rune(byte(b))
		switch r {
		case '\t', '\n', '\f', '\r', '\u0085':
		case codepage.ShiftOut, codepage.ShiftIn:
			control[b] = !page.EBCDIC()
		default:
			control[b] = r >= 0 && r < ' ' || page.EBCDIC() && r >= 0x7F && r <= 0x9F
		}
	}
	control[lineEnd(sample, page)] = false
	for _, b := range sample {
		if control[b] {
			n++
		}
	}
	return n
}

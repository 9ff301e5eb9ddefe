package recfm

import (
	"bytes"
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/zvsam-go/engine/internal/record/codepage"
)

// Control characters. A carriage return is the same in every page.
const (
	carriageReturn = '\r'
	endOfFile      = 0x1A // which DOS puts after the last line
	ebcdicNewLine  = 0x15
	ebcdicLineFeed = 0x25
)

// lineEnd returns the byte that ends the lines of a sample: the page's line
// feed unless there is none and another serves.
func lineEnd(sample []byte, page *codepage.Page) byte {
	candidates := []byte{'\n', carriageReturn}
	if page.EBCDIC() {
		candidates = []byte{ebcdicLineFeed, ebcdicNewLine}
		if bytes.Count(sample, candidates[1:]) > bytes.Count(sample, candidates[:1]) {
			return ebcdicNewLine
		}
	}
	for _, end := range candidates {
		if bytes.IndexByte(sample, end) >= 0 {
			return end
		}
	}
	return candidates[0]
}

// lineReader reads TEXT: each line is a record, without its line end.
type lineReader struct {
	s     *Stream
	page  *codepage.Page
	end   byte
	lines int64
}

func newLineReader(s *Stream, page *codepage.Page) *lineReader {
	return &lineReader{s: s, page: page, end: lineEnd(s.peek(0), page)}
}

func (r *lineReader) Read() ([]byte, error) {
	line, err := r.nextLine()
	if err != nil {
		return nil, err
	}
	r.lines++
	for len(line) > 0 && line[len(line)-1] == carriageReturn {
		line = line[:len(line)-1]
	}
	if r.page == codepage.UTF8 && !utf8.Valid(line) {
		return nil, &RecordError{Record: r.lines, Err: notUTF8Error(r.lines, line)}
	}
	return line, nil
}

func (r *lineReader) nextLine() ([]byte, error) {
	for searched := 0; ; {
		have := r.s.peek(searched + 1)
		if i := bytes.IndexByte(have[searched:], r.end); i >= 0 {
			return r.s.take(searched + i + 1)[:searched+i], nil
		}
		switch {
		case len(have) > MaxRecord:
			return nil, fmt.Errorf("line %d is longer than the limit of %d bytes; the file is probably not text", r.lines+1, MaxRecord)
		case len(have) > searched:
			searched = len(have)
			if searched >= sampleSize {
				r.s.peek(min(2*searched, MaxRecord+1)) // so that a long line is not moved for each read
			}
			continue
		case !r.s.whole():
			return nil, r.s.err
		}
		last := r.s.take(len(have))
		if !r.page.EBCDIC() {
			last = bytes.TrimRight(last, string(rune(endOfFile)))
		}
		if len(last) == 0 {
			return nil, r.s.err
		}
		return last, nil
	}
}

func notUTF8Error(number int64, line []byte) error {
	_, err := codepage.UTF8.Decode(nil, line)
	return fmt.Errorf("line %d: %w; give the file's code page, such as CODEPAGE=WINDOWS-1252", number, err)
}

// checkLine refuses a record that would not read back as one line.
func checkLine(number int64, record []byte, page *codepage.Page) error {
	ends := [...]string{"\n", "\r", "\u0085"}
	n := len(ends)
	switch {
	case page.EBCDIC():
		ends = [...]string{string(rune(ebcdicLineFeed)), "\r", string(rune(ebcdicNewLine))}
	case page.SingleByte():
		n--
	}
	for _, end := range ends[:n] {
		if i := bytes.Index(record, []byte(end)); i >= 0 {
			return recordErrorf(number, "the record has a line end at offset %d, which would split it; write RECFM=F or V, or CSV with a COPYBOOK", i)
		}
	}
	if number == 1 && !page.EBCDIC() {
		if _, length := codepage.Mark(record); length > 0 {
			return recordErrorf(number, "the record starts like a byte order mark, which would be dropped; write RECFM=F or V")
		}
	}
	return nil
}

// LacksLineEnd reads a text file to its end, and reports whether its last line
// has none. It refuses a file that lines cannot be added to.
func (s *Stream) LacksLineEnd(page *codepage.Page) (bool, error) {
	text := s.text(page)
	end := lineEnd(text.peek(0), page)
	if written, _ := page.Byte('\n'); end != written {
		return false, fmt.Errorf("its lines end in X'%02X', and new ones would end in X'%02X'; copy it to a new file first", end, written)
	}
	last := end
	for have := text.peek(1); len(have) > 0; have = text.peek(1) {
		last = text.take(len(have))[len(have)-1]
	}
	if !text.whole() {
		return false, text.err
	}
	if last == endOfFile && !page.EBCDIC() {
		return false, errors.New("it ends in X'1A', which hides what follows from some programs; remove that byte first")
	}
	return last != end, nil
}

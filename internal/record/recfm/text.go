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
	if !page.EBCDIC() {
		if bytes.IndexByte(sample, '\n') < 0 && bytes.IndexByte(sample, carriageReturn) >= 0 {
			return carriageReturn
		}
		return '\n'
	}
	// ASCII's line feed is what a transfer, or a program on a PC, puts after EBCDIC records.
	end, most := byte(ebcdicLineFeed), 0
	for _, candidate := range []byte{ebcdicLineFeed, ebcdicNewLine, '\n'} {
		if n := bytes.Count(sample, []byte{candidate}); n > most {
			end, most = candidate, n
		}
	}
	return end
}

// nextLine returns NEL, which EBCDIC's X'15' converts to, if that is how a
// sample's lines end, and a usual line end of as many bytes.
func nextLine(sample []byte, page *codepage.Page) (nel, usual []byte) {
	switch {
	case page == codepage.UTF8 || page.Wide():
		nel, usual = []byte("\u0085"), []byte("\r\n")
	case page == codepage.Latin1:
		nel, usual = []byte{0x85}, []byte("\n")
	default:
		return nil, nil
	}
	if n := bytes.Count(sample, nel); n == 0 || n < bytes.Count(sample, []byte("\n")) {
		return nil, nil
	}
	return nel, usual
}

// endsInLatin1NEL reports whether a sample is lines that only Latin-1 makes sense of.
func endsInLatin1NEL(sample []byte, whole bool) bool {
	nel, _ := nextLine(sample, codepage.Latin1)
	return nel != nil && validPrefix(sample) < len(sample) && bytes.IndexByte(sample, '\n') < 0 && (!whole || bytes.HasSuffix(sample, nel))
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
		if !r.page.EBCDIC() || r.end == '\n' {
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
	text := s.unmarked(page)
	if nel, _ := nextLine(text.peek(0), page); nel != nil {
		return false, errors.New("its lines end in NEL, and new ones would end in LF; copy it to a new file first")
	}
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

package copybook

import (
	"bufio"
	"errors"
	"fmt"
	"io"
)

// endOfFile is the mark that DOS programs leave after the last line.
const endOfFile = 0x1A

var errRowTooLong = errors.New("the row is over 16 MiB longer than the copybook needs; look for a quote or brace that is never closed")

// A csvScanner splits rows into cells. Unlike encoding/csv it keeps carriage
// returns within quotes, takes them alone as line ends, and bounds a row.
type csvScanner struct {
	src       *bufio.Reader
	separator byte
	// spaced means that blanks after a separator are not part of the next cell.
	spaced   bool
	limit    int
	lines    int64 // line ends passed
	start    int64 // the line on which the row began
	text     []byte
	ends     []int // of each cell in text
	quoted   int   // cells in quotes
	indented int   // separators that a blank follows
	// firstQuoted is set when the first cell is in quotes.
	firstQuoted bool
}

func (s *csvScanner) line() int64 { return s.start }

func (s *csvScanner) cell(i int) []byte {
	if i == 0 {
		return s.text[:s.ends[0]]
	}
	return s.text[s.ends[i-1]:s.ends[i]]
}

// skip takes the next byte if it is c.
func (s *csvScanner) skip(c byte) bool {
	next, _ := s.src.Peek(1) // the next read meets any error again
	if len(next) == 0 || next[0] != c {
		return false
	}
	_, _ = s.src.Discard(1)
	return true
}

// scanRow reads the next row, even an empty one.
func (s *csvScanner) scanRow() error {
	s.text, s.ends, s.quoted, s.firstQuoted, s.start = s.text[:0], s.ends[:0], 0, false, s.lines+1
	s.indented = 0
	var fault error
	for cellStart, closed := 0, false; ; {
		c, err := s.src.ReadByte()
		atEnd := errors.Is(err, io.EOF)
		switch {
		case err != nil && (!atEnd || len(s.text)+len(s.ends)+s.quoted == 0):
			return err
		case atEnd || c == '\n' || c == '\r':
			if c == '\r' {
				s.skip('\n')
			}
			s.lines++
			s.ends = append(s.ends, len(s.text))
			return fault
		case len(s.text) > s.limit || len(s.ends) > 2*maxValues:
			return errRowTooLong
		case c == s.separator:
			s.ends = append(s.ends, len(s.text))
			cellStart, closed = len(s.text), false
			s.passIndent()
		case c == endOfFile && s.atEnd():
		case closed:
			if c != ' ' {
				fault = rowError{fmt.Errorf("cell %d has text after its closing quote; double each quote within a value", len(s.ends)+1)}
			}
		case c == '"' && isBlank(s.text[cellStart:]):
			s.text, closed = s.text[:cellStart], true
			s.quoted++
			s.firstQuoted = s.firstQuoted || len(s.ends) == 0
			if err := s.scanQuoted(); err != nil {
				return err
			}
		default:
			s.text = append(s.text, c)
		}
	}
}

// passIndent looks at what follows a separator.
func (s *csvScanner) passIndent() {
	if next, _ := s.src.Peek(1); len(next) == 0 || next[0] != ' ' {
		return
	}
	s.indented++
	for more := s.spaced; more; {
		more = s.skip(' ')
	}
}

func isBlank(text []byte) bool { return len(text) <= maxIndent && repeatsByte(text, ' ') }

// maxIndent is the most blanks that may stand before a cell's opening quote.
const maxIndent = 16

func (s *csvScanner) atEnd() bool {
	next, _ := s.src.Peek(1)
	return len(next) == 0
}

func (s *csvScanner) scanQuoted() error {
	for len(s.text) <= s.limit {
		c, err := s.src.ReadByte()
		switch {
		case errors.Is(err, io.EOF):
			return errors.New("a quote is never closed; the file may be cut short")
		case err != nil:
			return err
		case c == '"' && !s.skip('"'):
			return nil
		case c == '\n':
			s.lines++
		}
		s.text = append(s.text, c)
	}
	return errRowTooLong
}

// empty reports whether the row is a spreadsheet's unused one. A record of
// blanks is written with quotes around its first cell alone.
func (s *csvScanner) empty() bool {
	return repeatsByte(s.text, ' ') && (!s.firstQuoted || s.quoted > 1)
}

// A stickyReader repeats its source's error, which bufio reports only once.
type stickyReader struct {
	src io.Reader
	err error
}

func (r *stickyReader) Read(p []byte) (n int, err error) {
	if r.err == nil {
		n, r.err = r.src.Read(p)
	}
	return n, r.err
}

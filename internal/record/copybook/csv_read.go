package copybook

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
)

const (
	inputBuffer = 64 << 10
	separators  = ",;\t|"
	// maxTitleRows is how far down the row of names is looked for.
	maxTitleRows = 20
	noColumn     = -1
)

// NewCSVReader reads CSV as spreadsheets save it. A row of names, in any order
// and below any title, says which cell is which field and what separates them.
// Of several types, one must be chosen: see OneType. Records shorter than padTo get blanks
// at the end.
func NewCSVReader(src io.Reader, l *Layout, padTo int) *Reader {
	r := newReader(l, "CSV", padTo)
	r.source = &csvSource{r: r, csvScanner: csvScanner{src: bufio.NewReaderSize(&stickyReader{src: src}, inputBuffer), limit: l.rowLimit()}}
	return r
}

type csvSource struct {
	csvScanner
	r      *Reader
	header *csvHeader
}

// A csvHeader is a line read as a row of names.
type csvHeader struct {
	line      int64
	separator byte
	names     []string
	columns   []int // for each name, or noColumn
	matches   int
	// spaced is set if a blank follows every separator.
	spaced bool
	fault  error
}

func (s *csvSource) next() error {
	if s.header == nil {
		if err := s.findHeader(); err != nil {
			return err
		}
	}
	for {
		if err := s.scanRow(); err != nil {
			return err
		}
		if !s.empty() {
			break
		}
	}
	for i := range s.ends {
		switch value := s.cell(i); {
		case i < len(s.header.columns) && s.header.columns[i] != noColumn:
			column := s.header.columns[i]
			if len(value) > 1 && value[0] == '\'' && looksLikeFormula(value[1:]) {
				value = value[1:]
			}
			s.r.set(column, value, false)
		case repeatsByte(value, ' '):
		case i < len(s.header.names) && s.header.names[i] != "":
			s.r.warn(warnUnknown, func() string { return fmt.Sprintf("column %.60q", s.header.names[i]) })
		default:
			return rowError{fmt.Errorf("cell %d is %.60q, but no column has a name there; put quotes around a value with %q in it",
				i+1, value, s.separator)}
		}
	}
	return nil
}

func (s *csvSource) findHeader() error {
	index := make(map[string]int, len(s.r.columns))
	for i, c := range s.r.columns {
		index[fold(c.fullName())] = i
	}
	for i, c := range s.r.columns {
		index[fold(c.name())] = i
	}
	best := &csvHeader{line: 1, fault: fmt.Errorf("no row names the copybook's fields; add a first row of names, such as %s", s.r.columns[0].name())}
	for titles := 0; titles <= maxTitleRows; {
		line, err := s.readLine()
		if errors.Is(err, io.EOF) {
			if titles == 0 {
				return err
			}
			break
		} else if err != nil {
			return err
		}
		if len(bytes.Trim(line, separators+" \"\x1a")) == 0 {
			continue
		}
		for _, separator := range []byte(separators) {
			h := s.readHeader(line, separator, index)
			if h.matches > best.matches {
				best = h
			}
		}
		if best.fault == nil {
			s.header, s.separator, s.r.style.commaIsUsual = best, best.separator, best.separator == ';'
			s.spaced = best.spaced
			if titles > 0 {
				s.r.Notef(0, "the names of the columns are on line %d; the lines above it are skipped", best.line)
			}
			return nil
		}
		titles++
	}
	s.start = best.line
	return best.fault
}

// readLine reads up to the next line end, taking no notice of quotes.
func (s *csvSource) readLine() ([]byte, error) {
	s.text, s.start = s.text[:0], s.lines+1
	for len(s.text) <= s.limit {
		c, err := s.src.ReadByte()
		if err != nil && (len(s.text) == 0 || !errors.Is(err, io.EOF)) {
			return nil, err
		}
		if err != nil || c == '\n' || c == '\r' {
			if c == '\r' {
				s.skip('\n')
			}
			s.lines++
			return s.text, nil
		}
		s.text = append(s.text, c)
	}
	return nil, errRowTooLong
}

func (s *csvSource) readHeader(line []byte, separator byte, index map[string]int) *csvHeader {
	h := &csvHeader{line: s.lines, separator: separator}
	row := csvScanner{src: bufio.NewReader(bytes.NewReader(line)), separator: separator, limit: len(line)}
	if h.fault = row.scanRow(); h.fault != nil {
		return h
	}
	h.spaced = len(row.ends) > 1 && row.indented == len(row.ends)-1
	present := make([]bool, len(s.r.columns))
	for i := range row.ends {
		name := strings.TrimSpace(string(row.cell(i)))
		column, known := index[fold(name)]
		switch {
		case !known:
			column = noColumn
		case present[column]:
			h.fault = fmt.Errorf("two columns are named %s; remove one", name)
		default:
			present[column] = true
			h.matches++
		}
		h.names, h.columns = append(h.names, name), append(h.columns, column)
	}
	var missing []string
	for i, c := range s.r.columns {
		if !present[i] && !c.optional && len(missing) <= maxListed {
			missing = append(missing, c.name())
		}
	}
	if len(missing) > maxListed {
		missing[maxListed] = "and more"
	}
	if missing != nil && h.fault == nil {
		h.fault = fmt.Errorf("the row of names lacks %s; add the columns, or make the fields FILLER", strings.Join(missing, ", "))
	}
	return h
}

// maxListed bounds the names in one message.
const maxListed = 8

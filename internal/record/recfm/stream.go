package recfm

import (
	"errors"
	"fmt"
	"io"

	"github.com/zvsam-go/engine/internal/record/codepage"
)

// sampleSize is how much of a stream inference sees, and how much is read at a
// time: enough to make system calls cheap, little enough to stay in cache.
const sampleSize = 256 << 10

// A Stream is the bytes of a host file or a pipe, decompressed if they are
// gzip or bzip2. Frame finds out how they hold records, and Records reads them.
type Stream struct {
	src    io.Reader
	buf    []byte // buf[next:] is read but not yet taken
	next   int
	offset int64 // of buf[0] in the stream
	err    error // what ended reading
	size   int64 // -1 if unknown
	Notebook

	compression Compression
}

// NewStream starts to read src, which has size bytes, or -1 if that is unknown.
func NewStream(src io.Reader, size int64) (*Stream, error) {
	s, err := newStream(src, size).decompressed()
	if err != nil {
		return nil, err
	}
	return s.checked()
}

// checked fails if reading the sample did.
func (s *Stream) checked() (*Stream, error) {
	if s.err != nil && !s.whole() {
		return nil, s.err
	}
	return s, nil
}

// newStream reads the sample.
func newStream(src io.Reader, size int64) *Stream {
	s := &Stream{src: src, size: size, buf: make([]byte, 0, sampleSize)}
	s.peek(sampleSize)
	if s.whole() {
		s.size = int64(len(s.buf))
	}
	return s
}

// Compression says what the bytes come out of.
func (s *Stream) Compression() Compression { return s.compression }

// GuessPage inspects the start of the stream, as codepage.Guess does.
func (s *Stream) GuessPage() *codepage.Page { return codepage.Guess(s.peek(0)) }

// whole reports whether all that is left of the stream is in the buffer.
func (s *Stream) whole() bool { return errors.Is(s.err, io.EOF) }

// position returns the offset of the next byte.
func (s *Stream) position() int64 { return s.offset + int64(s.next) }

// peek returns what is buffered: at least n bytes, unless s.err is set.
func (s *Stream) peek(n int) []byte {
	if len(s.buf)-s.next < n {
		s.fill(n)
	}
	return s.buf[s.next:]
}

func (s *Stream) fill(n int) {
	s.offset += int64(s.next)
	s.buf = s.buf[:copy(s.buf, s.buf[s.next:])]
	s.next = 0
	for len(s.buf) < n && s.err == nil {
		if len(s.buf) == cap(s.buf) {
			// Growing only as data arrives keeps a false length from costing memory.
			s.buf = append(make([]byte, 0, min(2*len(s.buf), n+sampleSize)), s.buf...)
		}
		var got int
		got, s.err = s.src.Read(s.buf[len(s.buf):cap(s.buf)])
		s.buf = s.buf[:len(s.buf)+got]
	}
}

// take returns the next n bytes, which peek has returned.
func (s *Stream) take(n int) []byte {
	s.next += n
	return s.buf[s.next-n : s.next : s.next]
}

// Read implements io.Reader.
func (s *Stream) Read(p []byte) (int, error) {
	n := copy(p, s.peek(1))
	s.next += n
	if n == 0 && len(p) > 0 {
		return 0, s.err
	}
	return n, nil
}

// cutShort returns the error for a stream that has ended, or failed, within
// something.
func (s *Stream) cutShort(what string, want int) error {
	if !s.whole() {
		return s.err
	}
	return fmt.Errorf("the file ends inside the %s at offset %d, which needs %d bytes and has %d; it is cut short, or framed in another way",
		what, s.position(), want, len(s.buf)-s.next)
}

// A Framing is how a stream holds records.
type Framing struct {
	RECFM          string
	LRECL, BLKSIZE int // as in Attributes
	Descriptor     Descriptor
	// Measurer finds the lengths of records that have no descriptors.
	Measurer Measurer
	// Page is the code page of the stream, or nil if that is unknown.
	Page *codepage.Page
}

// RecordPage returns the code page of the records: Page, except that records
// of UTF-16 text are UTF-8.
func (f Framing) RecordPage() *codepage.Page {
	if f.Page.Wide() {
		return codepage.UTF8
	}
	return f.Page
}

// Attributes describes the records.
func (f Framing) Attributes() Attributes {
	return Attributes{RECFM: f.RECFM, LRECL: f.LRECL, BLKSIZE: f.BLKSIZE, CodePage: f.RecordPage().Name()}
}

// A Source is the part of a Reader that only reads.
type Source interface {
	Read() ([]byte, error)
}

// Records returns the stream's records, given what Frame returned.
func (s *Stream) Records(f Framing) (Source, error) {
	switch attrs := f.Attributes(); {
	case attrs.Textual():
		return newLineReader(s.text(f.Page), f.RecordPage()), nil
	case attrs.Fixed():
		return &fixedReader{s, f.LRECL}, nil
	case attrs.Variable() && f.Descriptor == MicroFocus:
		return newMicroFocusReader(s)
	case attrs.Variable() && f.Descriptor == None && f.Measurer == nil:
		return nil, errors.New("DESCRIPTOR=NONE takes each record's length from its layout; add COPYBOOK=PATH")
	case attrs.Variable() && f.Descriptor == None:
		return &measuredReader{s, f.Measurer}, nil
	case attrs.Variable() && f.Descriptor == BDW:
		return NewDeblocker(&blockSplitter{s}, attrs)
	case attrs.Variable():
		return &prefixedReader{s: s, descriptor: f.Descriptor}, nil
	default:
		return &chunkReader{s, f.BLKSIZE}, nil
	}
}

// Text returns the stream as UTF-8 with no byte order mark, given the page
// that Frame returned.
func (s *Stream) Text(page *codepage.Page) io.Reader {
	text := s.text(page)
	if end := lineEnd(text.peek(0), page); page.EBCDIC() && end != ebcdicLineFeed {
		text = newStream(&replacing{text, []byte{end}, []byte{ebcdicLineFeed}}, -1)
	}
	if page != codepage.UTF8 && !page.Wide() {
		return page.NewReader(text)
	}
	return text
}

// text is unmarked with usual line ends in place of NEL.
func (s *Stream) text(page *codepage.Page) *Stream {
	text := s.unmarked(page)
	if from, to := nextLine(text.peek(0), page); from != nil {
		return newStream(&replacing{text, from, to}, -1)
	}
	return text
}

// unmarked drops a byte order mark, and makes UTF-16 into UTF-8.
func (s *Stream) unmarked(page *codepage.Page) *Stream {
	if marked, length := codepage.Mark(s.peek(0)); marked == page {
		s.take(length)
	}
	if page.Wide() {
		return newStream(page.NewReader(s), -1)
	}
	return s
}

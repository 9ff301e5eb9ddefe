package ods2

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/zvsam-go/engine/internal/record/recfm"
)

const (
	// endOfBlock, as a record's length, says that the next starts a block.
	endOfBlock  = 0xFFFF
	maxVariable = 32767
	escape      = 0x1B
)

// Options change how files are cut into records.
type Options struct {
	// Raw, if above 0, ignores a file's format and cuts its bytes into pieces of that size.
	Raw int
	// Undefined, if above 0, is the record length of files that have no format.
	Undefined int
	// ASA puts the print control of a VFC file before each record, as an ASA character.
	ASA bool
}

// A Reader reads the records of the files that a specification matches, one
// file after another. It is a recfm.Source and a recfm.Noter.
type Reader struct {
	*Volume
	options Options
	attrs   recfm.Attributes
	pending []match

	name      match
	header    *header // nil between files
	contents  *contents
	fixedSize int
	src       *bufio.Reader
	record    []byte
}

// Records finds the files that a specification matches: the highest version of
// each, unless it says which.
func (v *Volume) Records(specification string, options Options) (*Reader, error) {
	s, err := v.search(specification, false)
	switch {
	case err != nil:
		return nil, err
	case len(s.faults) > 0:
		return nil, s.faults[0]
	case len(s.matches) == 0:
		return nil, fmt.Errorf("no file matches %s; LISTVTOC lists those there are", specification)
	case len(s.matches) > 1:
		v.Notef(0, "%d files match, from %s to %s, and are read one after another", len(s.matches), s.matches[0], s.matches[len(s.matches)-1])
	}
	r := &Reader{Volume: v, options: options, pending: s.matches, src: bufio.NewReaderSize(nil, 64<<10)}
	for i, m := range s.matches {
		h, err := v.header(m.id)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", m, err)
		}
		attrs := h.attributes()
		if options.Raw > 0 {
			attrs.RECFM, attrs.LRECL = "U", options.Raw
		} else if options.Undefined > 0 && attrs.RECFM == "U" {
			attrs.RECFM, attrs.LRECL = "F", options.Undefined
		}
		if i > 0 && attrs.CodePage != r.attrs.CodePage {
			return nil, fmt.Errorf("%s is in %s, and %s in %s; read them apart", s.matches[0], r.attrs.CodePage, m, attrs.CodePage)
		}
		if i > 0 && attrs != r.attrs {
			attrs.RECFM, attrs.LRECL = "V", 0
		}
		r.attrs = attrs
	}
	return r, nil
}

func (r *Reader) Attributes() recfm.Attributes { return r.attrs }

func (r *Reader) Read() ([]byte, error) {
	for r.header != nil || len(r.pending) > 0 {
		if r.header == nil {
			if err := r.nextFile(); err != nil {
				return nil, fmt.Errorf("%s: %w", r.name, err)
			}
		}
		start := r.offset()
		record, err := r.readRecord()
		if err == nil {
			return record, nil
		}
		if !errors.Is(err, io.EOF) {
			if errors.Is(err, io.ErrUnexpectedEOF) {
				err = errors.New("the record runs past the end of the file")
			}
			return nil, fmt.Errorf("%s, byte %d: %w", r.name, start, err)
		}
		r.header = nil
	}
	return nil, io.EOF
}

func (r *Reader) nextFile() error {
	r.name, r.pending = r.pending[0], r.pending[1:]
	h, err := r.Volume.header(r.name.id)
	if err != nil {
		return err
	}
	if r.contents, err = r.Volume.contents(h); err != nil {
		return err
	}
	if h.opaque() {
		r.Notef(4, "%s is relative, indexed or of an unknown kind (%s, %s), so its raw blocks of %d bytes are copied, not its records",
			r.name, h.organization(), h.format(), BlockSize)
	}
	r.header, r.fixedSize = h, h.attributes().LRECL
	r.src.Reset(r.contents)
	return nil
}

func (r *Reader) offset() int64 { return r.contents.offset - int64(r.src.Buffered()) }

// skipTo passes the padding before the next multiple of unit, which the end of
// the file may cut off. Any other error comes again with the next read.
func (r *Reader) skipTo(unit int64) {
	_, _ = r.src.Discard(int((unit - r.offset()%unit) % unit))
}

func (r *Reader) take(size int) ([]byte, error) {
	r.record = slices.Grow(r.record[:0], size)[:size]
	n, err := io.ReadFull(r.src, r.record)
	return r.record[:n], err
}

func (r *Reader) readRecord() ([]byte, error) {
	switch h := r.header; {
	case r.options.Raw == 0 && r.options.Undefined > 0 && !h.opaque() && h.format() == undefined:
		return r.take(r.options.Undefined)
	case r.options.Raw > 0 || h.opaque() || h.format() == undefined:
		record, err := r.take(cmp.Or(r.options.Raw, BlockSize))
		if errors.Is(err, io.ErrUnexpectedEOF) {
			err = nil
		}
		return record, err
	case h.format() == fixed:
		return r.readFixed(r.fixedSize)
	case h.format() >= stream:
		return r.readStream()
	default:
		return r.readVariable()
	}
}

func (r *Reader) readFixed(size int) ([]byte, error) {
	if size == 0 {
		return nil, r.header.errorf("the file has fixed-length records of no length; read it with RECFM=U")
	}
	r.skipTo(2)
	if r.header.has(noSpan) && r.offset()%BlockSize+int64(size) > BlockSize {
		r.skipTo(BlockSize)
	}
	return r.take(size)
}

func (r *Reader) readVariable() ([]byte, error) {
	length := endOfBlock
	for r.skipTo(2); length == endOfBlock; {
		word, err := r.take(2)
		if err != nil {
			return nil, err
		}
		if length = int(binary.LittleEndian.Uint16(word)); length == endOfBlock {
			r.skipTo(BlockSize)
		}
	}
	control := 0
	if r.header.format() == withControl {
		control = cmp.Or(int(r.header.block[controlSize]), 2)
	}
	if length > maxVariable || length < control {
		return nil, fmt.Errorf("%d cannot be the length of a record; the file is damaged", length)
	}
	record, err := r.take(length)
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	if err != nil {
		return nil, err
	}
	if r.options.ASA && control > 0 && r.header.has(printControl) {
		control--
		record[control] = asaControl(record[0])
	}
	return record[control:], nil
}

// asaControl returns the nearest ASA character to what a print file does before a line.
func asaControl(before byte) byte {
	const character = 0x80
	switch {
	case before == character|'\f':
		return '1'
	case before >= character:
		return ' '
	default:
		return "+ 0-"[min(before, 3)]
	}
}

// readStream keeps every terminator in its record, but for the format's usual
// one in a file with carriage control.
func (r *Reader) readStream() ([]byte, error) {
	f, usual := r.header.format(), 0
	for r.record = r.record[:0]; len(r.record) < recfm.MaxRecord; {
		c, err := r.src.ReadByte()
		if err != nil {
			if errors.Is(err, io.EOF) && len(r.record) > 0 {
				err = nil
			}
			return r.record, err
		}
		r.record = append(r.record, c)
		switch {
		case f == streamLF && c == '\n', f == streamCR && c == '\r':
			usual = 1
		case f != stream || (c < '\n' || c > '\r') && c != escape:
			continue
		case c == '\r':
			if next, _ := r.src.Peek(1); string(next) == "\n" {
				_, _ = r.src.Discard(1) // it is buffered
				r.record, usual = append(r.record, '\n'), 2
			}
		}
		if r.header.has(fortranControl | impliedControl) {
			return r.record[:len(r.record)-usual], nil
		}
		return r.record, nil
	}
	return nil, fmt.Errorf("the line is longer than the limit of %d bytes", recfm.MaxRecord)
}

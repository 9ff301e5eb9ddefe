package recfm

import (
	"bufio"
	"errors"
	"fmt"
	"io"

	"github.com/zvsam-go/engine/internal/record/codepage"
)

// A Sink is the part of a Writer that frames records.
type Sink interface {
	Write(record []byte) error
	// Flush passes on all that has been written.
	Flush() error
}

// NewSink returns a sink that writes records to w. Text needs a Page; it starts
// with a byte order mark if it is UTF-16, unless it continues a file.
func NewSink(w io.Writer, f Framing, continued bool) (Sink, error) {
	attrs := f.Attributes()
	if f.Page.Wide() {
		if !attrs.Textual() {
			return nil, errWideRecords
		}
		w = f.Page.NewWriter(w, !continued)
	}
	out := framer{bufio.NewWriterSize(w, sampleSize), attrs, 0}
	switch {
	case attrs.Textual():
		end, _ := f.Page.Byte('\n')
		return &lineWriter{out, f.RecordPage(), end}, nil
	case attrs.Fixed() && f.LRECL == 0:
		return nil, fmt.Errorf("RECFM=%s needs a record length; add LRECL=n", f.RECFM)
	case attrs.Fixed(), f.RECFM == "U":
		return &plainWriter{out}, nil
	case !attrs.Variable():
		return nil, notInFiles(f.RECFM)
	case f.Descriptor == MicroFocus:
		return nil, errors.New("a Micro Focus file can only be read; write to a new file, with another DESCRIPTOR")
	case f.Descriptor == BDW, f.Descriptor == IBM && f.RECFM != "V":
		blocker, err := NewBlocker(blockJoiner{out.w}, attrs)
		return &blockedWriter{blocker, out.w}, err
	default:
		return &prefixedWriter{framer: out, descriptor: f.Descriptor}, nil
	}
}

var errWideRecords = errors.New("only TEXT, CSV and JSON can be in UTF-16; change RECFM or CODEPAGE")

func notInFiles(format string) error {
	return fmt.Errorf("RECFM=%s is only for tapes; use F, V or TEXT", format)
}

// framer is what the sinks share.
type framer struct {
	w       *bufio.Writer
	attrs   Attributes
	records int64
}

func (f *framer) Flush() error { return f.w.Flush() }

func (f *framer) accept(record []byte) error {
	f.records++
	return checkLength(f.records, len(record), f.attrs)
}

// plainWriter writes records end to end.
type plainWriter struct{ framer }

func (p *plainWriter) Write(record []byte) error {
	if err := p.accept(record); err != nil {
		return err
	}
	_, err := p.w.Write(record)
	return err
}

type prefixedWriter struct {
	framer
	descriptor Descriptor
	word       [DescriptorLength]byte
}

func (p *prefixedWriter) Write(record []byte) error {
	if err := p.accept(record); err != nil {
		return err
	}
	if longest := p.descriptor.longest(); len(record) > longest {
		if p.attrs.Spanned() && !p.descriptor.Foreign() {
			return p.writeSegments(record, longest)
		}
		return LengthErrorf(p.records, "the record has %d bytes, but RECFM=V holds at most %d; use RECFM=VBS", len(record), longest)
	}
	if _, err := p.w.Write(p.descriptor.put(&p.word, len(record))); err != nil {
		return err
	}
	_, err := p.w.Write(record)
	return err
}

func (p *prefixedWriter) writeSegments(record []byte, longest int) error {
	for part := firstSegment; len(record) > 0; part = middleSegment {
		n := min(len(record), longest)
		if n == len(record) {
			part = lastSegment
		}
		if _, err := p.w.Write(appendSDW(p.word[:0], n, part)); err != nil {
			return err
		}
		if _, err := p.w.Write(record[:n]); err != nil {
			return err
		}
		record = record[n:]
	}
	return nil
}

type lineWriter struct {
	framer
	page *codepage.Page
	end  byte
}

func (l *lineWriter) Write(record []byte) error {
	if err := l.accept(record); err != nil {
		return err
	}
	if err := checkLine(l.records, record, l.page); err != nil {
		return err
	}
	if _, err := l.w.Write(record); err != nil {
		return err
	}
	return l.w.WriteByte(l.end)
}

type blockJoiner struct{ w io.Writer }

func (b blockJoiner) WriteBlock(block []byte) error {
	_, err := b.w.Write(block)
	return err
}

type blockedWriter struct {
	*Blocker
	w *bufio.Writer
}

func (b *blockedWriter) Flush() error {
	if err := b.Blocker.Flush(); err != nil {
		return err
	}
	return b.w.Flush()
}

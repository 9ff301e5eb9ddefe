package recfm

import (
	"bytes"
	"errors"
	"fmt"
	"io"
)

// ErrSampleEnd ends a trial of a stream that has more.
var ErrSampleEnd = errors.New("the sample ends here")

// Sample returns the start of the stream, valid until it is next used.
func (s *Stream) Sample() []byte { return s.peek(0) }

// Size returns how many bytes the stream has, or -1 if that is not known.
func (s *Stream) Size() int64 { return s.size }

// Trial returns a stream of the sample alone, on which a framing can be tried.
func (s *Stream) Trial() *Stream {
	trial := &Stream{buf: bytes.Clone(s.peek(0)), size: s.size, err: io.EOF}
	if !s.whole() {
		trial.err = ErrSampleEnd
	}
	return trial
}

// A Trim is how many bytes to leave out at the start and at the end of something.
type Trim struct{ Start, End int }

// Total returns the number of bytes left out.
func (t Trim) Total() int { return t.Start + t.End }

// Trimmed returns the stream without its first and last bytes.
func (s *Stream) Trimmed(t Trim) (*Stream, error) {
	if t.Total() == 0 {
		return s, nil
	}
	if have := len(s.peek(t.Total())); have < t.Total() && s.whole() {
		return nil, fmt.Errorf("it has only %d bytes, and FILETRIM= leaves out %d", have, t.Total())
	} else if have < t.Total() {
		return nil, s.err
	}
	s.take(t.Start)
	return newStream(&holdingBack{s, t.End}, max(s.size-int64(t.Total()), -1)), nil
}

// holdingBack reads all of a stream but its last bytes.
type holdingBack struct {
	s    *Stream
	held int
}

func (h *holdingBack) Read(p []byte) (int, error) {
	have := h.s.peek(h.held + 1)
	if len(have) <= h.held {
		return 0, h.s.err
	}
	return copy(p, h.s.take(min(len(p), len(have)-h.held))), nil
}

// Restream returns a stream of a source's records, and how it frames them.
func Restream(src Source, attrs Attributes) (*Stream, Framing, error) {
	f := Framing{RECFM: "V", Descriptor: GnuCOBOL1}
	if attrs.Fixed() {
		f = Framing{RECFM: "F", LRECL: attrs.LRECL}
	}
	s, err := newStream(&reframer{src: src, prefixed: !attrs.Fixed()}, -1).checked()
	return s, f, err
}

type reframer struct {
	src      Source
	prefixed bool
	pending  bytes.Buffer
}

func (r *reframer) Read(p []byte) (int, error) {
	for r.pending.Len() == 0 {
		record, err := r.src.Read()
		if bad, ok := errors.AsType[*RecordError](err); ok {
			return 0, bad.Err // no longer a RecordError, since a stream cannot go on after one
		}
		if err != nil {
			return 0, err
		}
		if r.prefixed {
			r.pending.Write(GnuCOBOL1.put(new([DescriptorLength]byte), len(record)))
		}
		r.pending.Write(record)
	}
	return r.pending.Read(p)
}

// replacing reads a stream with one line end in place of another as long.
type replacing struct {
	s        *Stream
	from, to []byte
}

func (r *replacing) Read(p []byte) (int, error) {
	have := r.s.peek(len(r.from))
	if len(have) == 0 {
		return 0, r.s.err
	}
	// The last byte may start a line end whose rest has yet to come.
	n := min(len(p), max(len(have)-len(r.from)+1, 1))
	rest := have[:min(len(have), n+len(r.from)-1)]
	for i := bytes.Index(rest, r.from); i >= 0; i = bytes.Index(rest, r.from) {
		rest = rest[i+copy(rest[i:], r.to):]
	}
	return copy(p, r.s.take(n)), nil
}

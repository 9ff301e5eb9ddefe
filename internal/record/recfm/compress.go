package recfm

import (
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
)

// A Compression is a way in which a whole file is compressed, or "" for none.
type Compression string

// The compressions.
const (
	Gzip  Compression = "gzip"
	Bzip2 Compression = "bzip2"
)

// MayBeCompressed is a quick test of a file's first bytes.
func MayBeCompressed(head []byte) bool {
	return matches(head, 0, gzipMagic) || matches(head, 0, bzip2Magic)
}

const gzipMagic, bzip2Magic = "\x1F\x8B\x08", "BZh"

// compressionOf tells from its start how a file is compressed.
func compressionOf(head []byte) Compression {
	const block, end = "\x31\x41\x59\x26\x53\x59", "\x17\x72\x45\x38\x50\x90"
	if matches(head, 0, bzip2Magic) && (matches(head, 4, block) || matches(head, 4, end)) {
		return Bzip2
	}
	if !matches(head, 0, gzipMagic) {
		return ""
	}
	// Binary records can start with those three bytes too, but not inflate.
	trial, err := gzip.NewReader(bytes.NewReader(head))
	if err != nil {
		return ""
	}
	if _, err = trial.Read(make([]byte, 1)); err == nil || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return Gzip
	}
	return ""
}

// decompressed returns the stream of what s holds, which is s if it is not compressed.
func (s *Stream) decompressed() (_ *Stream, err error) {
	d := decompressor{compression: compressionOf(s.peek(0))}
	switch d.compression {
	case Gzip:
		if d.src, err = gzip.NewReader(s); err != nil {
			return nil, err
		}
	case Bzip2:
		d.src = bzip2.NewReader(s)
	default:
		return s, nil
	}
	s = newStream(d, -1)
	s.compression = d.compression
	return s, nil
}

type decompressor struct {
	src         io.Reader
	compression Compression
}

func (d decompressor) Read(p []byte) (int, error) {
	n, err := d.src.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = fmt.Errorf("the %s data is damaged or cut short (%w); transfer the file again, in binary", d.compression, err)
	}
	return n, err
}

// Package portable reads and writes the file that EXPORT makes and IMPORT
// takes: a whole sphere, independent of block sizes and of where it was stored.
//
//	magic "ZVSAMEXP" | version (2) | frame ... | empty frame | zeros
//	frame: length (4) | bytes | CRC-32C (4) of the file so far, checksums aside
//
// Integers are big-endian. The frames' bytes, joined, are the body; see write.go.
package portable

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/zvsam-go/engine/internal/store"
)

const (
	magic   = "ZVSAMEXP"
	version = 1
	// maxFrame bounds how much is read before a checksum vouches for it.
	maxFrame = 256 << 10
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A frameWriter keeps its first error for close.
type frameWriter struct {
	w     io.Writer
	frame []byte // the length field, then the bytes so far
	sum   uint32
	err   error
}

func newFrameWriter(w io.Writer) *frameWriter {
	head := binary.BigEndian.AppendUint16([]byte(magic), version)
	_, err := w.Write(head)
	return &frameWriter{w: w, frame: make([]byte, 4, maxFrame+8), sum: crc32.Checksum(head, castagnoli), err: err}
}

func (f *frameWriter) bytes(p []byte) {
	for len(p) > 0 {
		n := min(len(p), 4+maxFrame-len(f.frame))
		f.frame, p = append(f.frame, p[:n]...), p[n:]
		if len(f.frame) == 4+maxFrame {
			f.flush()
		}
	}
}

func (f *frameWriter) number(n uint64) {
	var buf [binary.MaxVarintLen64]byte
	f.bytes(buf[:binary.PutUvarint(buf[:], n)])
}

// item writes a length plus one and the bytes, so that a zero can end a list.
func (f *frameWriter) item(p []byte) {
	f.number(uint64(len(p)) + 1)
	f.bytes(p)
}

func (f *frameWriter) flush() {
	binary.BigEndian.PutUint32(f.frame, uint32(len(f.frame)-4))
	f.sum = crc32.Update(f.sum, castagnoli, f.frame)
	if f.err == nil {
		_, f.err = f.w.Write(binary.BigEndian.AppendUint32(f.frame, f.sum))
	}
	f.frame = f.frame[:4]
}

func (f *frameWriter) close() error {
	if len(f.frame) > 4 {
		f.flush()
	}
	f.flush()
	return f.err
}

// A frameReader gives out only bytes that their checksum has vouched for.
type frameReader struct {
	r      io.Reader
	buf    []byte
	unread []byte
	sum    uint32
	offset int64 // in the file, of the current frame
	next   int64
}

func newFrameReader(r io.Reader) (*frameReader, error) {
	head := make([]byte, len(magic)+2)
	_, err := io.ReadFull(r, head)
	if err != nil && !isEOF(err) {
		return nil, err
	}
	if err != nil || string(head[:len(magic)]) != magic {
		return nil, store.Errorf(store.Unusable, "this is not a file that EXPORT made here; IBM's portable data sets are another format, so unload with REPRO instead")
	}
	if got := binary.BigEndian.Uint16(head[len(magic):]); got != version {
		return nil, store.Errorf(store.Unusable, "the export has format version %d and this release reads version %d; use a newer release", got, version)
	}
	return &frameReader{r: r, sum: crc32.Checksum(head, castagnoli), next: int64(len(head)), buf: make([]byte, maxFrame+8)}, nil
}

func isEOF(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) }

func (f *frameReader) damaged(format string, args ...any) error {
	return store.Errorf(store.Corrupt, "the export's frame at byte %d %s; copy the file again, in binary, or use another export", f.offset, fmt.Sprintf(format, args...))
}

func (f *frameReader) fill(p []byte) error {
	_, err := io.ReadFull(f.r, p)
	if isEOF(err) {
		return f.damaged("is cut short")
	}
	return err
}

// advance reads the next frame, which may be the empty last one.
func (f *frameReader) advance() error {
	f.offset = f.next
	if err := f.fill(f.buf[:4]); err != nil {
		return err
	}
	length := binary.BigEndian.Uint32(f.buf)
	if length > maxFrame {
		return f.damaged("claims %d bytes", length)
	}
	end := 4 + int(length)
	if err := f.fill(f.buf[4 : end+4]); err != nil {
		return err
	}
	if f.sum = crc32.Update(f.sum, castagnoli, f.buf[:end]); f.sum != binary.BigEndian.Uint32(f.buf[end:]) {
		return f.damaged("fails its checksum")
	}
	f.unread, f.next = f.buf[4:end], f.offset+int64(end)+4
	return nil
}

func (f *frameReader) more() error {
	if len(f.unread) > 0 {
		return nil
	}
	if err := f.advance(); err != nil || len(f.unread) > 0 {
		return err
	}
	return f.damaged("ends the file too early")
}

// bytes appends n bytes to buf, which grows only as they turn up.
func (f *frameReader) bytes(buf []byte, n int) ([]byte, error) {
	for n > 0 {
		if err := f.more(); err != nil {
			return nil, err
		}
		part := f.unread[:min(n, len(f.unread))]
		buf, f.unread, n = append(buf, part...), f.unread[len(part):], n-len(part)
	}
	return buf, nil
}

func (f *frameReader) number() (n uint64, err error) {
	for shift := 0; shift < 64; shift += 7 {
		if err := f.more(); err != nil {
			return 0, err
		}
		b := f.unread[0]
		n, f.unread = n|uint64(b&0x7F)<<shift, f.unread[1:]
		if b < 0x80 {
			return n, nil
		}
	}
	return 0, f.damaged("holds a number that is too long")
}

// item reads an item of up to limit bytes into buf, or reports the end of a list.
func (f *frameReader) item(buf []byte, limit int) (_ []byte, ok bool, err error) {
	n, err := f.number()
	if err != nil || n == 0 {
		return buf, false, err
	}
	if n-1 > uint64(limit) {
		return buf, false, f.damaged("holds %d bytes where at most %d belong", n-1, limit)
	}
	buf, err = f.bytes(buf[:0], int(n-1))
	return buf, err == nil, err
}

// close checks that the body ends here, and that only padding follows.
func (f *frameReader) close() error {
	if len(f.unread) == 0 {
		if err := f.advance(); err != nil {
			return err
		}
	}
	if len(f.unread) > 0 {
		return f.damaged("goes on after the last index")
	}
	for {
		n, err := f.r.Read(f.buf)
		for _, b := range f.buf[:n] {
			if b != 0 {
				return f.damaged("is the last, but more follows")
			}
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

package interrupt

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
)

// mostAtOnce bounds the buffer of a stream.
const mostAtOnce = 256 << 10

// Open is os.Open, which for a named pipe waits for a writer.
func Open(path string) (*os.File, error) {
	return Call(func() (*os.File, error) { return os.Open(path) })
}

// OpenWriter opens a device or a named pipe, which waits for a reader.
func OpenWriter(path string) (io.WriteCloser, error) {
	f, err := Call(func() (*os.File, error) { return os.OpenFile(path, os.O_WRONLY, 0) })
	if err != nil {
		return nil, err
	}
	return struct {
		io.Writer
		io.Closer
	}{Writer(f), f}, nil
}

// Reader returns f, or if reading it can wait for another program or for a
// person, a reader that the signal stops.
func Reader(f *os.File) io.Reader {
	if isRegular(f) {
		return f
	}
	return &stream{file: f}
}

// Writer is Reader for writing.
func Writer(f *os.File) io.Writer {
	if isRegular(f) {
		return f
	}
	return &stream{file: f}
}

func isRegular(f *os.File) bool {
	info, err := f.Stat()
	return err == nil && info.Mode().IsRegular()
}

// A stream copies through a buffer of its own, which a call that was cut off may
// still be using. Such a call is therefore the stream's last.
type stream struct {
	file   *os.File
	buffer []byte
	cutOff error
}

func (s *stream) transfer(move func([]byte) (int, error), size int) (int, error) {
	part := s.buffer[:size]
	n, err := Call(func() (int, error) { return move(part) })
	if errors.Is(err, context.Canceled) {
		s.cutOff = err
	}
	return n, err
}

// reserve returns how many of size bytes one transfer can take.
func (s *stream) reserve(size int) int {
	size = min(size, mostAtOnce)
	if len(s.buffer) < size {
		s.buffer = make([]byte, size)
	}
	return size
}

// Read gives nothing that came after the signal. Ctrl-C ends the program at the
// pipe's other end too, and that must not pass for the end of its data.
func (s *stream) Read(p []byte) (int, error) {
	if err := cmp.Or(s.cutOff, Err()); err != nil {
		return 0, err
	}
	n, err := s.transfer(s.file.Read, s.reserve(len(p)))
	if err := Err(); err != nil {
		return 0, err
	}
	return copy(p, s.buffer[:n]), err
}

func (s *stream) Write(p []byte) (written int, err error) {
	for err = s.cutOff; err == nil && written < len(p); {
		size := s.reserve(len(p) - written)
		copy(s.buffer, p[written:written+size])
		size, err = s.transfer(s.file.Write, size)
		written += size
	}
	return written, err
}

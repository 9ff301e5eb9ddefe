package interrupt

import (
	"context"
	"errors"
	"io"
	"os"
	"slices"
)

// mostAtOnce bounds the buffer of a reader or writer.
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
	return &reader{file: f}
}

// Writer is Reader for writing.
func Writer(f *os.File) io.Writer {
	if isRegular(f) {
		return f
	}
	return &writer{file: f}
}

func isRegular(f *os.File) bool {
	info, err := f.Stat()
	return err == nil && info.Mode().IsRegular()
}

// A reader reads into a buffer of its own. A read that the signal leaves waiting
// goes on, and serves the next one: at a prompt, the next command's.
type reader struct {
	file    *os.File
	buffer  []byte
	pending chan struct{} // if not nil, closed when unread and err have been set
	unread  []byte
	err     error
}

// Read gives nothing after the signal, and allows no Grace. Ctrl-C ends the program
// at the pipe's other end too, and that must not pass for the end of its data.
func (r *reader) Read(p []byte) (int, error) {
	if r.pending == nil && len(r.unread) == 0 && Err() == nil {
		r.start(min(len(p), mostAtOnce))
	}
	if r.pending != nil {
		select {
		case <-r.pending:
			r.pending = nil
		case <-signalled():
			return 0, context.Canceled
		}
	}
	if err := Err(); err != nil {
		return 0, err
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	if len(r.unread) > 0 {
		return n, nil
	}
	return n, r.err
}

func (r *reader) start(size int) {
	r.buffer = slices.Grow(r.buffer[:0], size)[:size]
	done := make(chan struct{})
	r.pending = done
	go func() {
		defer close(done)
		n, err := r.file.Read(r.buffer)
		r.unread, r.err = r.buffer[:n], err
	}()
}

// A writer writes from a buffer of its own, which a write that was cut off may
// still be using. Such a write is therefore its last.
type writer struct {
	file   *os.File
	buffer []byte
	cutOff error
}

func (w *writer) Write(p []byte) (written int, err error) {
	if w.cutOff != nil {
		return 0, w.cutOff
	}
	for part := range slices.Chunk(p, mostAtOnce) {
		w.buffer = append(w.buffer[:0], part...)
		n, err := Call(func() (int, error) { return w.file.Write(w.buffer) })
		written += n
		if errors.Is(err, context.Canceled) {
			w.cutOff = err
		}
		if err != nil {
			return written, err
		}
	}
	return written, nil
}

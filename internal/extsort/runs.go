package extsort

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/zvsam-go/engine/internal/vfs"
)

// A run is a range of a runFile that holds records in key order.
type run struct{ start, end int64 }

// A runFile is a temporary file of runs, end to end.
type runFile struct {
	fs       vfs.FS
	path     string
	file     vfs.File
	unlinked bool
	size     int64
	runs     []run
	buffer   []byte
}

func createRunFile(options Options) (*runFile, error) {
	dir := options.Dir
	if dir == "" {
		dir = os.TempDir()
	}
	f := &runFile{fs: vfs.For(dir), path: filepath.Join(dir, "sort-"+rand.Text()+".tmp")}
	var err error
	if f.file, err = f.fs.Create(f.path); err != nil {
		return nil, fmt.Errorf("the sort needs a work file in %s: %w", dir, err)
	}
	// Without a name the file cannot outlive the process. Windows refuses.
	f.unlinked = f.fs.Remove(f.path) == nil
	f.buffer = make([]byte, 0, min(maxRunBuffer, options.Memory/16))
	return f, nil
}

func (f *runFile) close() error {
	err := f.file.Close()
	if !f.unlinked {
		err = errors.Join(err, f.fs.Remove(f.path))
	}
	return err
}

func (f *runFile) appendRun(from source) error {
	start, buffer := f.size, f.buffer
	for {
		record, err := from.next()
		if err != nil {
			if !isEnd(err) {
				return err
			}
			err = f.write(buffer)
			f.runs = append(f.runs, run{start, f.size})
			return err
		}
		buffer = binary.LittleEndian.AppendUint32(buffer, uint32(len(record)))
		if len(buffer)+len(record)+headerSize <= cap(buffer) {
			buffer = append(buffer, record...)
			continue
		}
		if err := f.write(buffer); err != nil {
			return err
		}
		if err := f.write(record); err != nil {
			return err
		}
		buffer = f.buffer
	}
}

func (f *runFile) write(data []byte) error {
	if _, err := f.file.WriteAt(data, f.size); err != nil {
		return fmt.Errorf("writing the sort's work file: %w", err)
	}
	f.size += int64(len(data))
	return nil
}

// A runReader holds the current record of a run.
type runReader struct {
	file   *runFile
	unread run
	buffer []byte // long enough for any record
	window []byte // what the buffer holds beyond record
	record []byte // nil once the run has ended
}

func (r *runReader) holdsRecord() bool {
	return len(r.window) >= headerSize &&
		uint64(binary.LittleEndian.Uint32(r.window)) <= uint64(len(r.window)-headerSize)
}

func (r *runReader) advance() error {
	if !r.holdsRecord() {
		if len(r.window) == 0 && r.unread.start == r.unread.end {
			r.record = nil
			return nil
		}
		if err := r.refill(); err != nil {
			return err
		}
	}
	r.record = firstRecord(r.window)
	r.window = r.window[headerSize+len(r.record):]
	return nil
}

func (r *runReader) refill() error {
	kept := copy(r.buffer, r.window)
	want := int(min(int64(len(r.buffer)-kept), r.unread.end-r.unread.start))
	r.window = r.buffer[:kept+want]
	n, err := r.file.file.ReadAt(r.window[kept:], r.unread.start)
	r.unread.start += int64(n)
	if n == want && r.holdsRecord() {
		return nil
	}
	if err == nil || isEnd(err) {
		err = io.ErrUnexpectedEOF
	}
	return fmt.Errorf("reading the sort's work file %s: %w", r.file.path, err)
}

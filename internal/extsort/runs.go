package extsort

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"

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
	// writing lets a writer sleep where the kernel would have it spin.
	writing sync.Mutex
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
	return f, nil
}

func (f *runFile) close() error {
	err := f.file.Close()
	if !f.unlinked {
		err = errors.Join(err, f.fs.Remove(f.path))
	}
	return err
}

// reserve adds a run of a length to the end of the file.
func (f *runFile) reserve(length int64) run {
	f.runs = append(f.runs, run{f.size, f.size + length})
	f.size += length
	return f.runs[len(f.runs)-1]
}

// writeRun writes a source's records from an offset on. Several calls can be under way.
func (f *runFile) writeRun(from source, start int64, buffer []byte) (length int64, err error) {
	write := func(data []byte) {
		if err == nil {
			f.writing.Lock()
			_, err = f.file.WriteAt(data, start+length)
			f.writing.Unlock()
			length += int64(len(data))
		}
	}
	for err == nil {
		record, readErr := from.next()
		if readErr != nil && !isEnd(readErr) {
			return 0, readErr
		} else if readErr != nil {
			write(buffer)
			break
		}
		buffer = binary.LittleEndian.AppendUint32(buffer, uint32(len(record)))
		if len(buffer)+len(record)+headerSize <= cap(buffer) {
			buffer = append(buffer, record...)
			continue
		}
		write(buffer)
		write(record)
		buffer = buffer[:0]
	}
	if err != nil {
		return 0, fmt.Errorf("writing the sort's work file: %w", err)
	}
	return length, nil
}

// A runReader is the source of a run's records.
type runReader struct {
	file   *runFile
	unread run
	buffer []byte // long enough for any record
	window []byte // what the buffer holds beyond the last record
}

func (r *runReader) holdsRecord() bool {
	return len(r.window) >= headerSize &&
		uint64(binary.LittleEndian.Uint32(r.window)) <= uint64(len(r.window)-headerSize)
}

func (r *runReader) next() ([]byte, error) {
	if !r.holdsRecord() {
		if len(r.window) == 0 && r.unread.start == r.unread.end {
			return nil, io.EOF
		}
		if err := r.refill(); err != nil {
			return nil, err
		}
	}
	record := firstRecord(r.window)
	r.window = r.window[headerSize+len(record):]
	return record, nil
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

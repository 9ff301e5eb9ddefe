package pending

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"path/filepath"
	"runtime"
	"slices"

	"github.com/zvsam-go/engine/internal/store"
)

const transferSize = 256 << 10

func (f Files) newRun(number uint64) *Run {
	return &Run{Number: number, path: f.runPath(number), id: f.ID, sizes: map[Space]Size{}}
}

// Spill durably writes a table that no longer changes as a run.
func (f Files) Spill(t *Table) (*Run, error) {
	return f.WriteRun(t.Number, t.State, Size{t.keys.Load(), t.Bytes()}, t.each)
}

// WriteRun durably writes a run of the entries that each gives, in key order. Knowing
// about their size spares it the garbage of growing its buffers.
func (f Files) WriteRun(number uint64, state State, about Size, each func(visit func(Entry) error) error) (_ *Run, err error) {
	r := f.newRun(number)
	r.State = state
	if r.file, err = f.FS.Create(r.path); err != nil {
		return nil, store.WriteFailed(store.WriteData, r.path, err)
	}
	w := runWriter{
		runIndexer: runIndexer{Run: r, hashes: make([]uint64, 0, about.Entries)},
		buf:        make([]byte, pageHeader, min(about.Bytes, transferSize)+2*pageSize),
	}
	err = w.write(each)
	if err == nil {
		err = r.file.Sync()
	}
	if err == nil {
		err = f.FS.SyncDir(filepath.Dir(r.path))
	}
	if err != nil {
		return nil, errors.Join(store.WriteFailed(store.WriteData, r.path, err), r.Close())
	}
	return r, nil
}

type runWriter struct {
	runIndexer
	// buf is what follows the written bytes; its last page starts at start.
	buf     []byte
	written int64
	start   int
}

func (w *runWriter) write(each func(visit func(Entry) error) error) error {
	w.buf = be.AppendUint16(append(w.buf, runMagic...), runVersion)
	w.buf = be.AppendUint64(be.AppendUint64(be.AppendUint64(w.buf, w.id), w.Number), w.State.Commit)
	w.buf = append(w.buf, w.State.Totals...)
	w.endPage()
	err := each(func(e Entry) error {
		if used := len(w.buf) - w.start; used > pageHeader && used+len(e.Key)+len(e.Value) > pageSize {
			w.endPage()
		}
		if w.start >= transferSize {
			if err := w.flush(); err != nil {
				return err
			}
		}
		w.add(w.written+int64(w.start), e)
		w.buf = appendEntry(w.buf, e)
		return nil
	})
	if err != nil {
		return err
	}
	if len(w.buf)-w.start > pageHeader {
		w.endPage()
	}
	w.finish(w.written + int64(w.start))
	w.endPage()
	return w.flush()
}

// endPage seals the last page, and starts another.
func (w *runWriter) endPage() {
	page := w.buf[w.start:]
	be.PutUint32(page[4:], uint32(len(page)-pageHeader))
	be.PutUint32(page, w.checksum(w.written+int64(w.start), page))
	w.start = len(w.buf)
	w.buf = append(w.buf, make([]byte, pageHeader)...)
}

// flush writes the pages that are sealed.
func (w *runWriter) flush() error {
	if _, err := w.file.WriteAt(w.buf[:w.start], w.written); err != nil {
		return err
	}
	w.file.StartWriteback(w.written, int64(w.start))
	runtime.Gosched() // or a writer could wait 10 ms for the processor
	w.written += int64(w.start)
	w.buf, w.start = slices.Delete(w.buf, 0, w.start), 0
	return nil
}

// openRun reads only a run's State. If there is none, the error is fs.ErrNotExist.
func (f Files) openRun(number uint64) (_ *Run, err error) {
	r := f.newRun(number)
	if r.file, err = f.FS.Open(r.path, false); err != nil {
		return nil, err
	}
	enough := errors.New("the first page has been read")
	if r.State, _, err = r.scan(nil, func(int64, Entry) error { return enough }); err != nil && !errors.Is(err, enough) {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

// index reads and verifies the whole of a run from openRun, which can then be used.
func (r *Run) index() error {
	x := runIndexer{Run: r}
	_, end, err := r.scan(nil, func(offset int64, e Entry) error {
		x.add(offset, e)
		return nil
	})
	if err == nil {
		x.finish(end)
	}
	return err
}

// Verify reads the whole run again.
func (r *Run) Verify() error {
	_, _, err := r.scan(nil, func(int64, Entry) error { return nil })
	return err
}

// scan visits every entry, with the offset of its page, and returns that of the
// last page. If lost is not nil it hears of each damaged page, and the scan goes on.
func (r *Run) scan(lost func(error), visit func(offset int64, e Entry) error) (state State, offset int64, err error) {
	size, err := r.file.Size()
	if err != nil {
		return state, 0, store.OpenFailed(err)
	}
	in := bufio.NewReaderSize(io.NewSectionReader(r.file, 0, size), int(min(size, transferSize)))
	var page, last []byte
	for ; ; offset += int64(len(page)) {
		if page, err = r.nextPage(in, offset, size, page); err != nil {
			return state, offset, err
		}
		body, err := r.body(offset, page)
		if err == nil && offset == 0 {
			state, err = r.decodeHeader(body)
			body = nil
		} else if err == nil && len(body) == 0 {
			return state, offset, nil
		}
		for len(body) > 0 && err == nil {
			var e Entry
			if e, body = cutEntry(body); !isKey(e.Key) || bytes.Compare(e.Key, last) <= 0 {
				err = r.damaged(offset, "an entry is malformed or out of order")
			} else if err := visit(offset, e); err != nil {
				return state, offset, err
			}
			last = append(last[:0], e.Key...)
		}
		if err != nil && lost == nil {
			return state, offset, err
		} else if err != nil {
			lost(err)
		}
	}
}

func (r *Run) nextPage(in *bufio.Reader, offset, size int64, page []byte) ([]byte, error) {
	header, err := in.Peek(pageHeader)
	if errors.Is(err, io.EOF) || err == nil && int64(be.Uint32(header[4:])) > size-offset-pageHeader {
		return nil, r.damaged(offset, "the file is cut short before it ends")
	}
	if err == nil {
		length := pageHeader + int(be.Uint32(header[4:]))
		page = slices.Grow(page[:0], length)[:length]
		_, err = io.ReadFull(in, page)
	}
	if err != nil {
		return nil, store.Errorf(store.ReadData, "%s: offset %d: %w", r.path, offset, err)
	}
	return page, nil
}

func (r *Run) decodeHeader(body []byte) (State, error) {
	if len(body) < runHeader || string(body[:len(runMagic)]) != runMagic {
		return State{}, r.damaged(0, "it is not the start of a run")
	}
	if version := be.Uint16(body[4:]); version != runVersion {
		return State{}, store.Errorf(store.Unusable, "%s has version %d and this release reads %d; use a later release", r.path, version, runVersion)
	}
	if be.Uint64(body[6:]) != r.id || be.Uint64(body[14:]) != r.Number {
		return State{}, r.damaged(0, "it is from another cluster or another time")
	}
	return State{be.Uint64(body[22:]), bytes.Clone(body[runHeader:])}, nil
}

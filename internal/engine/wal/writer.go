package wal

import (
	"hash/crc32"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

// An LSN counts the appends to a Writer.
type LSN uint64

const (
	// writeBehind is how much may be appended before it is written unasked.
	writeBehind = 1 << 20
	// smallFrame is the size up to which a frame is worth writing over zeros:
	// syncing a file that has grown costs a second, journal, write.
	smallFrame = 32 << 10
	maxZeroing = 1 << 20
	maxGather  = 500 * time.Microsecond
	// sealAfter is how long the log lies idle before its last write is sealed.
	sealAfter = time.Second
)

// A Writer appends to a log. Appends come from one goroutine at a time; any
// number may wait in Sync, and share the syncs. After a failed write or sync
// every call fails, since what the file holds is then unknown.
type Writer struct {
	fsys vfs.FS
	path string

	mu   sync.Mutex
	idle sync.Cond // signalled when busy ends
	// pending is room for a header, then what has been appended but not written.
	pending, spare    []byte
	appended, durable LSN
	size              int64 // written or pending
	err               error
	// position counts the bytes of the epoch's transactions. ledger is that of its last
	// prepared one, and carried the last append that a ledger has made durable.
	position, ledger uint64
	carried          LSN
	// waiting counts those in Sync, and committers how many there were when the
	// last sync ended.
	waiting, committers LSN
	lastSync            time.Duration
	sealer              *time.Timer

	// busy gives one goroutine the fields below, and the file.
	busy                   bool
	file                   vfs.File // made at the first write
	epoch                  Epoch
	end, synced, allocated int64
	// changed is where the last commit ends, and vouched the most that a frame
	// says was synced.
	changed, vouched int64
}

// NewWriter returns a writer for a log that does not exist yet.
func NewWriter(fsys vfs.FS, path string) *Writer {
	w := &Writer{fsys: fsys, path: path, pending: make([]byte, headerSize)}
	w.idle.L = &w.mu
	return w
}

// SetEpoch says what the components are at, before anything is appended.
func (w *Writer) SetEpoch(epoch Epoch) { w.epoch = epoch }

// Resume takes over an existing log, durably cut to its first length bytes so
// that no frame from before the crash can pass for a new one.
func (w *Writer) Resume(length int64) error {
	return w.use(func() error {
		if w.file == nil {
			file, err := w.fsys.Open(w.path, true)
			if err != nil {
				return err
			}
			w.file = vfs.Uncached(file)
		}
		w.end, w.allocated = length, length
		if err := w.file.Truncate(w.allocated); err != nil {
			return err
		}
		if err := w.sync(); err != nil {
			return err
		}
		return w.fsys.SyncDir(filepath.Dir(w.path))
	})
}

// Append adds one transaction, given the key of its Begin and its writes. It
// reports whether so much is pending that the caller should Write.
func (w *Writer) Append(key, writes []byte) (lsn LSN, full bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	lsn = w.add(append(appendBegin(w.pending, w.epoch, key, writes), writes...))
	return lsn, len(w.pending) >= writeBehind
}

// add takes what is pending with one more transaction. w.mu is held.
func (w *Writer) add(pending []byte) LSN {
	length := len(pending) - len(w.pending)
	w.pending = pending
	w.size += int64(length)
	w.position += uint64(length)
	w.appended++
	return w.appended
}

// Size returns about how long the log is; 0 means that it is empty.
func (w *Writer) Size() int64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.size
}

// Appended returns the LSN of the last append.
func (w *Writer) Appended() LSN {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.appended
}

// Durable returns the LSN of the last append that is known to be durable.
func (w *Writer) Durable() LSN {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.durable
}

// Seal says in the log how much of it has been synced, so that damage there
// cannot pass for a torn write.
func (w *Writer) Seal() error { return w.use(w.seal) }

func (w *Writer) seal() error {
	if w.vouched >= min(w.changed, w.synced) {
		return nil
	}
	_, err := w.writeFrame(Changes, make([]byte, headerSize))
	return err
}

func (w *Writer) sealWhenIdle() {
	if w.sealer == nil {
		w.sealer = time.AfterFunc(sealAfter, w.settle)
	}
	w.sealer.Reset(sealAfter)
}

// settle leaves no commit to a ledger alone, and seals. The next call meets any error.
func (w *Writer) settle() {
	w.mu.Lock()
	carried := w.carried
	w.mu.Unlock()
	_, _ = w.Sync(carried)
	_ = w.Seal()
}

// Write writes what is pending, without a sync.
func (w *Writer) Write() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.busy {
		w.idle.Wait()
	}
	return w.flush(false)
}

// Sync returns when an append, and all before it, are durable, with the last
// append that is.
func (w *Writer) Sync(lsn LSN) (LSN, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.waiting++
	defer func() { w.waiting-- }()
	for w.busy && w.durable < lsn {
		w.idle.Wait()
	}
	if w.durable >= lsn {
		return w.durable, nil
	}
	w.gather()
	start := time.Now()
	err := w.flush(true)
	w.lastSync, w.committers = time.Since(start), w.waiting
	return w.durable, err
}

// gather gives those whom the last sync released a moment to commit again.
// Otherwise busy committers settle into two groups that take turns, and each
// commit waits for two syncs.
func (w *Writer) gather() {
	if w.appended-w.durable >= w.committers {
		return
	}
	w.busy = true
	for deadline := time.Now().Add(min(w.lastSync/2, maxGather)); w.appended-w.durable < w.committers && time.Now().Before(deadline); {
		w.mu.Unlock()
		runtime.Gosched()
		w.mu.Lock()
	}
	w.busy = false
}

// flush writes all that is pending as one frame. w.mu is held and nobody is busy.
func (w *Writer) flush(sync bool) error {
	frame, covered := w.pending, w.appended
	w.pending, w.spare = slices.Grow(w.spare[:0], headerSize)[:headerSize], nil
	err := w.useLocked(func() (err error) {
		behind := w.changed > w.synced
		if len(frame) > headerSize {
			frame, err = w.writeFrame(Changes, frame)
			w.changed = w.end
		}
		if err == nil && sync {
			err = w.sync()
		}
		if err == nil && sync && behind {
			err = w.seal()
		}
		return err
	})
	if err == nil && sync {
		w.durable = covered
		w.sealWhenIdle()
	}
	if cap(frame) <= 4*writeBehind {
		w.spare = frame
	}
	return err
}

// use runs work with the file to itself.
func (w *Writer) use(work func() error) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.busy {
		w.idle.Wait()
	}
	return w.useLocked(work)
}

func (w *Writer) useLocked(work func() error) error {
	defer w.idle.Broadcast()
	if w.err != nil {
		return w.err
	}
	w.busy = true
	w.mu.Unlock()
	err := work()
	w.mu.Lock()
	w.busy = false
	w.size = w.end + int64(len(w.pending)-headerSize)
	if err != nil {
		w.err = store.WriteFailed(store.WriteData, w.path, err)
	}
	return w.err
}

func (w *Writer) sync() error {
	if err := w.file.Sync(); err != nil {
		return err
	}
	w.synced = w.end
	return nil
}

// writeFrame writes a payload that follows room for its header, and returns
// the buffer for reuse.
func (w *Writer) writeFrame(kind Kind, frame []byte) ([]byte, error) {
	if w.file == nil {
		if err := w.create(); err != nil {
			return frame, err
		}
	}
	payload := frame[headerSize:]
	h := header{
		Epoch: w.epoch, version: Version, kind: kind, offset: w.end, synced: w.synced,
		length: uint32(len(payload)), sum: crc32.Checksum(payload, castagnoli),
	}
	h.encode(frame)
	written := h.end()
	if written > w.allocated && kind != Images && kind != Commit && len(frame) <= smallFrame {
		written += min(written, maxZeroing)
	}
	frame = append(frame, make([]byte, written-w.end-int64(len(frame)))...)
	if _, err := w.file.WriteAt(frame, w.end); err != nil {
		return frame, err
	}
	w.end, w.allocated, w.vouched = h.end(), max(w.allocated, written), h.synced
	return frame, nil
}

func (w *Writer) create() (err error) {
	if w.file, err = w.fsys.Create(w.path); err != nil {
		return err
	}
	w.file = vfs.Uncached(w.file)
	return w.fsys.SyncDir(filepath.Dir(w.path))
}

func (w *Writer) closeFile() error {
	file := w.file
	w.file = nil
	if file == nil {
		return nil
	}
	return file.Close()
}

// Close lets go of the file, leaving it as it is.
func (w *Writer) Close() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.busy {
		w.idle.Wait()
	}
	if w.err == nil {
		w.err = store.Closed
	}
	if w.sealer != nil {
		w.sealer.Stop()
	}
	return w.closeFile()
}

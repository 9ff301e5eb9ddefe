package buffer

import (
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/block"
)

// RunSize is the size of a coalesced write.
const RunSize = 512 << 10

// A Sink takes a run of sealed, adjacent blocks.
type Sink func(f *File, first uint64, blocks []byte) error

func deviceWriter(forUser bool) Sink {
	return func(f *File, first uint64, blocks []byte) error {
		if forUser {
			f.UserWrites.Add(1)
		} else {
			f.EngineWrites.Add(1)
		}
		if err := f.Device.WriteBlocks(first, blocks); err != nil {
			return f.writeFailed(err)
		}
		return nil
	}
}

// A batch is copies of blocks, and the runs that they form.
type batch struct {
	bytes []byte
	runs  []run
}

type run struct {
	file         *File
	first, count uint64
}

var batches = sync.Pool{New: func() any { return new(batch) }}

// A runWriter joins adjacent blocks into large writes, and makes them in the
// background while the next batch is filled.
type runWriter struct {
	sink    Sink
	filling *batch
	// queue is nil while no goroutine is writing, and done closes when it ends.
	queue chan *batch
	done  chan struct{}
	err   atomic.Pointer[error]

	// syncsAhead makes the device drain its own cache while a load is still
	// busy building blocks, and not all at the commit.
	syncsAhead bool
	unsynced   int
	syncing    sync.Mutex // held while such a sync runs
}

const syncAheadSize = 16 << 20

func (w *runWriter) add(f *File, n uint64, b []byte) {
	if w.filling == nil {
		w.filling = batches.Get().(*batch)
	}
	to := w.filling
	if len(to.bytes)+len(b) > cap(to.bytes) && len(to.bytes) >= RunSize/16 {
		to.bytes = append(make([]byte, 0, RunSize+len(b)), to.bytes...)
	}
	to.bytes = append(to.bytes, b...)
	if last := len(to.runs) - 1; last >= 0 && to.runs[last].file == f && to.runs[last].first+to.runs[last].count == n {
		to.runs[last].count++
	} else {
		to.runs = append(to.runs, run{f, n, 1})
	}
	if len(to.bytes) < RunSize {
		return
	}
	if w.queue == nil {
		w.queue, w.done = make(chan *batch, 2), make(chan struct{})
		go w.drain(w.queue, w.done)
	}
	w.queue <- to
	w.filling = nil
	runtime.Gosched() // or, beside a merge, a writer could wait 10 ms for the processor
}

func (w *runWriter) drain(queue <-chan *batch, done chan<- struct{}) {
	for b := range queue {
		w.write(b)
		runtime.Gosched()
	}
	close(done)
}

func (w *runWriter) write(b *batch) {
	rest := b.bytes
	for _, r := range b.runs {
		size := int(r.count) * r.file.BlockSize
		if w.failure() != nil {
			break
		}
		for at := 0; at < size && r.file.Check != nil; at += r.file.BlockSize {
			block.Block(rest[at : at+r.file.BlockSize]).Seal()
		}
		w.note(w.sink(r.file, r.first, rest[:size]))
		w.unsynced += size
		if w.syncsAhead && w.unsynced >= syncAheadSize && w.syncing.TryLock() {
			w.unsynced = 0
			go func() {
				defer w.syncing.Unlock()
				w.note(r.file.Sync())
			}()
		}
		rest = rest[size:]
	}
	clear(b.runs)
	b.bytes, b.runs = b.bytes[:0], b.runs[:0]
	batches.Put(b)
}

func (w *runWriter) note(err error) {
	if err != nil {
		cause := err // so that only a failure allocates
		w.err.CompareAndSwap(nil, &cause)
	}
}

// failure returns the first error so far.
func (w *runWriter) failure() error {
	if err := w.err.Load(); err != nil {
		return *err
	}
	return nil
}

// wait finishes all writes. More can be added afterwards.
func (w *runWriter) wait() error {
	if w.queue != nil {
		close(w.queue)
		<-w.done
		w.queue = nil
	}
	if w.filling != nil {
		w.write(w.filling)
		w.filling = nil
	}
	return w.failure()
}

// finish is wait, and for any sync too, whose error no later sync would repeat.
func (w *runWriter) finish() error {
	_ = w.wait()
	w.syncing.Lock()
	defer w.syncing.Unlock()
	return w.failure()
}

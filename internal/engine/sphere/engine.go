// Package sphere runs an open sphere: it joins clusters, their cache and their
// log, and gives them transactions, checkpoints and recovery.
//
// One transaction runs at a time, on private copies of blocks. Its commit logs
// the changed records, lets the next transaction start, waits for a sync that
// it may share with others, and then publishes its blocks to readers. The
// components change only at checkpoints, so recovery is replaying the log over
// the last one.
package sphere

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/engine/joint"
	"github.com/zvsam-go/engine/internal/engine/location"
	"github.com/zvsam-go/engine/internal/engine/prefix"
	"github.com/zvsam-go/engine/internal/engine/undo"
	"github.com/zvsam-go/engine/internal/engine/wal"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

const (
	// minFrames is the least number of blocks that a cache is given room for.
	minFrames = 8
	// A checkpoint comes when the log is as large as the cache, within these
	// bounds. The upper one bounds the time that recovery takes.
	minLog, maxLog = 16 << 20, 512 << 20
)

// A version is one state of a sphere. Once sealed it never changes.
type version struct {
	def  *store.Definition
	base *cluster.Cluster
	// indexes follows def.Indexes; members has the base first, then the same.
	indexes []*aix.Index
	members []*member
	// progress follows members in the blocks of a backlog.
	progress []prefix.Progress

	// With a backlog, all those are in its layout instead.
	backlog *backlog
	totals  totals
}

// blocks returns the version that has the sphere's clusters.
func (s *version) blocks() *version {
	if s.backlog == nil {
		return s
	}
	return s.backlog.layout.Load().blocks
}

// position returns where an index is in the version.
func (s *version) position(id store.IndexID) (int, error) {
	i := slices.IndexFunc(s.def.Indexes, func(x store.Index) bool { return x.ID == id })
	if i < 0 {
		return 0, store.Errorf(store.NotExist, "the alternate index has been deleted")
	}
	return i, nil
}

// cluster returns the cluster of members[i].
func (s *version) cluster(i int) *cluster.Cluster {
	if i == 0 {
		return s.base
	}
	return s.indexes[i-1].Cluster
}

func (s *version) files() (files []*buffer.File) {
	for _, m := range s.members {
		files = append(files, m.files...)
	}
	return files
}

// published is what can be seen of a sphere without a lock.
type published struct {
	// changes moves whenever what readers see does.
	changes atomic.Uint64
	def     atomic.Pointer[store.Definition]
	cursors aix.Registry
}

// An engine is one sphere's open files, cache and log.
//
// Lock order: shared.gate, writer, the backlog's blocksLock and mu, queueMu, moments.mu, the pool.
type engine struct {
	at        *location.Location
	name      string
	pool      *buffer.Pool
	published *published
	// current is what readers see, or nil once the engine is closed. It changes
	// only while nobody has entered the pool.
	current atomic.Pointer[version]
	// log is nil if the engine is read-only.
	log *wal.Writer
	// commits is where commits go: to log, or to one of the backlog's.
	commits atomic.Pointer[wal.Writer]
	lock    *location.Lock
	// stored is the medium, seen through what a read-only open recovered.
	stored    device.Medium
	recovered bool
	// failure is the write error after which nothing more may be written.
	failure atomic.Pointer[error]

	// txChanges moves whenever what the running transaction sees does.
	txChanges atomic.Uint64
	merges    atomic.Uint64
	slowed    atomic.Int64 // nanoseconds

	// writer is held for the length of a transaction, but not of its sync.
	writer sync.Mutex
	head   *version // the newest version, perhaps not yet published
	// logged counts the bytes of the transactions in log.
	logged int64
	// Buffers of the running transaction. arrived has, for each index that its last
	// write postponed an arrival in, the position and then the key.
	writes                                       writes
	oldRecord, key, pointer, pendingKey, arrived []byte

	// These belong to the writer too or, while there is a backlog, to its merges.
	epoch     wal.Epoch
	backlogID uint64
	newName   string
	// marked says that the prefixes demand a log, as they must before a commit
	// that is only there.
	marked bool
	// readers keeps old blocks for other processes' snapshots, as moments do for ours.
	readers undo.Keeper
	moments moments
	// seat is nil until a joint transaction needs one.
	seat *joint.Seat

	queueMu sync.Mutex
	queue   []committed
}

// A committed transaction waits to be published until its log entries are durable.
type committed struct {
	txn     *buffer.Txn // nil with a backlog
	version *version
	logged
}

// logged is a place in a log. The zero one needs no waiting for.
type logged struct {
	log *wal.Writer
	lsn wal.LSN
}

// fail stops all writing for good, and returns err.
func (e *engine) fail(err error) error {
	if err != nil {
		cause := err // so that only a failure allocates
		e.failure.CompareAndSwap(nil, &cause)
	}
	return err
}

// failIfWriting is fail if err is that of a write, which a full FBA volume is not.
func (e *engine) failIfWriting(err error) error {
	if errors.Is(err, store.WriteData) || errors.Is(err, store.WriteIndex) || vfs.IsFull(err) {
		return e.fail(err)
	}
	return err
}

func (e *engine) refusal() error {
	cause := e.failure.Load()
	if cause == nil {
		return nil
	}
	kind := store.WriteData
	for _, each := range []*store.Fault{store.WriteIndex, store.Corrupt, store.NoSpace} {
		if errors.Is(*cause, each) {
			kind = each
		}
	}
	// Not wrapped: whatever became of that write, this one did not happen.
	return store.Errorf(kind, "writing has stopped until the cluster is opened again, because of an earlier error: %s", (*cause).Error())
}

// show makes a version the one that readers see. It is for use within Exclusively.
func (e *engine) show(v *version) {
	e.current.Store(v)
	if e.published.def.Load() != v.def {
		e.published.def.Store(v.def)
	}
	e.published.changes.Add(1)
}

// enqueue reports whether the transaction is the only one waiting.
func (e *engine) enqueue(c committed) bool {
	e.queueMu.Lock()
	defer e.queueMu.Unlock()
	e.queue = append(e.queue, c)
	return len(e.queue) == 1
}

// lastQueued returns the place of the newest unpublished transaction.
func (e *engine) lastQueued() logged {
	e.queueMu.Lock()
	defer e.queueMu.Unlock()
	if len(e.queue) == 0 {
		return logged{}
	}
	return e.queue[len(e.queue)-1].logged
}

func (e *engine) publishThrough(at logged) {
	e.queueMu.Lock()
	defer e.queueMu.Unlock()
	ready := 0
	for ready < len(e.queue) && e.queue[ready].log == at.log && e.queue[ready].lsn <= at.lsn {
		ready++
	}
	if ready == 0 {
		return
	}
	e.publish(e.queue[:ready], func() {}, func() { e.show(e.queue[ready-1].version) })
	e.queue = slices.Delete(e.queue, 0, ready)
}

// await returns when the transactions through a place are durable and published.
func (e *engine) await(at logged) error {
	if at.lsn == 0 {
		return nil
	}
	durable, err := at.log.Sync(at.lsn)
	if err != nil {
		return e.fail(err)
	}
	e.publishThrough(logged{at.log, durable})
	return nil
}

// sync makes all commits so far durable.
func (e *engine) sync() error {
	if err := e.refusal(); err != nil {
		return err
	}
	log := e.commits.Load()
	return e.await(logged{log, log.Appended()})
}

// awaitWriter returns once whoever has the writer lock has let go.
func (e *engine) awaitWriter() {
	e.writer.Lock()
	defer e.writer.Unlock()
}

// close frees everything, and writes nothing.
func (e *engine) close() error {
	e.writer.Lock()
	defer e.writer.Unlock()
	return e.closeLocked(func() {})
}

// stopWriting leaves the files as they are from now on. The writer lock is held.
func (e *engine) stopWriting() (err error) {
	if b := e.head.backlog; b != nil {
		b.stop()
		err = b.closeLogs()
	}
	if e.log != nil {
		err = errors.Join(err, store.OpenFailed(e.log.Close()))
	}
	e.leaveSeat(false)
	return err
}

// closeLocked runs handOver at the moment that readers are turned away.
func (e *engine) closeLocked(handOver func()) (err error) {
	err = e.stopWriting()
	e.queueMu.Lock()
	e.queue = nil
	e.queueMu.Unlock()
	e.pool.Close(func() {
		e.current.Store(nil)
		e.published.changes.Add(1)
		handOver()
	})
	if b := e.head.backlog; b != nil {
		err = errors.Join(err, b.layout.Load().stack.Close())
	}
	for _, m := range e.head.blocks().members {
		err = errors.Join(err, m.close())
	}
	return err
}

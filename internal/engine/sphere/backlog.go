package sphere

import (
	"context"
	"errors"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/zvsam-go/engine/internal/engine/pending"
	"github.com/zvsam-go/engine/internal/engine/prefix"
	"github.com/zvsam-go/engine/internal/engine/wal"
	"github.com/zvsam-go/engine/internal/store"
)

// A backlog is the way that a sphere is written once it has outgrown its cache.
//
// Transactions then leave the blocks alone. They write to a table of pending
// changes and to that table's log, and readers look there first. In the background
// a full table is spilled as a run, and runs are merged into the blocks, by bulk
// transactions that have the sphere's own log to themselves. Neither takes the
// writer lock: each replaces the layout by one that holds the same records.
//
// A backlog is drained, and ends, before a bulk transaction, at a close, and when
// the writers have been idle for a while.
type backlog struct {
	e         *engine
	files     pending.Files
	tableSize int64
	// layout changes only while nobody has entered the pool.
	layout atomic.Pointer[layout]
	// logs are by table modulo 2, and nil if the engine is read-only.
	logs [2]*wal.Writer

	// Guarded by the writer lock.
	table *pending.Table
	// owed is the delay that writers have earned and not yet served.
	owed time.Duration
	idle *time.Timer
	// turnedAway says that full has refused a write since retryAt was set.
	turnedAway bool
	retryAt    time.Time
	// censusAt is the count of inserts when a census was last considered.
	censusAt uint64
	census   atomic.Pointer[census]

	// closing says that the last writer is waiting for the backlog to be drained.
	closing atomic.Bool

	// full is set while the last merge has found no room on the volume. Then only
	// writes that free some are taken.
	full atomic.Pointer[error]

	workers sync.WaitGroup
	// blocksLock is held by a merge, or by one who needs the blocks to stand still.
	blocksLock sync.Mutex

	mu sync.Mutex
	// progress is closed and replaced whenever a worker ends a piece of work.
	progress          chan struct{}
	spilling, merging bool
	stopped           bool
	// wanted is the table through which all must be merged, due or not.
	wanted uint64
	// abandon ends the running merge, which takes the runs up to through.
	abandon context.CancelFunc
	through uint64
	// retry lets a merge start that has found no room before, though no run is new.
	retry bool
}

// A layout is where a backlog's records are at one moment. It never changes.
type layout struct {
	// blocks has no backlog of its own, and the definition as of the last merge.
	blocks *version
	stack  *pending.Stack
	// lacks has, for each member, the layers that it has not taken in, and recent
	// those that a merge under way is not bringing it either.
	lacks, recent []*pending.Stack
}

const (
	// directLimit is the size up to which a sphere that fits its cache is written
	// directly. Past it, a checkpoint would stop writers for seconds.
	directLimit = 512 << 20
	// coldLimit is the same for one that would first have to be read into the cache.
	coldLimit = 64 << 20
	// scatter is how many bytes of blocks each logged byte must change for pending
	// changes to pay, and evidence how many it takes to tell.
	scatter  = 4
	evidence = 4 << 20
)

// wantsBacklog reports whether a sphere that is written directly should have one.
func (e *engine) wantsBacklog() bool {
	organization, budget := e.head.def.Organization, e.pool.Budget()
	total, clean, dirty := e.pool.Usage()
	large, cold := total > min(budget, directLimit), total > coldLimit && clean < total/2
	switch {
	case organization == store.LDS:
		return false
	case !e.marked:
		// Before the first write it costs no checkpoint. But most ESDS writes are appends.
		return organization != store.ESDS && (large || cold)
	case dirty <= min(budget/8, evidence) || dirty <= scatter*e.logged:
		return false
	default:
		return large || total > coldLimit && e.isSplitting(dirty)
	}
}

// isSplitting reports whether the work since the last checkpoint has been mostly
// inserts that split blocks. Those double the blocks that a checkpoint must write, and
// leave them half empty; but pending changes would slow a program that mostly reads.
func (e *engine) isSplitting(dirty int64) bool {
	base, then := e.head.base, (*e.head.members[0].stored.Load())[0]
	retrievals, _, _ := base.Tally.Totals()
	split := int64(base.Splits-then.Splits) * int64(base.Data.Map.BlockSize)
	// A split changes three blocks, and an index perhaps as many.
	return split*4*int64(len(e.head.members)) > dirty && base.PastRetrievals+retrievals-then.Retrievals < 2*(base.Inserts-then.Inserts)
}

// tableSizeFor leaves most of a cache to blocks, though two tables can be full.
func tableSizeFor(budget int64) int64 {
	const tiny, least, most = 512 << 10, 4 << 20, 32 << 20
	if budget <= tiny {
		return budget / 5
	}
	return min(max(budget/5, least), most)
}

func (e *engine) newBacklog(id uint64) *backlog {
	b := &backlog{e: e, files: e.at.Pending(e.name, id), tableSize: tableSizeFor(e.pool.Budget()), progress: make(chan struct{})}
	for i := 0; i < len(b.logs) && e.log != nil; i++ {
		b.logs[i] = b.files.NewLog(uint64(i))
	}
	return b
}

// beginBacklog commits to one by a checkpoint. The writer lock is held.
func (e *engine) beginBacklog() error {
	if err := e.sync(); err != nil {
		return err
	}
	b := e.newBacklog(e.epoch.SphereID + e.epoch.Generation)
	blocks := *e.head
	e.logged = 0
	blocks.progress = make([]prefix.Progress, len(blocks.members))
	err := b.announce(1)
	if err == nil {
		err = b.announce(2)
	}
	if err == nil {
		e.backlogID = b.files.ID
		err = (&checkpoint{engine: e, version: &blocks}).run(false)
	}
	if err != nil {
		return e.fail(errors.Join(err, b.closeLogs()))
	}
	b.table = pending.NewTable(1, b.tableSize)
	b.begin(&blocks, &pending.Stack{Tables: []*pending.Table{b.table}}, totalsOf(blocks.base), blocks.def)
	b.watchIdle(0)
	return nil
}

// begin makes the backlog that of the engine's head.
func (b *backlog) begin(blocks *version, stack *pending.Stack, totals totals, def *store.Definition) {
	e := b.e
	e.head = &version{def: def, backlog: b, totals: totals}
	b.censusAt = totals.inserts
	e.commits.Store(b.logs[b.table.Number%2])
	b.change(func(*layout) (*version, *pending.Stack) {
		e.show(e.head)
		return blocks, stack
	})
}

// change replaces the layout.
func (b *backlog) change(next func(*layout) (*version, *pending.Stack)) {
	b.e.pool.Exclusively(func() { b.lay(next(b.layout.Load())) })
	b.account()
}

// lay is for use within Exclusively.
func (b *backlog) lay(blocks *version, stack *pending.Stack) {
	l := &layout{blocks: blocks, stack: stack}
	for _, p := range blocks.progress {
		l.lacks = append(l.lacks, stack.Between(p.Merged, math.MaxUint64))
		l.recent = append(l.recent, stack.Between(p.Partly, math.MaxUint64))
	}
	b.layout.Store(l)
	b.e.published.changes.Add(1)
	b.e.txChanges.Add(1)
}

// account counts the backlog's memory against the cache.
func (b *backlog) account() {
	// The half is for the buffers of a spill and a merge.
	bytes := b.tableSize*5/2 + b.layout.Load().stack.RunMemory()
	if c := b.census.Load(); c != nil {
		bytes += c.keys.Bytes()
	}
	b.e.pool.Lend(bytes)
}

// drain merges everything and goes back to writing directly. The writer lock is held.
func (e *engine) drain(ctx context.Context) error {
	b := e.head.backlog
	if b == nil {
		return nil
	}
	if err := b.flush(ctx); err != nil {
		return err
	}
	if err := b.awaitWorkers(ctx); err != nil {
		return err
	}
	if full := b.full.Load(); full != nil {
		return *full
	}
	return b.end()
}

// flush has all the changes so far merged, in the background.
func (b *backlog) flush(ctx context.Context) error {
	if b.table.State.Commit > 0 {
		if err := b.rotate(ctx); err != nil {
			return err
		}
	}
	b.mergeAllRuns()
	return nil
}

// mergeAllRuns has them merged, with any that is being spilled, whether due or not.
func (b *backlog) mergeAllRuns() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.wanted, b.retry = b.table.Number-1, true
	if b.merging && b.through < b.wanted && b.wouldRewriteAgain() {
		b.abandon()
	}
	b.considerMerging()
}

func (b *backlog) awaitWorkers(ctx context.Context) error {
	return b.await(ctx, func() bool { return !b.spilling && !b.merging })
}

// end leaves a backlog that has nothing pending.
func (b *backlog) end() error {
	e := b.e
	b.stop()
	blocks := *b.layout.Load().blocks
	blocks.def, blocks.progress = e.head.def, nil
	e.backlogID = 0
	if err := e.fail((&checkpoint{engine: e, version: &blocks}).run(false)); err != nil {
		return err
	}
	e.head = &blocks
	e.commits.Store(e.log)
	e.pool.Exclusively(func() { e.show(e.head) })
	e.pool.Lend(0)
	err := errors.Join(b.closeLogs(), b.layout.Load().stack.Close())
	if err == nil {
		err = b.files.Sweep(nil, false)
	}
	return e.fail(err)
}

// stop ends the background work. The writer lock is held.
func (b *backlog) stop() {
	b.mu.Lock()
	b.stopped = true
	if b.merging {
		b.abandon()
	}
	b.mu.Unlock()
	b.dropCensus()
	b.workers.Wait()
	if b.idle != nil {
		b.idle.Stop()
	}
}

func (b *backlog) closeLogs() (err error) {
	for _, log := range b.logs {
		if log != nil {
			err = errors.Join(err, store.OpenFailed(log.Close()))
		}
	}
	return err
}

// await waits for a condition, which is tested under b.mu, unless writing stops.
func (b *backlog) await(ctx context.Context, ready func() bool) error {
	for {
		b.mu.Lock()
		done, progress := ready(), b.progress
		b.mu.Unlock()
		if err := b.e.refusal(); done || err != nil {
			return err
		}
		select {
		case <-progress:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// notify wakes those who wait. b.mu is held.
func (b *backlog) notify() {
	close(b.progress)
	b.progress = make(chan struct{})
}

// idleTime is how long there must be no commit for a backlog to be drained, so that
// a sphere that is only read has its full speed.
const idleTime = 5 * time.Second

// watchIdle looks whether there has been a commit since the one with a number. It
// never holds the writer lock across a merge.
func (b *backlog) watchIdle(commit uint64) {
	e := b.e
	b.idle = time.AfterFunc(idleTime, func() {
		e.writer.Lock()
		defer e.writer.Unlock()
		if e.current.Load() == nil || e.head.backlog != b || e.failure.Load() != nil {
			return
		}
		if e.head.totals.commit == commit {
			// The next write meets any error.
			if b.flush(context.Background()) != nil {
				return
			}
			if b.isDrained() {
				_ = b.end()
				return
			}
		}
		b.watchIdle(e.head.totals.commit)
	})
}

func (b *backlog) isDrained() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return !b.spilling && !b.merging && b.full.Load() == nil && b.e.failure.Load() == nil
}

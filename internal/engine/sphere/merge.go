package sphere

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/engine/pending"
	"github.com/zvsam-go/engine/internal/engine/prefix"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

// considerMerging starts a merge if one is due. b.mu is held.
func (b *backlog) considerMerging() {
	if b.merging || b.stopped || b.e.failure.Load() != nil {
		return
	}
	l := b.layout.Load()
	runs := l.stack.Runs
	// One merge of everything is cheaper than two.
	if len(runs) == 0 || b.spilling && b.wanted > runs[0].Number && len(runs) < maxRuns || !b.isDue(l) {
		return
	}
	if b.full.Load() != nil && runs[0].Number == b.through && !b.retry {
		return
	}
	var ctx context.Context
	ctx, b.abandon = context.WithCancel(context.Background())
	b.merging, b.through, b.retry = true, runs[0].Number, false
	b.workers.Go(func() {
		b.conclude(b.merge(ctx, runs[0].Number))
		b.mu.Lock()
		defer b.mu.Unlock()
		b.abandon()
		b.merging = false
		b.considerMerging()
		b.notify()
	})
}

// conclude notes the outcome of a merge, for the next write to meet.
func (b *backlog) conclude(err error) {
	switch {
	case err == nil:
		b.full.Store(nil)
	case errors.Is(err, store.NoSpace) && !vfs.IsFull(err):
		const advice = "%w. The cluster's last commits (%d KiB) are safe in files beside the volume, and can need twice that room on it: delete records, or else copy the cluster elsewhere with REPRO or Backup"
		b.full.Store(new(fmt.Errorf(advice, err, b.layout.Load().stack.Bytes()>>10)))
	case !errors.Is(err, context.Canceled):
		_ = b.e.fail(err)
	}
}

// isDue weighs the cost of a merge, which is at most that of writing everything
// anew, against that of reading through many runs.
func (b *backlog) isDue(l *layout) bool {
	const leastRuns, blocksPerPending = 4, 3
	runs := l.stack.Runs
	var blocks, changes int64
	for i := range l.blocks.members {
		blocks += l.blocks.cluster(i).Bytes()
	}
	changes = (&pending.Stack{Runs: runs}).Bytes()
	return runs[len(runs)-1].Number <= b.wanted || len(runs) >= mergeRuns ||
		len(runs) >= leastRuns && (changes*blocksPerPending >= blocks || l.stack.RunMemory() > 2*b.tableSize)
}

// wouldRewriteAgain reports whether the runs that the running merge leaves are so
// many that the next one would do all its work over.
func (b *backlog) wouldRewriteAgain() bool {
	l := b.layout.Load()
	left := l.stack.Between(b.through, b.wanted).Size(pending.Records).Entries
	return left*sparseCost > int64(l.blocks.base.Data.Map.Blocks)
}

// A merge takes some runs into the blocks of one member after another, base first.
// Each member's prefix says how far it has got, so a merge can end at any of its
// checkpoints and be taken up again.
type merge struct {
	*backlog
	ctx context.Context
	t   *tx
	// member is where the one being merged is, and changes what it is to get.
	member  int
	changes *pending.Stack
	totals  totals
}

func (b *backlog) merge(ctx context.Context, through uint64) error {
	if err := lockWithin(ctx, &b.blocksLock); err != nil {
		return err
	}
	defer b.blocksLock.Unlock()
	m := merge{backlog: b, ctx: ctx}
	for ; m.member < len(b.layout.Load().blocks.members); m.member++ {
		if err := m.bringThrough(through); err != nil {
			return err
		}
	}
	var merged []*pending.Run
	b.change(func(l *layout) (*version, *pending.Stack) {
		merged = l.stack.Between(0, through).Runs
		return l.blocks, l.stack.Between(through, math.MaxUint64)
	})
	b.e.merges.Add(1)
	var err error
	for _, run := range merged {
		err = errors.Join(err, b.remove(run))
	}
	return err
}

// remove deletes a run that has been merged, once no snapshot holds it.
func (b *backlog) remove(run *pending.Run) (err error) {
	e := b.e
	if !run.IsHeld() || e.at.HostKeepsRemoved(e.name) {
		return b.files.Remove(run)
	}
	e.pool.Exclusively(func() { err = b.files.SetAside(run, e.at.KeptPath(e.name)) })
	return err
}

func (m *merge) bringThrough(through uint64) error {
	for {
		l := m.layout.Load()
		progress, bound := l.blocks.progress[m.member], through
		if progress.Merged >= through {
			return nil
		}
		// A change to the base can be made twice, but not one to an index's list.
		if m.member > 0 && progress.Partly > progress.Merged {
			bound = progress.Partly
		}
		m.changes = l.stack.Between(progress.Merged, bound)
		if err := m.tryEachWay(l.blocks); err != nil {
			return err
		}
	}
}

func (m *merge) tryEachWay(blocks *version) error {
	dense, err := m.isDense(blocks)
	if err == nil && dense {
		err = m.attempt(m.rewrite)
	}
	// A disk with no room for a copy may have enough for the changes, and those may
	// lie far from a damaged block.
	avoidable := errors.Is(err, store.NoSpace) || errors.Is(err, store.Corrupt)
	if err == nil && !dense || avoidable && m.e.failure.Load() == nil {
		err = m.attempt(m.inPlace)
	}
	if m.member == 0 && errors.Is(err, store.NoSpace) && m.e.failure.Load() == nil {
		err = m.attempt(m.erasuresFirst)
	}
	if m.member == 0 || m.e.failure.Load() != nil || !m.isDamaged(err) {
		return err
	}
	// Otherwise nothing could be merged again, and so not even BLDINDEX run.
	x := &blocks.def.Indexes[m.member-1]
	if failed := m.attempt(func() error { m.t.version.def.Index(x.ID).Built = false; return nil }); failed != nil {
		return errors.Join(err, failed)
	}
	return fmt.Errorf("the index %s is now marked as not built, for BLDINDEX to mend: %w", x.Name, err)
}

// isDamaged reports whether an error is that of damage to the member's own blocks.
func (m *merge) isDamaged(err error) bool {
	damage, ok := errors.AsType[*store.Damage](err)
	files := m.layout.Load().blocks.members[m.member].files
	return ok && slices.ContainsFunc(files, func(f *buffer.File) bool { return f.Device.Name() == damage.Component })
}

// attempt runs one way of merging as a bulk transaction, and commits it.
func (m *merge) attempt(way func() error) (err error) {
	blocks := m.layout.Load().blocks
	m.t = m.e.newTx(blocks, store.TxOptions{}, true)
	m.t.merge, m.t.moveCursors = m, m.moveCursors
	defer func() { err = errors.Join(err, m.t.undo()) }()
	if m.totals, m.t.version.def, err = decodeState(m.changes.Runs[0].State, blocks.def); err != nil {
		return err
	}
	if err := way(); err != nil {
		return err
	}
	if m.member == 0 {
		base := m.t.base()
		if base.Records != m.totals.records || base.DataBytes != m.totals.bytes {
			return base.Data.Faultf(block.None, "with its pending changes it has %d records of %d bytes, and not %d of %d", base.Records, base.DataBytes, m.totals.records, m.totals.bytes)
		}
		m.totals.giveTo(base)
	}
	return m.checkpoint(prefix.Progress{Merged: m.changes.Runs[0].Number})
}

func (m *merge) checkpoint(reached prefix.Progress) error {
	next := m.t.version
	next.progress = slices.Clone(next.progress)
	next.progress[m.member] = reached
	err := m.t.checkpoint()
	m.account()
	return err
}

// moveCursors runs just before a checkpoint's blocks are published.
func (m *merge) moveCursors(next *version) {
	if i := m.member - 1; i >= 0 {
		path := m.path(m.t.from, m.t.from.indexes[i])
		m.e.published.cursors.Move(&path, next.indexes[i], next.progress[m.member].Through, m.totals.seq)
	}
}

// path returns the index that is being merged, with just the changes that it is to get.
func (m *merge) path(blocks *version, x *aix.Index) aix.Path {
	return aix.Path{
		Index: x, ID: blocks.members[m.member].id, Base: cluster.View{Cluster: blocks.base},
		Pending: pending.View{Stack: m.changes}, Through: blocks.progress[m.member].Through,
	}
}

// mergeStep is how many changes are merged for each entering of the pool.
const mergeStep = 64

// inPlace changes the blocks as transactions would, in key order.
func (m *merge) inPlace() error {
	if m.member > 0 {
		return m.walk(m.indexSteps())
	}
	return m.walk(m.baseSteps(false))
}

// erasuresFirst is inPlace for a base that has no room to grow.
func (m *merge) erasuresFirst() error {
	if err := m.walk(m.baseSteps(true)); err != nil {
		return err
	}
	return m.inPlace()
}

// walk takes steps to their end, with a checkpoint whenever enough blocks have changed.
func (m *merge) walk(step steps) error {
	m.t.reusesBlocks = true
	limit := max(m.tableSize/2, 8*int64(m.t.version.cluster(m.member).Data.Map.BlockSize))
	for {
		through, done, err := step()
		if err = cmp.Or(err, m.ctx.Err()); done || err != nil {
			return err
		}
		if m.t.txn.Bytes() < limit {
			continue
		}
		reached := m.t.version.progress[m.member]
		reached.Partly, reached.Through = m.changes.Runs[0].Number, slices.Clone(through)
		if err := m.checkpoint(reached); err != nil {
			return err
		}
	}
}

// steps merges a little more. For an index it returns the last key that is done.
type steps func() (through []byte, done bool, err error)

func (m *merge) baseSteps(onlyErasures bool) steps {
	var changes pending.Iterator
	var search pending.Search
	return func() (_ []byte, done bool, err error) {
		defer m.e.pool.Leave(m.e.pool.Enter())
		for i := 0; i < mergeStep && err == nil && (i == 0 || m.t.txn.Bytes() < m.tableSize/2); i++ {
			change, found, failure := changes.Find(pending.View{Stack: m.changes}, search)
			if !found {
				return nil, true, failure
			}
			search.Key, search.After = append(search.Key[:0], change.Name()...), true
			if change.Erased || !onlyErasures {
				err = m.t.base().Apply(change)
			}
		}
		return nil, false, err
	}
}

func (m *merge) indexSteps() steps {
	var shard buffer.Shard
	pool := m.e.pool
	lists := aix.Merge{Key: slices.Clone(m.t.version.progress[m.member].Through), Pause: func() {
		pool.Leave(shard)
		shard = pool.Enter()
	}}
	return func() ([]byte, bool, error) {
		shard = pool.Enter()
		defer func() { pool.Leave(shard) }()
		path := m.path(m.t.version, m.t.index(m.member-1))
		more, err := lists.Next(&path)
		return lists.Key, !more, err
	}
}

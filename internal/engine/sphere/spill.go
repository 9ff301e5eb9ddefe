package sphere

import (
	"context"
	"slices"
	"time"

	"github.com/zvsam-go/engine/internal/engine/pending"
)

const (
	// A merge is due at mergeRuns, however large the blocks are. Writers are slowed
	// from slowRuns on, and wait at maxRuns.
	mergeRuns = 48
	slowRuns  = 64
	maxRuns   = 96
	// slowest is the delay for each byte written just short of maxRuns.
	slowest = 500 * time.Nanosecond
)

// announce readies a table's log for it.
func (b *backlog) announce(table uint64) error {
	return b.logs[table%2].Restart(b.files.Epoch(table), 2*b.tableSize)
}

// admit holds a transaction back for as long as the background work needs. The
// writer lock is held.
func (b *backlog) admit(ctx context.Context) error {
	if err := b.considerCensus(); err != nil {
		return err
	}
	if b.turnedAway && time.Now().After(b.retryAt) {
		if err := b.seekRoom(ctx); err != nil {
			return err
		}
	}
	full := b.table.Bytes() >= b.tableSize || b.e.commits.Load().Size() >= 4*max(b.tableSize, minLog/4)
	if !full && b.owed < time.Millisecond {
		return nil
	}
	time.Sleep(b.owed)
	b.e.slowed.Add(int64(b.owed))
	b.owed = 0
	if !full {
		return nil
	}
	return b.rotate(ctx)
}

// seekRoom merges again for writers that were refused, since room may have been made.
// That takes at most a fifth of their time.
func (b *backlog) seekRoom(ctx context.Context) error {
	b.turnedAway = false
	if b.full.Load() == nil {
		return nil
	}
	start := time.Now()
	if b.table.State.Commit > 0 && len(b.layout.Load().stack.Runs) < maxRuns { // it may have erasures
		if err := b.rotate(ctx); err != nil {
			return err
		}
	}
	b.mergeAllRuns()
	err := b.awaitWorkers(ctx)
	b.retryAt = time.Now().Add(4 * time.Since(start))
	return err
}

// charge makes later writers pay for a commit, the more the further merges are behind.
func (b *backlog) charge(bytes int64) {
	const span = maxRuns - slowRuns
	if behind := int64(len(b.layout.Load().stack.Runs) - slowRuns); behind > 0 && b.full.Load() == nil {
		b.owed += min(slowest*time.Duration(bytes*behind*behind)/(span*span), time.Second)
	}
}

// rotate starts a new table, and spills the old one in the background.
func (b *backlog) rotate(ctx context.Context) error {
	e := b.e
	if err := e.sync(); err != nil {
		return err
	}
	start := time.Now()
	err := b.await(ctx, func() bool {
		return !b.spilling && (len(b.layout.Load().stack.Runs) < maxRuns || b.full.Load() != nil)
	})
	e.slowed.Add(int64(time.Since(start)))
	if err != nil {
		return err
	}
	full := b.table
	b.table = full.Successor(b.tableSize)
	e.commits.Store(b.logs[b.table.Number%2])
	b.change(func(l *layout) (*version, *pending.Stack) {
		return l.blocks, &pending.Stack{Tables: []*pending.Table{b.table, full}, Runs: l.stack.Runs}
	})
	if full.State.Commit == 0 {
		full.State = e.head.state(nil)
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.spilling = true
	b.workers.Go(func() {
		_ = e.fail(b.spill(full)) // the next write meets it
		b.mu.Lock()
		defer b.mu.Unlock()
		b.spilling = false
		b.considerMerging()
		b.notify()
	})
	return nil
}

// spill puts a run in the place of the oldest table, and frees that table's log.
func (b *backlog) spill(t *pending.Table) error {
	run, err := b.files.Spill(t)
	if err != nil {
		return err
	}
	b.change(func(l *layout) (*version, *pending.Stack) {
		tables := l.stack.Tables
		return l.blocks, &pending.Stack{Tables: tables[:len(tables)-1], Runs: slices.Concat([]*pending.Run{run}, l.stack.Runs)}
	})
	t.Recycle()
	return b.announce(t.Number + 2)
}

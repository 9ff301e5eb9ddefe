package sphere

import (
	"cmp"
	"errors"
	"slices"

	"github.com/zvsam-go/engine/internal/engine/location"
	"github.com/zvsam-go/engine/internal/engine/pending"
	"github.com/zvsam-go/engine/internal/engine/prefix"
	"github.com/zvsam-go/engine/internal/store"
)

// readBacklog finds the pending changes that the prefixes demand. It writes nothing.
func (e *engine) readBacklog(opts store.Options) (*pending.Recovery, error) {
	b, blocks := e.newBacklog(e.backlogID), e.head
	merged := slices.MinFunc(blocks.progress, func(p, q prefix.Progress) int { return cmp.Compare(p.Merged, q.Merged) }).Merged
	b.files.Judge = e.at.Judge(e.name, opts)
	found, err := b.files.Recover(merged, b.tableSize, opts.AcceptLoss)
	if gone, ok := errors.AsType[pending.Gone](err); ok {
		return nil, location.LogLost(e.name, gone.Path)
	} else if err != nil {
		return nil, err
	}
	totals, def := totalsOf(blocks.base), blocks.def
	if found.Before.Totals == nil {
		found.Before = (&version{def: def, totals: totals}).state(nil)
	}
	if found.State.Commit > 0 {
		totals, def, err = decodeState(found.State, def)
	}
	for _, p := range blocks.progress {
		if max(p.Merged, p.Partly) > max(found.Last, merged) {
			err = store.Damaged(store.Finding{Component: e.name, Block: -1, Problem: "pending changes that were being merged into it are gone"})
		}
	}
	if err != nil {
		return nil, errors.Join(err, found.Stack.Close())
	}
	b.table = found.Stack.Tables[0]
	b.begin(blocks, found.Stack, totals, def)
	return found, nil
}

// repair spills the tables that a crash left, so that both logs can start afresh.
func (b *backlog) repair(found *pending.Recovery) error {
	e, tables := b.e, found.Stack.Tables
	if err := b.files.Sweep(found.Keep, false); err != nil {
		return err
	}
	if err := found.Resume(b.logs); err != nil {
		return err
	}
	state := found.Before
	for _, t := range slices.Backward(tables) {
		if t.State.Commit == 0 {
			t.State = state
		}
		state = t.State
		if err := b.spill(t); err != nil {
			return err
		}
	}
	b.table = pending.NewTable(b.table.Number+1, b.tableSize)
	e.commits.Store(b.logs[b.table.Number%2])
	b.change(func(l *layout) (*version, *pending.Stack) {
		return l.blocks, &pending.Stack{Tables: []*pending.Table{b.table}, Runs: l.stack.Runs}
	})
	return nil
}

// resume lets a recovered backlog work in the background, now that no other
// engine is reading the blocks.
func (e *engine) resume() {
	e.writer.Lock()
	defer e.writer.Unlock()
	b := e.head.backlog
	if b == nil || e.log == nil {
		return
	}
	b.watchIdle(e.head.totals.commit)
	b.mu.Lock()
	defer b.mu.Unlock()
	b.considerMerging()
}

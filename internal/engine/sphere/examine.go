package sphere

import (
	"context"

	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/engine/inspect"
	"github.com/zvsam-go/engine/internal/store"
)

func (h *handle) Examine(ctx context.Context) ([]store.Finding, error) {
	e, err := h.lockWriter(ctx)
	if err != nil {
		return nil, err
	}
	defer e.writer.Unlock()
	if e.failure.Load() == nil {
		if err := e.await(e.lastQueued()); err != nil {
			return nil, err
		}
	}
	snap := e.current.Load()
	subject := inspect.Subject{Def: snap.def}
	if b := snap.backlog; b != nil {
		if err := lockWithin(ctx, &b.blocksLock); err != nil {
			return nil, err
		}
		defer b.blocksLock.Unlock()
		subject.Pending = &inspect.Pending{
			Runs: b.layout.Load().stack.Runs, Records: snap.totals.records,
			Base: cluster.NewCursor(&access{source: h, changes: &h.changes}).Quietly(),
			Index: func(id store.IndexID) aix.Access {
				return &access{source: h, view: store.View{Index: id}, changes: &h.changes}
			},
		}
	}
	blocks := snap.blocks()
	subject.Base, subject.Indexes, subject.Files = blocks.base, blocks.indexes, blocks.files()
	return inspect.Examine(ctx, subject)
}

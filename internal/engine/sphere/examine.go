package sphere

import (
	"context"
	"sync/atomic"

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
	v := e.current.Load()
	if b := v.backlog; b != nil {
		if err := lockWithin(ctx, &b.blocksLock); err != nil {
			return nil, err
		}
		defer b.blocksLock.Unlock()
	}
	return examine(ctx, v, h, &h.changes, true)
}

// examine checks a version that stands still, which from gives, and the prefixes if those do too.
func examine(ctx context.Context, v *version, from source, changes *atomic.Uint64, withPrefixes bool) ([]store.Finding, error) {
	blocks := v.blocks()
	subject := inspect.Subject{Def: v.def, Base: blocks.base, Indexes: blocks.indexes}
	if withPrefixes {
		subject.Files = blocks.files()
	}
	if b := v.backlog; b != nil {
		subject.Pending = &inspect.Pending{
			Runs: b.layout.Load().stack.Runs, Records: v.totals.records,
			Base: cluster.NewCursor(&access{source: from, changes: changes}).Quietly(),
			Index: func(id store.IndexID) aix.Access {
				return &access{source: from, view: store.View{Index: id}, changes: changes}
			},
		}
	}
	return inspect.Examine(ctx, subject)
}

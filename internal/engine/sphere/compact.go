package sphere

import (
	"context"
	"errors"

	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/store"
)

// Compact writes every member anew, and one checkpoint switches to them all.
func (h *handle) Compact(ctx context.Context) error {
	t, err := h.begin(ctx, store.TxOptions{}, true)
	if err != nil {
		return err
	}
	if t.version.base.Linear { // its pages have no slack
		return t.backOut()
	}
	if err := t.compact(ctx, h); err != nil {
		return errors.Join(err, t.backOut())
	}
	return t.commitBulk()
}

func (t *tx) compact(ctx context.Context, published store.Sphere) error {
	r, err := newRepacking(ctx, t.e.pool, published)
	if err != nil {
		return err
	}
	v := t.version
	for i := range v.members {
		old := v.cluster(i)
		if err := t.renew(i, old.Estimate(old.Data.Map.BlockSize, old.Records, old.DataBytes)); err != nil {
			return err
		}
		if i == 0 {
			err = r.base(t.base())
		} else {
			err = r.index(t.index(i-1), &v.def.Indexes[i-1], v.base)
		}
		if err != nil {
			return err
		}
		v.cluster(i).Splits, v.cluster(i).Tree.Splits = 0, 0
		// Within the checkpoint a full disk would stop all writing.
		if err := t.e.pool.Flush(v.members[i].files, t.txn, true).WriteAdded(); err != nil {
			return err
		}
	}
	t.moveCursors = func(next *version) {
		for i, x := range next.indexes {
			path := t.from.path(i)
			t.e.published.cursors.Move(&path, x, nil, 0)
		}
	}
	r.report(r.total)
	return nil
}

func (h *handle) Survey(ctx context.Context) ([]store.Usage, error) {
	for !h.closed.Load() {
		e := h.engine.Load()
		if m := e.freeze(); m != nil {
			usage, err := survey(ctx, m)
			return usage, errors.Join(err, m.thaw())
		}
		if err := h.replaced(e); err != nil {
			return nil, err
		}
	}
	return nil, errClosed
}

// survey reads the blocks of a version that does not change.
func survey(ctx context.Context, fixed source) (usage []store.Usage, _ error) {
	for s := (*cluster.Survey)(nil); ctx.Err() == nil; {
		v, pool, shard, err := fixed.enter(store.View{})
		if err != nil {
			return nil, err
		}
		blocks := v.blocks()
		if s == nil {
			s = blocks.cluster(len(usage)).Survey()
		}
		more, err := s.Step()
		pool.Leave(shard)
		if err != nil {
			return nil, err
		} else if more {
			continue
		}
		each := s.Usage()
		each.Index, s = blocks.members[len(usage)].id, nil
		if usage = append(usage, each); len(usage) == len(blocks.members) {
			return usage, nil
		}
	}
	return nil, ctx.Err()
}

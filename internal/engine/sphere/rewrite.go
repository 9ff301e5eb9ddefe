package sphere

import (
	"cmp"
	"context"

	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/engine/pending"
)

// rewrite writes the member anew, packed and with its FREESPACE.
func (m *merge) rewrite() error {
	from := m.t.from
	size := from.cluster(m.member).Bytes() + m.size().Bytes
	if err := m.t.renew(m.member, size); err != nil {
		return err
	}
	var err error
	if m.member == 0 {
		err = m.rewriteBase(cluster.View{Cluster: from.base, Pending: pending.View{Stack: m.changes}})
	} else {
		err = m.rewriteIndex(m.path(from, from.indexes[m.member-1]))
	}
	if err != nil {
		return err
	}
	// Within the checkpoint a full disk would stop all writing.
	return m.e.pool.Flush(m.t.version.members[m.member].files, m.t.txn, false).WriteAdded()
}

func (m *merge) rewriteBase(old cluster.View) error {
	records := cluster.NewCursor(&fixedAccess{view: old, pool: m.e.pool})
	if m.closing.Load() {
		records.ReadLast()
	}
	return packer{m.ctx, m.e.pool}.records(m.t.base(), records, func(uint64) {})
}

func (m *merge) rewriteIndex(old aix.Path) error {
	return m.t.fillIndex(m.ctx, m.t.index(m.member-1), func(visit func(key, pointer []byte) error) error {
		var pointer []byte
		walk := aix.NewScan()
		more, err := walk.Seek(&old, nil)
		for ; more; more, err = walk.Next(&old, +1) {
			if pointer, err = walk.Pointer(&old, pointer[:0]); err != nil {
				return err
			}
			if err := visit(walk.Key(), pointer); err != nil {
				return err
			}
		}
		return err
	})
}

// fillIndex builds an empty index from the pointers that each gives in key order.
// The pool is entered meanwhile, but may be left during a visit.
func (t *tx) fillIndex(ctx context.Context, x *aix.Index, each func(visit func(key, pointer []byte) error) error) error {
	pool, builder, count, limit := t.e.pool, x.Builder(), 0, spillLimit(t.e.pool)
	shard := pool.Enter()
	defer func() { pool.Leave(shard) }()
	err := each(func(key, pointer []byte) error {
		_, err := builder.Add(key, pointer)
		count++
		if count%mergeStep != 0 || err != nil {
			return err
		}
		pool.Leave(shard)
		err = x.Spill(limit)
		shard = pool.Enter()
		return cmp.Or(err, ctx.Err())
	})
	if err != nil {
		return err
	}
	return builder.Finish()
}

package sphere

import (
	"cmp"
	"context"

	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/store"
)

// A packer fills empty clusters, in a bulk transaction, in key order.
type packer struct {
	ctx  context.Context
	pool *buffer.Pool
}

// spillLimit is how much of a component written in order is held in memory.
func spillLimit(pool *buffer.Pool) int64 { return min(buffer.RunSize/2, pool.Budget()/2) }

// records appends those of a cursor to a base, and says now and then how many it has.
func (p packer) records(base *cluster.Cluster, from store.Cursor, progress func(done uint64)) error {
	if own, ok := from.(*cluster.Cursor); ok {
		own.Quietly()
	}
	appender, limit := base.Appender(), spillLimit(p.pool)
	for record, ok := from.First(); ok; record, ok = from.Next() {
		if appender.TryAdd(from.Key(), record) {
			continue
		}
		err := p.pool.Entered(func() error {
			_, err := appender.Add(from.Key(), record)
			return err
		})
		if err == nil {
			err = base.Spill(limit)
		}
		if err = cmp.Or(err, p.ctx.Err()); err != nil {
			return err
		}
		progress(base.Records)
	}
	return cmp.Or(from.Err(), p.pool.Entered(appender.Pause))
}

// A repacking copies a sphere that does not change, one cluster after another.
type repacking struct {
	packer
	from  store.Sphere
	stats store.Stats
	// done counts records and pointers, of about total.
	done, total uint64
}

func newRepacking(ctx context.Context, pool *buffer.Pool, from store.Sphere) (*repacking, error) {
	stats, err := from.Stats(0)
	r := &repacking{packer: packer{ctx, pool}, from: from, stats: stats, total: stats.Records}
	for _, x := range from.Definition().Indexes {
		if x.Built {
			r.total += stats.Records
		}
	}
	return r, err
}

func (r *repacking) report(done uint64) { store.Progress(r.ctx)(min(done, r.total), r.total) }

func (r *repacking) base(to *cluster.Cluster) error {
	if err := r.records(to, r.from.Cursor(store.View{}), r.report); err != nil {
		return err
	}
	if to.Records != r.stats.Records {
		return store.Errorf(store.Corrupt, "it counts %d records, but %d were found; run EXAMINE", r.stats.Records, to.Records)
	}
	r.done, to.NextXRBA = to.Records, r.stats.NextXRBA
	return nil
}

// index fills one, given the new base, whose blocks are on their devices.
func (r *repacking) index(to *aix.Index, x *store.Index, base *cluster.Cluster) error {
	if !x.Built {
		return nil
	}
	if base.Displaces { // its records are at other XLRAs now
		var files []*buffer.File
		base = base.Written(func(c *cluster.Component) *buffer.File {
			spec := c.File.Spec
			spec.Blocks = c.Map.Blocks
			files = append(files, r.pool.Attach(c.File.Device, spec))
			return files[len(files)-1]
		})
		defer r.pool.Exclusively((&member{files: files}).detach)
	}
	builder, limit := to.Builder(), spillLimit(r.pool)
	var pointer []byte
	err := r.from.Pointers(r.ctx, x.ID, func(alternate, primary []byte) (err error) {
		r.done++
		if r.done%checkEvery == 0 {
			r.report(r.done)
		}
		defer r.pool.Leave(r.pool.Enter())
		if pointer, err = aix.PointerTo(base, alternate, primary, pointer[:0]); err != nil {
			return err
		}
		if _, err = builder.Add(alternate, pointer); err != nil || r.done%mergeStep != 0 {
			return err
		}
		return to.Spill(limit)
	})
	if err != nil {
		return err
	}
	return r.pool.Entered(builder.Finish)
}

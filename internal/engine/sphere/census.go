package sphere

import (
	"context"
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/engine/pending"
	"github.com/zvsam-go/engine/internal/store"
)

// A census is a filter of all the base's keys. Most of an insert's time would go to
// reading a block only to find that its key is new, and the census spares that.
//
// It is taken in the background, by a scan, once there have been enough inserts to
// pay for one. Writers add their keys to it from the moment that it is begun.
type census struct {
	keys     pending.KeySet
	complete atomic.Bool
	cancel   context.CancelFunc
}

const (
	// keysPerInsert is how many keys a scan reads in the time that an insert spends
	// looking for its own, twice over.
	keysPerInsert = 64
	// With fewer bits for each key than the least, it would hardly ever say no.
	censusBits, leastCensusBits = 12, 5
)

// considerCensus begins a census, or a larger one. The writer lock is held.
func (b *backlog) considerCensus() error {
	e, totals := b.e, &b.e.head.totals
	if totals.inserts-b.censusAt < max(totals.records/keysPerInsert, 16) || e.head.def.Organization == store.ESDS {
		return nil
	}
	b.censusAt = totals.inserts
	keys := int64(totals.records)
	bytes := min(2*keys*censusBits/8, e.pool.Budget()/4)
	if old := b.census.Load(); old != nil && (bytes < 2*old.keys.Bytes() || old.keys.Bytes()*8 > keys*censusBits*2/3) || bytes*8 < keys*leastCensusBits {
		return nil
	}
	// The scan must see every key that is in the table.
	if err := e.sync(); err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(context.Background())
	c := &census{keys: pending.NewKeySet(bytes), cancel: cancel}
	b.dropCensus()
	b.census.Store(c)
	b.account()
	b.workers.Go(func() {
		c.complete.Store(c.take(ctx, e))
		<-ctx.Done()
		c.keys.Free()
	})
	return nil
}

func (b *backlog) dropCensus() {
	if old := b.census.Swap(nil); old != nil {
		old.cancel()
	}
}

// take reports whether it has read every key. If not, inserts look theirs up.
func (c *census) take(ctx context.Context, e *engine) bool {
	records := cluster.NewCursor(&access{source: e, changes: &e.published.changes}).Quietly()
	adder := c.keys.Adder()
	for count := 0; count%checkEvery != 0 || ctx.Err() == nil; count++ {
		if _, ok := records.Next(); !ok {
			adder.Flush()
			return records.Err() == nil
		}
		adder.Add(records.Key())
	}
	return false
}

// enter is for the engine's own workers, which it outlasts.
func (e *engine) enter(store.View) (*version, *buffer.Pool, buffer.Shard, error) {
	shard := e.pool.Enter()
	return e.current.Load(), e.pool, shard, nil
}

// admitsNew notes a key that is to be inserted, and reports whether it is surely new.
func (b *backlog) admitsNew(key []byte) bool {
	c := b.census.Load()
	if c == nil {
		return false
	}
	complete := c.complete.Load()
	return c.keys.Add(key) && complete
}

// lacks reports whether the base surely has no such key.
func (b *backlog) lacks(key []byte) bool {
	c := b.census.Load()
	return c != nil && c.complete.Load() && c.keys.Lacks(key)
}

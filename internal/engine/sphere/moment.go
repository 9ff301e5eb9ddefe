package sphere

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/pending"
	"github.com/zvsam-go/engine/internal/store"
)

// A moment is a published version that is kept for snapshots.
//
// It shares the engine's cache, and holds nothing back. A block that a commit or a
// merge replaces goes to the pool's Past; and the tables, runs and whole components
// that the engine has done with are not freed until the moment ends.
type moment struct {
	e       *engine
	version *version
	blocks  []*buffer.Frozen
	// lost is set if a block could not be kept.
	lost atomic.Pointer[error]
	// users counts snapshots, and release runs after the last.
	users   atomic.Int32
	release func() error
}

// moments are those of one engine.
type moments struct {
	// mu is held from when blocks are kept until those that replace them are published.
	mu   sync.Mutex
	past *buffer.Past // nil until there has been one
	open []*moment
}

// freeze returns the published version as a moment, or nil if the engine is closed.
func (e *engine) freeze() *moment {
	ms := &e.moments
	ms.mu.Lock()
	defer ms.mu.Unlock()
	shard := e.pool.Enter()
	current := e.current.Load()
	if current == nil {
		e.pool.Leave(shard)
		return nil
	}
	m, blocks := &moment{e: e}, *current.blocks()
	m.version = &blocks
	if b := current.backlog; b != nil {
		kept := *b.layout.Load()
		kept.blocks = &blocks
		kept.stack.Hold()
		m.version = &version{def: current.def, totals: current.totals, backlog: new(backlog)}
		m.version.backlog.layout.Store(&kept)
	}
	e.pool.Leave(shard)

	if ms.past == nil {
		ms.past = e.pool.NewPast(func(blockSize int) (device.Device, error) { return e.at.Scratch(e.name, blockSize) })
	}
	freeze := func(f *buffer.File) *buffer.Frozen {
		m.blocks = append(m.blocks, ms.past.Freeze(f, m.lose))
		return m.blocks[len(m.blocks)-1]
	}
	blocks.base, blocks.indexes = blocks.base.Frozen(freeze), slices.Clone(blocks.indexes)
	for i, x := range blocks.indexes {
		blocks.indexes[i] = x.Frozen(freeze)
	}
	ms.open = append(ms.open, m)
	return m
}

func (m *moment) lose(cause error) {
	err := store.Errorf(store.Closed, "the snapshot is lost, since a block that it needs could not be kept (%s); take another", cause.Error())
	m.lost.CompareAndSwap(nil, &err)
}

func (m *moment) enter(store.View) (*version, *buffer.Pool, buffer.Shard, error) {
	pool := m.e.pool
	shard := pool.Enter()
	lost := m.lost.Load()
	if lost == nil && m.e.current.Load() != nil {
		return m.version, pool, shard, nil
	}
	pool.Leave(shard)
	if lost != nil {
		return nil, nil, 0, *lost
	}
	return nil, nil, 0, store.Errorf(store.Closed, "the snapshot is lost, since its cluster has been opened anew; take another")
}

// thaw frees whatever only the moment needed.
func (m *moment) thaw() (err error) {
	e, ms := m.e, &m.e.moments
	ms.mu.Lock()
	ms.past.Thaw(m.blocks)
	ms.open = slices.DeleteFunc(ms.open, func(other *moment) bool { return other == m })
	var unused []*member
	blocks := m.version.blocks()
	for i, each := range blocks.members {
		if each.retired && !ms.needs(each) {
			blocks.cluster(i).DropHints()
			each.retired, unused = false, append(unused, each)
		}
	}
	ms.mu.Unlock()
	for _, each := range unused {
		err = errors.Join(err, e.discard(each))
	}
	if b := m.version.backlog; b != nil {
		err = errors.Join(err, b.layout.Load().stack.Close())
	}
	return err
}

func (ms *moments) needs(m *member) bool { return ms.past != nil && ms.past.Needs(m.files[0]) }

// publish gives readers the blocks of some transactions. While nobody has entered, look
// runs before that and can read blocks, and show after it.
func (e *engine) publish(ready []committed, look, show func()) {
	ms := &e.moments
	ms.mu.Lock()
	defer ms.mu.Unlock()
	for _, c := range ready {
		if c.txn != nil && len(ms.open) > 0 {
			ms.past.Keep(c.txn)
		}
	}
	e.pool.ExclusivelyAfter(look, func() {
		for _, c := range ready {
			if c.txn != nil {
				c.txn.Publish()
			}
		}
		show()
	})
}

// retire is for a member that no new version has. It reports whether snapshots have
// taken it over; if not, none reads it any more.
func (e *engine) retire(m *member) bool {
	const batch = 256
	ms := &e.moments
	ms.mu.Lock()
	defer ms.mu.Unlock()
	m.retired = ms.needs(m) && e.at.KeepsRemoved(e.name)
	if m.retired {
		return true
	}
	for _, f := range m.files {
		for n := uint64(0); n < f.Blocks && ms.needs(m); n += batch {
			ms.past.KeepBlocks(f, n, min(n+batch, f.Blocks))
			// Commits are published meanwhile.
			ms.mu.Unlock()
			ms.mu.Lock()
		}
	}
	return false
}

// discard closes a member that nobody reads.
func (e *engine) discard(m *member) error {
	e.pool.Exclusively(func() {
		if e.current.Load() != nil {
			m.detach()
		}
	})
	return m.close()
}

// snapshotBytes returns the disk space that only snapshots need.
func (e *engine) snapshotBytes() uint64 {
	total := e.at.Readers(e.name).Bytes()
	ms := &e.moments
	ms.mu.Lock()
	defer ms.mu.Unlock()
	if len(ms.open) == 0 {
		return uint64(total)
	}
	total += ms.past.Bytes()
	files, runs := map[*buffer.File]bool{}, map[*pending.Run]bool{}
	for _, m := range ms.open {
		for _, each := range m.version.blocks().members {
			for _, f := range each.files {
				if each.retired && !files[f] {
					files[f], total = true, total+int64(f.Blocks)*int64(f.BlockSize)
				}
			}
		}
		if b := m.version.backlog; b != nil {
			for _, run := range b.layout.Load().stack.Runs {
				if !runs[run] {
					runs[run], total = true, total+run.KeptBytes()
				}
			}
		}
	}
	return uint64(total)
}

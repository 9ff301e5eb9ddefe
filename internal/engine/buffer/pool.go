// Package buffer is the cached block manager.
//
// A Pool holds the blocks of one sphere's components in bounded memory.
// Published blocks never change: a transaction changes copies (drafts), which
// it sees and readers do not, and Publish swaps them all in at once. So backing
// out is dropping the drafts, and a reader never waits for a transaction.
// Changed blocks stay in memory until a checkpoint flushes them.
//
// Frames are not pinned one by one. A block's bytes are valid between Enter
// and Leave, and whatever frees a published frame first waits for everyone to
// leave. Lock order: the latch, Pool.mu, policy.mu.
package buffer

import (
	"sync"
	"sync/atomic"
)

// frameCost is roughly what a frame takes besides its block: its description
// and its share of the policy's.
const frameCost = 128

// MinBudget is the size of the smallest cache.
const MinBudget = 4 << 10

// A Pool is the cache of one sphere.
type Pool struct {
	latch  latch
	budget int64
	// over says that Leave should evict.
	over atomic.Bool
	// policy is nil until the cache first fills.
	policy atomic.Pointer[policy]

	mu     sync.Mutex
	arenas []*arena
	files  uint64 // how many have been attached
	pins   []*Pin
	closed bool
	// total is the bytes that all the files' blocks would take.
	total int64
	// Bytes in frames of each kind, and in tables.
	clean, dirty, drafted, overhead int64
	// window heads the clean frames that may go, oldest first, and kept those
	// that the policy admitted.
	window, kept frame
	// Transactions are numbered as they begin and published in that order.
	begun, published uint64
}

// NewPool returns a cache of about that many bytes. Only drafts and unflushed
// blocks, which cannot be evicted, take it further.
func NewPool(budget int64) *Pool {
	p := &Pool{budget: budget}
	for _, head := range []*frame{&p.window, &p.kept} {
		head.prev, head.next = head, head
	}
	return p
}

// Budget returns the size of the cache.
func (p *Pool) Budget() int64 { return p.budget }

// Enter starts a use of the pool's blocks, which should be short and must not
// nest.
func (p *Pool) Enter() Shard { return p.latch.enter() }

// Leave ends it.
func (p *Pool) Leave(shard Shard) {
	p.latch.leave(shard)
	if p.over.Load() {
		p.trim()
	}
}

// Exclusively runs change while nobody has entered.
func (p *Pool) Exclusively(change func()) {
	p.latch.lock()
	defer p.latch.unlock()
	p.mu.Lock()
	defer p.mu.Unlock()
	change()
	p.checkBudget()
}

// NeedsFlush reports whether changed blocks crowd out others.
func (p *Pool) NeedsFlush() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.dirty > p.budget*3/4 && p.total+p.overhead > p.budget
}

// allowance is how many bytes of clean blocks may stay.
func (p *Pool) allowance() int64 { return max(p.budget-p.dirty-p.drafted-p.overhead, p.budget/4) }

func (p *Pool) checkBudget() {
	if over := p.clean > p.allowance(); over != p.over.Load() {
		p.over.Store(over)
	}
}

func (p *Pool) arenaFor(size int) *arena {
	for _, a := range p.arenas {
		if a.size == size {
			return a
		}
	}
	p.arenas = append(p.arenas, newArena(size, p.budget))
	return p.arenas[len(p.arenas)-1]
}

// setState moves a frame, and its bytes in the accounts, to a new state.
func (p *Pool) setState(f *frame, state uint32) {
	cost := f.file.cost()
	was := f.state.Swap(state)
	switch was {
	case idle:
	case draft:
		p.drafted -= cost
	case dirty:
		p.dirty -= cost
	default:
		p.clean -= cost
		f.unlink()
	}
	switch state {
	case idle:
		if was == draft || !p.leaveToPins(f) {
			f.file.arena.warm = append(f.file.arena.warm, f.id)
		}
	case draft:
		p.drafted += cost
	case dirty:
		p.dirty += cost
	default:
		p.clean += cost
		f.linkAfter(p.window.prev)
	}
}

// discard frees a frame that the table no longer names.
func (p *Pool) discard(f *frame) {
	p.setState(f, idle)
	f.file.unclaim(f.block)
}

// evict frees a published frame. The latch is held exclusively.
func (p *Pool) evict(f *frame) {
	f.file.table.page(f.block).entry(f.block).live.Store(0)
	p.discard(f)
}

// trim evicts a batch of blocks, so that the cost of stopping readers is shared.
func (p *Pool) trim() {
	if !p.over.CompareAndSwap(true, false) {
		return
	}
	p.Exclusively(func() {
		if p.closed {
			return
		}
		p.consultPolicy()
		for target := p.allowance() - min(p.budget/64, 512<<10); p.clean > target; {
			switch f := p.window.next; {
			case f == &p.window:
				p.evict(p.kept.next)
			case f.state.Load() == admitted:
				f.unlink()
				f.linkAfter(p.kept.prev)
			default:
				p.evict(f)
			}
		}
		p.cool()
	})
}

// cool gives back memory that a large transaction took beyond the budget.
func (p *Pool) cool() {
	const slack = 4 << 20
	excess := p.clean + p.dirty + p.drafted + p.overhead - p.budget - slack
	for _, a := range p.arenas {
		excess += int64(len(a.warm) * a.size)
	}
	for _, a := range p.arenas {
		for ; excess > 0 && len(a.warm)*a.size > slack/4; excess -= int64(a.size) {
			a.cool()
		}
	}
}

// Close frees all memory, after running last while nobody has entered. From
// then on those who enter must know to touch no block.
func (p *Pool) Close(last func()) {
	p.Exclusively(func() {
		last()
		p.closed, p.clean = true, 0
		p.unmapIfUnused()
	})
	if policy := p.policy.Swap(nil); policy != nil {
		policy.cache.Close()
	}
}

func (p *Pool) unmapIfUnused() {
	if !p.closed || len(p.pins) > 0 {
		return
	}
	for _, a := range p.arenas {
		a.close()
	}
	p.arenas = nil
}

// A Reservation is memory outside the pool that counts against its budget.
type Reservation struct {
	pool  *Pool
	bytes int64
}

// Reserve returns nil unless the pool could still hold every block.
func (f *File) Reserve(bytes int64) *Reservation {
	p := f.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.total+p.overhead+bytes > p.budget {
		return nil
	}
	p.overhead += bytes
	return &Reservation{p, bytes}
}

// Needed reports whether blocks would now make better use of the memory.
func (r *Reservation) Needed() bool {
	r.pool.mu.Lock()
	defer r.pool.mu.Unlock()
	return r.pool.total > r.pool.budget
}

// Release gives the memory back.
func (r *Reservation) Release() {
	r.pool.mu.Lock()
	defer r.pool.mu.Unlock()
	r.pool.overhead -= r.bytes
}

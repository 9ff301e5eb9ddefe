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
	latch latch
	// commons is nil if the budget is fixed. reported is what it knows the pool to hold.
	commons  *Commons
	reported atomic.Int64
	// over says that Leave should evict.
	over atomic.Bool
	// policy is nil until the cache first fills.
	policy atomic.Pointer[policy]

	mu sync.Mutex
	// budget follows the commons, down to least. crowded says that they are overdrawn.
	budget, least int64
	crowded       bool
	arenas        []*arena
	files         uint64 // how many have been attached
	pins          []*Pin
	closed        bool
	// total is the bytes that all the files' blocks would take.
	total int64
	// Bytes in frames of each kind, and in tables.
	clean, dirty, drafted, overhead int64
	lent                            int64 // part of overhead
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
func (p *Pool) Budget() int64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.checkBudget()
	return p.budget
}

// Size returns what the pool was made with, or 0 if it draws on a commons.
func (p *Pool) Size() int64 {
	if p.commons != nil {
		return 0
	}
	return p.Budget()
}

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

// Entered runs work between Enter and Leave.
func (p *Pool) Entered(work func() error) error {
	defer p.Leave(p.Enter())
	return work()
}

// Exclusively runs change while nobody has entered.
func (p *Pool) Exclusively(change func()) { p.ExclusivelyAfter(func() {}, change) }

// ExclusivelyAfter is Exclusively, but first runs look, which can read blocks.
func (p *Pool) ExclusivelyAfter(look, change func()) {
	p.latch.lock()
	defer p.latch.unlock()
	look()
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

// Usage returns the bytes that all the blocks would take, and that the cached ones do.
func (p *Pool) Usage() (total, clean, dirty int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.total + p.overhead, p.clean, p.dirty
}

// Lend counts memory outside the pool against its budget, in place of what it lent before.
func (p *Pool) Lend(bytes int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.overhead, p.lent = p.overhead+bytes-p.lent, bytes
	p.checkBudget()
}

// allowance is how many bytes of clean blocks may stay.
func (p *Pool) allowance() int64 { return max(p.budget-p.dirty-p.drafted-p.overhead, p.budget/8) }

func (p *Pool) checkBudget() {
	if p.commons != nil && !p.closed {
		p.rebudget()
	}
	if over := p.clean > p.allowance() || p.crowded; over != p.over.Load() {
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
	p.evictExcess()
	if c := p.commons; c != nil && c.used.Load() > c.limit+c.limit/64 {
		c.relieve()
	}
}

func (p *Pool) evictExcess() {
	p.mu.Lock()
	p.checkBudget()
	idle := p.closed || p.clean <= p.allowance() && !p.hasExcess()
	p.mu.Unlock()
	if idle {
		p.over.Store(false)
		return
	}
	p.Exclusively(func() {
		if p.closed {
			return
		}
		if p.clean <= p.allowance() {
			p.cool()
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

// slack is how much free memory may stay beyond the budget.
const slack = 4 << 20

// excess returns how much free memory should go back to the system. Under a commons
// that is all but a little, since no other pool could use it.
func (p *Pool) excess() (bytes int64) {
	for _, a := range p.arenas {
		bytes += int64(len(a.warm) * a.size)
	}
	if p.commons != nil {
		return bytes - max(min(p.commons.limit-p.commons.used.Load(), p.clean+p.dirty), 0) - slack/4
	}
	return min(bytes-slack/4, bytes+p.clean+p.dirty+p.drafted+p.overhead-p.budget-slack)
}

func (p *Pool) hasExcess() bool { return p.excess() > slack/4 }

// cool gives back memory that a large transaction, or a larger budget, left free.
func (p *Pool) cool() {
	for i := 0; i < len(p.arenas) && p.clean+p.dirty+p.overhead > p.budget-slack; i++ {
		p.arenas[i].stopGrowing()
	}
	if !p.hasExcess() {
		return
	}
	excess := p.excess()
	for _, a := range p.arenas {
		frames := min(int(excess/int64(a.size))+1, len(a.warm))
		if excess > 0 {
			a.cool(frames)
		}
		excess -= int64(frames * a.size)
	}
}

// Close frees all memory, after running last while nobody has entered. From
// then on those who enter must know to touch no block.
func (p *Pool) Close(last func()) {
	p.Exclusively(func() {
		last()
		if p.commons != nil && !p.closed {
			p.report(0)
			p.commons.remove(p)
		}
		p.closed, p.clean, p.crowded = true, 0, false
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

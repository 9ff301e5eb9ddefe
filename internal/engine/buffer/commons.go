package buffer

import (
	"cmp"
	"math"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
)

// A Commons is one budget for many pools. Each may take whatever the others leave,
// and can always have an equal share, for which the largest are then trimmed.
type Commons struct {
	limit   int64
	used    atomic.Int64
	members atomic.Int64

	mu    sync.Mutex
	pools []*Pool
}

// NewCommons returns a budget of about that many bytes.
func NewCommons(limit int64) *Commons { return &Commons{limit: limit} }

// ProcessCommons is a quarter of the memory that the process may use.
var ProcessCommons = sync.OnceValue(func() *Commons {
	const unknown, least = 4 << 30, 16 << 20
	memory := systemMemory()
	if memory <= 0 {
		memory = unknown
	}
	// A 32-bit process runs out of addresses first.
	return NewCommons(max(min(memory, debug.SetMemoryLimit(-1), math.MaxInt)/4, least))
})

// NewPool returns a pool that draws on the commons.
func (c *Commons) NewPool(least int64) *Pool {
	p := NewPool(c.limit)
	p.commons, p.least = c, least
	c.mu.Lock()
	defer c.mu.Unlock()
	c.pools = append(c.pools, p)
	c.members.Add(1)
	return p
}

func (c *Commons) remove(p *Pool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.pools = slices.DeleteFunc(c.pools, func(other *Pool) bool { return other == p })
	c.members.Add(-1)
}

// report tells the commons what a pool holds, in steps large enough to be rare.
// Pool.mu is held.
func (p *Pool) report(held int64) {
	const step = 64 << 10
	if change := held - p.reported.Load(); change > step || change < -step || held == 0 {
		p.reported.Store(held)
		p.commons.used.Add(change)
	}
}

// rebudget gives a pool what it may have just now. Pool.mu is held.
func (p *Pool) rebudget() {
	c := p.commons
	p.report(p.clean + p.dirty + p.drafted + p.overhead)
	left := c.limit - c.used.Load()
	p.budget = max(p.reported.Load()+left, c.limit/max(c.members.Load(), 1), p.least)
	p.crowded = left < -c.limit/64
}

// relieve trims the pool that holds the most, which may be lying idle. The caller
// has entered no pool.
func (c *Commons) relieve() {
	c.mu.Lock()
	var largest *Pool
	if len(c.pools) > 0 {
		largest = slices.MaxFunc(c.pools, func(p, q *Pool) int { return cmp.Compare(p.reported.Load(), q.reported.Load()) })
	}
	c.mu.Unlock()
	if largest != nil {
		largest.evictExcess()
	}
}

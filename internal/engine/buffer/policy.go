package buffer

import (
	"math/rand/v2"
	"sync"

	"github.com/dgraph-io/ristretto/v2"
)

// policy lets Ristretto choose which clean blocks outlive the window. It holds
// only their names, and its verdicts are advice: it may drop an offer or
// report late, and a block may have changed or gone by then.
//
// A block enters at the back of the window. If it is used again before it
// reaches the front it is offered, and stays for as long as Ristretto rates it
// above the others. So a block read once displaces nothing of value.
type policy struct {
	cache *ristretto.Cache[uint64, blockName]

	mu       sync.Mutex
	released []blockName
}

type blockName struct {
	file  *File
	block uint64
}

// key mixes the name, since Ristretto takes an integer key for its own hash.
func (b blockName) key() uint64 {
	x := (b.block + b.file.number<<48) * 0x9E3779B97F4A7C15
	x = (x ^ x>>32) * 0xD6E8FEB86659FD93
	return x ^ x>>32
}

// sampling is how many uses go by for each that the policy hears of.
const sampling = 8

func newPolicy(budget int64, blockSize int) (*policy, error) {
	p := new(policy)
	release := func(item *ristretto.Item[blockName]) {
		if item.Value.file == nil {
			return // Ristretto had already let this one go
		}
		p.mu.Lock()
		p.released = append(p.released, item.Value)
		p.mu.Unlock()
	}
	var err error
	p.cache, err = ristretto.NewCache(&ristretto.Config[uint64, blockName]{
		NumCounters: max(budget/int64(blockSize)*10, 256), MaxCost: budget, BufferItems: 64,
		IgnoreInternalCost: true, OnEvict: release, OnReject: release,
	})
	return p, err
}

// notice tells the policy of a use of a block, in a frame if it was cached.
func (p *policy) notice(file *File, n uint64, f *frame) {
	name := blockName{file, n}
	if rand.Uint32()%sampling == 0 {
		p.cache.Get(name.key())
	}
	if f != nil && f.state.Load() == fresh && f.state.CompareAndSwap(fresh, admitted) && !p.cache.Set(name.key(), name, file.cost()) {
		f.state.CompareAndSwap(admitted, refused)
	}
}

// leastForPolicy is the size of cache below which first in, first out will do.
const leastForPolicy = 256 << 10

// consultPolicy starts the policy or takes its verdicts. The latch is held
// exclusively.
func (p *Pool) consultPolicy() {
	current := p.policy.Load()
	if current == nil {
		if p.budget < leastForPolicy {
			return
		}
		started, err := newPolicy(max(p.budget, p.clean), p.arenas[0].size)
		if err != nil {
			return // the window alone is a correct cache
		}
		current = started
		p.policy.Store(current)
	}
	current.cache.UpdateMaxCost(p.allowance() * 7 / 8)
	current.mu.Lock()
	defer current.mu.Unlock()
	for _, name := range current.released {
		if id := name.file.table.live(name.block); id != 0 {
			if f := name.file.arena.frame(id); f.state.CompareAndSwap(admitted, refused) {
				f.unlink()
				f.linkAfter(&p.window)
			}
		}
	}
	current.released = current.released[:0]
}

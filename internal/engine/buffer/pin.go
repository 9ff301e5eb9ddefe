package buffer

import "slices"

// A Pin keeps one published block in place after its holder has left the pool,
// so that a scan can lend records to its caller without copying them. Whoever
// frees the frame meanwhile leaves that to the pin.
type Pin struct {
	pool  *Pool
	file  *File
	id    frameID
	freed bool
}

// NewPin returns a pin that holds nothing. It needs Enter, and must be closed.
func (f *File) NewPin() *Pin {
	pin := &Pin{pool: f.pool}
	f.pool.mu.Lock()
	defer f.pool.mu.Unlock()
	f.pool.pins = append(f.pool.pins, pin)
	return pin
}

// Move pins b, which is block n, if it lies in the cache. It needs Enter.
func (pin *Pin) Move(f *File, n uint64, b []byte) bool {
	id := f.table.live(n)
	if id == 0 || f.pool != pin.pool || &f.arena.bytes(id)[0] != &b[0] {
		return false
	}
	if pin.freed {
		pin.pool.mu.Lock()
		pin.letGo()
		pin.pool.mu.Unlock()
	}
	pin.file, pin.id = f, id
	return true
}

// letGo frees the frame, if that was left to this pin and no other holds it.
func (pin *Pin) letGo() {
	if !pin.freed {
		return
	}
	pin.freed = false
	// Freed pins do not move without Pool.mu, so it is safe to look at them.
	shared := slices.ContainsFunc(pin.pool.pins, func(other *Pin) bool {
		return other.freed && other.file.arena == pin.file.arena && other.id == pin.id
	})
	if !shared {
		pin.file.arena.warm = append(pin.file.arena.warm, pin.id)
	}
}

// Close ends the pin. It must not be called between Enter and Leave.
func (pin *Pin) Close() {
	p := pin.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	pin.letGo()
	p.pins = slices.DeleteFunc(p.pins, func(other *Pin) bool { return other == pin })
	p.unmapIfUnused()
}

// leaveToPins reports whether a published frame that is being freed is pinned.
// The latch is held exclusively.
func (p *Pool) leaveToPins(f *frame) (pinned bool) {
	for _, pin := range p.pins {
		if pin.id == f.id && pin.file.arena == f.file.arena {
			pin.freed, pinned = true, true
		}
	}
	return pinned
}

// Package spacemap allocates the blocks of a zVSAM component.
//
// The map takes two bits a block and lives in the component itself, in a chain
// of map blocks: block 0, and then one at the start of each run of blocks that
// a map block can describe. Package zvsam uses it for every component; use it
// directly only to build tools or other structures on zVSAM blocks.
package spacemap

import (
	"encoding/binary"
	"fmt"
	"math/bits"

	"github.com/zvsam-go/engine/internal/block"
)

// A map block is a header, MAPXLRA (the first block it describes, which is
// itself), MAPBITS with the first block of each byte in the high bits, and a
// footer.
const bitsAt = block.HeaderSize + 8

// State is what the map says of one block.
type State uint8

// The states, as stored.
const (
	Free  State = iota // not allocated
	Tight              // has no room for an average record
	Roomy              // has room for an average record
	Full               // takes nothing more: a segment, ELIX or map block
)

// A Pager gives a Map its blocks. Slices stay valid until the Map's method
// returns.
type Pager interface {
	Read(n uint64) ([]byte, error)
	// Modify returns a block whose changes will be kept.
	Modify(n uint64) ([]byte, error)
	// Create is Modify for the zeroed block just past the end of the component.
	Create(n uint64) ([]byte, error)
}

// A Map is the state of one component's spacemap, which its owner stores; a
// copy is a snapshot. With only BlockSize set it is that of an empty component.
// After an error from the Pager, go back to a snapshot of the Map and the blocks.
type Map struct {
	BlockSize int
	// Blocks is the size of the component, map blocks included.
	Blocks uint64
	// Unused is how many of them are Free.
	Unused uint64
	// Rover is the block last allocated from, where the next search starts.
	Rover uint64

	// recent holds blocks freed lately, so that churn needs no search at all.
	recent      [16]uint64
	recentCount int
}

func (m *Map) perMap() uint64 { return uint64(m.BlockSize-bitsAt-block.FooterSize) * 4 }

// Locate returns the map block that describes block n, and the offset in it of
// the byte that does.
func (m *Map) Locate(n uint64) (mapBlock uint64, offset int) {
	within := n % m.perMap()
	return n - within, bitsAt + int(within/4)
}

// MapBlocks returns how many of the component's blocks hold the map.
func (m *Map) MapBlocks() uint64 { return (m.Blocks + m.perMap() - 1) / m.perMap() }

// Check makes sure that a block is the map block that belongs at its address:
// chained to its neighbours, and allocating nothing past the end.
func (m *Map) Check(mapBlock []byte) error {
	b := block.Block(mapBlock)
	if err := b.Expect(block.Spacemap); err != nil {
		return err
	}
	self, step := b.Self(), block.Number(m.perMap())
	prev, next := self-step, self+step
	if self == 0 {
		prev = block.None
	}
	if uint64(next) >= m.Blocks {
		next = block.None
	}
	if self%step != 0 || block.GetNumber(b[block.HeaderSize:]) != self || b.Prev() != prev || b.Next() != next {
		return block.Faultf(self, "it is out of place on the spacemap chain")
	}
	for n := m.Blocks; n < uint64(self+step); n++ {
		if _, offset := m.Locate(n); b[offset]>>shiftOf(n)&3 != 0 {
			return block.Faultf(self, "it allocates block %d, past the end of the component", n)
		}
	}
	return nil
}

func shiftOf(n uint64) uint64 { return 6 - n%4*2 }

func checked(b []byte, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	return b, block.Block(b).Expect(block.Spacemap)
}

// State returns the state of a block; those past the end are Free.
func (m *Map) State(p Pager, n uint64) (State, error) {
	if n >= m.Blocks {
		return Free, nil
	}
	mapBlock, offset := m.Locate(n)
	b, err := checked(p.Read(mapBlock))
	if err != nil {
		return Free, err
	}
	return State(b[offset] >> shiftOf(n) & 3), nil
}

// Set changes the state of a block. Free releases it for reuse.
func (m *Map) Set(p Pager, n uint64, state State) error {
	mapBlock, offset := m.Locate(n)
	if n >= m.Blocks || n == mapBlock {
		return fmt.Errorf("spacemap: block %d is a map block or past the end", n)
	}
	old, err := m.State(p, n)
	if err != nil || old == state {
		return err
	}
	b, err := p.Modify(mapBlock)
	if err != nil {
		return err
	}
	b[offset] ^= byte(old^state) << shiftOf(n)
	if old == Free {
		m.Unused--
	} else if state == Free {
		m.Unused++
		if m.recentCount < len(m.recent) {
			m.recent[m.recentCount] = n
			m.recentCount++
		}
	}
	return nil
}

// Grow adds a block to the end of the component, after a new map block if one
// is due. The caller creates the block itself.
func (m *Map) Grow(p Pager, state State) (uint64, error) {
	if m.Blocks%m.perMap() == 0 {
		if err := m.addMapBlock(p); err != nil {
			return 0, err
		}
	}
	m.Blocks++
	m.Unused++
	return m.Blocks - 1, m.Set(p, m.Blocks-1, state)
}

// Init gives an empty component its first map block. Grow does so if need be.
func (m *Map) Init(p Pager) error {
	*m = Map{BlockSize: m.BlockSize}
	return m.addMapBlock(p)
}

func (m *Map) addMapBlock(p Pager) error {
	self := block.Number(m.Blocks)
	bytes, err := p.Create(m.Blocks)
	if err != nil {
		return err
	}
	m.Blocks++
	b := block.Block(bytes)
	b.Init(block.Spacemap, self)
	b.SetFreeArea(b.End(), 0)
	block.PutNumber(b[block.HeaderSize:], self)
	b[bitsAt] = byte(Full) << shiftOf(0)
	if self == 0 {
		return nil
	}
	var chain block.Chain
	return chain.Link(p, b, self-block.Number(m.perMap()))
}

// nearby is how far past the block it is asked for Allocate looks first.
const nearby = 256

// Allocate takes a Free block, if possible soon after near, and otherwise
// grows the component. A search resumes where the last one stopped, and none
// is made while no block is Free.
func (m *Map) Allocate(p Pager, near uint64, state State) (n uint64, grew bool, err error) {
	if m.Unused == 0 {
		m.recentCount = 0
		n, err = m.Grow(p, state)
		return n, true, err
	}
	found := false
	if near < m.Blocks {
		n, found, err = m.search(p, Free, near, near+nearby)
	}
	for err == nil && !found && m.recentCount > 0 {
		m.recentCount--
		n, found, err = m.search(p, Free, m.recent[m.recentCount], m.recent[m.recentCount]+1)
	}
	for _, from := range []uint64{m.Rover, 0} {
		if err == nil && !found {
			n, found, err = m.search(p, Free, from, m.Blocks)
			m.Rover = n
		}
	}
	if err != nil {
		return 0, false, err
	}
	if !found {
		return 0, false, block.Faultf(0, "the spacemap has no free block, though %d are counted", m.Unused)
	}
	return n, false, m.Set(p, n, state)
}

// NextRoomy returns a Roomy block at or after Rover, going round at the end, and
// moves Rover there. So that it is cheap in a large component it looks at only
// part of the map; the next call goes on from where this one stopped.
func (m *Map) NextRoomy(p Pager) (n uint64, found bool, err error) {
	for left := min(sweep, m.Blocks); left > 0; {
		from := m.Rover % m.Blocks
		to := min(from+left, m.Blocks)
		if n, found, err = m.search(p, Roomy, from, to); err != nil {
			return 0, false, err
		} else if found {
			m.Rover = n
			return n, true, nil
		}
		m.Rover, left = to%m.Blocks, left-(to-from)
	}
	return 0, false, nil
}

// sweep is how many blocks NextRoomy looks at: 16 KiB of the map.
const sweep = 1 << 16

// search returns the first block of a range that is in a state.
func (m *Map) search(p Pager, state State, from, to uint64) (uint64, bool, error) {
	to = min(to, m.Blocks)
	for from < to {
		mapBlock, offset := m.Locate(from)
		b, err := checked(p.Read(mapBlock))
		if err != nil {
			return 0, false, err
		}
		for end := min(to, mapBlock+m.perMap()); from < end; offset += 4 {
			// The footer makes four bytes readable at any offset; end discards them.
			word := binary.BigEndian.Uint32(b[offset:]) ^ uint32(state)*0x55555555
			matches := ^(word | word<<1) & 0xAAAAAAAA & (0xFFFFFFFF >> (from % 4 * 2))
			from -= from % 4
			if n := from + uint64(bits.LeadingZeros32(matches)/2); matches != 0 && n < end {
				return n, true, nil
			}
			from = min(from+16, end)
		}
	}
	return 0, false, nil
}

package cluster

import (
	"context"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/spacemap"
)

// What a census knows of a block.
const (
	unreadable = iota
	unowned    // free, or a map block: nothing should point at it
	unclaimed  // in use, and not yet reached
	claimed
)

// A census reads every block of a component in file order, and then follows
// which of them its structures reach.
type census struct {
	*Component
	report   func(error)
	blocks   []uint8
	segments uint64
	// currentMap is the map block of the blocks being read, if it is readable.
	currentMap block.Block
}

// mapPager serves the spacemap from the one block that it needs.
type mapPager struct {
	*Component
	current block.Block
}

func (p mapPager) Read(uint64) ([]byte, error) { return p.current, nil }

func takeCensus(ctx context.Context, component *Component, raw bool, report func(error)) (*census, error) {
	c := &census{Component: component, report: report, blocks: make([]uint8, component.Map.Blocks)}
	unused, allRead := uint64(0), true
	for n := range c.Map.Blocks {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		bytes, err := c.Read(n)
		if !raw {
			if mapBlock, _ := c.Map.Locate(n); mapBlock == n {
				c.currentMap = nil
			}
		}
		if err != nil {
			report(err)
			allRead = false
		} else if !raw {
			c.note(bytes)
			if block.Block(bytes).Kind() == block.Free {
				unused++
			}
		}
	}
	if allRead && unused != c.Map.Unused {
		report(c.Faultf(block.None, "it counts %d free blocks, but there are %d", c.Map.Unused, unused))
	}
	return c, nil
}

// note checks a block against the spacemap.
func (c *census) note(b block.Block) {
	n, kind := uint64(b.Self()), b.Kind().Basic()
	c.blocks[n] = unclaimed
	if mapBlock, _ := c.Map.Locate(n); mapBlock == n || kind == block.Spacemap {
		c.blocks[n] = unowned
		if err := c.Map.Check(b); err != nil {
			c.report(c.Blame(err))
			return
		}
		c.currentMap = b
	}
	if kind == block.Free {
		c.blocks[n] = unowned
	} else if kind == block.Segment {
		c.segments++
	}
	if c.currentMap == nil {
		return
	}
	state, err := c.Map.State(mapPager{c.Component, c.currentMap}, n)
	shared := kind == block.Index || kind == block.Data && !holdsSegment(b)
	if err != nil {
		c.report(c.Blame(err))
	} else if (state == spacemap.Free) != (kind == block.Free) || kind != block.Free && (state == spacemap.Full) == shared {
		c.report(c.Faultf(b.Self(), "the spacemap gives this %v block the state B'%02b'", kind, state))
	}
}

// claim notes that a structure has reached a block.
func (c *census) claim(n block.Number) error {
	if uint64(n) >= uint64(len(c.blocks)) {
		return c.outside(uint64(n))
	}
	if c.blocks[n] == claimed {
		return c.Faultf(n, "it is used twice")
	}
	if c.blocks[n] == unclaimed {
		c.blocks[n] = claimed
	}
	return nil
}

func (c *census) reportLeaks() {
	for n, state := range c.blocks {
		if state == unclaimed {
			c.report(c.Faultf(block.Number(n), "it is allocated, but nothing points at it"))
		}
	}
}

// claimingPager claims each block as it is read.
type claimingPager struct{ *census }

func (p claimingPager) Read(n uint64) ([]byte, error) {
	if err := p.claim(block.Number(n)); err != nil {
		return nil, err
	}
	return p.Component.Read(n)
}

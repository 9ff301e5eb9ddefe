package cluster

import (
	"cmp"

	"github.com/zvsam-go/engine/btree"
	"github.com/zvsam-go/engine/internal/block"
)

// Restore takes the state of a cluster from the prefixes of its components.
// An LDS has no index prefix, and salvage does without one.
func (c *Cluster) Restore(data, index *block.Prefix) error {
	c.Data.restore(data)
	c.DataChain, c.Segments, c.NextXRBA = data.Data, data.Segments, data.NextXRBA
	c.Counts = Counts{
		Records: data.Records, DataBytes: data.DataBytes, Splits: data.Splits, EverLoaded: data.EverLoaded,
		Inserts: data.Inserts, Updates: data.Updates, Deletes: data.Deletes, PastRetrievals: data.Retrievals,
	}
	c.redrives = cmp.Or(data.Redrives, defaultRedrives)
	c.Slack = data.FreeBytes - c.Data.unusedBytes()
	if index == nil {
		return nil
	}
	c.Index.restore(index)
	if index.Levels > block.MaxLevels || index.Levels > 0 && index.Root != index.Level[index.Levels-1].First {
		return c.Index.Faultf(block.None, "its prefix block describes an impossible index")
	}
	c.Tree.Height, c.Tree.Entries, c.Tree.Splits = int(index.Levels), index.Records, index.Splits
	for level, chain := range index.Level[:index.Levels] {
		c.Tree.Levels[level] = btree.Level{First: uint64(chain.First), Last: uint64(chain.Last)}
	}
	return nil
}

func (c *Component) restore(p *block.Prefix) {
	c.Map.Blocks, c.Map.Unused = c.File.Blocks, p.UnusedBlocks
	if p.MapInUse != block.None {
		_, first := c.Map.Locate(0)
		c.Map.Rover = min(uint64(p.MapInUse)+uint64(max(p.MapOffset-first, 0))*4, c.Map.Blocks)
	}
}

func (c *Component) unusedBytes() uint64 { return c.Map.Unused * uint64(c.Map.BlockSize) }

// describe fills in what any component's prefix says of its blocks.
func (c *Cluster) describe(component *Component, p *block.Prefix) {
	m := &component.Map
	p.Highest, p.UnusedBlocks = block.Number(m.Blocks-1), m.Unused
	p.UsedBytes, p.FreeBytes = m.Blocks*uint64(m.BlockSize), component.unusedBytes()
	p.Maps, p.Data, p.Segments, p.Root, p.MapInUse = block.NoChain, block.NoChain, block.NoChain, block.None, block.None
	for level := range p.Level {
		p.Level[level] = block.NoChain
	}
	p.Levels, p.DataBlocks = uint8(c.Tree.Height), c.Data.Map.Blocks
	if c.Linear {
		return
	}
	lastMap, _ := m.Locate(m.Blocks - 1)
	inUse, offset := m.Locate(m.Rover)
	p.Maps, p.MapInUse, p.MapOffset = block.Chain{Last: block.Number(lastMap)}, block.Number(inUse), offset
}

// DescribeData puts the state of the data component in its prefix.
func (c *Cluster) DescribeData(p *block.Prefix) {
	c.describe(&c.Data, p)
	p.Data, p.Segments, p.NextXRBA, p.EverLoaded = c.DataChain, c.Segments, c.NextXRBA, c.EverLoaded
	p.Records, p.DataBytes, p.Splits = c.Records, c.DataBytes, c.Splits
	p.Inserts, p.Updates, p.Deletes = c.Inserts, c.Updates, c.Deletes
	retrievals, _, _ := c.Tally.Totals()
	p.Retrievals = c.PastRetrievals + retrievals
	p.AverageLength = uint32(c.averageLength())
	p.FreeBytes += c.Slack
	p.Redrives = c.redrives
}

// DescribeIndex puts the state of the index component in its prefix.
func (c *Cluster) DescribeIndex(p *block.Prefix) {
	c.describe(&c.Index, p)
	for level, ends := range c.Tree.Levels[:c.Tree.Height] {
		p.Level[level] = block.Chain{First: block.Number(ends.First), Last: block.Number(ends.Last)}
		p.Root = block.Number(ends.First)
	}
	entrySize := uint64(c.KeyLength + block.AddressSize)
	p.Records, p.Splits = c.Tree.Entries, c.Tree.Splits
	p.AverageLength, p.DataBytes = uint32(entrySize), c.Tree.Entries*entrySize
	m := &c.Index.Map
	room := (m.Blocks - m.Unused - m.MapBlocks()) * uint64(block.Capacity(m.BlockSize)+block.PointerSize)
	p.FreeBytes += room - c.Tree.Entries*(entrySize+block.PointerSize)
}

package sphere

import (
	"slices"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/engine/pending"
)

// sparseCost is how many blocks written in a row cost as much as one that is changed
// in place: read, logged, written, and likely split. So one merge in place grows a
// cluster by at most an eighth.
const sparseCost = 8

func (m *merge) spaces() []pending.Space {
	if m.member == 0 {
		return []pending.Space{pending.Records}
	}
	id := m.layout.Load().blocks.members[m.member].id
	return []pending.Space{pending.Removals(id), pending.Arrivals(id)}
}

// size returns how much the member is to get.
func (m *merge) size() (total pending.Size) {
	for _, space := range m.spaces() {
		size := m.changes.Size(space)
		total.Entries, total.Bytes = total.Entries+size.Entries, total.Bytes+size.Bytes
	}
	return total
}

// isDense reports whether writing the member anew costs less than changing it.
func (m *merge) isDense(blocks *version) (bool, error) {
	c := blocks.cluster(m.member)
	// An ESDS's records cannot move, since indexes hold their XLRAs.
	if c.Displaces || m.size().Entries == 0 {
		return false, nil
	}
	all := float64(c.Data.Map.Blocks)
	var touched float64
	for _, space := range m.spaces() {
		entries := float64(m.changes.Size(space).Entries)
		spread, err := m.spread(c, space)
		if err != nil {
			return false, err
		}
		touched += entries * spread
		if m.member > 0 && space&1 == 0 || m.member == 0 {
			// Each record's segments are written, and each removal searches its list.
			touched += entries * max(all/float64(max(c.Records, 1))-1, 0)
		}
	}
	return touched*sparseCost > all, nil
}

// spread returns how many blocks there are for each change in a space, by samples.
// It is about 1 for changes that are few and scattered, and near 0 for a batch in order.
func (m *merge) spread(c *cluster.Cluster, space pending.Space) (float64, error) {
	const samples, length = 8, 64
	var starts [][]byte
	for i := range samples {
		run := m.changes.Runs[i*len(m.changes.Runs)/samples]
		if keys := run.Sample(space, samples); len(keys) > 0 {
			starts = append(starts, keys[i%len(keys)])
		}
	}
	var changes pending.Iterator
	entries, blocks := 1, 1
	for _, start := range starts {
		last, search := block.None, pending.Search{Space: space, Key: slices.Clone(start)}
		for range length {
			change, found, err := changes.Find(pending.View{Stack: m.changes}, search)
			if err != nil {
				return 0, err
			} else if !found {
				break
			}
			search.Key, search.After = append(search.Key[:0], change.Name()...), true
			shard := m.e.pool.Enter()
			n, err := c.BlockFor(search.Key[:c.KeyLength])
			m.e.pool.Leave(shard)
			if err != nil {
				return 0, err
			}
			entries++
			if n != last && last != block.None {
				blocks++
			}
			last = n
		}
	}
	return float64(blocks) / float64(entries), nil
}

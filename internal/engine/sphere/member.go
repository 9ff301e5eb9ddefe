package sphere

import (
	"errors"
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/engine/location"
	"github.com/zvsam-go/engine/internal/engine/prefix"
	"github.com/zvsam-go/engine/internal/engine/wal"
	"github.com/zvsam-go/engine/internal/store"
)

// A member is the open files of one cluster of a sphere: the base or an index.
// Its slices have the data component first, then any index component.
type member struct {
	id    store.IndexID
	files []*buffer.File
	// opened has the I/O counts that the files' own are added to.
	opened []block.Counters
	// stored is the prefixes of the last checkpoint.
	stored atomic.Pointer[[]*block.Prefix]
	// replaces is set until the components have been renamed over another's.
	replaces *member
	closed   bool
	// retired says that only snapshots have it. It is guarded by moments.mu.
	retired bool
}

// component returns what one of the member's components is called just now.
func (m *member) component(sphere string, role device.Role) device.ID {
	if m.replaces != nil {
		role = role.Next()
	}
	return device.ID{Sphere: sphere, Cluster: uint8(m.id), Role: role}
}

// detach forgets the member's blocks. It is for use within Exclusively.
func (m *member) detach() {
	for _, f := range m.files {
		f.Detach()
	}
}

// remove durably deletes the components of a closed member.
func (m *member) remove(at *location.Location, sphere string) error {
	for _, role := range []device.Role{device.Data, device.Index} {
		if err := at.RemoveComponent(m.component(sphere, role), false); err != nil {
			return err
		}
	}
	return at.Sync()
}

func (m *member) cluster(def *store.Definition) *cluster.Cluster {
	shape, _ := prefix.ShapeOf(def, m.id)
	if shape.Linear {
		return cluster.New(shape, m.files[0], nil)
	}
	return cluster.New(shape, m.files[0], m.files[1])
}

// open opens the components that have these prefixes.
func (m *member) open(medium device.Medium, pool *buffer.Pool, def *store.Definition, heads []*prefix.Head, writable bool) (_ *cluster.Cluster, err error) {
	defer func() {
		if err != nil {
			err = errors.Join(err, m.close())
		}
	}()
	var prefixes []*block.Prefix
	for i, spec := range prefix.SpecsOf(def, m.id) {
		h := heads[i]
		dev, err := medium.Open(m.component(def.Name, device.Role(i)), spec.BlockSize, writable)
		if err != nil {
			return nil, store.OpenFailed(err)
		}
		spec.Blocks = uint64(h.Highest) + 1
		m.files, m.opened, prefixes = append(m.files, pool.Attach(dev, spec)), append(m.opened, h.Counters), append(prefixes, h.Prefix)
		if room, _, err := dev.Allocation(); err != nil {
			return nil, store.OpenFailed(err)
		} else if room < spec.Blocks {
			return nil, store.CutShort(dev.Name(), spec.InIndex, room)
		}
		if int(h.BlockSize) != spec.BlockSize || h.UnusedBlocks > spec.Blocks || spec.Blocks == 0 && spec.Check != nil {
			return nil, h.Damaged("prefix block: its sizes are impossible")
		}
	}
	m.stored.Store(&prefixes)
	c := m.cluster(def)
	return c, c.Restore(prefixes[0], append(prefixes, nil)[1])
}

func (m *member) close() (err error) {
	if m.closed {
		return nil
	}
	m.closed = true
	for _, f := range m.files {
		err = errors.Join(err, f.Device.Close())
	}
	return store.OpenFailed(err)
}

// describe returns the prefixes of a version of the cluster, as to its state.
func (m *member) describe(c *cluster.Cluster) ([]*block.Prefix, error) {
	var prefixes []*block.Prefix
	for i, f := range m.files {
		p := *(*m.stored.Load())[i]
		if f.InIndex {
			c.DescribeIndex(&p)
		} else {
			c.DescribeData(&p)
		}
		if !c.IsFrozen() { // its device may be gone
			room, extents, err := f.Device.Allocation()
			if err != nil {
				return nil, store.Errorf(store.ReadData, "%s: %w", f.Device.Name(), err)
			}
			p.AllocatedBytes, p.Extents = room*uint64(f.BlockSize), uint64(extents)
		}
		p.AllocatedBytes = max(p.AllocatedBytes, p.UsedBytes)
		engine, user := f.EngineWrites.Load(), f.UserWrites.Load()
		p.EngineWrites, p.UserWrites = m.opened[i].EngineWrites+engine, m.opened[i].UserWrites+user
		p.IOs = m.opened[i].IOs + f.Reads.Load() + engine + user
		prefixes = append(prefixes, &p)
	}
	return prefixes, nil
}

// A stamp is what one checkpoint writes in every prefix of a sphere.
type stamp struct {
	def   *store.Definition
	epoch wal.Epoch
	prefix.State
	now     block.STCK
	closing bool
}

// prefixes returns the next prefixes of the cluster, decoded and encoded.
func (m *member) prefixes(c *cluster.Cluster, s stamp, lowKey []byte, flush *buffer.Flush) ([]*block.Prefix, []block.Block, error) {
	prefixes, err := m.describe(c)
	if err != nil {
		return nil, nil, err
	}
	prefixes[0].LowKey = lowKey
	var encoded []block.Block
	for i, p := range prefixes {
		prefix.Define(p, s.def, device.ID{Sphere: s.def.Name, Cluster: uint8(m.id), Role: device.Role(i)}, c.Shape, s.State)
		p.Sequence++
		p.SphereID, p.Generation = s.epoch.SphereID, s.epoch.Generation
		if flush.Changes(m.files[0]) {
			p.DataUpdated = s.now
		}
		if !c.Linear && flush.Changes(m.files[1]) {
			p.IndexUpdated = s.now
		}
		if old := (*m.stored.Load())[i]; p.Highest != old.Highest || p.UnusedBlocks != old.UnusedBlocks {
			p.Allocated = s.now
		}
		if s.closing {
			p.Closed = s.now
		}
		b, err := p.Encode()
		if err != nil {
			return nil, nil, store.Errorf(store.InvalidParameter, "%w", err)
		}
		encoded = append(encoded, b)
	}
	return prefixes, encoded, nil
}

// writePrefixes ends the writing of the cluster's components, durably.
func (m *member) writePrefixes(c *cluster.Cluster, s stamp, lowKey []byte, flush *buffer.Flush) error {
	prefixes, encoded, err := m.prefixes(c, s, lowKey, flush)
	if err != nil {
		return err
	}
	for i, f := range m.files {
		if err := f.WritePrefix(encoded[i]); err != nil {
			return err
		}
	}
	for _, f := range m.files {
		if err := f.Sync(); err != nil {
			return err
		}
	}
	m.stored.Store(&prefixes)
	return nil
}

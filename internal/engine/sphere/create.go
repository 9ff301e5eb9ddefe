package sphere

import (
	"context"
	"errors"
	"time"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/engine/prefix"
	"github.com/zvsam-go/engine/internal/engine/wal"
	"github.com/zvsam-go/engine/internal/store"
)

// A creation durably writes the components of clusters that nobody knows yet. The
// data component of a new sphere's base is made in the role New.
type creation struct {
	medium device.Medium
	stamp
	pool    *buffer.Pool
	members []*member
}

func newCreation(medium device.Medium, def *store.Definition, epoch wal.Epoch, cache int64) *creation {
	return &creation{medium: medium, stamp: stamp{def: def, epoch: epoch, now: block.Clock(time.Now())}, pool: buffer.NewPool(cache)}
}

func (c *creation) close() (err error) {
	c.pool.Close(func() {})
	for _, m := range c.members {
		err = errors.Join(err, m.close())
	}
	return err
}

// Create writes the components of an empty sphere.
func Create(medium device.Medium, def *store.Definition, epoch wal.Epoch) (err error) {
	for _, id := range append([]store.IndexID{0}, def.IndexIDs()...) {
		if err == nil {
			err = (&member{id: id}).create(medium, def, epoch, 0)
		}
	}
	return err
}

func (m *member) create(medium device.Medium, def *store.Definition, epoch wal.Epoch, size int64) error {
	c := newCreation(medium, def, epoch, buffer.MinBudget)
	_, err := c.write(m, size, func(*cluster.Cluster) error { return nil })
	return errors.Join(err, c.close())
}

// Copy writes the components of a sphere that has all that a snapshot has.
func Copy(ctx context.Context, medium device.Medium, from store.Sphere, epoch wal.Epoch) (err error) {
	const cache = 16 << 20
	def := from.Definition()
	c := newCreation(medium, def, epoch, max(cache, minFrames*int64(def.BlockSize)))
	defer func() { err = errors.Join(err, c.close()) }()
	c.closing = true
	r, err := newRepacking(ctx, c.pool, from)
	if err != nil {
		return err
	}
	size := prefix.BaseShape(def).Estimate(def.BlockSize, r.stats.Records, r.stats.DataBytes)
	base, err := c.write(new(member), size, func(base *cluster.Cluster) error {
		s := &r.stats
		base.Inserts, base.Updates, base.Deletes, base.PastRetrievals, base.EverLoaded = s.Inserts, s.Updates, s.Deletes, s.Retrievals, s.EverLoaded
		return r.base(base)
	})
	for i := 0; i < len(def.Indexes) && err == nil; i++ {
		x := &def.Indexes[i]
		size := r.stats.Records * uint64(def.PrimaryKeyLength())
		_, err = c.write(&member{id: x.ID}, int64(size), func(index *cluster.Cluster) error { return r.index(aix.New(index), x, base) })
	}
	return err
}

// write makes one member, of about a size, with what fill puts in it.
func (c *creation) write(m *member, size int64, fill func(*cluster.Cluster) error) (*cluster.Cluster, error) {
	c.members = append(c.members, m)
	if err := c.makeFiles(m, size); err != nil {
		return nil, err
	}
	txn := c.pool.Begin()
	defer txn.Rollback()
	made := m.cluster(c.def).Edit(txn, true)
	err := made.Reset()
	if err == nil {
		err = fill(made)
	}
	if err != nil {
		return nil, err
	}
	lowKey, err := made.LowKey()
	if err != nil {
		return nil, err
	}
	flush := c.pool.Flush(m.files, txn, true)
	if err := flush.WriteAdded(); err != nil {
		return nil, err
	}
	return made, m.writePrefixes(made, c.stamp, lowKey, flush)
}

// indexShare is how much smaller than its data an index's extents are made.
const indexShare = 32

func (c *creation) makeFiles(m *member, size int64) error {
	_, layout := prefix.ShapeOf(c.def, m.id)
	var blank []*block.Prefix
	for i, spec := range prefix.SpecsOf(c.def, m.id) {
		component := m.component(c.def.Name, device.Role(i))
		space := device.Space{Primary: max(layout.PrimarySpace, size), Secondary: layout.SecondarySpace}
		if spec.InIndex {
			space = device.Space{Primary: (space.Primary + indexShare - 1) / indexShare, Secondary: (space.Secondary + indexShare - 1) / indexShare}
		} else if m.id == 0 && m.replaces == nil {
			component.Role = device.New
		}
		dev, err := c.medium.Create(component, spec.BlockSize, space)
		if err != nil {
			return store.WriteFailed(store.WriteData, component.FileName(), err)
		}
		first := &block.Prefix{DataCreated: c.now, IndexCreated: c.now}
		if m.replaces != nil {
			old := (*m.replaces.stored.Load())[i]
			first = &block.Prefix{DataCreated: old.DataCreated, IndexCreated: old.IndexCreated, Counters: old.Counters}
		}
		m.files, m.opened, blank = append(m.files, c.pool.Attach(dev, spec)), append(m.opened, first.Counters), append(blank, first)
		// Remove knows the remains of a Create by this component, so none may outlast it.
		if component.Role == device.New {
			if err := c.medium.Sync(); err != nil {
				return store.WriteFailed(store.WriteData, component.FileName(), err)
			}
		}
	}
	m.stored.Store(&blank)
	return nil
}

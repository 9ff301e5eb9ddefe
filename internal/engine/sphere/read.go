package sphere

import (
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/store"
)

// A source gives the version of a sphere that a read should see: a handle the
// published one, and a transaction its own.
type source interface {
	// enter enters the pool, unless it fails.
	enter(view store.View) (*snapshot, *buffer.Pool, buffer.Shard, error)
}

// index returns the index of a view, which unless raw must be built.
func (s *snapshot) index(view store.View) (*aix.Index, error) {
	i, err := s.position(view.Index)
	if err != nil {
		return nil, err
	}
	if x := &s.def.Indexes[i]; !x.Built && !view.Raw {
		return nil, store.Errorf(store.NotBuilt, "build %s with BLDINDEX or BuildIndex", x.Name)
	}
	return s.indexes[i], nil
}

func (s *snapshot) get(view store.View, key, buf []byte, shard buffer.Shard) ([]byte, error) {
	if view.Index == 0 {
		return s.base.Get(key, buf, shard)
	}
	x, err := s.index(view)
	switch {
	case err != nil:
		return buf, err
	case view.Raw:
		return x.Cluster.Get(key, buf, shard)
	default:
		return x.Get(s.base, key, buf, shard)
	}
}

// access is one cursor's way to its view.
type access struct {
	source  source
	view    store.View
	changes *atomic.Uint64
	entered *buffer.Pool
}

func newCursor(from source, changes *atomic.Uint64, def *store.Definition, view store.View) store.Cursor {
	a := &access{source: from, view: view, changes: changes}
	switch {
	case def.Organization == store.LDS:
		return &cluster.PageCursor{Access: a}
	case view.Index == 0 || view.Raw:
		return cluster.NewCursor(a)
	default:
		return aix.NewCursor(a)
	}
}

func (a *access) EnterPath() (x *aix.Index, base *cluster.Cluster, shard buffer.Shard, err error) {
	var snap *snapshot
	if snap, a.entered, shard, err = a.source.enter(a.view); err != nil {
		return nil, nil, 0, err
	}
	if a.view.Index != 0 {
		if x, err = snap.index(a.view); err != nil {
			a.Leave(shard)
		}
	}
	return x, snap.base, shard, err
}

func (a *access) Enter() (*cluster.Cluster, buffer.Shard, error) {
	x, base, shard, err := a.EnterPath()
	if x != nil {
		return x.Cluster, shard, nil
	}
	return base, shard, err
}

func (a *access) Leave(shard buffer.Shard) { a.entered.Leave(shard) }

func (a *access) Changes() *atomic.Uint64 { return a.changes }

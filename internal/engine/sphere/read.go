package sphere

import (
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/engine/pending"
	"github.com/zvsam-go/engine/internal/store"
)

// A source gives the version of a sphere that a read should see: a handle the
// published one, and a transaction its own.
type source interface {
	// enter enters the pool, unless it fails.
	enter(view store.View) (*version, *buffer.Pool, buffer.Shard, error)
}

// records returns the base. It and path need the pool entered.
func (s *version) records() cluster.View {
	if s.backlog == nil {
		return cluster.View{Cluster: s.base}
	}
	l := s.backlog.layout.Load()
	return cluster.View{Cluster: l.blocks.base, Pending: pending.View{Stack: l.lacks[0], Seq: s.totals.seq}}
}

// path returns the index at a position.
func (s *version) path(i int) aix.Path {
	p := aix.Path{ID: s.def.Indexes[i].ID, Base: s.records()}
	if s.backlog == nil {
		p.Index = s.indexes[i]
		return p
	}
	l := s.backlog.layout.Load()
	p.Index, p.Through = l.blocks.indexes[i], l.blocks.progress[i+1].Through
	p.Pending, p.Recent = pending.View{Stack: l.lacks[i+1], Seq: s.totals.seq}, pending.View{Stack: l.recent[i+1], Seq: s.totals.seq}
	return p
}

// viewed returns the position of a view's index, which unless raw must be built.
func (s *version) viewed(view store.View) (int, error) {
	i, err := s.position(view.Index)
	if err != nil {
		return 0, err
	}
	// A merge that finds an index damaged says so only in the blocks' definition.
	if x := &s.def.Indexes[i]; !view.Raw && (!x.Built || !s.blocks().def.Indexes[i].Built) {
		return 0, store.Errorf(store.NotBuilt, "build %s with BLDINDEX or BuildIndex", x.Name)
	}
	return i, nil
}

func getFrom(from source, view store.View, key, buf []byte) ([]byte, error) {
	v, pool, shard, err := from.enter(view)
	if err != nil {
		return buf, err
	}
	record, err := v.get(view, key, buf, shard)
	pool.Leave(shard)
	return record, err
}

func (s *version) get(view store.View, key, buf []byte, shard buffer.Shard) ([]byte, error) {
	if view.Index == 0 {
		return s.records().Get(key, buf, shard)
	}
	i, err := s.viewed(view)
	if err != nil {
		return buf, err
	}
	path := s.path(i)
	return path.Get(key, buf, view.Raw, shard)
}

// access is one cursor's way to its view.
type access struct {
	source  source
	view    store.View
	changes *atomic.Uint64
	entered *buffer.Pool
}

// newCursor returns a cursor which, if a merge may come between its moves, is in a registry.
func newCursor(a *access, def *store.Definition, registry *aix.Registry) store.Cursor {
	switch {
	case def.Organization == store.LDS:
		return &cluster.PageCursor{Access: a}
	case a.view.Index == 0:
		return cluster.NewCursor(a)
	default:
		return aix.NewCursor(a, a.view.Raw, registry)
	}
}

func (a *access) EnterPath(p *aix.Path) (shard buffer.Shard, err error) {
	var v *version
	if v, a.entered, shard, err = a.source.enter(a.view); err != nil {
		return 0, err
	}
	i, err := v.viewed(a.view)
	if err != nil {
		a.Leave(shard)
		return 0, err
	}
	*p = v.path(i)
	p.Version = a.changes.Load()
	return shard, nil
}

func (a *access) Enter() (_ cluster.View, shard buffer.Shard, err error) {
	var v *version
	if v, a.entered, shard, err = a.source.enter(a.view); err != nil {
		return cluster.View{}, 0, err
	}
	return v.records(), shard, nil
}

func (a *access) Leave(shard buffer.Shard) { a.entered.Leave(shard) }

func (a *access) Changes() *atomic.Uint64 { return a.changes }

// A fixedAccess is for one who keeps the view from changing, or has entered already
// if there is no pool.
type fixedAccess struct {
	view    cluster.View
	pool    *buffer.Pool
	changes atomic.Uint64
}

func (a *fixedAccess) Enter() (_ cluster.View, shard buffer.Shard, _ error) {
	if a.pool != nil {
		shard = a.pool.Enter()
	}
	return a.view, shard, nil
}

func (a *fixedAccess) Leave(shard buffer.Shard) {
	if a.pool != nil {
		a.pool.Leave(shard)
	}
}

func (a *fixedAccess) Changes() *atomic.Uint64 { return &a.changes }

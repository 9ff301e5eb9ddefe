package sphere

import (
	"errors"
	"slices"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/prefix"
	"github.com/zvsam-go/engine/internal/store"
)

// Redefine commits by a checkpoint. A new index's files are complete before it,
// and a dropped one's are removed after it; a crash between leaves only litter.
func (h *handle) Redefine(from *store.Definition, def store.Definition) error {
	t, err := h.begin(store.TxOptions{}, true)
	if err != nil {
		return err
	}
	defer t.Rollback()
	e, old := t.e, t.e.head
	if !old.def.Same(from) {
		return store.Redefined
	}
	if err := old.def.CheckChange(&def, old.base.Records == 0); err != nil {
		return err
	}
	if err = t.doom(t.redefine(&def)); err == nil {
		err = t.checkpoint()
	}
	unused := old.members
	if e.head == old {
		unused = t.snap.members
		shard := e.pool.Enter()
		t.txn.Rollback() // before the files that its drafts belong to go
		e.pool.Leave(shard)
	}
	for _, m := range unused {
		if !slices.Contains(e.head.members, m) {
			err = errors.Join(err, e.dropMember(m))
		}
	}
	return err
}

func (t *tx) redefine(def *store.Definition) error {
	e, old := t.e, t.e.head
	empty := old.base.Records == 0
	t.snap.def, t.snap.indexes, t.snap.members = def, nil, []*member{old.members[0]}
	for i := range def.Indexes {
		x := &def.Indexes[i]
		if at, err := old.position(x.ID); err == nil {
			x.Inherit(&old.def.Indexes[at])
			t.snap.indexes, t.snap.members = append(t.snap.indexes, old.indexes[at]), append(t.snap.members, old.members[at+1])
			continue
		}
		x.Built, x.Stale = empty, false
		m, index, err := e.addMember(def, x.ID)
		if err != nil {
			return err
		}
		x.Serial = uint64((*m.stored.Load())[0].DataCreated)
		t.snap.indexes, t.snap.members = append(t.snap.indexes, index), append(t.snap.members, m)
	}

	defer e.pool.Leave(e.pool.Enter())
	t.base().Reshape(prefix.BaseShape(def))
	for i := range def.Indexes {
		x, was := &def.Indexes[i], old.def.Index(def.Indexes[i].ID)
		shape := aix.Shape(def, x)
		rekeyed := shape.Format != t.snap.indexes[i].Format || was != nil && was.KeyOffset != x.KeyOffset
		if t.index(i).Reshape(shape); rekeyed {
			if err := t.resetIndex(i, empty); err != nil {
				return err
			}
		}
	}
	return nil
}

func (e *engine) addMember(def *store.Definition, id store.IndexID) (*member, *aix.Index, error) {
	err := CreateMember(e.at.Medium, def, id, e.epoch)
	if err == nil {
		err = e.at.Sync()
	}
	if err != nil {
		return nil, nil, errors.Join(err, e.at.RemoveCluster(e.name, id, false))
	}
	var heads []*prefix.Head
	for _, role := range prefix.RolesOf(def) {
		h, err := prefix.Read(e.at.Medium, device.ID{Sphere: e.name, Cluster: uint8(id), Role: role})
		if err != nil {
			return nil, nil, store.OpenFailed(err)
		}
		heads = append(heads, h)
	}
	m, c, err := openMember(e.at.Medium, e.pool, def, heads, true)
	if err != nil {
		return nil, nil, err
	}
	return m, aix.New(c), nil
}

// dropMember closes an index that the sphere no longer has, and removes its
// files unless a failed checkpoint leaves it unknown whether they are needed.
func (e *engine) dropMember(m *member) error {
	e.pool.Exclusively(func() {
		for _, f := range m.files {
			f.Detach()
		}
	})
	if err := m.close(); err != nil || e.failure.Load() != nil {
		return err
	}
	if err := e.at.RemoveCluster(e.name, m.id, false); err != nil {
		return e.fail(err)
	}
	return e.fail(e.at.Sync())
}

package sphere

import (
	"context"
	"errors"

	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/prefix"
	"github.com/zvsam-go/engine/internal/store"
)

// Redefine commits by a checkpoint. A new index's files are complete before it,
// and a dropped one's are removed after it; a crash between leaves only litter.
func (h *handle) Redefine(from *store.Definition, def store.Definition) error {
	t, err := h.begin(context.Background(), store.TxOptions{}, true)
	if err != nil {
		return err
	}
	defer t.Rollback()
	old := t.e.head
	if !old.def.Same(from) {
		return store.Redefined
	}
	if err := old.def.CheckChange(&def, old.base.Records == 0); err != nil {
		return err
	}
	if err := t.doom(t.redefine(&def)); err != nil {
		return errors.Join(err, t.backOut())
	}
	return t.commitBulk()
}

func (t *tx) redefine(def *store.Definition) error {
	e, old := t.e, t.e.head
	empty := old.base.Records == 0
	t.version.def, t.version.indexes, t.version.members = def, nil, []*member{old.members[0]}
	for i := range def.Indexes {
		x := &def.Indexes[i]
		if at, err := old.position(x.ID); err == nil {
			x.Inherit(&old.def.Indexes[at])
			t.version.indexes, t.version.members = append(t.version.indexes, old.indexes[at]), append(t.version.members, old.members[at+1])
			continue
		}
		x.Built, x.Stale = empty, false
		m, c, err := t.addMember(def, x.ID, nil, 0)
		if err != nil {
			return err
		}
		x.Serial = uint64((*m.stored.Load())[0].DataCreated)
		t.version.indexes, t.version.members = append(t.version.indexes, aix.New(c)), append(t.version.members, m)
	}

	defer e.pool.Leave(e.pool.Enter())
	t.base().Reshape(prefix.BaseShape(def))
	for i := range def.Indexes {
		x, was := &def.Indexes[i], old.def.Index(def.Indexes[i].ID)
		shape := aix.Shape(def, x)
		rekeyed := shape.Format != t.version.indexes[i].Format || was != nil && was.KeyOffset != x.KeyOffset
		t.index(i).Reshape(shape)
		if rekeyed {
			if err := t.resetIndex(i, empty); err != nil {
				return err
			}
		}
	}
	return nil
}

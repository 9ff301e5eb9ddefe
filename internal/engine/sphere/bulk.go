package sphere

import (
	"errors"
	"slices"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/engine/prefix"
	"github.com/zvsam-go/engine/internal/store"
)

// commitBulk makes a bulk transaction durable and visible, and ends it.
func (t *tx) commitBulk() error {
	if err := t.usable(); err != nil {
		return errors.Join(err, t.backOut())
	}
	err := t.checkpoint()
	return errors.Join(err, t.backOut())
}

// checkpoint commits a bulk transaction's work so far. It can then go on.
func (t *tx) checkpoint() error {
	e, old := t.e, t.from
	c := checkpoint{engine: e, version: t.version, bulk: t}
	t.failure = e.fail(c.run(false))
	// A crash before these go leaves only litter.
	for _, m := range old.members {
		if !slices.ContainsFunc(t.from.members, func(kept *member) bool { return kept.id == m.id }) {
			t.failure = errors.Join(t.failure, e.dropMember(m, t.failure == nil))
		}
	}
	if t.failure == nil {
		t.restart(t.from)
	}
	return t.failure
}

// publish shows readers a bulk transaction's work, which a checkpoint has committed.
func (t *tx) publish() {
	e, next := t.e, t.version
	next.seal()
	e.publish([]committed{{txn: t.txn}}, func() {
		if t.moveCursors != nil {
			t.moveCursors(next)
		}
	}, func() {
		for i, m := range next.members { // the shape may have changed
			checks := [2]func(block.Block) error{}
			checks[0], checks[1] = next.cluster(i).Checks()
			for j, f := range m.files {
				f.Check = checks[j]
			}
		}
		if t.merge != nil {
			t.merge.lay(next, t.merge.layout.Load().stack)
			return
		}
		e.head = next
		e.show(next)
	})
	for i, m := range t.from.members {
		if !slices.Contains(next.members, m) {
			t.from.cluster(i).DropHints()
		}
	}
	t.from = next
}

// tidy gives back the space of whatever a bulk transaction has not committed,
// unless recovery may yet find that it has.
func (t *tx) tidy() (err error) {
	e, certain := t.e, !errors.Is(t.failure, store.CommitUnknown)
	for _, m := range t.added {
		if !slices.Contains(t.from.members, m) {
			err = errors.Join(err, e.dropMember(m, certain))
		}
	}
	if certain {
		_ = e.fail(shrink(t.from)) // the next write meets it
	}
	return err
}

// addMember makes the components of an empty cluster: of a new index or, with
// old, to take the place of that member's and hold about size bytes.
func (t *tx) addMember(def *store.Definition, id store.IndexID, old *member, size int64) (*member, *cluster.Cluster, error) {
	e, made := t.e, &member{id: id, replaces: old}
	err := made.create(e.at.Medium, def, e.epoch, size)
	if err == nil {
		err = e.at.Sync()
	}
	var heads []*prefix.Head
	for _, role := range prefix.RolesOf(def) {
		if err == nil {
			heads = append(heads, nil)
			heads[role], err = prefix.Read(e.at.Medium, made.component(e.name, role))
		}
	}
	m := &member{id: id, replaces: old}
	var c *cluster.Cluster
	if err == nil {
		c, err = m.open(e.at.Medium, e.pool, def, heads, true)
	}
	if err != nil {
		return nil, nil, errors.Join(store.OpenFailed(err), m.remove(e.at, e.name))
	}
	t.added = append(t.added, m)
	return m, c, nil
}

// renew gives the member at a position empty components, while its readers keep the old.
func (t *tx) renew(i int, size int64) error {
	old := t.version.members[i]
	m, c, err := t.addMember(t.version.def, old.id, old, size)
	if err != nil {
		return err
	}
	c.Succeed(t.version.cluster(i))
	t.version.members = slices.Clone(t.version.members)
	t.version.members[i] = m
	if i == 0 {
		t.version.base = c
	} else {
		t.version.indexes[i-1] = aix.New(c)
	}
	return nil
}

// dropMember closes a member that the sphere does not have, and can remove its files.
func (e *engine) dropMember(m *member, remove bool) error {
	var err error
	if !e.retire(m) {
		err = e.discard(m)
	}
	if err != nil || !remove {
		return err
	}
	return e.fail(m.remove(e.at, e.name))
}

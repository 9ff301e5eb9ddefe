package sphere

import (
	"errors"
	"io/fs"
	"slices"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/buffer"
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
	e, old := t.e, t.e.head
	c := checkpoint{engine: e, snap: t.snap, bulk: t.txn}
	t.failure = e.fail(c.run(false))
	// A crash before these go leaves only litter.
	for _, m := range old.members {
		if e.head != old && !slices.ContainsFunc(e.head.members, func(kept *member) bool { return kept.id == m.id }) {
			t.failure = errors.Join(t.failure, e.dropMember(m, t.failure == nil))
		}
	}
	if t.failure != nil {
		return t.failure
	}
	next := e.newTx(t.opts, true)
	t.txn, t.snap, t.wrote = next.txn, next.snap, false
	return nil
}

// tidy gives back the space of whatever a bulk transaction has not committed,
// unless recovery may yet find that it has.
func (t *tx) tidy() (err error) {
	e, certain := t.e, !errors.Is(t.failure, store.CommitUnknown)
	for _, m := range t.added {
		if !slices.Contains(e.head.members, m) {
			err = errors.Join(err, e.dropMember(m, certain))
		}
	}
	if certain {
		_ = e.fail(e.shrink()) // the next write meets it
	}
	return err
}

// addMember makes the components of an empty cluster: of a new index or, with
// old, to take the place of that member's.
func (t *tx) addMember(def *store.Definition, id store.IndexID, old *member) (*member, *cluster.Cluster, error) {
	e, made := t.e, &member{id: id, replaces: old}
	err := made.create(e.at.Medium, def, e.epoch)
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

// renewIndex gives an index empty components, while its readers keep the old.
func (t *tx) renewIndex(i int) error {
	old, was := t.snap.members[i+1], t.snap.indexes[i]
	m, c, err := t.addMember(t.snap.def, old.id, old)
	if err != nil {
		return err
	}
	c.Succeed(was.Cluster)
	t.snap.members = slices.Clone(t.snap.members)
	t.snap.members[i+1], t.snap.indexes[i] = m, aix.New(c)
	return nil
}

// dropMember closes a member that the sphere does not have, and can remove its files.
func (e *engine) dropMember(m *member, remove bool) error {
	e.pool.Exclusively(m.detach)
	if err := m.close(); err != nil || !remove {
		return err
	}
	return e.fail(m.remove(e.at, e.name))
}

// takeOver renames a committed member's components over those that it replaces.
// Readers wait, because Windows renames no file that is open.
func (e *engine) takeOver(m *member) (err error) {
	e.pool.Exclusively(func() {
		m.replaces.detach()
		err = m.replaces.close()
		for role, f := range m.files {
			if err == nil {
				err = e.rename(f, m.component(e.name, device.Role(role)), device.Role(role))
			}
		}
		m.replaces = nil
	})
	return err
}

// rename gives a component another role, and keeps it readable if it can.
func (e *engine) rename(f *buffer.File, from device.ID, role device.Role) error {
	to := device.ID{Sphere: from.Sphere, Cluster: from.Cluster, Role: role}
	err := store.OpenFailed(f.Device.Close())
	if err == nil {
		err = e.at.Move(from, to)
	}
	dev, lost := e.at.Medium.Open(from, f.BlockSize, true)
	if errors.Is(lost, fs.ErrNotExist) {
		dev, lost = e.at.Medium.Open(to, f.BlockSize, true)
	}
	if lost == nil {
		f.Device = dev
	}
	return errors.Join(err, store.OpenFailed(lost))
}

package catalogdb

import (
	"cmp"

	"github.com/zvsam-go/engine/fbaio"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

// Rename renames a part of a sphere or a non-VSAM data set. Its aliases follow
// it, and a cluster's components keep their names.
func (db *DB) Rename(from, to string, opts *zvsam.Options) error {
	to, err := store.NormalizeName(to)
	if err != nil {
		return err
	}
	e, err := db.Lookup(from)
	if err != nil {
		return err
	}
	if err := db.CheckFree(to); err != nil {
		return err
	}
	switch {
	case e.Type == NonVSAM:
		return db.claim(to, func(t *tx, to string) error { return t.renameNonVSAM(e.Name, to) })
	case e.Type == Cluster:
		err = db.changeSphere(e, to, func(c *change) error { return c.renameCluster(e.Name, to, opts) })
	case e.IsVSAM():
		err = db.changeSphere(e, "", func(c *change) error {
			c.Renamed = [2]string{e.Name, to}
			return c.alter(opts, func(def *zvsam.Definition) error { return renameMember(def, e.Name, to) })
		})
	default:
		return invalid("%s is %s, which cannot be renamed; define a new one", e.Name, e.Type.Phrase())
	}
	if err == nil && e.Place().Shared() {
		return db.update(func(t *tx) error { return t.moveAliases(e.Name, to) })
	}
	return err
}

func (c *change) renameCluster(from, to string, opts *zvsam.Options) error {
	def, _, err := zvsam.Describe(c.on.Location, from)
	if err := cmp.Or(err, c.checkVacant(to)); err != nil {
		return err
	}
	def.Name, c.Renamed = to, [2]string{from, to}
	if err := c.reserve(&def); err != nil {
		return err
	}
	return zvsam.Rename(c.on.Location, from, to, opts)
}

func (t *tx) renameNonVSAM(from, to string) error {
	e, err := t.existing(from)
	switch {
	case err != nil:
		return err
	case e.Type != NonVSAM:
		return wrongType(e, NonVSAM.Phrase())
	case !e.External && e.Volume == "":
		t.chores = append(t.chores, chore{Action: renameFile, Name: from, To: to, Library: e.Library})
	}
	if err := cmp.Or(t.leaveGroup(e), t.moveAliases(from, to), t.unset(entryPrefix+from)); err != nil {
		return err
	}
	e.Name, e.Related, e.Deferred = to, "", false
	if _, err = t.enter(e); err != nil || e.Volume == "" {
		return err
	}
	return e.onImage(func(v *fbaio.Volume) error { return v.Rename(from, to) })
}

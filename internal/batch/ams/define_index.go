package ams

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/zvsam"
)

// maximumLength is the second value of an index's RECORDSIZE, which is recorded
// and not enforced.
const maximumLength = "MAXLRECL"

// indexNamed returns an index of a definition.
func indexNamed(def *zvsam.Definition, name string) (*zvsam.Index, error) {
	i := slices.IndexFunc(def.Indexes, func(x zvsam.Index) bool { return x.Name == name })
	if i < 0 {
		return nil, staleEntry(def, name)
	}
	return &def.Indexes[i], nil
}

// pathNamed returns a path of a definition.
func pathNamed(def *zvsam.Definition, name string) (*zvsam.Path, error) {
	lists := [][]zvsam.Path{def.Paths}
	for _, x := range def.Indexes {
		lists = append(lists, x.Paths)
	}
	for _, paths := range lists {
		if i := slices.IndexFunc(paths, func(p zvsam.Path) bool { return p.Name == name }); i >= 0 {
			return &paths[i], nil
		}
	}
	return nil, staleEntry(def, name)
}

func staleEntry(def *zvsam.Definition, name string) error {
	return fmt.Errorf("%s no longer has %s; refresh its entries with DEFINE CLUSTER (NAME(%[1]s) RECATALOG)", def.Name, name)
}

// applyToIndex sets what DEFINE and ALTER both can. The attributes are not nil.
func applyToIndex(x *zvsam.Index, list *syntax.Args) error {
	if err := applyKeys(&x.KeyLength, &x.KeyOffset, list); err != nil {
		return err
	}
	x.Unique = switched(list, "UNIQUEKEY", x.Unique)
	x.NoUpgrade = !switched(list, "UPGRADE", !x.NoUpgrade)
	if list.Which("REUSE") != "" {
		x.Attributes = withFlag(x.Attributes, "REUSE", list.Has("REUSE"))
	}
	if list.Has("RECORDSIZE") {
		average, maximum, err := recordSizes(list)
		if err != nil {
			return err
		}
		x.Attributes[averageLength], x.Attributes[maximumLength] = strconv.FormatInt(average, 10), strconv.FormatInt(maximum, 10)
	}
	return nil
}

// modelSphere returns the definition of the sphere that MODEL is part of.
func modelSphere(db *catalogdb.DB, list *syntax.Args, t catalogdb.Type) (def zvsam.Definition, name string, err error) {
	e, err := related(db, list, "MODEL", t)
	if err == nil {
		def, _, err = e.Describe()
	}
	return def, e.Name, err
}

func (l levels) indexDefinition(db *catalogdb.DB) (x zvsam.Index, err error) {
	x.KeyLength = defaultKeyLength
	if l.own.Has("MODEL") {
		def, name, err := modelSphere(db, l.own, catalogdb.AIX)
		if err != nil {
			return x, err
		}
		m, err := indexNamed(&def, name)
		if err != nil {
			return x, err
		}
		x = *m
	}
	x.Name, x.Paths = l.own.Text("NAME"), nil
	if x.Attributes, err = l.record(x.Attributes, true); err != nil {
		return x, err
	}
	l.applyLayout(&x.Layout)
	return x, applyToIndex(&x, l.merged)
}

func (s *Session) defineIndex(db *catalogdb.DB, l levels) error {
	base, err := related(db, l.own, "RELATE", catalogdb.Cluster)
	if err != nil {
		return err
	}
	if l.own.Has("RECATALOG") {
		return s.recatalog(db, base.Name, base.Volume, l.own.Text("NAME"))
	}
	x, err := l.indexDefinition(db)
	if err != nil {
		return err
	}
	elsewhere, err := knownVolume(db, l.merged.Texts("VOLUMES"))
	if err != nil {
		return err
	}
	if x.Attributes, err = addIndex(db, base, x); err != nil {
		return err
	}
	s.listAllocation(l, x.Attributes, base.Volume)
	if elsewhere.Serial != "" && elsewhere.Serial != base.Volume {
		s.list.Explain("an index lies with its base cluster, so %s is not on %s", x.Name, elsewhere.Serial)
	}
	return nil
}

func applyIndexSpace(layout *zvsam.Layout, operands catalogdb.Operands, on catalogdb.Volume) error {
	return applySpace(layout, operands, int(operands.Number(averageLength, 0, defaultSpannedAverage)), on)
}

// addIndex adds an index to a base and returns its attributes, which name its
// components.
func addIndex(db *catalogdb.DB, base catalogdb.Entry, x zvsam.Index) (catalogdb.Operands, error) {
	if err := applyIndexSpace(&x.Layout, x.Attributes, base.Place()); err != nil {
		return nil, err
	}
	// Otherwise a name that this same sphere has would be blamed on the definition.
	for _, name := range []string{x.Name, x.Attributes[catalogdb.OperandDataName], x.Attributes[catalogdb.OperandIndexName]} {
		if name != "" {
			if err := db.CheckFree(name); err != nil {
				return nil, err
			}
		}
	}
	var altered *zvsam.Definition
	err := db.Alter(base, nil, func(def *zvsam.Definition) error {
		def.Indexes, altered = append(def.Indexes, x), def
		return nil
	})
	if err != nil {
		return nil, err
	}
	return catalogdb.OperandsOf(altered, x.Name), nil
}

func (s *Session) definePath(db *catalogdb.DB, list *syntax.Args) error {
	target, err := related(db, list, "PATHENTRY", catalogdb.Cluster, catalogdb.AIX)
	if err != nil {
		return err
	}
	if list.Has("RECATALOG") {
		return s.recatalog(db, target.Sphere, target.Volume, list.Text("NAME"))
	}
	if err := db.CheckFree(list.Text("NAME")); err != nil {
		return err
	}
	var path zvsam.Path
	if list.Has("MODEL") {
		def, name, err := modelSphere(db, list, catalogdb.Path)
		if err != nil {
			return err
		}
		m, err := pathNamed(&def, name)
		if err != nil {
			return err
		}
		path = *m
	}
	path.Name, path.NoUpdate = list.Text("NAME"), !switched(list, "UPDATE", !path.NoUpdate)
	return db.Alter(target, nil, func(def *zvsam.Definition) error {
		if target.Type == catalogdb.Cluster {
			def.Paths = append(def.Paths, path)
			return nil
		}
		x, err := indexNamed(def, target.Name)
		if err == nil {
			x.Paths = append(x.Paths, path)
		}
		return err
	})
}

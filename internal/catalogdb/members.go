package catalogdb

import (
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

// EntriesOf returns the entries that a definition calls for: the cluster, its
// components and its paths, then the same for each index.
func EntriesOf(def *zvsam.Definition, on Volume) []Entry {
	var entries []Entry
	add := func(name string, t Type, related string) {
		entries = append(entries, Entry{
			Name: strings.ToUpper(name), Type: t, Sphere: strings.ToUpper(def.Name), Related: strings.ToUpper(related),
			Volume: on.Serial, Location: on.Location,
		})
	}
	for _, o := range owners(def) {
		if o.name == &def.Name {
			add(def.Name, Cluster, "")
		} else {
			add(*o.name, AIX, def.Name)
		}
		for _, t := range o.components {
			add(o.componentName(t), t, *o.name)
		}
		for _, path := range *o.paths {
			add(path.Name, Path, *o.name)
		}
	}
	entries[0].members = namesOf(entries)
	return entries
}

func namesOf(entries []Entry) []string {
	names := make([]string, len(entries))
	for i := range entries {
		names[i] = entries[i].Name
	}
	return names
}

// An owner is the part of a definition that a base and an index have in common.
type owner struct {
	name       *string
	attributes *map[string]string
	paths      *[]zvsam.Path
	components []Type
}

func owners(def *zvsam.Definition) []owner {
	all := []owner{{&def.Name, &def.Attributes, &def.Paths, []Type{Data}}}
	if def.Organization == zvsam.KSDS {
		all[0].components = []Type{Data, Index}
	}
	for i := range def.Indexes {
		x := &def.Indexes[i]
		all = append(all, owner{&x.Name, &x.Attributes, &x.Paths, []Type{Data, Index}})
	}
	return all
}

var nameOperand = map[Type]string{Data: OperandDataName, Index: OperandIndexName}

// componentName is the recorded name or, for a sphere that was made without a
// catalog, the default.
func (o owner) componentName(t Type) string {
	if name, err := store.NormalizeName((*o.attributes)[nameOperand[t]]); err == nil {
		return name
	}
	return defaultComponentName(strings.ToUpper(*o.name), t, 0)
}

func (o owner) nameComponent(t Type, name string) {
	named := map[string]string{}
	maps.Copy(named, *o.attributes)
	named[nameOperand[t]] = name
	*o.attributes = named
}

// defaultComponentName follows IBM's rule on the first attempt. Later ones,
// and names too long for a suffix, get a generated qualifier.
func defaultComponentName(owner string, t Type, attempt int) string {
	stem := strings.TrimSuffix(owner, ".CLUSTER")
	switch {
	case attempt == 0 && len(stem) <= 38:
		return stem + "." + string(t)
	case attempt == 0 && len(stem) <= 42:
		return stem + "." + string(t[0])
	}
	for len(stem) > 35 {
		stem = stem[:max(strings.LastIndexByte(stem, '.'), 0)]
	}
	return fmt.Sprintf("%s.%c%07X", stem, t[0], crc32.ChecksumIEEE(fmt.Append(nil, owner, attempt))>>4)
}

// nameComponents records a free name for each component that has none, so that
// it keeps its name when its cluster is renamed. Known names are the sphere's own.
func (db *DB) nameComponents(def *zvsam.Definition, known []string) error {
	for _, o := range owners(def) {
		for _, kind := range o.components {
			for attempt := 0; (*o.attributes)[nameOperand[kind]] == ""; attempt++ {
				name := defaultComponentName(strings.ToUpper(*o.name), kind, attempt)
				err := db.CheckFree(name)
				if err != nil && !errors.Is(err, ErrDuplicate) {
					return err
				}
				if (err == nil || slices.Contains(known, name)) && !usesName(def, name) {
					o.nameComponent(kind, name)
				}
			}
		}
	}
	return nil
}

// GivenNames returns the names that are written in a definition.
func GivenNames(def *zvsam.Definition) (names []string) {
	for _, o := range owners(def) {
		names = append(names, *o.name)
		for _, t := range o.components {
			if name := (*o.attributes)[nameOperand[t]]; name != "" {
				names = append(names, name)
			}
		}
		for _, path := range *o.paths {
			names = append(names, path.Name)
		}
	}
	return names
}

func usesName(def *zvsam.Definition, name string) bool {
	return slices.ContainsFunc(GivenNames(def), func(given string) bool { return strings.EqualFold(given, name) })
}

func checkNames(def *zvsam.Definition) error {
	seen := map[string]bool{}
	for _, given := range GivenNames(def) {
		name, err := store.NormalizeName(given)
		if err != nil {
			return err
		}
		if seen[name] {
			return fmt.Errorf("%w: %s names two parts of %s; give each its own name", ErrDuplicate, name, def.Name)
		}
		seen[name] = true
	}
	return nil
}

// renameMember renames an index, a path or a component within a definition.
func renameMember(def *zvsam.Definition, from, to string) error {
	for _, o := range owners(def) {
		for _, t := range o.components {
			name := o.componentName(t)
			if name == from {
				o.nameComponent(t, to)
				return nil
			}
			o.nameComponent(t, name) // or a default would follow its owner's new name
		}
		if *o.name == from {
			*o.name = to
			return nil
		}
		if i := slices.IndexFunc(*o.paths, func(p zvsam.Path) bool { return p.Name == from }); i >= 0 {
			(*o.paths)[i].Name = to
			return nil
		}
	}
	return store.Errorf(store.NotExist, "%s no longer has %s; refresh its entries with DEFINE CLUSTER ... RECATALOG", def.Name, from)
}

// RenameAll gives each part of a definition the name that rename returns for
// it. A component that gets "" is left for the catalog to name.
func RenameAll(def *zvsam.Definition, rename func(name string, t Type) string) {
	def.Indexes = slices.Clone(def.Indexes)
	for i, o := range owners(def) {
		for _, t := range o.components {
			o.nameComponent(t, rename(o.componentName(t), t))
		}
		*o.paths = slices.Clone(*o.paths)
		for j, path := range *o.paths {
			(*o.paths)[j].Name = rename(path.Name, Path)
		}
		if i == 0 {
			*o.name = rename(*o.name, Cluster)
		} else {
			*o.name = rename(*o.name, AIX)
		}
	}
}

// removeMember removes an index with its paths, or a path, if it is there.
func removeMember(def *zvsam.Definition, name string) {
	def.Indexes = slices.DeleteFunc(def.Indexes, func(x zvsam.Index) bool { return x.Name == name })
	for _, o := range owners(def) {
		*o.paths = slices.DeleteFunc(*o.paths, func(p zvsam.Path) bool { return p.Name == name })
	}
}

// OperandsOf returns the recorded operands of the cluster or index with a name.
func OperandsOf(def *zvsam.Definition, name string) Operands {
	for _, o := range owners(def) {
		if *o.name == name {
			return *o.attributes
		}
	}
	return nil
}

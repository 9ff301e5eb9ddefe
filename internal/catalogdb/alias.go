package catalogdb

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

func aliasKey(target, alias string) string { return aliasPrefix + target + "/" + alias }

// DefineAlias gives another name to a cluster, an index, a path or a non-VSAM
// data set, or sends the names under a qualifier to a user catalog.
func (db *DB) DefineAlias(name, target string) error {
	related, err := db.Lookup(target)
	if err != nil {
		return err
	}
	if !slices.Contains([]Type{Cluster, AIX, Path, NonVSAM, UserCatalog}, related.Type) {
		return wrongType(related, "a data set or a user catalog")
	}
	return db.claim(name, func(t *tx, name string) error {
		if !related.IsVSAM() || !related.Place().Shared() {
			if _, err := t.existing(related.Name); err != nil {
				return err
			}
		}
		return t.putAlias(Entry{Name: name, Type: Alias, Related: related.Name, Created: now()})
	})
}

// DefineUserCatalog defines a user catalog. It is a label for entries: all
// names are kept in one place, and are unique across catalogs.
func (db *DB) DefineUserCatalog(name string, operands Operands) error {
	return db.claim(name, func(t *tx, name string) error {
		return t.put(Entry{Name: name, Type: UserCatalog, Operands: operands, Created: now()})
	})
}

func now() time.Time { return time.Now().UTC().Truncate(time.Second) }

// Links are an entry's ties to others, beyond what it says itself.
type Links struct {
	Aliases []string
	// Catalog is the user catalog that the longest matching alias sends the
	// name to, if any does.
	Catalog string
}

// Links returns the links of each of some names.
func (db *DB) Links(names []string) (map[string]Links, error) {
	all := map[string]Links{}
	return all, db.view(func(t *tx) error {
		catalogs := map[string]string{}
		for _, name := range names {
			aliases, err := t.aliases(name)
			if err != nil {
				return err
			}
			catalog, err := t.catalogOf(name, catalogs)
			if err != nil {
				return err
			}
			all[name] = Links{namesOf(aliases), catalog}
		}
		return nil
	})
}

// catalogOf remembers in known what it finds for each run of qualifiers.
func (t *tx) catalogOf(name string, known map[string]string) (catalog string, err error) {
	cut := strings.LastIndexByte(name, '.')
	if cut < 0 {
		return "", nil
	}
	level := name[:cut]
	if catalog, ok := known[level]; ok {
		return catalog, nil
	}
	e, _, err := t.entry(level)
	if err == nil && e.Type == Alias {
		if e, _, err = t.entry(e.Related); e.Type == UserCatalog {
			catalog = e.Name
		}
	}
	if err == nil && catalog == "" {
		catalog, err = t.catalogOf(level, known)
	}
	known[level] = catalog
	return catalog, err
}

func (t *tx) putAlias(e Entry) error {
	return cmp.Or(t.put(e), set(t, aliasKey(e.Related, e.Name), e.Name))
}

func (t *tx) aliases(target string) (aliases []Entry, err error) {
	err = scan(t, aliasKey(target, ""), func(_, name string) error {
		e, found, err := t.entry(name)
		if found {
			aliases = append(aliases, e)
		}
		return err
	})
	return aliases, err
}

// moveAliases points the aliases of from at to or, without one, removes them.
func (t *tx) moveAliases(from, to string) error {
	aliases, err := t.aliases(from)
	for _, alias := range aliases {
		err = cmp.Or(err, t.unset(aliasKey(from, alias.Name)), t.unset(entryPrefix+alias.Name))
		alias.Related = to
		if to != "" {
			err = cmp.Or(err, t.putAlias(alias))
		}
	}
	return err
}

// dropAliases removes the aliases among entries, whose targets were on a shared
// volume.
func (db *DB) dropAliases(entries []Entry) error {
	if !slices.ContainsFunc(entries, func(e Entry) bool { return e.Type == Alias }) {
		return nil
	}
	return db.update(func(t *tx) (err error) {
		for _, e := range entries {
			err = cmp.Or(err, t.moveAliases(e.Name, ""))
		}
		return err
	})
}

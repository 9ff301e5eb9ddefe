// Package catalog opens clusters by name, in the catalog that the idcams
// command and the COBOL file handler use.
//
// A catalog is a directory. It maps data set names to clusters, their alternate
// indexes and paths, aliases and the other entries that idcams defines. The
// clusters lie in the same directory, on FBA volume images or on shared
// PostgreSQL volumes; importing this package also lets [zvsam.Open] take a
// postgres:// URL.
//
// The catalog is locked only for the few milliseconds of each call, so any
// number of goroutines and processes can use it and there is nothing to close.
// After a crash in the middle of a change, it has happened wholly or not at all.
//
// Errors match those of package zvsam with [errors.Is]: a name that is absent
// is [zvsam.ErrNotExist], and one that is taken [zvsam.ErrExist].
package catalog

import (
	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/zvsam"
)

// A Catalog is a catalog directory. It is safe for concurrent use.
type Catalog struct{ db *catalogdb.DB }

// An Entry is a name in a catalog.
type Entry struct {
	Name string
	// Type is CLUSTER, AIX, PATH, DATA, INDEX, NONVSAM, GDG, ALIAS or USERCATALOG.
	Type string
}

// Open returns the catalog in a directory, which the first change makes.
func Open(dir string) (*Catalog, error) {
	db, err := catalogdb.Open(dir)
	if err != nil {
		return nil, err
	}
	return &Catalog{db}, nil
}

// Open opens a cluster by its name or an alias. The name of an alternate index
// or a path gives the cluster's records in that order, as [zvsam.Cluster.Via] does.
func (c *Catalog) Open(name string, opts *zvsam.Options) (*zvsam.Cluster, error) {
	return c.db.OpenCluster(name, opts)
}

// Create makes an empty cluster in the catalog directory, catalogs it with its
// indexes and paths, and opens it. The names of its components are added to
// the attributes, as DATA.NAME and INDEX.NAME.
func (c *Catalog) Create(def zvsam.Definition, opts *zvsam.Options) (*zvsam.Cluster, error) {
	return c.db.Create(def, "", opts)
}

// CreateOn is Create on a volume that INIT or DEFINE VOLUME made known.
func (c *Catalog) CreateOn(volume string, def zvsam.Definition, opts *zvsam.Options) (*zvsam.Cluster, error) {
	return c.db.Create(def, volume, opts)
}

// Delete deletes an entry and its data, as the DELETE command does with no
// options: a cluster takes its indexes, paths and aliases with it.
func (c *Catalog) Delete(name string) error {
	_, err := c.db.Delete(name, catalogdb.DeleteOptions{})
	return err
}

// List returns the entries whose names start with prefix, sorted by name. If a
// shared volume cannot be read it returns the others and an error.
func (c *Catalog) List(prefix string) ([]Entry, error) {
	found, err := c.db.List(prefix)
	entries := make([]Entry, len(found))
	for i := range found {
		entries[i] = Entry{Name: found[i].Name, Type: string(found[i].Type)}
	}
	return entries, err
}

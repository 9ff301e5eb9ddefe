package store

import (
	"maps"
	"slices"
)

// Limits that hold on every store.
const (
	MaxRecordSize = 128 << 20
	MaxKeyLength  = 255
	MaxIndexes    = 255
	MaxTxBytes    = 1 << 30
	MaxRRN        = 1<<63 - 1
	// AddressLength is the length of an XRBA or RRN used as a key.
	AddressLength = 8
	// PageSize is the size of an LDS block.
	PageSize = 4096
)

// Organization is the kind of a base cluster.
type Organization uint8

// The organisations.
const (
	KSDS Organization = iota
	ESDS
	RRDS
	LDS
)

// IndexID numbers the alternate indexes of a sphere from 1; 0 is the base.
type IndexID uint8

// Layout is how a cluster's records are laid out in blocks and extents.
type Layout struct {
	BlockSize, IndexBlockSize     int
	FreePercent, FreeBlockPercent int
	PrimarySpace, SecondarySpace  int64
}

// Definition describes a sphere. zvsam.Definition documents the fields.
type Definition struct {
	Name                 string
	Organization         Organization
	KeyOffset, KeyLength int
	RecordSize           int
	Variable, Spanned    bool
	Reusable             bool
	CodePage             string
	Layout
	Attributes map[string]string
	Paths      []Path
	Indexes    []Index
}

// Index describes an alternate index.
type Index struct {
	ID                   IndexID
	Name                 string
	KeyOffset, KeyLength int
	Unique, NoUpgrade    bool
	// Built is false from a definition on a loaded base until BuildIndex.
	Built bool
	// Stale is true once the base has changed without the index.
	Stale bool
	Layout
	Attributes map[string]string
	Paths      []Path
}

// Path is another name for a base or an index.
type Path struct {
	Name     string
	NoUpdate bool
}

// Clone returns a copy that shares nothing with d.
func (d *Definition) Clone() Definition {
	c := *d
	c.Attributes, c.Paths, c.Indexes = maps.Clone(d.Attributes), slices.Clone(d.Paths), slices.Clone(d.Indexes)
	for i := range c.Indexes {
		x := &c.Indexes[i]
		x.Attributes, x.Paths = maps.Clone(x.Attributes), slices.Clone(x.Paths)
	}
	return c
}

// Index returns the index with the given ID, or nil.
func (d *Definition) Index(id IndexID) *Index {
	for i := range d.Indexes {
		if d.Indexes[i].ID == id {
			return &d.Indexes[i]
		}
	}
	return nil
}

// PrimaryKeyLength is the length of the keys that the base is ordered by.
func (d *Definition) PrimaryKeyLength() int {
	if d.Organization == KSDS {
		return d.KeyLength
	}
	return AddressLength
}

// Key returns a record's alternate key, or nil if the record is too short to
// be in the index.
func (x *Index) Key(record []byte) []byte {
	if len(record) < x.KeyOffset+x.KeyLength {
		return nil
	}
	return record[x.KeyOffset : x.KeyOffset+x.KeyLength]
}

// Upgraded reports whether writes to the base keep the index in step.
func (x *Index) Upgraded() bool { return x.Built && !x.NoUpgrade }

// IndexIDs lists the IDs of the indexes.
func (d *Definition) IndexIDs() (ids []IndexID) {
	for _, x := range d.Indexes {
		ids = append(ids, x.ID)
	}
	return ids
}

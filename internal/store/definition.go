package store

import (
	"maps"
	"reflect"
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
	// Serial tells the index from others that have had its ID. The store sets it.
	Serial uint64
	// Built is false from a definition on a loaded base until BuildIndex.
	Built bool
	// Stale is true if the index may lack records, or point at some that have
	// left it: the base changed without it, or a build left records out.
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

// Inherit gives an index that a new definition keeps the state that it had. One
// that is stale cannot join the upgrade set as it is, and has to be built again.
func (x *Index) Inherit(was *Index) {
	x.Serial, x.Built, x.Stale = was.Serial, was.Built, was.Stale
	if was.Stale && was.NoUpgrade && !x.NoUpgrade {
		x.Built, x.Stale = false, false
	}
}

// SameKey reports whether two indexes would hold the same entries.
func (x *Index) SameKey(y *Index) bool {
	return x.KeyOffset == y.KeyOffset && x.KeyLength == y.KeyLength && x.Unique == y.Unique
}

// Same reports whether two definitions differ at most in whether their indexes
// are built or stale.
func (d *Definition) Same(other *Definition) bool {
	return reflect.DeepEqual(d.declared(), other.declared())
}

// declared returns a copy without the state of its indexes, and with nil for
// whatever is empty.
func (d *Definition) declared() Definition {
	c := *d
	c.Attributes, c.Paths = nilIfEmpty(c.Attributes, c.Paths)
	c.Indexes = nil
	for _, x := range d.Indexes {
		x.Built, x.Stale = false, false
		x.Attributes, x.Paths = nilIfEmpty(x.Attributes, x.Paths)
		c.Indexes = append(c.Indexes, x)
	}
	return c
}

func nilIfEmpty(attributes map[string]string, paths []Path) (map[string]string, []Path) {
	if len(attributes) == 0 {
		attributes = nil
	}
	return attributes, append([]Path(nil), paths...)
}

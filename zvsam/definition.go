package zvsam

import (
	"encoding/binary"
	"maps"

	"github.com/zvsam-go/engine/internal/store"
)

// Organization says how a cluster's records are found.
type Organization uint8

// The organisations.
const (
	// KSDS (key-sequenced) records are ordered by a key inside them.
	KSDS Organization = iota
	// ESDS (entry-sequenced) records stay in order of arrival, found by XRBA.
	ESDS
	// RRDS (relative) records lie in numbered slots, found by RRN.
	RRDS
	// LDS (linear) data is plain bytes in pages of 4096. Cursors and loads see
	// each page as a record.
	LDS
)

func (o Organization) String() string {
	if o > LDS {
		return "unknown"
	}
	return [...]string{"KSDS", "ESDS", "RRDS", "LDS"}[o]
}

// XRBA is the relative byte address of an ESDS record: the sum of the lengths
// of the records before it, as they were first written. It never changes.
type XRBA uint64

// Key returns the address as a key for Get, Seek and the like.
func (a XRBA) Key() []byte { return binary.BigEndian.AppendUint64(make([]byte, 0, 8), uint64(a)) }

// RRN is the relative record number of an RRDS slot, from 1 to 1<<63 - 1.
type RRN uint64

// Key returns the number as a key for Get, Seek, Delete and the like.
func (n RRN) Key() []byte { return XRBA(n).Key() }

// A Definition describes a cluster and its alternate indexes. A KSDS needs
// only Name, KeyLength and RecordSize.
type Definition struct {
	// Name is a data set name such as BANK.ACCOUNTS: up to 44 characters in
	// qualifiers of up to 8. Case does not matter.
	Name         string
	Organization Organization
	// KeyOffset and KeyLength (1 to 255) place a KSDS's key in its records.
	// Keys sort as bytes.
	KeyOffset, KeyLength int
	// RecordSize is the length of every record or, if Variable, of the longest:
	// at most 128 MiB.
	RecordSize int
	Variable   bool
	// Spanned lets a record be larger than a block.
	Spanned bool
	// Reusable allows Cluster.Reload.
	Reusable bool
	// CodePage names the encoding of text in the records. It is recorded for
	// tools; the engine never converts.
	CodePage string
	Layout   Layout
	// Attributes are notes kept for the application. With the path names they
	// may take up to 2400 bytes.
	Attributes map[string]string
	// Paths are other names for the cluster itself.
	Paths   []Path
	Indexes []Index
}

// Layout tunes how a cluster or an index is stored. Zero values choose well.
type Layout struct {
	// BlockSize and IndexBlockSize (CONTROLINTERVALSIZE) are from 512 bytes to
	// 16 MiB. A block holds at most 255 records. Sizes too small for an index's
	// keys are raised.
	BlockSize, IndexBlockSize int
	// FreePercent is the percentage of each block that a load leaves empty, and
	// FreeBlockPercent that of whole blocks: the two FREESPACE values.
	FreePercent, FreeBlockPercent int
	// PrimarySpace and SecondarySpace are the bytes in the first and in each
	// later extent on an FBA volume.
	PrimarySpace, SecondarySpace int64
}

// An Index is an alternate index on a KSDS or ESDS. Records that share a key
// come in order of arrival; one too short to hold the key is left out.
type Index struct {
	Name                 string
	KeyOffset, KeyLength int
	Unique               bool
	// NoUpgrade keeps writes from changing the index, which stays as
	// Cluster.BuildIndex last made it.
	NoUpgrade  bool
	Layout     Layout
	Attributes map[string]string
	Paths      []Path

	// Built is set by the engine. An index added to a cluster that has records
	// cannot be used until Cluster.BuildIndex.
	Built bool
	// Stale is set by the engine once the index is out of step with the records,
	// until Cluster.BuildIndex. It then lacks some, and a read that meets an entry
	// whose record has gone or has another key fails with feedback 144.
	Stale bool

	id store.IndexID // set only within Alter, so that an index can be renamed
}

// A Path is a name under which a cluster is opened, in the order of the index
// that the path belongs to.
type Path struct {
	Name string
	// NoUpdate makes writes through the path skip the other indexes, which then
	// need Cluster.BuildIndex.
	NoUpdate bool
}

func convertAll[From, To any](from []From, convert func(From) To) []To {
	var to []To
	for _, each := range from {
		to = append(to, convert(each))
	}
	return to
}

func storedPath(p Path) store.Path { return store.Path(p) }
func publicPath(p store.Path) Path { return Path(p) }

func (d *Definition) stored() store.Definition {
	return store.Definition{
		Name: d.Name, Organization: store.Organization(d.Organization),
		KeyOffset: d.KeyOffset, KeyLength: d.KeyLength, RecordSize: d.RecordSize,
		Variable: d.Variable, Spanned: d.Spanned, Reusable: d.Reusable, CodePage: d.CodePage,
		Layout: store.Layout(d.Layout), Attributes: maps.Clone(d.Attributes),
		Paths: convertAll(d.Paths, storedPath),
		Indexes: convertAll(d.Indexes, func(x Index) store.Index {
			return store.Index{
				ID: x.id, Name: x.Name, KeyOffset: x.KeyOffset, KeyLength: x.KeyLength,
				Unique: x.Unique, NoUpgrade: x.NoUpgrade, Built: true, Layout: store.Layout(x.Layout),
				Attributes: maps.Clone(x.Attributes), Paths: convertAll(x.Paths, storedPath),
			}
		}),
	}
}

func publicDefinition(d *store.Definition) Definition {
	return Definition{
		Name: d.Name, Organization: Organization(d.Organization),
		KeyOffset: d.KeyOffset, KeyLength: d.KeyLength, RecordSize: d.RecordSize,
		Variable: d.Variable, Spanned: d.Spanned, Reusable: d.Reusable, CodePage: d.CodePage,
		Layout: Layout(d.Layout), Attributes: maps.Clone(d.Attributes),
		Paths: convertAll(d.Paths, publicPath),
		Indexes: convertAll(d.Indexes, func(x store.Index) Index {
			return Index{
				Name: x.Name, KeyOffset: x.KeyOffset, KeyLength: x.KeyLength,
				Unique: x.Unique, NoUpgrade: x.NoUpgrade, Built: x.Built, Stale: x.Stale, Layout: Layout(x.Layout),
				Attributes: maps.Clone(x.Attributes), Paths: convertAll(x.Paths, publicPath),
			}
		}),
	}
}

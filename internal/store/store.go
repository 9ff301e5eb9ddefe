// Package store is the record store seam: ordered access to the records of a
// sphere, by primary or alternate key, in transactions. Request semantics,
// IDCAMS and COBOL are written once above it; local files and PostgreSQL
// implement it below.
//
// A primary key is the record's own key in a KSDS, and the 8-byte big-endian
// XRBA or RRN elsewhere. An LDS appears as an ESDS of PageSize-byte records.
package store

import (
	"context"
	"time"
)

// A Volume is a place where spheres live. Names reach it in upper case and
// valid; definitions reach it after Definition.Normalize.
type Volume interface {
	// Create makes an empty sphere, all or nothing, and opens it for writing.
	Create(def Definition, opts Options) (Sphere, error)
	Open(name string, opts Options) (Sphere, error)
	// Describe works while another process is writing the sphere.
	Describe(name string) (Definition, Stats, error)
	// Remove deletes a sphere that nobody has open, however damaged it is.
	Remove(name string, erase bool, opts Options) error
	Rename(from, to string, opts Options) error
	List() ([]string, error)
	// Salvage passes on every readable record, in key order and once each,
	// and returns a finding for each loss.
	Salvage(ctx context.Context, name string, emit func(key, record []byte) error) ([]Finding, error)
	// SalvageDefinition returns the definition by which Salvage reads, without
	// indexes, however little of the sphere is left.
	SalvageDefinition(name string) (*Definition, error)
}

// Options govern one open of a sphere.
type Options struct {
	ReadOnly  bool
	CacheSize int           // bytes; 0 is the default
	Wait      time.Duration // for a sphere that is in use or a record that is held
	// AcceptLoss opens a sphere whose log is gone, without the commits in it.
	AcceptLoss bool
	// Snapshot opens what Sphere.Snapshot gives, beside a writer in any process.
	// ReadOnly is set with it.
	Snapshot bool
}

// A Sphere is one open of a base cluster and its alternate indexes. It is safe
// for concurrent use, and reads see only committed records.
type Sphere interface {
	Reader
	// Definition returns the current definition, which the caller must not change.
	Definition() *Definition
	// Stats returns the counters of the base (0) or of an alternate index.
	Stats(index IndexID) (Stats, error)
	// Recovered reports whether this open found an unclean end.
	Recovered() bool

	// Snapshot returns a read-only open that sees every commit so far, and no later
	// one. It stops no writer, and outlives the open that it came from.
	Snapshot() (Sphere, error)
	// Pointers visits an index's entries in order, without reading the base. Only in
	// a snapshot are they sure to be of one moment.
	Pointers(ctx context.Context, index IndexID, visit func(alternate, primary []byte) error) error

	Begin(opts TxOptions) (Tx, error)
	// BeginAll starts one transaction over some spheres, the first of which is this
	// one. Unless they are distinct and of one volume it fails with InvalidParameter.
	BeginAll(parts []Part) (Joint, error)
	// Hold reads a record and keeps other holders and writers off it.
	Hold(key, buf []byte) (Hold, []byte, error)
	// Load starts a bulk load of an empty base. With reset it empties the
	// sphere first.
	Load(reset bool) (Loader, error)
	// Sync makes every deferred commit durable.
	Sync() error

	// Redefine installs a definition that was made from another, or fails with
	// Redefined if the sphere's is no longer the Same as that; Definition then gives
	// the newer one. Indexes are matched by ID. A new one is Built only if the base
	// is empty.
	Redefine(from *Definition, def Definition) error
	// BuildIndex rebuilds an index from the base, duplicates in primary key
	// order. Of records that share a unique key the first is indexed, and each
	// other is passed to skipped, as is (with a nil alternate key) each record
	// too short to hold the key. An error from skipped leaves the index as it was.
	BuildIndex(ctx context.Context, index IndexID, skipped func(alternate, primary []byte) error) error
	// RestoreIndex replaces an index by the pairs that next yields until io.EOF,
	// duplicates in the order given. It is Stale unless they are just the base's.
	RestoreIndex(ctx context.Context, index IndexID, next func() (alternate, primary []byte, err error)) error
	// Compact rewrites the sphere packed, all or nothing, while readers go on. Keys
	// and the order of duplicates stay.
	Compact(ctx context.Context) error
	Examine(ctx context.Context) ([]Finding, error)
	// Survey says how well the base, and then each index, uses its space.
	Survey(ctx context.Context) ([]Usage, error)
	Close() error
}

// A Part is one sphere's share in a Joint. Its commit is never deferred.
type Part struct {
	Sphere  Sphere
	Options TxOptions
}

// A Joint is one atomic change to several spheres. It cannot deadlock against another.
type Joint interface {
	// Tx returns the transaction of the part at a position. It ends with the Joint.
	Tx(i int) Tx
	Commit() error
	// Rollback does nothing after Commit.
	Rollback()
}

// Usage is how one cluster of a sphere uses its space.
type Usage struct {
	Index IndexID // 0 for the base
	// Tenths counts the blocks that hold records by how full they are, the emptiest
	// first, and Free those that hold nothing. Both are zero in a store without blocks.
	Tenths [10]uint64
	Free   uint64
	// Bytes is the space taken, and Packed about what Compact would leave of that.
	Bytes, Packed uint64
}

// A View says which records a read sees, and in which order. The zero View is
// the base in primary key order.
type View struct {
	Index IndexID
	// Raw selects the index's own records rather than the base records they
	// point at: the alternate key, a 4-byte count unless unique, the pointers.
	Raw bool
}

// A Reader reads records.
type Reader interface {
	// Get appends to buf the first record with the key, or fails with NotFound.
	Get(view View, key, buf []byte) ([]byte, error)
	Cursor(view View) Cursor
}

// A Cursor walks a view. It holds nothing that needs release, and each move
// sees every change committed before it (a networked store may lag by two
// batches behind other processes). A move returns the record it lands on, valid
// until the next move, or false at an end or on an error.
//
// A new cursor stands outside both ends: Next is First and Prev is Last. One
// that ran off an end stays there, and a step the other way comes back.
type Cursor interface {
	First() ([]byte, bool)
	Last() ([]byte, bool)
	// Seek finds the first record whose key is not below key, which may be
	// shorter than the view's keys.
	Seek(key []byte) ([]byte, bool)
	Next() ([]byte, bool)
	Prev() ([]byte, bool)
	// Key is the current record's key in this view.
	Key() []byte
	// PrimaryKey is the current record's key in the base.
	PrimaryKey() []byte
	// MoreDuplicates reports whether the next record has the same Key. If it
	// cannot tell, it gives false and sets Err.
	MoreDuplicates() bool
	// Err is the error of the last move. After DanglingPointer the cursor
	// stands on the bad pointer and can step past it.
	Err() error
}

// A Lender is a Cursor that can scan without copying.
type Lender interface {
	// Each is Seek, and then Next for as long as visit returns true. A record is
	// valid only during its visit.
	Each(key []byte, visit func(record []byte) bool)
}

// TxOptions govern one transaction.
type TxOptions struct {
	// Deferred lets Commit return before the changes are durable.
	Deferred bool
	// Hold is the hold under which the transaction writes. It ends with the
	// transaction.
	Hold Hold
	// NoUpgrade leaves every index but Through alone, and marks them Stale.
	NoUpgrade bool
	Through   IndexID
}

// A Tx is an atomic change to a sphere that reads its own writes. It belongs
// to one goroutine. A write refused for a logical reason changes nothing and
// leaves the transaction usable; after any other error Commit fails.
//
// Callers check record and key lengths, and that the organisation allows the
// operation. In a KSDS, key is the key within the record.
type Tx interface {
	Reader
	// GetForUpdate reads a base record that nobody else can change until the
	// transaction ends.
	GetForUpdate(key, buf []byte) ([]byte, error)
	Insert(key, record []byte) error
	// Append adds a record to the end of an ESDS or LDS and returns its XRBA.
	Append(record []byte) (uint64, error)
	Replace(key, record []byte) error
	Delete(key []byte) error
	// MadeDuplicate reports whether the last write gave its record an
	// alternate key that another record already had.
	MadeDuplicate() bool
	Commit() error
	// Rollback does nothing after Commit.
	Rollback()
}

// A Hold is the exclusive hold on one record that follows GET for update.
type Hold interface {
	// Release may be called more than once.
	Release()
}

// A Loader fills an empty base, and its upgrade set, as one transaction.
type Loader interface {
	// Add takes the next record; key is nil for an ESDS or LDS. A record
	// refused with OutOfSequence or DuplicateKey is skipped and the load can
	// go on.
	Add(key, record []byte) error
	// MadeDuplicate is as for Tx.
	MadeDuplicate() bool
	Commit() error
	// Rollback does nothing after Commit.
	Rollback()
}

// A Finding is one fault that Examine or Salvage found.
type Finding struct {
	Component string // the file, data set or table
	InIndex   bool   // in an index component
	Block     int64  // -1 if no one block is at fault
	Problem   string
}

// Unchecked is the Problem of Salvage's first finding in a component that another
// program wrote. It is no loss.
const Unchecked = "it has no checksums, as another program wrote it, so its records were copied unchecked"

// Stats are the counters of one cluster.
type Stats struct {
	Records, Inserts, Updates, Deletes, Retrievals uint64
	DataBytes                                      uint64 // the sum of the record lengths
	LowKey                                         []byte
	IndexLevels                                    int
	Created, Closed                                time.Time
	NextXRBA                                       uint64 // of an ESDS or LDS
	EverLoaded                                     bool   // has held a record since it was defined or reset
	Data, Index                                    ComponentStats
	CacheHits, CacheMisses                         uint64 // of the whole sphere, since it was opened
	PendingBytes, Merges                           uint64 // likewise
	SnapshotBytes                                  uint64 // the disk space that only snapshots need
	Slowed                                         time.Duration
}

// ComponentStats are the counters of a data or index component.
type ComponentStats struct {
	Entries                              uint64
	FreeBytes, AllocatedBytes, UsedBytes uint64
	Splits, Extents                      uint64
	IOs, EngineWrites, UserWrites        uint64
}

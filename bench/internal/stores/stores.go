// Package stores puts zVSAM and its peers behind one interface, each used in
// the fastest way that its documentation offers.
package stores

import (
	"fmt"
	"iter"

	"github.com/zvsam-go/engine/bench/internal/data"
)

// The stores' names.
const (
	Files         = "zvsam"
	FBA           = "zvsam-fba"
	Bolt          = "bbolt"
	LMDB          = "lmdb"
	Pebble        = "pebble"
	PebbleBatch   = "pebble-batch"   // Pebble, loaded through batches and not by ingesting tables
	PebbleChecked = "pebble-checked" // Pebble, looking each key up before it writes, as VSAM must
	Shared        = "zvsam-shared"
	PlainTable    = "pgx" // hand-written code on one PostgreSQL table
)

// A Style says how a workload uses the stores.
type Style struct {
	// NilOptions opens zVSAM with no options. The peers keep their settings.
	NilOptions bool
	// Cursor makes zVSAM scan through a Cursor.
	Cursor bool
	// Copying makes a peer's Get copy the value, as zVSAM's does.
	Copying bool
}

// Config says how to open a store.
type Config struct {
	Style
	Dir  string
	URL  string // of a PostgreSQL server, in place of Dir
	Data data.Spec
	// Create makes a new, empty store.
	Create bool
	// Cache is the memory budget in bytes. bbolt and LMDB have none: they map
	// their whole file.
	Cache int64
	// BlockSize is zVSAM's data block size, or 0 for its default.
	BlockSize int
	// Deferred leaves commits unsynced until Close.
	Deferred bool
	// Committers is how many goroutines will commit at once.
	Committers int
}

// A Store is an open store, safe for concurrent use.
type Store interface {
	// Load fills an empty store with records in key order, durably by Close.
	Load(records iter.Seq[[]byte]) error
	// Warm brings every record into memory.
	Warm() error
	View(fn func(Reader) error) error
	// Update runs one atomic transaction.
	Update(fn func(Writer) error) error
	// Close makes everything durable.
	Close() error
}

// A Reader reads values, which are records less their keys. A value is valid
// until the next call. A missing key is an error.
type Reader interface {
	Get(key []byte) ([]byte, error)
	// GetByStamp reads through the unique alternate index.
	GetByStamp(stamp []byte) ([]byte, error)
	// Scan visits values in key order from a key, until visit returns false.
	Scan(from []byte, visit func(value []byte) bool) error
	// ScanGroups visits all values in the order of the non-unique alternate index.
	ScanGroups(visit func(value []byte)) error
}

// A Writer changes records. A transaction writes each key at most once, and
// reads none that it has written.
type Writer interface {
	Get(key []byte) ([]byte, error)
	// Insert adds a record. Of the peers only PebbleChecked checks that its key is new.
	Insert(record []byte) error
	// Replace overwrites a record. If there are alternate indexes, it must be
	// the one that Get returned last.
	Replace(record []byte) error
}

// A CacheCounter is a Store that counts the cache look-ups of its gets alone.
type CacheCounter interface {
	CacheCounts() (hits, misses uint64, err error)
}

// Built reports whether this binary has a store: LMDB needs a build tag.
func Built(name string) bool { return name != LMDB || lmdbBuilt }

// Open opens the named store.
func Open(name string, config Config) (Store, error) {
	var db tables
	var err error
	switch name {
	case Files, FBA:
		return openZVSAM(config, name == FBA)
	case Shared:
		return openShared(config)
	case PlainTable:
		return openPlainTable(config)
	case Bolt:
		db, err = openBolt(config)
	case LMDB:
		db, err = openLMDB(config)
	case Pebble, PebbleBatch, PebbleChecked:
		db, err = openPebble(config, name != PebbleBatch)
	default:
		err = fmt.Errorf("no store is named %q", name)
	}
	if err != nil {
		return nil, err
	}
	return &peer{tables: db, spec: config.Data, copying: config.Copying, checked: name == PebbleChecked}, nil
}

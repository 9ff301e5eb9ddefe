// Package extfh carries out COBOL's file statements on clusters and cataloged
// data sets, and gives each its file status. It is all of the GnuCOBOL file
// handler but the C that talks to libcob, which also keeps the statuses of
// files that are not open (38, 41, 42) to itself.
//
// Nothing here is safe for concurrent use: a COBOL run unit has one thread.
package extfh

// Organization is a file's ORGANIZATION clause.
type Organization uint8

// The organisations, numbered as in libcob.
const (
	Sequential Organization = iota
	LineSequential
	Relative
	Indexed
)

func (o Organization) String() string {
	return [...]string{"SEQUENTIAL", "LINE SEQUENTIAL", "RELATIVE", "INDEXED"}[o]
}

func (o Organization) keyed() bool { return o == Relative || o == Indexed }

// Mode is how a file is opened.
type Mode uint8

// The modes, numbered as in libcob.
const (
	Input Mode = iota + 1
	Output
	InputOutput
	Extend
)

// A Description is what a program's SELECT and FD say of a file.
type Description struct {
	Assign string
	// MapsNames is false if the program was compiled with -fno-filename-mapping.
	MapsNames    bool
	Organization Organization
	// SequentialAccess is false for ACCESS RANDOM and DYNAMIC.
	SequentialAccess     bool
	Optional, Linage     bool
	MinRecord, MaxRecord int
	// Keys are the RECORD KEY and then the alternates.
	Keys []Key
	// MaxRelativeKey is the highest number that the RELATIVE KEY item holds.
	MaxRelativeKey uint64
}

// A Key is a record key.
type Key struct {
	Offset, Length int
	Duplicates     bool
	// Split is true if the key is made of pieces that are not adjacent.
	Split bool
	// Suppress hides from this key the records in which it is all Filler.
	Suppress bool
	Filler   byte
}

// in returns the key's value in a record, or nil if the record is too short.
func (k *Key) in(record []byte) []byte {
	if len(record) < k.Offset+k.Length {
		return nil
	}
	return record[k.Offset : k.Offset+k.Length]
}

func (k *Key) suppresses(value []byte) bool {
	if !k.Suppress {
		return false
	}
	for _, b := range value {
		if b != k.Filler {
			return false
		}
	}
	return true
}

// Verb is the kind of a statement on an open file.
type Verb uint8

// The verbs. The C side numbers them alike.
const (
	Read Verb = iota // by key
	ReadNext
	ReadPrevious
	Start
	Write
	Rewrite
	Delete
	Unlock
)

func (v Verb) reads() bool { return v <= ReadPrevious }

// Relation is START's condition.
type Relation uint8

// The relations, numbered as in libcob.
const (
	Equal Relation = iota + 1
	Less
	NotGreater
	Greater
	NotLess
	_
	First
	Last
)

// A Statement is one statement on an open file.
type Statement struct {
	Verb     Verb
	Relation Relation
	// Lock asks READ to hold the record.
	Lock bool
	// Area is the whole record area, with the values of the keys in it.
	Area []byte
	// Length is that of the record to write, and is set by a READ.
	Length int
	// Filled is how much of Area a READ has set, which for a line is all of it.
	Filled int
	// Key numbers the key of a READ or START from 0, and KeyLength is how much
	// of it START compares.
	Key, KeyLength int
	// RelativeKey is set by the statements that choose a slot themselves.
	RelativeKey uint64
	// Ahead and Behind move the paper before and after a sequential WRITE.
	Ahead, Behind Motion
}

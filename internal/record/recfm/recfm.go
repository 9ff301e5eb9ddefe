// Package recfm frames records in byte streams, and defines the one reader and
// the one writer interface that every sequential source and sink implements.
package recfm

// A Reader is a source of records.
type Reader interface {
	// Read returns the next record, valid until the next call, or io.EOF.
	// After a *RecordError reading can go on; any other error is final.
	Read() ([]byte, error)
	// Attributes describes the records, as far as the source knows.
	Attributes() Attributes
	Close() error
}

// A Writer is a sink for records.
type Writer interface {
	// Write adds a record. After a *RecordError writing can go on.
	Write(record []byte) error
	// Close makes the output complete and durable.
	Close() error
	// Abort gives up, leaving whatever the output was to replace. It does
	// nothing after Close.
	Abort()
}

// Attributes are a data set's DCB attributes. Zero values mean unknown.
type Attributes struct {
	// RECFM is F, FB, V, VB, VS, VBS, U, D, S, TEXT, CSV or JSON, without any
	// carriage-control letter.
	RECFM string
	// LRECL is the length of fixed records, or the greatest length of others,
	// not counting a descriptor word.
	LRECL   int
	BLKSIZE int
	// CodePage is a name that package codepage knows.
	CodePage string
}

// A RecordError is a fault in one record that leaves the others usable. It
// counts against ERRORLIMIT.
type RecordError struct {
	Record int64 // counted from 1
	Err    error
}

func (e *RecordError) Error() string { return e.Err.Error() }
func (e *RecordError) Unwrap() error { return e.Err }

// A Noter is a Reader or Writer with things to tell the user, such as what it
// inferred or that a tape is cut short.
type Noter interface {
	// Notes returns the notes made since the last call.
	Notes() []Note
}

// A Note is a line for the listing, with the condition code it calls for.
type Note struct {
	Code int // 0, 4 or 8
	Text string
}

package dataset

import (
	"errors"

	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/zvsam"
)

// WriteOptions say how to treat a cluster.
type WriteOptions struct {
	Replace bool // overwrite records that have the same key or number
	Reuse   bool // empty it first
	Keyed   bool // refuse any cluster but a KSDS, with ErrNoKey
}

// ErrNoKey is the refusal that WriteOptions.Keyed asks for.
var ErrNoKey = errors.New("only a KSDS has a key")

// A Writer is a data set open for writing. A sequential one changes only at
// Commit, as does an empty cluster; any other is added to in durable batches.
type Writer struct {
	*DataSet
	Sink
	recfm.Noter

	Attributes recfm.Attributes // of a sequential data set, after Begin
	Definition zvsam.Definition // of a cluster
	Empty      bool             // it is a cluster that is loaded, not added to
	Page       *codepage.Page   // of the records that Put takes
	Shortest   int              // the least length that they may have
	Reshaper   *Reshaper        // nil if the records suit it as they are

	Kept      int64             // how many records are durable
	RolledOff []catalogdb.Entry // the generations that Commit pushed out of their group
}

// A Sink is what differs between writing a cluster and a sequential data set.
type Sink interface {
	// Wants describes the data set to whatever infers the framing of an input.
	Wants() recfm.Target
	// Put adds a record as it is. slot is its number in an RRDS, or 0 to load the
	// next. After a *recfm.RecordError writing can go on.
	Put(record []byte, slot zvsam.RRN) error
	// Commit ends the writing, makes it durable and tells the catalog.
	Commit() error
	// Release must come last. It drops whatever has not been committed.
	Release() error
	begin(src *Format) (shape, error)
}

// Create opens a data set for records of a format. If that is not known yet,
// src is nil, and Begin comes next.
func (d *DataSet) Create(src *Format, opts WriteOptions) (*Writer, error) {
	w := &Writer{DataSet: d, Noter: new(recfm.Notebook)}
	if !d.IsVSAM() {
		w.Sink = &sequentialSink{Writer: w}
	} else if err := w.openCluster(opts); err != nil {
		return nil, openError(d.Name, err)
	}
	if src != nil {
		if err := w.Begin(src); err != nil {
			return nil, errors.Join(err, w.Release())
		}
	}
	return w, nil
}

// Begin prepares for records of a format, which fills in what the DD leaves out.
func (w *Writer) Begin(src *Format) error {
	wanted, err := w.begin(src)
	if err != nil {
		return openError(w.Name, err)
	}
	w.Shortest = wanted.shortest
	wanted.format = w.Attributes.RECFM
	w.Reshaper, err = newReshaper(src, wanted)
	return err
}

// Write is Put for a record that may need converting or padding first.
func (w *Writer) Write(record []byte) (err error) {
	if w.Reshaper != nil {
		if record, err = w.Reshaper.Reshape(record); errors.Is(err, ErrSkip) {
			return nil
		} else if err != nil {
			return &recfm.RecordError{Err: err}
		}
	}
	return w.Put(record, 0)
}

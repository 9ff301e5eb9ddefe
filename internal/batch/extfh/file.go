package extfh

import (
	"io"
	"slices"

	"github.com/zvsam-go/engine/internal/batch/cobol/step"
	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset/dd"
)

// A Handler holds the open files of a run unit.
type Handler struct {
	// Getenv reads the environment as the program has set it.
	Getenv func(string) string
	// Log hears why a statement failed, where its status does not say.
	Log io.Writer
	// Streams are the standard streams, for DDs that name them.
	Streams dd.Env
	// Plan, if set, returns the job's plan, or nil for a program built by hand.
	Plan func() (*step.Plan, error)

	files    []*File
	plan     *step.Plan
	alphabet *step.Alphabet // nil unless the step has EBCDIC data
}

// A File is an open file.
type File struct {
	handler     *Handler
	description Description
	mode        Mode
	records     records
	translator  *translator // nil if records pass as they are
	// snapshotOf is the entry that the file reads a snapshot of, if it does.
	snapshotOf *catalogdb.Entry
	// justRead is true while the last statement was a successful READ.
	justRead bool
}

// records is where a File's records are. It gets only statements that the open
// mode allows.
type records interface {
	execute(*Statement) (Status, error)
	// commit makes the changes so far durable.
	commit() error
	close() error
}

// An Opened is the outcome of OPEN.
type Opened struct {
	Status Status
	// File is nil if the OPEN failed or is Native.
	File *File
	// Native leaves the file to GnuCOBOL: at Path or, without one, wherever
	// GnuCOBOL would look.
	Native bool
	Path   string
	// AsLines has GnuCOBOL write a Native file as LINE SEQUENTIAL, and Appends
	// has it extend the file even for OPEN OUTPUT.
	AsLines, Appends bool
	// Noted means that the job has been told that a Native file has fixed records.
	// A WRITE ADVANCING makes that untrue, so it must be followed by Printed.
	Noted bool
}

// Open carries out OPEN for a file that is closed.
func (h *Handler) Open(d Description, mode Mode) Opened {
	for _, other := range h.files {
		if c, isCluster := other.records.(*clusterFile); isCluster {
			_ = c.settle() // its own next statement reports a failure
		}
	}
	f := &File{handler: h, description: d, mode: mode}
	opened, err := f.open()
	if err != nil {
		return Opened{Status: h.statusOf(&d, err)}
	}
	if f.records != nil {
		opened.File = f
		h.files = append(h.files, f)
	}
	return opened
}

// Execute carries out a statement.
func (f *File) Execute(s *Statement) Status {
	status := f.check(s)
	if status == Success {
		var err error
		if f.translator == nil {
			status, err = f.records.execute(s)
		} else {
			status, err = f.translator.execute(f, s)
		}
		if err != nil {
			status = f.handler.statusOf(&f.description, err)
		}
	}
	f.justRead = s.Verb.reads() && status.Good()
	return status
}

// check finds the logic errors that are alike for all organisations.
func (f *File) check(s *Statement) Status {
	d := &f.description
	switch s.Verb {
	case Read, ReadNext, ReadPrevious, Start:
		if f.mode != Input && f.mode != InputOutput {
			return NotOpenToRead
		}
	case Write:
		if f.mode == Input || f.mode == InputOutput && d.SequentialAccess || f.mode == Extend && !d.SequentialAccess {
			return NotOpenToWrite
		}
	case Rewrite, Delete:
		if f.mode != InputOutput {
			return NotOpenToUpdate
		}
		if d.SequentialAccess && !f.justRead {
			return NoReadBefore
		}
	}
	if (s.Verb == Write || s.Verb == Rewrite) && (s.Length < d.MinRecord || s.Length > d.MaxRecord) {
		return BadLength
	}
	return Success
}

// deliver puts a record that was read in the record area.
func (d *Description) deliver(s *Statement, record []byte) Status {
	s.Length = copy(s.Area, record)
	s.Filled = s.Length
	if len(record) < d.MinRecord || len(record) > d.MaxRecord {
		return WrongLengthRead
	}
	return Success
}

// Close makes the file's changes durable. Whatever the status, it is closed.
func (f *File) Close() Status {
	h := f.handler
	h.files = slices.DeleteFunc(h.files, func(other *File) bool { return other == f })
	return h.statusOf(&f.description, f.records.close())
}

// Commit makes the changes to all clusters durable and unlocks their records.
// It reports whether all went well.
func (h *Handler) Commit() bool {
	good := true
	for _, f := range h.files {
		good = h.statusOf(&f.description, f.records.commit()).Good() && good
	}
	return good
}

// CloseAll closes every open file, and reports whether all went well.
func (h *Handler) CloseAll() bool {
	good := true
	for len(h.files) > 0 {
		good = h.files[0].Close().Good() && good
	}
	return good
}

// absent is DD DUMMY, or an OPTIONAL input file that does not exist.
type absent struct{ ended bool }

func (a *absent) execute(s *Statement) (Status, error) {
	if s.Verb == Unlock || s.Verb == Write {
		return Success, nil
	}
	ended := a.ended
	a.ended = true
	switch {
	case s.Verb != ReadNext && s.Verb != ReadPrevious:
		return KeyNotFound, nil
	case ended:
		return NoNextRecord, nil
	default:
		return AtEnd, nil
	}
}

func (*absent) commit() error { return nil }
func (*absent) close() error  { return nil }

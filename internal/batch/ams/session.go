// Package ams runs IDCAMS commands. Each is a file with a table of operands, a
// help text and a run function, listed in commands.go. Package syntax reads
// them and package listing shows their results.
package ams

import (
	"fmt"
	"io"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/batch/listing"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// Condition codes.
const (
	CodeOK      = 0
	CodeWarning = 4  // done, with something to look at
	CodeError   = 8  // done in part
	CodeFailed  = 12 // not done
	CodeSevere  = 16 // nothing more runs
)

// Options are a session's surroundings.
type Options struct {
	CatalogDir string
	// DatasetDir, if set, holds a file for each data set name not in the catalog.
	DatasetDir string
	// CodePage is that of host files that name none, and of data sets made from
	// in-stream data. It may be nil.
	CodePage *codepage.Page
	// DDs are keyed by their names in upper case.
	DDs map[string]dd.Spec
	// BadDDs say why a name that is not in DDs could not be bound.
	BadDDs map[string]error
	// Stdin and Stdout are what the path "-" stands for.
	Stdin  io.Reader
	Stdout io.Writer
	// Written, if set, hears what each sequential output DD holds once it is complete.
	Written func(ddName string, attrs recfm.Attributes)
	// Generations, if set, are shared with the other steps of a job.
	Generations *Generations
	// Progress, if set, starts a meter for long work of total units, or of
	// unknown size if total is 0.
	Progress func(title string, total int64) Meter
}

// A Meter shows the progress of one piece of work.
type Meter interface {
	// Set is cheap enough to call for every record.
	Set(done int64)
	Close()
}

// A Session is one run of IDCAMS: a deck, a prompt or a step of a job.
type Session struct {
	Options
	list *listing.Listing

	parser        *syntax.Parser
	echo          bool // list the commands as they are read
	code          int  // of the command that is running
	lastCC, maxCC int
	stopped       bool
}

// NewSession returns a session that reports to list.
func NewSession(list *listing.Listing, opts Options) *Session {
	if opts.Generations == nil {
		opts.Generations = new(Generations)
	}
	return &Session{Options: opts, list: list}
}

// spec returns what a DD name is bound to.
func (s *Session) spec(ddName string) (dd.Spec, error) {
	spec, ok := s.DDs[ddName]
	if !ok {
		cause := s.BadDDs[ddName]
		if cause == nil {
			cause = fmt.Errorf("no DD is named %[1]s; bind it with --dd %[1]s=PATH, the variable DD_%[1]s or, in a job, a DD statement", ddName)
		}
		return spec, fail(CodeFailed, cause, "IDC3300I", "ERROR OPENING %s", ddName)
	}
	return spec, nil
}

// raise makes the running command's condition code at least code.
func (s *Session) raise(code int) { s.code = max(s.code, code) }

// progress starts a meter, which the caller closes.
func (s *Session) progress(title string, total int64) Meter {
	if s.Progress == nil {
		return noMeter{}
	}
	_ = s.list.Flush() // a failure stays in the listing's Err
	return s.Progress(title, total)
}

type noMeter struct{}

func (noMeter) Set(int64) {}
func (noMeter) Close()    {}

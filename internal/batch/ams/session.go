// Package ams runs IDCAMS commands. Each is a file with a table of operands, a
// help text and a run function, listed in commands.go. Package syntax reads
// them and package listing shows their results.
package ams

import (
	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/batch/listing"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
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
	// Scope gets its Sysout and Explain from the session.
	dataset.Scope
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

	held    []holding
	ownsJob bool   // its Job is only for ALLOCATE
	prefix  string // TSO's
}

// NewSession returns a session that reports to list.
func NewSession(list *listing.Listing, opts Options) *Session {
	if opts.Generations == nil {
		opts.Generations = dataset.Generations{}
	}
	if opts.DDs == nil {
		opts.DDs = map[string]dd.Spec{}
	}
	opts.Explain = list.Explain
	opts.Sysout = &listing.LineWriter{Put: func(line []byte) error {
		list.Output(string(line))
		return list.Err()
	}}
	s := &Session{Options: opts, list: list}
	s.Written = func(ddName string, attrs recfm.Attributes) {
		if own := s.written(ddName, attrs); !own && opts.Written != nil {
			opts.Written(ddName, attrs)
		}
	}
	return s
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

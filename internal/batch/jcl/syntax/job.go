// Package syntax reads JCL. It expands symbols, procedures, overrides and
// refer-backs, and gives each job as a flat list of steps. It runs nothing and
// knows no catalog.
package syntax

import (
	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/dataset/dd"
)

// Limits on a job. The first four are IBM's.
const (
	MaxSteps      = 255
	MaxDDs        = 3273 // in one step
	MaxNesting    = 15   // of procedures and INCLUDE, and of IF
	MaxSymbol     = 255  // characters in a symbol's value
	MaxOperands   = 16_384
	MaxStatements = 100_000 // after expansion
)

// A Job is a JOB statement and its steps.
type Job struct {
	Name  string
	Steps []*Step
	// Cond ends the job as soon as one of its tests holds.
	Cond Cond
	// Restart is the index of the first step to run.
	Restart int
	// ScanOnly is TYPRUN=SCAN: check the job and run nothing.
	ScanOnly bool
	// Notes tell of lines that have no effect.
	Notes []*cards.Error
}

// A Step is one run of a program.
type Step struct {
	Pos cards.Pos
	// Name is STEP or, in a procedure, STEP.PROCSTEP.
	Name          string
	Program, Parm string
	Cond          Cond
	// User is the JOB statement's USER, if it has one.
	User string
	// Guards are the IF statements around the step, outermost first.
	Guards []Guard
	DDs    []*DD
}

// DD returns the step's DD statement with a name, or nil.
func (s *Step) DD(name string) *DD {
	for _, d := range s.DDs {
		if d.Name == name {
			return d
		}
	}
	return nil
}

// A DD is a named DD statement and the unnamed ones concatenated to it.
type DD struct {
	Name  string
	Parts []*Part
}

// A Part is one DD statement.
type Part struct {
	Pos cards.Pos
	// Spec has no Path. The DSN of a temporary data set starts with &&.
	Spec dd.Spec
	// Data is the in-stream data, with the place of each line.
	Data []cards.Line
	// Model gives the attributes that Spec leaves out (DCB=name, LIKE, REFDD).
	Model *Part
	// RetentionDays is RETPD.
	RetentionDays int
	Organization  Organization
	// Label marks a model label: a new data set that is kept and has no space.
	Label bool
	// Reader marks SYSOUT that goes to the internal reader.
	Reader bool
}

// An Organization is the kind of data set that a DD statement would create.
type Organization int

// The organizations.
const (
	Sequential Organization = iota
	Partitioned
	AsModel // LIKE
)

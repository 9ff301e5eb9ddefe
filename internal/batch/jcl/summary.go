package jcl

import (
	"fmt"

	"github.com/zvsam-go/engine/internal/batch/ams"
	"github.com/zvsam-go/engine/internal/batch/jcl/syntax"
	"github.com/zvsam-go/engine/internal/batch/listing"
)

// A status is what became of a step.
type status string

const (
	ran      status = "ran"
	skipped  status = "skipped"
	notRun   status = "not run"
	abended  status = "abend"
	jclError status = "jcl error"
)

// A result is a line of the summary, and its JSON form.
type result struct {
	Type    string `json:"type"`
	Job     string `json:"job"`
	Step    string `json:"step"`
	Program string `json:"program"`
	Status  status `json:"status"`
	Code    *int   `json:"code,omitempty"`
	Abend   string `json:"abend,omitempty"`
	Reason  string `json:"reason,omitempty"` // why it was not run
}

func (r result) outcome() syntax.Outcome {
	if r.Code != nil {
		return syntax.Outcome{Ran: true, Code: *r.Code}
	}
	return syntax.Outcome{Ran: r.Status == abended, Abend: r.Abend}
}

func (r result) String() string {
	switch r.Status {
	case ran:
		return fmt.Sprintf("%04d", *r.Code)
	case skipped:
		return "0000 (SKIPPED)"
	case abended:
		return "ABEND " + r.Abend
	case jclError:
		return "JCL ERROR"
	default:
		return "NOT RUN (" + r.Reason + ")"
	}
}

type jobEnd struct {
	Type  string `json:"type"`
	Job   string `json:"job,omitempty"`
	MaxCC int    `json:"maxcc"`
}

// summarize lists each step's code, and returns the highest.
func (r *runner) summarize(results []result) int {
	highest, width := r.trouble, len("STEP")
	for _, res := range results {
		width = max(width, len(res.Step))
		highest = max(highest, res.outcome().Code)
		if res.Status == abended || res.Status == jclError || res.Reason == "CANCELLED" {
			highest = max(highest, ams.CodeSevere)
		}
	}
	r.list.Linef("%-*s  %-8s  %s", width, "STEP", "PROGRAM", "CODE")
	for _, res := range results {
		r.list.Linef("%-*s  %-8s  %s", width, res.Step, res.Program, res)
	}
	r.list.Linef("JOB %s ENDED. HIGHEST CONDITION CODE WAS %d", r.job.Name, highest)
	r.list.Emit(jobEnd{"job", r.job.Name, highest})
	return highest
}

// refuse lists why a job does not start.
func refuse(list *listing.Listing, faults ...error) int {
	for _, fault := range faults {
		report(list, fault)
		list.Blank()
	}
	list.Message("IEFC452I", "JOB NOT RUN - JCL ERROR")
	list.Emit(jobEnd{Type: "job", MaxCC: ams.CodeSevere})
	return ams.CodeSevere
}

package step

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/zvsam-go/engine/internal/record/recfm"
)

// The variables that make a process a job step: the path of its report, and the
// process ID of the job, whose own child alone reports an outcome.
const (
	ReportVariable = "ZVSAM_STEP_REPORT"
	ParentVariable = "ZVSAM_STEP_PARENT"
)

// A Report is what a step has said of itself. Its file has a line for each event:
//
//	code 256
//	abend U0999 REASON
//	error U4038                    a run-time error, which is an abend if it ends the run
//	written DDNAME ATTRIBUTES      in JSON
type Report struct {
	Code          *int
	Abend, Reason string
	Error         string
	// Written has the format that each output was last given.
	Written map[string]recfm.Attributes
}

// ParseReport passes over lines that it does not understand.
func ParseReport(text string) Report {
	r := Report{Written: map[string]recfm.Attributes{}}
	for line := range strings.Lines(text) {
		event, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		value, detail, _ := strings.Cut(rest, " ")
		switch event {
		case "code":
			if code, err := strconv.Atoi(value); err == nil {
				r.Code = &code
			}
		case "abend":
			if r.Abend == "" {
				r.Abend, r.Reason = value, detail
			}
		case "error":
			r.Error = value
		case "written":
			var attrs recfm.Attributes
			if json.Unmarshal([]byte(detail), &attrs) == nil {
				r.Written[value] = attrs
			}
		}
	}
	return r
}

// NoteWritten adds to the report at path.
func NoteWritten(path, ddName string, attrs recfm.Attributes) error {
	text, err := json.Marshal(attrs)
	if err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(file, "written %s %s\n", ddName, text)
	return errors.Join(err, file.Close())
}

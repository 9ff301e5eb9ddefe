package jcl

import (
	"fmt"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/ams"
	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/jcl/syntax"
	"github.com/zvsam-go/engine/internal/dataset/dd"
)

// maxSubmitted bounds the jobs that one run takes from the internal reader, since
// a job can submit itself.
const maxSubmitted = 255

// A queue holds the jobs that wait their turn.
type queue struct {
	waiting   []syntax.Source
	submitted int
	begun     bool // some have been taken
}

// openReader gives a DD for the internal reader a file to write lines to.
func (r *runner) openReader(alloc *allocation) (dd.Spec, error) {
	path, err := r.sets.NewFile()
	alloc.readers = append(alloc.readers, path)
	return dd.Spec{Kind: dd.File, Path: path, RECFM: "TEXT", Disp: dd.Disposition{Status: "MOD"}}, err
}

// submit queues the jobs that a step wrote to the internal reader. As with a
// disposition, a failure does not stop this job but shows in the exit status.
func (r *runner) submit(alloc *allocation) {
	for _, path := range alloc.readers {
		jobs, err := r.readSubmitted(path)
		if err != nil {
			r.list.Explain("what the step wrote to the internal reader is not run")
			report(r.list, err)
			r.trouble = ams.CodeSevere
		}
		for _, job := range jobs {
			r.list.Message("$HASP100", "%s ON INTRDR", job.Name())
		}
		r.queue.waiting = append(r.queue.waiting, jobs...)
	}
}

func (r *runner) readSubmitted(path string) ([]syntax.Source, error) {
	deck, err := cards.ReadFile(path, r.CodePage)
	if err != nil || len(deck.Lines) == 0 {
		return nil, err
	}
	for i := range deck.Lines {
		line := &deck.Lines[i]
		line.File, line.Text = "INTRDR", strings.TrimRight(line.Text, " ")
	}
	if !IsJob(deck.Lines) {
		return nil, cards.Errorf(cards.Pos{Line: &deck.Lines[0], Column: 1}, "a job starts with //")
	}
	jobs, err := syntax.Split(deck.Lines)
	r.queue.submitted += len(jobs)
	if r.queue.submitted > maxSubmitted {
		return nil, fmt.Errorf("more than the limit of %d jobs have been submitted; does one submit itself?", maxSubmitted)
	}
	return jobs, err
}

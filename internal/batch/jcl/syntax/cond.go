package syntax

import (
	"strconv"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/cards"
)

// MaxCode is the highest return code that JCL can test for.
const MaxCode = 4095

// An Outcome is how a step ended. The zero Outcome is a step that did not run.
type Outcome struct {
	Ran  bool
	Code int
	// Abend is the completion code, such as S0C4, of a step that ended abnormally.
	Abend string
}

// A stepSet holds indexes into a job's steps. Nil means all so far.
type stepSet []int

func (s stepSet) of(history []Outcome) []Outcome {
	if s == nil {
		return history
	}
	var outcomes []Outcome
	for _, i := range s {
		if i < len(history) {
			outcomes = append(outcomes, history[i])
		}
	}
	return outcomes
}

// Cond is the COND parameter.
type Cond struct {
	tests []condTest
	// Even runs the step after an abend too, and Only runs it only then.
	Even, Only bool
}

type condTest struct {
	code       int
	comparison cards.Comparison
	steps      stepSet
}

// Bypasses reports whether a test holds for the outcomes of the steps so far.
func (c Cond) Bypasses(history []Outcome) bool {
	for _, test := range c.tests {
		for _, o := range test.steps.of(history) {
			if o.Ran && o.Abend == "" && test.comparison.Holds(test.code, o.Code) {
				return true
			}
		}
	}
	return false
}

// A stepFinder returns the earlier steps that STEP or STEP.PROCSTEP names.
type stepFinder func(name string, pos cards.Pos) (stepSet, *cards.Error)

func parseCond(p param, find stepFinder) (Cond, *cards.Error) {
	var cond Cond
	if p.value == "" {
		return cond, nil
	}
	items := p.items()
	// (4,LT) is one test, and ((4,LT),EVEN) a list.
	if len(items) == 0 || strings.Trim(items[0].value, "0123456789") == "" {
		items = params{p}
	}
	for _, item := range items {
		switch item.word() {
		case "EVEN":
			cond.Even = true
		case "ONLY":
			cond.Only = true
		default:
			test, err := parseCondTest(item, find)
			if err != nil {
				return cond, err
			}
			cond.tests = append(cond.tests, test)
		}
	}
	if cond.Even && cond.Only {
		return cond, cards.Errorf(p.pos, "EVEN and ONLY exclude each other; remove one")
	}
	return cond, nil
}

func parseCondTest(p param, find stepFinder) (test condTest, fault *cards.Error) {
	malformed := cards.Errorf(p.pos, "write COND=(code,op) or COND=(code,op,step), with a code up to %d and op one of EQ NE GT LT GE LE", MaxCode)
	parts := p.items()
	if len(parts) < 2 || len(parts) > 3 {
		return test, malformed
	}
	code, err := strconv.Atoi(parts[0].value)
	comparison, ok := cards.ParseComparison(parts[1].word())
	if err != nil || code < 0 || code > MaxCode || !ok {
		return test, malformed
	}
	test = condTest{code: code, comparison: comparison}
	if len(parts) == 3 {
		test.steps, fault = find(parts[2].word(), p.pos)
	}
	return test, fault
}

// Never reports whether the parameter can never keep a step from running.
func (c Cond) Never() bool { return c.tests == nil && !c.Only }

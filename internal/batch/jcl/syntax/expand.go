package syntax

import (
	"errors"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/batch/cards"
)

// Options are what a job refers to outside itself.
type Options struct {
	// Member returns the lines of a member of a library, or fs.ErrNotExist.
	Member func(library, member string) ([]cards.Line, error)
	// User is &SYSUID, unless the JOB statement has USER.
	User string
	Now  time.Time
}

// systemLibrary is searched after those that JCLLIB names.
const systemLibrary = "SYS1.PROCLIB"

// A Source is the statements of one job, before its procedures are read.
type Source struct {
	statements []statement
	spent      *budget // by its whole file
}

// Split cuts a file into its jobs. The error is a *cards.Error.
func Split(lines []cards.Line) ([]Source, error) {
	statements, err := split(lines)
	if err != nil {
		return nil, err
	}
	var jobs []Source
	spent := &budget{}
	for len(statements) > 0 {
		end := 1
		for end < len(statements) && statements[end].operation != "JOB" {
			end++
		}
		jobs, statements = append(jobs, Source{statements[:end], spent}), statements[end:]
	}
	if len(jobs) == 0 {
		return nil, cards.Errorf(cards.Pos{}, "the job has only comments; add a step with EXEC")
	}
	return jobs, nil
}

// Name returns the name of the job.
func (s Source) Name() string {
	if first := s.statements[0]; first.operation == "JOB" && first.name != "" {
		return first.name
	}
	return "JOB"
}

// Parse reads the job. The error is a *cards.Error.
func (s Source) Parse(opts Options) (*Job, error) {
	e := expander{opts: opts, job: &Job{Name: s.Name()}, procedures: map[string][]statement{}, members: map[string][]statement{}, spent: s.spent}
	if err := e.expandJob(s.statements); err != nil {
		return nil, err
	}
	return e.job, nil
}

// A budget bounds what procedures and symbols can make of a small file.
type budget struct{ statements, bytes, data int }

// maxData is what the largest file comes to, at a card and its text for each line.
const maxData = cards.MaxBytes + cards.MaxLines*cards.Width

// An expander turns one job's statements into its steps.
type expander struct {
	opts       Options
	job        *Job
	user       string
	libraries  []string
	procedures map[string][]statement // in-stream
	members    map[string][]statement // of libraries, as read so far
	drafts     []*draft
	guards     []Guard
	open       []cards.Pos // of the IF statement of each guard
	unnamed    int         // temporary data sets so far
	spent      *budget
}

// A scope is the job itself or one call of a procedure.
type scope struct {
	outer   *scope
	call    string // the name of the EXEC statement that called it
	symbols symbols
	given   params // the symbols of its EXEC and PROC statements
	guards  int    // how many were open when it began

	// What the DD statements that come next belong to.
	step   *draft
	callee *scope // if set, they override or add to the steps of this call
	dd     *draftDD
	part   int  // of dd, for the next unnamed statement
	skip   bool // they are JOBLIB's or the like
}

// A draft is a step whose procedure's caller may still change it.
type draft struct {
	*Step
	scope *scope
	own   string // the name on its own EXEC statement
	dds   []*draftDD
}

func (e *expander) note(pos cards.Pos, format string, args ...any) {
	e.job.Notes = append(e.job.Notes, cards.Errorf(pos, format, args...))
}

func (e *expander) expandJob(statements []statement) *cards.Error {
	top := &scope{symbols: systemSymbols(e.opts.User, e.opts.Now)}
	first := statements[0]
	var card params
	if first.operation == "JOB" {
		var err *cards.Error
		if card, err = top.params(first); err != nil {
			return err
		}
		if user, ok := card.find("USER"); ok {
			top.symbols["SYSUID"], e.user = user.word(), user.word()
		}
		statements = statements[1:]
	}
	if err := e.expandScope(top, statements, 0); err != nil {
		return err
	}
	if len(e.drafts) == 0 {
		return cards.Errorf(first.pos, "the job has no steps; add one with EXEC").WithID("IEFC607I", "JOB HAS NO STEPS")
	}
	for i, d := range e.drafts {
		if err := e.finishStep(i); err != nil {
			return err
		}
		e.job.Steps = append(e.job.Steps, d.Step)
	}
	return e.applyJobCard(top, card)
}

func (e *expander) applyJobCard(top *scope, card params) (err *cards.Error) {
	if run, ok := card.find("TYPRUN"); ok {
		e.job.ScanOnly = run.word() == "SCAN"
		if !e.job.ScanOnly {
			return cards.Errorf(run.pos, "only TYPRUN=SCAN is supported, since there is no queue to hold a job in; remove it to run the job")
		}
	}
	if restart, ok := card.find("RESTART"); ok && restart.value != "*" {
		steps, err := e.finder(top, len(e.drafts))(strings.Trim(restart.word(), "()"), restart.pos)
		if err != nil {
			return err
		}
		e.job.Restart = steps[0]
	}
	if cond, ok := card.find("COND"); ok {
		e.job.Cond, err = parseCond(cond, e.finder(top, 0))
	}
	return err
}

// symbolsFor returns the symbols that a statement sees. A DD statement that
// overrides a procedure, or adds to it, sees those of the call.
func (sc *scope) symbolsFor(st statement) symbols {
	if st.operation == "DD" && sc.callee != nil {
		return sc.callee.symbols
	}
	return sc.symbols
}

// set carries out a SET statement. Among overrides it reaches those after it too.
func (sc *scope) set(ps params) *cards.Error {
	if sc.callee != nil {
		if err := sc.callee.symbols.assign(slices.Concat(ps, sc.callee.given)); err != nil {
			return err
		}
	}
	return sc.symbols.assign(ps)
}

func (sc *scope) params(st statement) (params, *cards.Error) {
	chars, err := sc.symbolsFor(st).substitute(st.operands, MaxOperands)
	if err != nil {
		return nil, err
	}
	return parseParams(chars)
}

// expandScope expands all of a job or of a procedure.
func (e *expander) expandScope(sc *scope, statements []statement, depth int) *cards.Error {
	if err := e.expand(sc, statements, depth); err != nil {
		return err
	}
	if len(e.guards) > sc.guards {
		return cards.Errorf(e.open[len(e.open)-1], "this IF has no ENDIF").WithID("IEFC022I", "ENDIF MISSING")
	}
	return nil
}

func (e *expander) expand(sc *scope, statements []statement, depth int) *cards.Error {
	for i := 0; i < len(statements); i++ {
		st := statements[i]
		e.spent.bytes += len(st.operands)
		e.spent.statements++
		if e.spent.statements > MaxStatements || e.spent.bytes > MaxStatements*cards.Width {
			return cards.Errorf(st.pos, "with its procedures the job is longer than the limit of %d statements", MaxStatements)
		}
		var err *cards.Error
		switch st.operation {
		case "":
			e.noteIgnored(st)
		case "PROC":
			length := slices.IndexFunc(statements[i:], func(s statement) bool { return s.operation == "PEND" })
			if length < 0 {
				return cards.Errorf(st.pos, "this procedure has no PEND; add one after its last statement")
			}
			if !isName(st.name) {
				return badName(st.pos, "a procedure", st.name)
			}
			e.procedures[st.name] = statements[i : i+length]
			i += length
		case "PEND", "JOB":
			err = cards.Errorf(st.pos, "%s is out of place here", st.operation)
		case "IF", "ELSE", "ENDIF":
			err = e.branch(sc, st)
		case "OUTPUT", "EXPORT", "SCHEDULE", "NOTIFY":
		default:
			err = e.withParams(sc, st, depth)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (e *expander) noteIgnored(null statement) {
	for i := range null.data {
		if text := null.data[i].Statement(); text != "" && text != "//" && text != "/*" && !strings.HasPrefix(text, "//*") {
			e.note(cards.Pos{Line: &null.data[i], Column: 1}, "the // on line %d ends the job, so this and what follows is not run", null.pos.Line.Number)
			return
		}
	}
}

func (e *expander) withParams(sc *scope, st statement, depth int) *cards.Error {
	ps, err := sc.params(st)
	if err != nil {
		return err
	}
	switch st.operation {
	case "SET":
		return sc.set(ps)
	case "JCLLIB":
		order, ok := ps.find("ORDER")
		if !ok {
			return cards.Errorf(st.pos, "write JCLLIB ORDER=(library,...)")
		}
		for _, library := range order.items() {
			if err := checkDataSetName(library.word(), order.pos); err != nil {
				return err
			}
			e.libraries = append(e.libraries, library.word())
		}
		return nil
	case "INCLUDE":
		member, ok := ps.find("MEMBER")
		if !ok {
			return cards.Errorf(st.pos, "write INCLUDE MEMBER=name")
		}
		statements, err := e.member(member, depth)
		if err != nil {
			return err
		}
		return e.expand(sc, statements, depth+1)
	case "EXEC":
		return e.exec(sc, st, ps, depth)
	}
	return e.addDD(sc, st, ps)
}

func (e *expander) branch(sc *scope, st statement) *cards.Error {
	sc.step, sc.callee, sc.dd, sc.skip = nil, nil, nil, false
	last := len(e.guards) - 1
	switch {
	case st.operation == "IF" && len(e.guards) == MaxNesting:
		return cards.Errorf(st.pos, "IF statements nest deeper than the limit of %d", MaxNesting)
	case st.operation == "IF":
		chars, err := sc.symbols.substitute(st.operands, MaxOperands)
		if err != nil {
			return err
		}
		condition, err := parseCondition(chars, st.pos, e.finder(sc, len(e.drafts)))
		condition.Before = len(e.drafts)
		e.guards, e.open = append(e.guards, Guard{Condition: condition}), append(e.open, st.pos)
		return err
	case last < sc.guards || st.operation == "ELSE" && e.guards[last].Else:
		return cards.Errorf(st.pos, "%s has no IF", st.operation).WithID("IEFC019I", "MISPLACED %s STATEMENT", st.operation)
	case st.operation == "ELSE":
		e.guards[last].Else = true
	default:
		e.guards, e.open = e.guards[:last], e.open[:last]
	}
	return nil
}

// member returns the statements of a procedure or INCLUDE group in a library.
func (e *expander) member(p param, depth int) ([]statement, *cards.Error) {
	name := p.word()
	if !isName(name) {
		return nil, badName(p.pos, "a procedure or member", name)
	}
	if depth >= MaxNesting {
		return nil, tooDeep(p.pos)
	}
	if statements, ok := e.members[name]; ok {
		return statements, nil
	}
	libraries := append(slices.Clone(e.libraries), systemLibrary)
	for _, library := range libraries {
		lines, err := e.opts.Member(library, name)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err != nil {
			return nil, cards.Errorf(p.pos, "%v", err)
		}
		statements, fault := split(lines)
		e.members[name] = statements
		return statements, fault
	}
	return nil, cards.Errorf(p.pos, "%s is not a procedure in the job or a member of %s; a library is in the catalog or a folder in --datasets, and a program needs PGM=",
		name, strings.Join(libraries, " or ")).WithID("IEFC612I", "PROCEDURE %s WAS NOT FOUND", name)
}

func tooDeep(pos cards.Pos) *cards.Error {
	return cards.Errorf(pos, "procedures and INCLUDE groups nest deeper than the limit of %d; does one call itself?", MaxNesting)
}

// enter returns the scope of a call, with the symbols that it inherits.
func (e *expander) enter(sc *scope, call string) *scope {
	return &scope{outer: sc, call: call, symbols: maps.Clone(sc.symbols), guards: len(e.guards)}
}

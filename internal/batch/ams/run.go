package ams

import (
	"context"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/dataset"
)

// Run runs a whole deck, and returns MAXCC.
func (s *Session) Run(ctx context.Context, input syntax.Input, opts syntax.Options) int {
	s.list.Linef("IDCAMS  SYSTEM SERVICES")
	s.list.Blank()
	s.start(input, opts)
	for s.Step(ctx) {
	}
	s.Close()
	s.list.Message("IDC0002I", "IDCAMS PROCESSING COMPLETE. MAXIMUM CONDITION CODE WAS %d", s.maxCC)
	s.list.Emit(struct {
		Type  string `json:"type"`
		MaxCC int    `json:"maxcc"`
	}{"end", s.maxCC})
	return s.maxCC
}

// Converse makes Step take its statements from a prompt, where no error ends
// the session. If Step's context ends while one is being typed, it is dropped.
func (s *Session) Converse(input syntax.Input) {
	s.start(input, syntax.Options{Free: true, Interactive: true})
}

func (s *Session) start(input syntax.Input, opts syntax.Options) {
	opts.IsVerb = IsVerb
	s.parser, s.echo = syntax.NewParser(input, opts), !opts.Interactive
}

// MaxCC returns the highest condition code so far, as SET has left it.
func (s *Session) MaxCC() int { return s.maxCC }

// Step reads and runs one statement, and reports whether to go on.
func (s *Session) Step(ctx context.Context) bool {
	statement := s.parser.Next()
	if !s.echo && ctx.Err() != nil {
		return true
	}
	if statement == nil {
		return false
	}
	if !s.echo {
		s.Generations = dataset.Generations{} // at a prompt, (0) is always the newest
	}
	s.execute(ctx, statement, true)
	if !s.echo && s.list.Flush() != nil {
		return false
	}
	if s.maxCC >= CodeSevere && s.echo {
		s.list.Message("IDC3207I", "REMAINDER OF COMMAND INPUT STREAM IGNORED")
		s.list.Blank()
	}
	return !s.halted()
}

func (s *Session) halted() bool {
	return s.stopped || s.echo && s.maxCC >= CodeSevere || s.list.Err() != nil
}

// execute runs a statement or, if it is not live, only lists and checks it.
func (s *Session) execute(ctx context.Context, statement syntax.Statement, live bool) {
	if s.halted() {
		return
	}
	if s.echo {
		for _, line := range syntax.LinesOf(statement) {
			s.list.Linef("%s", line.Text)
		}
	}
	switch st := statement.(type) {
	case *syntax.Command:
		s.command(ctx, st, live)
	case *syntax.Set:
		s.set(st, live)
	case *syntax.If:
		code := s.maxCC
		if st.Variable == syntax.LastCC {
			code = s.lastCC
		}
		holds := st.Comparison.Holds(code, st.Value)
		for _, inner := range st.Then {
			s.execute(ctx, inner, live && holds)
		}
		for _, inner := range st.Else {
			s.execute(ctx, inner, live && !holds)
		}
	case *syntax.Invalid:
		if st.Fatal {
			s.list.Point(st.Err)
			s.setLastCC(CodeSevere)
		} else {
			s.reject(st.Err)
		}
	}
}

func (s *Session) set(st *syntax.Set, live bool) {
	switch {
	case !live:
		s.bypassed()
	case st.Variable == syntax.MaxCC:
		s.maxCC = st.Value
	default:
		s.setLastCC(st.Value)
	}
}

func (s *Session) setLastCC(code int) { s.lastCC, s.maxCC = code, max(s.maxCC, code) }

func (s *Session) bypassed() {
	s.list.Message("IDC0204I", "PRECEDING COMMAND BYPASSED DUE TO CONDITION CODES")
	s.list.Blank()
}

// reject lists a syntax error.
func (s *Session) reject(err error) {
	s.report(err)
	s.list.Message("IDC3202I", "ABOVE TEXT BYPASSED UNTIL NEXT COMMAND. CONDITION CODE IS 12")
	s.list.Blank()
	s.setLastCC(CodeFailed)
}

func (s *Session) command(ctx context.Context, parsed *syntax.Command, live bool) {
	for _, warning := range parsed.Warnings {
		s.list.Point(warning)
	}
	c := findCommand(parsed.Verb.Text)
	if c == nil {
		if live || !IsVerb(parsed.Verb.Text) {
			s.reject(unknownVerb(parsed.Verb))
		} else {
			s.bypassed()
		}
		return
	}
	s.bindAndPerform(ctx, c, parsed, live)
}

func (s *Session) bindAndPerform(ctx context.Context, c *command, parsed *syntax.Command, live bool) {
	args, err := syntax.Bind(parsed, c.name, c.operands)
	switch {
	case err != nil:
		s.reject(err)
		s.emitResult(c, parsed.Verb.Pos, CodeFailed)
	case !live:
		s.bypassed()
	default:
		s.perform(ctx, c, args)
	}
}

// perform runs a command and lists how it ended.
func (s *Session) perform(ctx context.Context, c *command, args *syntax.Args) {
	if s.list.Flush() != nil {
		return
	}
	s.code = CodeOK
	err := ctx.Err()
	if err == nil {
		err = c.run(ctx, s, args)
	}
	s.report(err)
	switch {
	case c.modal && s.code == CodeOK:
		return
	case s.code >= CodeFailed:
		s.list.Message("IDC3003I", "FUNCTION TERMINATED. CONDITION CODE IS %d", s.code)
	default:
		s.list.Message("IDC0001I", "FUNCTION COMPLETED, HIGHEST CONDITION CODE WAS %d", s.code)
	}
	s.list.Blank()
	s.emitResult(c, args.Pos, s.code)
	s.setLastCC(s.code)
}

func (s *Session) emitResult(c *command, pos cards.Pos, code int) {
	s.list.Emit(struct {
		Type    string `json:"type"`
		Command string `json:"command"`
		Line    int    `json:"line"`
		Code    int    `json:"code"`
	}{"command", c.name, pos.Line.Number, code})
}

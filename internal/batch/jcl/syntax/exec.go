package syntax

import (
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/cards"
)

// execKeys are EXEC's keywords. Only PARM and COND have an effect.
var execKeys = strings.Fields(`PGM PARM COND ACCT ADDRSPC CCSID DPRTY DYNAMNBR MEMLIMIT PARMDD PERFORM RD REGION REGIONX
	RLSTMOUT TIME TVSMSG TVSAMCOM ABDISPCC`)

func (e *expander) exec(sc *scope, st statement, ps params, depth int) *cards.Error {
	if st.name != "" && !isName(st.name) {
		return badName(cards.Pos{Line: st.pos.Line, Column: 3}, "a step", st.name)
	}
	sc.step, sc.callee, sc.dd, sc.skip = nil, nil, nil, false
	switch {
	case len(ps) > 0 && ps[0].key == "PGM":
		return e.program(sc, st, ps)
	case len(ps) > 0 && (ps[0].key == "" || ps[0].key == "PROC"):
		return e.call(sc, st, ps, depth)
	}
	return cards.Errorf(st.pos, "EXEC starts with PGM=program or the name of a procedure")
}

func (e *expander) program(sc *scope, st statement, ps params) *cards.Error {
	if len(e.drafts) == MaxSteps {
		return cards.Errorf(st.pos, "the job has more than the limit of %d steps", MaxSteps)
	}
	if !isName(ps[0].word()) {
		return badName(ps[0].pos, "a program", ps[0].word())
	}
	if err := checkKeys(ps, "EXEC", execKeys); err != nil {
		return err
	}
	d := &draft{Step: &Step{Pos: ps[0].pos, Name: st.name, Program: ps[0].word(), User: e.user, Guards: slices.Clone(e.guards)}, scope: sc, own: st.name}
	if len(e.drafts) == 0 {
		d.Guards = nil // a job's first step runs whatever an IF says
	}
	for outer := sc; outer.outer != nil; outer = outer.outer {
		d.Name = outer.call + "." + d.Name
	}
	d.Name = strings.Trim(d.Name, ".")
	for _, p := range ps[1:] {
		if err := d.set(p.key, p, e.finder(sc, len(e.drafts))); err != nil {
			return err
		}
	}
	sc.step, e.drafts = d, append(e.drafts, d)
	return nil
}

func (d *draft) set(key string, p param, find stepFinder) (err *cards.Error) {
	switch key {
	case "PARM":
		d.Parm = parmText(p)
	case "COND":
		d.Cond, err = parseCond(p, find)
	case "PARMDD":
		err = cards.Errorf(p.pos, "PARMDD is not supported; put the text in PARM, which may be long here")
	case "":
		if p.value != "" {
			err = cards.Errorf(p.pos, "KEYWORD=value belongs here; put a PARM that has commas in quotes")
		}
	}
	return err
}

// parmText returns what a program receives of PARM='A B' or PARM=(A,'B C').
func parmText(p param) string {
	parts := []string{unquote(p.value)}
	if strings.HasPrefix(p.value, "(") {
		parts = nil
		for _, item := range p.items() {
			if item.key != "" {
				parts = append(parts, item.key+"="+item.value)
			} else {
				parts = append(parts, unquote(item.value))
			}
		}
	}
	return strings.ReplaceAll(strings.Join(parts, ","), "&&", "&")
}

// call expands a procedure, and applies the overrides on its EXEC statement.
func (e *expander) call(sc *scope, st statement, ps params, depth int) *cards.Error {
	if err := checkKeys(ps, "EXEC", nil); err != nil {
		return err
	}
	body, err := e.procedure(ps[0], depth)
	if err != nil {
		return err
	}
	var values, overrides params
	for _, p := range ps[1:] {
		if key, _, _ := strings.Cut(p.key, "."); slices.Contains(execKeys, key) {
			overrides = append(overrides, p)
		} else {
			values = append(values, p)
		}
	}
	inner := e.enter(sc, st.name)
	inner.given = values
	if err := inner.symbols.assign(values); err != nil {
		return err
	}
	if len(body) > 0 && body[0].operation == "PROC" {
		defaults, err := inner.params(body[0])
		if err == nil {
			inner.given = slices.Concat(defaults, values)
			err = inner.symbols.assign(inner.given)
		}
		if err != nil {
			return err
		}
		body = body[1:]
	}
	first := len(e.drafts)
	if err := e.expandScope(inner, body, depth+1); err != nil {
		return err
	}
	if first == len(e.drafts) {
		return cards.Errorf(ps[0].pos, "the procedure %s has no steps", ps[0].word())
	}
	sc.callee, sc.step = inner, e.drafts[first]
	return e.override(inner, first, overrides)
}

func (e *expander) procedure(p param, depth int) ([]statement, *cards.Error) {
	if depth >= MaxNesting {
		return nil, tooDeep(p.pos)
	}
	if body, ok := e.procedures[p.word()]; ok {
		return body, nil
	}
	body, err := e.member(p, depth)
	if end := slices.IndexFunc(body, func(s statement) bool { return s.operation == "PEND" }); end >= 0 {
		body = body[:end]
	}
	return body, err
}

// override applies KEY=value to every step of a call, and then KEY.STEP=value
// to one. An unqualified PARM goes to the first step and clears the others'.
func (e *expander) override(call *scope, first int, overrides params) *cards.Error {
	slices.SortStableFunc(overrides, func(a, b param) int { return strings.Count(a.key, ".") - strings.Count(b.key, ".") })
	for _, p := range overrides {
		key, stepName, qualified := strings.Cut(p.key, ".")
		if key == "PGM" {
			return cards.Errorf(p.pos, "PGM cannot be overridden; use a symbol in the procedure")
		}
		found := false
		for i := first; i < len(e.drafts); i++ {
			d, given := e.drafts[i], p
			if qualified && d.nameIn(call) != stepName {
				continue
			}
			find := e.finder(call.outer, first)
			if qualified {
				find = e.finder(call, i)
			} else if key == "PARM" && i > first {
				given.value = ""
			}
			if err := d.set(key, given, find); err != nil {
				return err
			}
			found = true
		}
		if !found {
			return noProcedureStep(p.pos, stepName)
		}
	}
	return nil
}

func noProcedureStep(pos cards.Pos, name string) *cards.Error {
	return cards.Errorf(pos, "the procedure has no step named %s", name).WithID("IEFC611I", "OVERRIDDEN STEP NOT FOUND IN PROCEDURE")
}

// nameIn returns the name of the EXEC statement in sc that gave rise to the
// step, or "".
func (d *draft) nameIn(sc *scope) string {
	name := d.own
	for s := d.scope; s != nil; s = s.outer {
		if s == sc {
			return name
		}
		name = s.call
	}
	return ""
}

// callIn returns the call made from sc that holds the step, or nil.
func (d *draft) callIn(sc *scope) *scope {
	for s := d.scope; s != nil; s = s.outer {
		if s.outer == sc {
			return s
		}
	}
	return nil
}

// finder looks among the first n steps, from sc outwards. Of two steps with one
// name it takes the later; the name of a call stands for all its steps.
func (e *expander) finder(sc *scope, n int) stepFinder {
	return func(name string, pos cards.Pos) (stepSet, *cards.Error) {
		outerName, innerName, qualified := strings.Cut(name, ".")
		for s := sc; s != nil && outerName != ""; s = s.outer {
			var found stepSet
			var foundIn *scope
			for i, d := range e.drafts[:n] {
				call := d.callIn(s)
				if d.nameIn(s) != outerName || qualified && (call == nil || d.nameIn(call) != innerName) {
					continue
				}
				if call == nil || call != foundIn {
					found = nil
				}
				found, foundIn = append(found, i), call
			}
			if found != nil {
				return found, nil
			}
		}
		return nil, cards.Errorf(pos, "no earlier step is named %.20s", name).WithID("IEF645I", "INVALID REFERBACK")
	}
}

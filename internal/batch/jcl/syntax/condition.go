package syntax

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/cards"
)

// A Condition is the expression of an IF statement.
type Condition struct {
	// Holds evaluates it on the outcomes of the steps so far.
	Holds predicate
	// TestsAbend lets the steps under it run after an abend.
	TestsAbend bool
	// Before is the number of steps before the IF. Later ones do not count.
	Before int
}

type predicate = func(history []Outcome) bool

// A Guard is a branch of an IF statement.
type Guard struct {
	*Condition
	Else bool
}

// Admits reports whether this is the branch to take.
func (g Guard) Admits(history []Outcome) bool { return g.Holds(history[:g.Before]) != g.Else }

type token struct {
	pos  cards.Pos
	text string
}

func tokenize(chars []cards.Char) []token {
	inName := func(r rune) bool { return isNameChar(r) || r == '.' }
	inOperator := func(r rune) bool { return strings.ContainsRune("<=>", r) }
	var tokens []token
	for i := 0; i < len(chars); {
		c, end := chars[i], i+1
		for end < len(chars) && (inName(c.Rune) && inName(chars[end].Rune) || (inOperator(c.Rune) || cards.IsNotSign(c.Rune)) && inOperator(chars[end].Rune)) {
			end++
		}
		if !cards.IsBlank(c) {
			tokens = append(tokens, token{c.Pos, strings.ToUpper(cards.TextOf(chars[i:end]))})
		}
		i = end
	}
	return tokens
}

type conditionParser struct {
	tokens     []token
	last       cards.Pos // of the token taken last
	find       stepFinder
	testsAbend bool
}

func parseCondition(chars []cards.Char, pos cards.Pos, find stepFinder) (*Condition, *cards.Error) {
	p := conditionParser{tokens: tokenize(chars), last: pos, find: find}
	holds, err := p.expression(0)
	if err == nil && len(p.tokens) > 0 {
		err = cards.Errorf(p.take().pos, "AND, OR or THEN belongs here")
	}
	return &Condition{Holds: holds, TestsAbend: p.testsAbend}, err
}

func (p *conditionParser) peek() string {
	if len(p.tokens) == 0 {
		return ""
	}
	return p.tokens[0].text
}

func (p *conditionParser) take() token {
	if len(p.tokens) == 0 {
		return token{pos: p.last}
	}
	t := p.tokens[0]
	p.tokens, p.last = p.tokens[1:], t.pos
	return t
}

// expression gives AND and OR one rank, from left to right, as z/OS does.
func (p *conditionParser) expression(depth int) (predicate, *cards.Error) {
	result, err := p.term(depth)
	for err == nil {
		and := slices.Contains([]string{"&", "AND"}, p.peek())
		if !and && !slices.Contains([]string{"|", "¦", "OR"}, p.peek()) {
			break
		}
		p.take()
		left := result
		var right predicate
		right, err = p.term(depth)
		if and {
			result = func(h []Outcome) bool { return left(h) && right(h) }
		} else {
			result = func(h []Outcome) bool { return left(h) || right(h) }
		}
	}
	return result, err
}

func (p *conditionParser) term(depth int) (predicate, *cards.Error) {
	t := p.take()
	runes := []rune(t.text)
	switch {
	case depth > MaxNesting:
		return nil, cards.Errorf(t.pos, "the condition nests deeper than the limit of %d", MaxNesting)
	case t.text == "NOT" || len(runes) == 1 && cards.IsNotSign(runes[0]):
		inner, err := p.term(depth + 1)
		return func(h []Outcome) bool { return !inner(h) }, err
	case t.text == "(":
		inner, err := p.expression(depth + 1)
		if err == nil && p.take().text != ")" {
			err = cards.Errorf(t.pos, "this ( is never closed")
		}
		return inner, err
	}
	return p.test(t)
}

func (p *conditionParser) test(t token) (predicate, *cards.Error) {
	if number, err := strconv.Atoi(t.text); err == nil {
		return p.constants(number)
	}
	dot := strings.LastIndexByte(t.text, '.')
	keyword := t.text[dot+1:]
	if !slices.Contains([]string{"RC", "ABEND", "ABENDCC", "RUN"}, keyword) || keyword == "RUN" && dot < 0 {
		return nil, cards.Errorf(t.pos, "RC, ABEND or ABENDCC belongs here, or one of those or RUN after a step name and a dot; a symbol may stand for a number, but not for a word")
	}
	var steps stepSet
	if dot >= 0 {
		var err *cards.Error
		if steps, err = p.find(t.text[:dot], t.pos); err != nil {
			return nil, err
		}
	}
	switch keyword {
	case "RC":
		return p.returnCode(steps)
	case "RUN":
		return p.truth(steps, func(o Outcome) bool { return o.Ran })
	case "ABEND":
		p.testsAbend = true
		return p.truth(steps, func(o Outcome) bool { return o.Abend != "" })
	}
	p.testsAbend = true
	return p.abendCode(steps)
}

func (p *conditionParser) comparison() (cards.Comparison, token, *cards.Error) {
	t := p.take()
	comparison, ok := cards.ParseComparison(t.text)
	if !ok {
		return 0, t, cards.Errorf(t.pos, "a comparison belongs here: one of = ¬= > < >= <= or EQ NE GT LT GE LE")
	}
	return comparison, p.take(), nil
}

// constants compares two numbers, as a job does to test the value of a symbol.
func (p *conditionParser) constants(left int) (predicate, *cards.Error) {
	comparison, t, fault := p.comparison()
	if fault != nil {
		return nil, fault
	}
	right, err := strconv.Atoi(t.text)
	if err != nil {
		return nil, cards.Errorf(t.pos, "a number belongs here; IF cannot compare words, and RC comes before its number")
	}
	return func([]Outcome) bool { return comparison.Holds(left, right) }, nil
}

// returnCode tests the highest code of some steps. It is false for a named step
// that did not run or ended abnormally.
func (p *conditionParser) returnCode(steps stepSet) (predicate, *cards.Error) {
	comparison, t, fault := p.comparison()
	if fault != nil {
		return nil, fault
	}
	value, err := strconv.Atoi(t.text)
	if err != nil || value > MaxCode {
		return nil, cards.Errorf(t.pos, "a return code from 0 to %d belongs here", MaxCode)
	}
	return func(history []Outcome) bool {
		highest, known := 0, steps == nil
		for _, o := range steps.of(history) {
			if o.Ran && o.Abend == "" {
				highest, known = max(highest, o.Code), true
			}
		}
		return known && comparison.Holds(highest, value)
	}, nil
}

// truth tests whether any of some steps is so, with an optional =TRUE or =FALSE.
func (p *conditionParser) truth(steps stepSet, is func(Outcome) bool) (predicate, *cards.Error) {
	want := true
	if _, compares := cards.ParseComparison(p.peek()); compares {
		comparison, t, _ := p.comparison()
		if t.text != "TRUE" && t.text != "FALSE" {
			return nil, cards.Errorf(t.pos, "TRUE or FALSE belongs here")
		}
		want = comparison.Holds(0, 0) == (t.text == "TRUE")
	}
	return func(history []Outcome) bool { return slices.ContainsFunc(steps.of(history), is) == want }, nil
}

var abendCode = regexp.MustCompile(`^(S[0-9A-F]{3}|U[0-9]{4})$`)

func (p *conditionParser) abendCode(steps stepSet) (predicate, *cards.Error) {
	comparison, t, err := p.comparison()
	if err != nil {
		return nil, err
	}
	if !abendCode.MatchString(t.text) {
		return nil, cards.Errorf(t.pos, "an abend code such as S0C4 or U0100 belongs here")
	}
	return func(history []Outcome) bool {
		latest := ""
		for _, o := range steps.of(history) {
			if o.Abend != "" {
				latest = o.Abend
			}
		}
		return latest != "" && comparison.Holds(strings.Compare(latest, t.text), 0)
	}, nil
}

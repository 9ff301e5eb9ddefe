package source

import (
	"slices"
	"strconv"
	"strings"
)

// An operand is a reference to an item or, if Item is nil, any other token.
type operand struct {
	Ref
	token
}

// operand reads the next one. The result of a function is the token FUNCTION.
func (p *parser) operand() operand {
	from := p.at
	o := operand{Ref: Ref{from: from}, token: p.tokenAt(from)}
	if p.accept("FUNCTION") {
		p.at++
		p.brackets(nil)
		return o
	}
	if p.tokenAt(from+1).text == "OF" && p.accept("LENGTH", "ADDRESS") {
		p.at++
		if o.text == "LENGTH" {
			p.qualifiedName()
		}
		return o
	}
	it := p.program.find(p.qualifiedName())
	if it == nil {
		return o
	}
	o.Item, o.Length, o.text = it, it.Size, ""
	p.brackets(&o.Ref)
	o.to = p.at
	if it.isCondition {
		p.test(it)
		return operand{Ref: Ref{from: from}}
	}
	return o
}

// test notes the use of a condition name, once.
func (p *parser) test(condition *Item) {
	for _, literal := range condition.literals {
		p.meet(condition.Parent.Whole(), literal, Examined)
	}
	condition.literals = nil
}

// brackets reads subscripts, arguments and reference modification. The items in
// them are only mentioned.
func (p *parser) brackets(r *Ref) {
	for p.peek() == "(" {
		open, colon := p.at, 0
		for depth := 0; !p.atEndOfSentence(); {
			switch p.peek() {
			case "(":
				depth++
			case ")":
				depth--
			case ":":
				if depth == 1 {
					colon = p.at
				}
			}
			if it := p.program.find(p.qualifiedName()); it != nil && !it.isCondition {
				p.use(it.Whole(), Mentioned)
			}
			if depth == 0 {
				break
			}
		}
		if colon > 0 && r != nil {
			r.modify(p.number(open+1, colon), p.number(colon+1, p.at-1))
		}
	}
}

// number returns the value of the tokens in a range if they are one number, or 0.
func (p *parser) number(from, to int) int {
	if n, err := strconv.Atoi(p.tokenAt(from).text); err == nil && to == from+1 {
		return n
	}
	return 0
}

func (r *Ref) modify(position, length int) {
	r.Modified, r.Unplaced = true, position < 1 || position > r.Size
	if r.Unplaced {
		return
	}
	r.Start = position - 1
	r.Length = r.Size - r.Start
	if length > 0 {
		r.Length = min(length, r.Length)
	}
}

func (p *parser) use(r Ref, manner Manner) {
	if r.Item != nil {
		p.program.Uses = append(p.program.Uses, Use{r, manner})
	}
}

// meet notes that an item is given, or is compared with, the literal or
// figurative constant in a token. blank is the manner for SPACES.
func (p *parser) meet(r Ref, literal int, blank Manner) {
	t := p.tokenAt(literal)
	if t.isHex() {
		p.program.Hexes = append(p.program.Hexes, Hex{r, literal})
	}
	if r.Item == nil {
		return
	}
	if t.isCharacters() {
		p.values[r.Item] = append(p.values[r.Item], t.name())
	}
	switch {
	case r.isNumber():
		p.use(r, Mentioned)
	case t.isHex() || strings.Contains(t.text, "-VALUE") && !t.isLiteral():
	case strings.HasPrefix(t.text, "SPACE") || strings.TrimSpace(t.value()) == "":
		p.use(r, blank)
	case t.isLiteral() && !r.Unplaced:
		r.Length = min(r.Length, t.length())
		p.use(r, Spelled)
	default:
		p.use(r, Examined)
	}
}

var figuratives = []string{"SPACE", "SPACES", "ZERO", "ZEROS", "ZEROES", "QUOTE", "QUOTES", "LOW-VALUE", "LOW-VALUES", "HIGH-VALUE", "HIGH-VALUES"}

func (o operand) isConstant() bool {
	return o.isLiteral() || slices.Contains(figuratives, o.text) || o.text != "" && strings.Trim(o.text, "0123456789.") == ""
}

// A phrase is a run of operands.
type phrase []operand

// cut divides a phrase at the first of some words.
func (ph phrase) cut(words ...string) (before, after phrase) {
	if i := slices.IndexFunc(ph, func(o operand) bool { return slices.Contains(words, o.text) }); i >= 0 {
		return ph[:i], ph[i+1:]
	}
	return ph, nil
}

func (ph phrase) after(words ...string) phrase {
	_, after := ph.cut(words...)
	return after
}

func (ph phrase) has(words ...string) bool { return ph.after(words...) != nil }

// at returns a zero operand if there is no such one.
func (ph phrase) at(i int) operand {
	if i < 0 || i >= len(ph) {
		return operand{}
	}
	return ph[i]
}

func (ph phrase) refs() (refs []Ref) {
	for _, o := range ph {
		if o.Item != nil {
			refs = append(refs, o.Ref)
		}
	}
	return refs
}

func (ph phrase) firstRef() Ref { return append(ph.refs(), Ref{})[0] }

package syntax

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/sort/number"
)

// A parser keeps its first error, after which its cursors give nothing more.
// So the rules of the grammar need not check after each step.
type parser struct {
	symbols *Symbols
	now     time.Time
	err     error
	spent   int
	extent  Extent
	// format is the statement's FORMAT, for fields that give none.
	format number.Format
}

func (p *parser) fail(pos cards.Pos, format string, args ...any) {
	if p.err == nil {
		p.err = cards.Errorf(pos, format, args...).WithID("ICE007A", "0 SYNTAX ERROR")
	}
}

// unsupported is the error for what may be right on z/OS, but is not built.
type unsupported struct{ error }

func (u unsupported) Unwrap() error { return u.error }

// IsUnsupported reports whether err refuses a statement or an operand by name.
func IsUnsupported(err error) bool {
	_, is := errors.AsType[unsupported](err)
	return is
}

// refuse fails at a name that has no meaning here. what says where it stands.
func (p *parser) refuse(pos cards.Pos, name, what string, known ...string) {
	if p.err != nil {
		return
	}
	cure := "do without it, or put another sort in --steplib"
	if near := cards.Nearest(strings.ToUpper(name), known); near != "" && strings.EqualFold(near[:1], name[:1]) {
		cure = "did you mean " + near + "?"
	}
	p.err = unsupported{cards.Errorf(pos, "%s is not supported as %s; %s", name, what, cure)}
}

func (p *parser) spend(pos cards.Pos, characters int) {
	p.spent += characters
	if p.spent > MaxCharacters {
		p.fail(pos, "the operands pass the limit of %d characters; split the work into steps", MaxCharacters)
	}
}

// A cursor walks the items of a list.
type cursor struct {
	*parser
	nodes []node
	end   cards.Pos
}

// open returns a cursor on a list, or on any other node as a list of one.
func (p *parser) open(n node) *cursor {
	if n.kind != list {
		return &cursor{parser: p, nodes: []node{n}, end: n.pos}
	}
	return &cursor{parser: p, nodes: n.items, end: n.items[len(n.items)-1].pos}
}

// valueOf returns what follows an operand's equals sign.
func (p *parser) valueOf(n node) node {
	if n.value == nil {
		p.fail(n.pos, "%s needs a value", n)
		return node{pos: n.pos}
	}
	return *n.value
}

// values opens the value of an operand.
func (p *parser) values(n node) *cursor { return p.open(p.valueOf(n)) }

// single returns an operand's one value, which may stand in parentheses.
func (p *parser) single(n node) node {
	c := p.values(n)
	defer c.finish()
	return c.take()
}

func (c *cursor) more() bool { return c.err == nil && len(c.nodes) > 0 }

// ahead returns the node that is i after the next, as it was written.
func (c *cursor) ahead(i int) node {
	if c.err != nil || i >= len(c.nodes) {
		return node{pos: c.end}
	}
	return c.nodes[i]
}

// peek returns the next node or, if that names a constant, the constant.
func (c *cursor) peek() node {
	n := c.ahead(0)
	if s, ok := c.symbols.lookup(n); ok && s.constant.kind != absent {
		s.constant.pos = n.pos
		return s.constant
	}
	return n
}

func (c *cursor) take() node {
	n := c.peek()
	c.nodes = c.nodes[min(1, len(c.nodes)):]
	return n
}

// accept takes the next node if it is one of the words, and returns that word.
func (c *cursor) accept(words ...string) string {
	if !slices.Contains(words, c.ahead(0).bare()) {
		return ""
	}
	return c.take().keyword()
}

// operand takes the next node if it is the keyword.
func (c *cursor) operand(keyword string) (n node, found bool) {
	if c.ahead(0).keyword() != keyword {
		return n, false
	}
	return c.take(), true
}

func (c *cursor) finish() {
	if c.more() {
		c.fail(c.peek().pos, "%s is one item too many", c.peek())
	}
}

// operands is a table of what each keyword does.
type operands map[string]func(node)

func flag(p *parser, target *bool, to bool) func(node) {
	return func(n node) {
		if n.value != nil {
			p.fail(n.pos, "%s takes no value", n)
		}
		*target = to
	}
}

// each hands every remaining node to its entry in a table. Only those named as
// repeatable may come twice.
func (c *cursor) each(owner string, table operands, repeatable ...string) {
	seen := map[string]bool{}
	for c.more() {
		n := c.ahead(0)
		c.nodes = c.nodes[1:]
		switch name := n.keyword(); {
		case name == "" || isInteger(n):
			c.fail(n.pos, "an operand of %s was expected, not %s", owner, n)
		case table[name] == nil:
			var known []string
			for name := range table {
				known = append(known, name)
			}
			slices.Sort(known)
			c.refuse(n.pos, n.text, "an operand of "+owner, known...)
		case seen[name] && !slices.Contains(repeatable, name):
			c.fail(n.pos, "%s is given twice; remove one", name)
		default:
			seen[name] = true
			table[name](n)
		}
	}
}

func isInteger(n node) bool { return n.bare() != "" && strings.Trim(n.text, "0123456789") == "" }

// maxCount bounds a number of records.
const maxCount = 999_999_999_999_999

func (p *parser) integer(n node, what string, low, high int64) int64 {
	value, err := strconv.ParseInt(n.bare(), 10, 64)
	if err != nil || value < low || value > high {
		p.fail(n.pos, "%s is a number from %d to %d, not %s", what, low, high, n)
		return low
	}
	return value
}

// count returns the value of an operand that counts records.
func (p *parser) count(n node, low int64) int64 {
	return p.integer(p.single(n), n.keyword(), low, maxCount)
}

// size returns the value of an operand that is a length or a position.
func (p *parser) size(n node, high int) int {
	return int(p.integer(p.single(n), n.keyword(), 1, int64(high)))
}

// choice returns an operand's value, which must be one of some words.
func (p *parser) choice(n node, words ...string) string {
	value := p.single(n)
	if !slices.Contains(words, value.bare()) {
		p.refuse(value.pos, value.String(), fmt.Sprintf("a value of %s, which takes %s", n.keyword(), strings.Join(words, ", ")), words...)
	}
	return value.bare()
}

var ddName = regexp.MustCompile(`^[A-Z#$@][A-Z0-9#$@]{0,7}$`)

// ddNames returns an operand's values as DD names, each between two fixed parts.
func (p *parser) ddNames(n node, prefix, suffix string) (names []string) {
	for _, item := range p.values(n).nodes {
		name := prefix + item.bare() + suffix
		if item.bare() == "" || !ddName.MatchString(name) {
			p.fail(item.pos, "%s does not make a DD name, which has up to 8 letters and digits", item)
		}
		names = append(names, name)
	}
	return names
}

func (p *parser) ddName(n node, prefix, suffix string) string {
	p.single(n)
	return p.ddNames(n, prefix, suffix)[0]
}

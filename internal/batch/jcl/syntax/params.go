package syntax

import (
	"slices"
	"strings"
	"unicode"

	"github.com/zvsam-go/engine/internal/batch/cards"
)

// A param is KEY=value or, with an empty key, a positional value.
type param struct {
	pos   cards.Pos
	key   string // in upper case
	value string // as written, with its quotes and parentheses
}

// word returns the value without quotes, in upper case.
func (p param) word() string { return strings.ToUpper(unquote(p.value)) }

// items returns the parts of (A,B,...), or the one part of a plain value.
func (p param) items() params {
	text := p.value
	if strings.HasPrefix(text, "(") && strings.HasSuffix(text, ")") {
		text = text[1 : len(text)-1]
	}
	var chars []cards.Char
	for _, r := range text {
		chars = append(chars, cards.Char{Rune: r, Pos: p.pos})
	}
	items, err := parseParams(chars)
	if err != nil { // (A)(B)
		return params{{pos: p.pos, value: p.value}}
	}
	return items
}

type params []param

func (ps params) find(key string) (param, bool) {
	if i := slices.IndexFunc(ps, func(p param) bool { return p.key == key }); i >= 0 {
		return ps[i], true
	}
	return param{}, false
}

func (ps params) without(keys ...string) params {
	return slices.DeleteFunc(slices.Clone(ps), func(p param) bool { return slices.Contains(keys, p.key) })
}

// parseParams splits an operand field at the commas outside quotes and parentheses.
func parseParams(chars []cards.Char) (params, *cards.Error) {
	var (
		ps     params
		open   []cards.Pos
		quoted bool
		start  int
	)
	for i, c := range chars {
		switch {
		case c.Rune == '\'':
			quoted = !quoted
		case quoted:
		case c.Rune == '(':
			open = append(open, c.Pos)
		case c.Rune == ')' && len(open) == 0:
			return nil, cards.Errorf(c.Pos, "this ) closes nothing; remove it").WithID("IEFC622I", "UNBALANCED PARENTHESES")
		case c.Rune == ')':
			open = open[:len(open)-1]
		case c.Rune == ',' && len(open) == 0:
			ps, start = append(ps, newParam(chars[start:i], c.Pos)), i+1
		}
	}
	if len(open) > 0 {
		return nil, cards.Errorf(open[0], "this ( is never closed; note that a blank ends the operands").WithID("IEFC622I", "UNBALANCED PARENTHESES")
	}
	if len(chars) > 0 {
		ps = append(ps, newParam(chars[start:], chars[len(chars)-1].Pos))
	}
	return ps, nil
}

func newParam(chars []cards.Char, end cards.Pos) param {
	if len(chars) == 0 {
		return param{pos: end}
	}
	text := cards.TextOf(chars)
	if key, value, found := strings.Cut(text, "="); found && key != "" && !strings.ContainsFunc(key, func(r rune) bool { return !isNameChar(r) && r != '.' }) {
		return param{pos: chars[0].Pos, key: strings.ToUpper(key), value: value}
	}
	return param{pos: chars[0].Pos, value: text}
}

func isNameChar(r rune) bool {
	return r < unicode.MaxASCII && (unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune("@#$", r))
}

// isName reports whether text can name a step, DD, symbol, program or member.
func isName(text string) bool {
	const longest = 8
	return text != "" && len(text) <= longest && !unicode.IsDigit(rune(text[0])) &&
		!strings.ContainsFunc(text, func(r rune) bool { return !isNameChar(r) })
}

func badName(pos cards.Pos, what, name string) *cards.Error {
	if err := cards.Placeholder(name, pos); err != nil {
		return cards.Errorf(pos, "%s", err.Text)
	}
	if strings.Contains(name, "&") {
		return undefinedSymbol(pos, name)
	}
	return cards.Errorf(pos, "%.40q cannot name %s; a name is 1 to 8 letters, digits or @#$, not starting with a digit", name, what)
}

func undefinedSymbol(pos cards.Pos, text string) *cards.Error {
	return cards.Errorf(pos, "%.60s has a symbol with no value; give it one with SET, or on the PROC or EXEC statement", text)
}

func unquote(value string) string {
	if len(value) < 2 || value[0] != '\'' || value[len(value)-1] != '\'' {
		return value
	}
	return strings.ReplaceAll(value[1:len(value)-1], "''", "'")
}

// checkKeys refuses a keyword that is repeated or is not among the known ones.
func checkKeys(ps params, operation string, known []string) *cards.Error {
	seen := map[string]bool{}
	for _, p := range ps {
		switch {
		case p.key == "":
		case seen[p.key]:
			return cards.Errorf(p.pos, "%s is given twice; remove one", p.key)
		case known != nil && !slices.Contains(known, p.key):
			cure := "check its spelling"
			if nearest := cards.Nearest(p.key, known); nearest != "" {
				cure = "did you mean " + nearest + "?"
			}
			return cards.Errorf(p.pos, "%s has no parameter %.40s; %s", operation, p.key, cure).
				WithID("IEFC630I", "UNIDENTIFIED KEYWORD %.40s", p.key)
		}
		seen[p.key] = true
	}
	return nil
}

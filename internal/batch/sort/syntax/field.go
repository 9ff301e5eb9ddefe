package syntax

import (
	"encoding/hex"
	"regexp"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/sort/number"
)

var formats = map[string]number.Format{
	"CH": number.CH, "AC": number.AC, "SS": number.SS, "BI": number.BI, "FI": number.FI,
	"ZD": number.ZD, "PD": number.PD, "PD0": number.PD0, "FS": number.FS, "CSF": number.FS,
	"UFF": number.UFF, "SFF": number.SFF, "CSL": number.CSL, "LS": number.CSL, "CST": number.CST, "TS": number.CST,
}

// otherFormat matches the rest of IBM's formats.
var otherFormat = regexp.MustCompile(`^(AQ|FL|CLO|OL|CTO|OT|ASL|AST|AUF|ASF|D[12]|Y[24][A-Z]{1,2}|(DT|DC|DE|TM|TC|TE)[1-4]|UTF(8|16|32))$`)

// formatName takes the next node if it is a format.
func (c *cursor) formatName() number.Format {
	n := c.ahead(0)
	if otherFormat.MatchString(n.keyword()) {
		c.refuse(n.pos, n.text, "a format")
	}
	format := formats[n.bare()]
	if format != "" {
		c.take()
	}
	return format
}

// atField reports whether a field comes next, and not a lone number.
func (c *cursor) atField() bool {
	if s, ok := c.symbols.lookup(c.ahead(0)); ok && s.constant.kind == absent {
		return true
	}
	rest := cursor{parser: c.parser, nodes: c.nodes}
	position := rest.take()
	return isInteger(position) && isInteger(rest.take())
}

// span takes p,m or a symbol, whose format it keeps.
func (c *cursor) span() Field {
	n := c.take()
	s, named := c.symbols.lookup(n)
	f := s.field
	switch {
	case named:
	case bitPosition.MatchString(n.bare()) || strings.HasPrefix(n.text, "%"):
		c.refuse(n.pos, n.text, "a position")
	case n.bare() != "" && !isInteger(n):
		c.fail(n.pos, "a position was expected, but %s is neither a number nor a name in SYMNAMES", n)
	default:
		f.Offset = int(c.integer(n, "a position", 1, MaxPosition)) - 1
		f.Length = int(c.integer(c.take(), "the field's length", 1, int64(MaxPosition-f.Offset)))
	}
	f.Pos, c.extent.Reach = n.pos, max(c.extent.Reach, f.End())
	return f
}

var bitPosition = regexp.MustCompile(`^\d+\.\d?$`)

// field takes p,m,f, where FORMAT or a symbol may supply f.
func (c *cursor) field() Field {
	f := c.span()
	if format := c.formatName(); format != "" {
		f.Format = format
	} else if c.format != "" {
		f.Format = c.format
	}
	switch {
	case f.Format == "":
		c.fail(c.peek().pos, "the field needs a format, such as CH, ZD, PD or BI, where it has %s", c.peek())
	case f.Format.Decimal() && f.Format.Digits(f.Length) == 0:
		c.fail(f.Pos, "a %s field has at least 2 bytes", f.Format)
	case f.Offset < RDW && (f.End() > RDW || !f.Format.Binary()):
		c.extent.DataAtStart = true
	}
	return f
}

// requireNumeric fails unless a field can be read as a number.
func (p *parser) requireNumeric(f Field) {
	if longest := f.Format.Longest(); longest == 0 {
		p.fail(f.Pos, "a %s field is not a number; give it a format such as ZD, PD, BI or UFF", f.Format)
	} else if f.Length > longest || f.Format.Digits(f.Length) == 0 {
		p.fail(f.Pos, "a %s number cannot have %d bytes; the most is %d", f.Format, f.Length, longest)
	}
}

var constantPrefix = regexp.MustCompile(`^(\d*)([CX]?)$`)

// constant reads C'…', X'…' or '…', perhaps with a count in front.
func (p *parser) constant(n node) Constant {
	if clock, ok := p.clock(n); ok {
		return clock
	}
	c := Constant{Pos: n.pos, Text: n.text, Repeat: 1}
	parts := constantPrefix.FindStringSubmatch(n.prefix)
	switch {
	case n.kind == word && n.text != "" && !isInteger(n), n.kind == quoted && parts == nil:
		p.refuse(n.pos, n.String(), "a constant, and is not a name in SYMNAMES")
		return c
	case n.kind != quoted:
		p.fail(n.pos, "a constant such as C'text' or X'00' was expected, not %s", n)
		return c
	}
	if len(n.text) > cards.Width { // a name stands for it cheaply, any number of times
		p.spend(n.pos, len(n.text))
	}
	c.Repeat = p.repetition(n, parts[1])
	c.Hex = parts[2] == "X"
	if c.Hex {
		bytes, err := hex.DecodeString(n.text)
		if err != nil {
			p.fail(n.pos, "%s is not pairs of hexadecimal digits", n)
		}
		c.Text = string(bytes)
	}
	return c
}

// repetition reads the digits, if any, before a constant.
func (p *parser) repetition(n node, digits string) int {
	if digits == "" {
		return 1
	}
	return int(p.integer(node{pos: n.pos, kind: word, text: digits}, "a repetition", 1, MaxPosition))
}

var decimalConstant = regexp.MustCompile(`^[-+]?\d+$`)

// decimal reads n, +n or -n.
func (p *parser) decimal(n node) (v number.Value, ok bool) {
	if !decimalConstant.MatchString(n.bare()) {
		return v, false
	}
	digits := []byte(strings.TrimLeft(n.text, "+-0"))
	if len(digits) > number.MaxDigits {
		p.fail(n.pos, "a number has at most %d digits", number.MaxDigits)
	}
	for i := range digits {
		digits[i] -= '0'
	}
	return number.FromDigits(digits, n.text[0] == '-')
}

package syntax

import (
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/cards"
)

// A statement is a verb and its operands, with the continuations joined.
type statement struct {
	pos      cards.Pos
	verb     string
	operands []cards.Char
}

// operandsEnd returns the index of the first blank outside quotes, or the length.
func operandsEnd(chars []cards.Char, quoted bool) (end int, stillQuoted bool) {
	for i, c := range chars {
		if c.Rune == '\'' {
			quoted = !quoted
		} else if !quoted && cards.IsBlank(c) {
			return i, false
		}
	}
	return len(chars), quoted
}

// hasLabelField reports whether columns 73 to 80 identify the card, with more than a number.
func hasLabelField(chars []cards.Char) bool {
	if len(chars) <= cards.LastColumn || len(chars) > cards.Width {
		return false
	}
	isPunctuation := func(c cards.Char) bool { return strings.ContainsRune("(),;:='-", c.Rune) }
	return !slices.ContainsFunc(chars[cards.LastColumn:], isPunctuation) && (len(chars) == cards.Width || cards.IsBlank(chars[cards.LastColumn-1]))
}

// A cardReader hands out the lines that are neither blank nor comments.
type cardReader struct{ lines []cards.Line }

func (r *cardReader) next() []cards.Char {
	for len(r.lines) > 0 {
		line := &r.lines[0]
		r.lines = r.lines[1:]
		chars := line.Chars()
		if hasLabelField(chars) {
			chars = chars[:cards.LastColumn]
		}
		if len(cards.SkipBlanks(chars)) > 0 && chars[0].Rune != '*' && !strings.HasPrefix(line.Text, "/*") {
			return chars
		}
	}
	return nil
}

// statements splits a deck, up to any END. With options, as in DFSPARM, a line
// that has no verb holds the operands of OPTION.
func (p *parser) statements(lines []cards.Line, options bool) (all []statement) {
	r, inRemark := cardReader{lines}, false
	for card := r.next(); card != nil && p.err == nil; card = r.next() {
		first, rest := cards.CutWord(card)
		if options && !isVerb(first) && (cards.IsBlank(card[0]) || len(rest) == 0) {
			first, rest = nil, cards.SkipBlanks(card)
		} else if !cards.IsBlank(card[0]) { // a label
			label := first
			first, rest = cards.CutWord(rest)
			if !isVerb(first) && (isVerb(label) || len(first) == 0) && !inRemark {
				p.fail(card[0].Pos, "what starts in column 1 is a label; put a blank before the statement, or * before a comment")
			}
		}
		if inRemark && !isVerb(first) {
			inRemark = card[len(card)-1].Pos.Column == cards.LastColumn
			continue
		}
		s := statement{pos: cards.SkipBlanks(card)[0].Pos, verb: "OPTION"}
		if len(first) > 0 {
			s.pos, s.verb = first[0].Pos, strings.ToUpper(cards.TextOf(first))
		}
		if s.verb == "END" {
			break
		}
		p.spend(s.pos, len(s.verb))
		s.operands, inRemark = p.operands(&r, rest)
		all = append(all, s)
	}
	return all
}

func isVerb(word []cards.Char) bool {
	verb := strings.ToUpper(cards.TextOf(word))
	_, known := verbs[verb]
	return known || slices.Contains([]string{"END", "ALTSEQ", "MODS", "DEBUG"}, verb)
}

// operands reads from rest, and from the lines that continue it. inRemark means
// that a remark after them reaches column 72, and so may go on.
func (p *parser) operands(r *cardReader, rest []cards.Char) (operands []cards.Char, inRemark bool) {
	const continuedColumn = 16
	for quoted := false; len(rest) > 0 && p.err == nil; {
		last := rest[len(rest)-1]
		end, open := operandsEnd(rest, quoted)
		// Decks typed on a PC run into column 72, which ends an operand well enough.
		marked := end == len(rest) && last.Pos.Column == cards.LastColumn && (open || !strings.ContainsRune(",)", last.Rune))
		if marked {
			end, open = operandsEnd(rest[:end-1], quoted)
		}
		operands, quoted = append(operands, rest[:end]...), open
		p.spend(last.Pos, end)
		if !marked && (quoted || !strings.ContainsRune(",;:", rest[end-1].Rune)) {
			return operands, end < len(rest) && last.Pos.Column == cards.LastColumn
		}
		next := r.next()
		rest = cards.SkipBlanks(next)
		switch {
		case next == nil:
			p.fail(last.Pos, "a comma before a blank, or a mark in column 72, continues the statement, but no line follows; remove it, or the blank")
		case marked && rest[0].Pos.Column > continuedColumn && quoted:
			rest = next[continuedColumn-1:]
		}
	}
	return operands, false
}

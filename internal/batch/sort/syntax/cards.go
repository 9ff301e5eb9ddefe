package syntax

import (
	"slices"
	"strings"
	"unicode"

	"github.com/zvsam-go/engine/internal/batch/cards"
)

// A char is a character of a statement, with its place.
type char struct {
	r   rune
	pos cards.Pos
}

// A statement is a verb and its operands, with the continuations joined.
type statement struct {
	pos      cards.Pos
	verb     string
	operands []char
}

func charsOf(line *cards.Line, text string) []char {
	var chars []char
	for _, r := range text {
		chars = append(chars, char{r, cards.Pos{Line: line, Column: len(chars) + 1}})
	}
	return chars
}

func textOf(chars []char) string {
	var b strings.Builder
	for _, c := range chars {
		b.WriteRune(c.r)
	}
	return b.String()
}

func isBlank(c char) bool { return unicode.IsSpace(c.r) }

func skipBlanks(chars []char) []char {
	for len(chars) > 0 && isBlank(chars[0]) {
		chars = chars[1:]
	}
	return chars
}

func cutWord(chars []char) (word, rest []char) {
	if end := slices.IndexFunc(chars, isBlank); end >= 0 {
		return chars[:end], skipBlanks(chars[end:])
	}
	return chars, nil
}

// operandsEnd returns the index of the first blank outside quotes, or the length.
func operandsEnd(chars []char, quoted bool) (end int, stillQuoted bool) {
	for i, c := range chars {
		if c.r == '\'' {
			quoted = !quoted
		} else if !quoted && isBlank(c) {
			return i, false
		}
	}
	return len(chars), quoted
}

// hasLabelField reports whether columns 73 to 80 identify the card, with more than a number.
func hasLabelField(chars []char) bool {
	if len(chars) <= cards.LastColumn || len(chars) > cards.Width {
		return false
	}
	isPunctuation := func(c char) bool { return strings.ContainsRune("(),;:='-", c.r) }
	return !slices.ContainsFunc(chars[cards.LastColumn:], isPunctuation) && (len(chars) == cards.Width || isBlank(chars[cards.LastColumn-1]))
}

// A cardReader hands out the lines that are neither blank nor comments.
type cardReader struct{ lines []cards.Line }

func (r *cardReader) next() []char {
	for len(r.lines) > 0 {
		line := &r.lines[0]
		r.lines = r.lines[1:]
		chars := charsOf(line, line.Statement())
		if hasLabelField(chars) {
			chars = chars[:cards.LastColumn]
		}
		if len(skipBlanks(chars)) > 0 && chars[0].r != '*' && !strings.HasPrefix(line.Text, "/*") {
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
		first, rest := cutWord(skipBlanks(card))
		if options && !isVerb(first) && (isBlank(card[0]) || len(rest) == 0) {
			first, rest = nil, skipBlanks(card)
		} else if !isBlank(card[0]) { // a label
			label := first
			first, rest = cutWord(rest)
			if !isVerb(first) && (isVerb(label) || len(first) == 0) && !inRemark {
				p.fail(card[0].pos, "what starts in column 1 is a label; put a blank before the statement, or * before a comment")
			}
		}
		if inRemark && !isVerb(first) {
			inRemark = card[len(card)-1].pos.Column == cards.LastColumn
			continue
		}
		s := statement{pos: skipBlanks(card)[0].pos, verb: "OPTION"}
		if len(first) > 0 {
			s.pos, s.verb = first[0].pos, strings.ToUpper(textOf(first))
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

func isVerb(word []char) bool {
	verb := strings.ToUpper(textOf(word))
	_, known := verbs[verb]
	return known || slices.Contains([]string{"END", "ALTSEQ", "MODS", "DEBUG"}, verb)
}

// operands reads from rest, and from the lines that continue it. inRemark means
// that a remark after them reaches column 72, and so may go on.
func (p *parser) operands(r *cardReader, rest []char) (operands []char, inRemark bool) {
	const continuedColumn = 16
	for quoted := false; len(rest) > 0 && p.err == nil; {
		last := rest[len(rest)-1]
		end, open := operandsEnd(rest, quoted)
		// Decks typed on a PC run into column 72, which ends an operand well enough.
		marked := end == len(rest) && last.pos.Column == cards.LastColumn && (open || !strings.ContainsRune(",)", last.r))
		if marked {
			end, open = operandsEnd(rest[:end-1], quoted)
		}
		operands, quoted = append(operands, rest[:end]...), open
		p.spend(last.pos, end)
		if !marked && (quoted || !strings.ContainsRune(",;:", rest[end-1].r)) {
			return operands, end < len(rest) && last.pos.Column == cards.LastColumn
		}
		next := r.next()
		rest = skipBlanks(next)
		switch {
		case next == nil:
			p.fail(last.pos, "a comma before a blank, or a mark in column 72, continues the statement, but no line follows; remove it, or the blank")
		case marked && rest[0].pos.Column > continuedColumn && quoted:
			rest = next[continuedColumn-1:]
		}
	}
	return operands, false
}

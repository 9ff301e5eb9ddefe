package source

import (
	"strings"
)

// A token is a word in upper case, a picture, a literal as written, or a sign.
type token struct {
	text       string
	start, end int // in the unit's text
}

func isQuote(c byte) bool { return c == '\'' || c == '"' }
func isDigit(c byte) bool { return c >= '0' && c <= '9' }

func isWordByte(c byte) bool {
	return isDigit(c) || c|0x20 >= 'a' && c|0x20 <= 'z' || c >= 0x80 || strings.IndexByte("-_@#$", c) >= 0
}

func (t token) isLiteral() bool    { return len(t.text) > 1 && isQuote(t.text[len(t.text)-1]) }
func (t token) isCharacters() bool { return t.isLiteral() && isQuote(t.text[0]) }
func (t token) isHex() bool        { return t.isLiteral() && t.text[0]|0x20 == 'x' && isQuote(t.text[1]) }

// value returns what is between the quotes of a literal, and any other token whole.
func (t token) value() string {
	open := strings.IndexAny(t.text, `'"`)
	if !t.isLiteral() || open == len(t.text)-1 {
		return t.text
	}
	quote := t.text[open : open+1]
	return strings.ReplaceAll(t.text[open+1:len(t.text)-1], quote+quote, quote)
}

// name returns a literal or a word as the name of a program.
func (t token) name() string { return strings.ToUpper(strings.TrimSpace(t.value())) }

// length is the number of bytes that a literal stands for.
func (t token) length() int {
	if t.isHex() {
		return len(t.value()) / 2
	}
	return len(t.value())
}

func tokenize(text string) (tokens []token) {
	for at := 0; at < len(text); {
		c := text[at]
		if c <= ' ' || c == ',' || c == ';' {
			at++
			continue
		}
		if c == '#' && (at == 0 || text[at-1] == '\n') { // cobc's own directives
			at = skipUntil(text, at, "\n")
			continue
		}
		t := token{start: at, end: endOfToken(text, at, wantsPicture(tokens))}
		t.text = text[t.start:t.end]
		if !t.isLiteral() {
			t.text = strings.ToUpper(t.text)
		}
		tokens, at = append(tokens, t), t.end
	}
	return tokens
}

func skipUntil(text string, at int, stops string) int {
	if n := strings.IndexAny(text[at:], stops); n >= 0 {
		return at + n
	}
	return len(text)
}

func wantsPicture(before []token) bool {
	last := len(before) - 1
	if last > 0 && before[last].text == "IS" {
		last--
	}
	return last >= 0 && (before[last].text == "PIC" || before[last].text == "PICTURE")
}

func endOfToken(text string, start int, picture bool) int {
	if picture {
		end := skipUntil(text, start, " \t\r\n")
		if end > start+1 && strings.IndexByte(".,;", text[end-1]) >= 0 {
			end--
		}
		return end
	}
	end := start
	for end < len(text) && (isWordByte(text[end]) || text[end] == '.' && end+1 < len(text) && isDigit(text[end+1])) {
		end++
	}
	const longestPrefix = len("NX")
	if end-start <= longestPrefix && end < len(text) && isQuote(text[end]) {
		quote := text[end]
		for end < len(text) && text[end] == quote {
			end = min(skipUntil(text, end+1, string(quote)+"\n")+1, len(text))
		}
		return end
	}
	return max(end, start+1)
}

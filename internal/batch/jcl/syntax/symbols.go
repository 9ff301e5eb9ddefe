package syntax

import (
	"strings"
	"time"
	"unicode/utf8"

	"github.com/zvsam-go/engine/internal/batch/cards"
)

// symbols maps names, without the ampersand, to values.
type symbols map[string]string

func systemSymbols(user string, now time.Time) symbols {
	s := symbols{"SYSUID": user}
	for name, layout := range map[string]string{
		"YYMMDD": "060102", "HHMMSS": "150405", "YR4": "2006", "YR2": "06", "MON": "01", "DAY": "02", "JDAY": "002",
		"HR": "15", "MIN": "04", "SEC": "05",
	} {
		s[name], s["L"+name] = now.UTC().Format(layout), now.Format(layout)
	}
	return s
}

// assign takes the values of a SET, PROC or EXEC statement.
func (s symbols) assign(ps params) *cards.Error {
	for _, p := range ps {
		value := unquote(p.value)
		switch {
		case p.key == "" && p.value == "":
			continue
		case p.key == "":
			return cards.Errorf(p.pos, "NAME=value belongs here")
		case !isName(p.key):
			return badName(p.pos, "a symbol", p.key)
		case utf8.RuneCountInString(value) > MaxSymbol:
			return cards.Errorf(p.pos, "the value of %s is longer than the limit of %d characters", p.key, MaxSymbol)
		}
		s[p.key] = value
	}
	return nil
}

// substitute replaces each &NAME or &NAME. that has a value, stopping once the
// result passes limit. A value takes the place of its ampersand in messages.
func (s symbols) substitute(chars []cards.Char, limit int) ([]cards.Char, *cards.Error) {
	out := make([]cards.Char, 0, len(chars))
	for i := 0; i < len(chars); {
		c, end := chars[i], i+1
		if c.Rune == '&' {
			if end < len(chars) && chars[end].Rune == '&' {
				end++ // a temporary name, which no symbol matches
			}
			for end < len(chars) && isNameChar(chars[end].Rune) {
				end++
			}
		}
		value, defined := s[strings.ToUpper(cards.TextOf(chars[i+1:end]))]
		if !defined {
			out, i = append(out, chars[i:end]...), end
			continue
		}
		for _, r := range value {
			out = append(out, cards.Char{Rune: r, Pos: c.Pos})
		}
		i = end
		if i < len(chars) && chars[i].Rune == '.' {
			i++
		}
		if len(out) > limit {
			return nil, cards.Errorf(c.Pos, "with its symbols replaced, this is longer than the limit of %d characters", limit)
		}
	}
	return out, nil
}

// substituteData replaces the symbols in a line of in-stream data.
func (s symbols) substituteData(line *cards.Line) (cards.Line, *cards.Error) {
	if !strings.Contains(line.Text, "&") {
		return *line, nil
	}
	chars, err := s.substitute(line.Chars(), cards.MaxLineLength)
	return cards.Line{File: line.File, Number: line.Number, Text: cards.TextOf(chars)}, err
}

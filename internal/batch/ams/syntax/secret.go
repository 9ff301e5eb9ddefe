package syntax

import (
	"regexp"
	"slices"
	"unicode/utf8"

	"github.com/zvsam-go/engine/internal/batch/cards"
)

// A parameter whose name is percent-encoded may be the password too.
var urlPassword = regexp.MustCompile(`(?i)://[^:/@' ]*:([^']*)@|(?:password ?|[?&][^=&' ]*%[^=&']*)=([^&']*)`)

// hidePasswords stars out a database password in the lines that a sentence came
// from, however it was continued, so that no listing shows it.
func hidePasswords(chars []char) {
	if !slices.ContainsFunc(chars, func(c char) bool { return c.r == '(' }) {
		return
	}
	runes := make([]rune, len(chars))
	for i, c := range chars {
		runes[i] = c.r
	}
	text, edited := string(runes), map[*cards.Line][]rune{}
	for offset, index := 0, 0; ; {
		match := urlPassword.FindStringSubmatchIndex(text[offset:])
		if match == nil {
			break
		}
		from, to := offset+max(match[2], match[4]), offset+max(match[3], match[5])
		index += utf8.RuneCountInString(text[offset:from])
		for range text[from:to] {
			pos := chars[index].pos
			if edited[pos.Line] == nil {
				edited[pos.Line] = []rune(pos.Line.Text)
			}
			edited[pos.Line][pos.Column-1] = '*'
			index++
		}
		offset = to
	}
	for line, runes := range edited {
		line.Text = string(runes)
	}
}

// shown is an item as a message may quote it.
func shown(item Item) string { return urlPassword.ReplaceAllString(item.String(), "...") }

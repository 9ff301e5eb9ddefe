package cards

import (
	"slices"
	"strings"
	"unicode"
)

// A Char is a character of a statement, and where it was written.
type Char struct {
	Rune rune
	Pos  Pos
}

// IsBlank reports whether a character is white space.
func IsBlank(c Char) bool { return unicode.IsSpace(c.Rune) }

// Chars returns the characters of the line's Statement.
func (l *Line) Chars() []Char { return l.CharsOf(l.Statement()) }

// CharsOf returns those of a text that starts in the line's first column.
func (l *Line) CharsOf(text string) (chars []Char) {
	for _, r := range text {
		chars = append(chars, Char{r, Pos{Line: l, Column: len(chars) + 1}})
	}
	return chars
}

// TextOf joins characters.
func TextOf(chars []Char) string {
	var b strings.Builder
	for _, c := range chars {
		b.WriteRune(c.Rune)
	}
	return b.String()
}

// SkipBlanks returns the characters from the first that is not blank.
func SkipBlanks(chars []Char) []Char {
	for len(chars) > 0 && IsBlank(chars[0]) {
		chars = chars[1:]
	}
	return chars
}

// CutWord returns the first word, and the rest from the next one on.
func CutWord(chars []Char) (word, rest []Char) {
	chars = SkipBlanks(chars)
	if end := slices.IndexFunc(chars, IsBlank); end >= 0 {
		return chars[:end], SkipBlanks(chars[end:])
	}
	return chars, nil
}

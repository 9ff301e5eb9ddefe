package cards

import (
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
func (l *Line) Chars() (chars []Char) {
	for _, r := range l.Statement() {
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

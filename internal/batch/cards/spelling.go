package cards

import (
	"regexp"
	"strings"
)

// Nearest returns the known word that word is most likely a slip for, or "".
func Nearest(word string, known []string) string {
	const longest = 40
	if len(word) > longest {
		return ""
	}
	best, least := "", len(word)/3+2
	for _, candidate := range known {
		d := distance(word, candidate)
		if len(word) >= 3 && strings.HasPrefix(candidate, word) {
			d = min(d, 2)
		}
		if d < least && d < len(candidate) {
			best, least = candidate, d
		}
	}
	return best
}

// distance counts the insertions, deletions, changes and swaps from a to b.
func distance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			if i == 0 || j == 0 {
				d[i][j] = i + j
				continue
			}
			change := 1
			if a[i-1] == b[j-1] {
				change = 0
			}
			d[i][j] = min(d[i-1][j]+1, d[i][j-1]+1, d[i-1][j-1]+change)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				d[i][j] = min(d[i][j], d[i-2][j-2]+1)
			}
		}
	}
	return d[len(a)][len(b)]
}

var placeholder = regexp.MustCompile(`<[A-Za-z][\w.#$@-]*>|@[A-Za-z][\w-]+@|\$?\{+[A-Za-z][\w.-]*\}+`)

// Placeholder returns an error if word, which starts at pos, holds a marker
// such as <HLQ> or @NAME@ that was meant to be replaced before use.
func Placeholder(word string, pos Pos) *Error {
	at := placeholder.FindStringIndex(word)
	if at == nil {
		return nil
	}
	pos.Column += len([]rune(word[:at[0]]))
	return Errorf(pos, "%.60s is a placeholder that was never replaced; put the real value in its place", word[at[0]:at[1]])
}

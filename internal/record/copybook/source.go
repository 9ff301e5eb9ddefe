package copybook

import (
	"regexp"
	"strings"
	"unicode"
)

// A sourceForm says which columns of a line are program text.
type sourceForm uint8

const (
	freeForm  sourceForm = iota // all of them
	wideForm                    // from column 8 on; column 7 marks comments and continuations
	fixedForm                   // the same, up to column 72
)

const (
	indicatorColumn = 6 // counted from 0
	rightMargin     = 72
	tabWidth        = 8
)

// A token is a word, a literal with its quotes, or the period that ends an entry.
type token struct {
	text string
	line int
	// fault says why the line cannot be read in the form being tried.
	fault string
}

func splitLines(text string) [][]rune {
	var lines [][]rune
	for line := range strings.SplitSeq(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), "\n") {
		var columns []rune
		for _, r := range line {
			if r != '\t' {
				columns = append(columns, r)
				continue
			}
			columns = append(columns, []rune(strings.Repeat(" ", tabWidth-len(columns)%tabWidth))...)
		}
		lines = append(lines, columns)
	}
	return lines
}

// notData matches comments, and directives that only concern the compiler's listing.
var notData = regexp.MustCompile(`(?i)^\s*($|\*|>>\s*SOURCE\b|\$SET\s+SOURCEFORMAT|(EJECT|SKIP[123])\.?\s*$)`)

type tokenizer struct {
	tokens []token
	word   []rune
	quote  rune // that of the literal being read, or 0
	line   int  // where word began
}

func tokenize(lines [][]rune, form sourceForm) []token {
	var t tokenizer
	for i, line := range lines {
		indicator := ' '
		if form != freeForm {
			if form == fixedForm {
				line = line[:min(len(line), rightMargin)]
			}
			if len(line) <= indicatorColumn || notData.MatchString(string(line[indicatorColumn:])) {
				continue
			}
			indicator, line = line[indicatorColumn], line[indicatorColumn+1:]
		}
		switch {
		case strings.ContainsRune("/Dd", indicator) || notData.MatchString(string(line)):
			continue
		case indicator == '-':
			line = t.resume(line)
		case !unicode.IsSpace(indicator):
			return t.fail(i+1, "column 7 must hold a blank, *, / or -")
		case t.quote != 0:
			return t.fail(t.line, "a literal has no closing quote")
		default:
			t.endWord()
		}
		t.scan(line, i+1)
		for column := len(lines[i]); t.quote != 0 && column < rightMargin; column++ {
			t.word = append(t.word, ' ') // a continued literal runs to the margin
		}
	}
	if t.quote != 0 {
		return t.fail(t.line, "a literal has no closing quote")
	}
	t.endWord()
	return t.tokens
}

func (t *tokenizer) fail(line int, fault string) []token {
	if t.quote == 0 {
		t.endWord()
	}
	return append(t.tokens, token{line: line, fault: fault})
}

// resume returns the part of a continuation line that follows on from the last.
func (t *tokenizer) resume(line []rune) []rune {
	line = []rune(strings.TrimLeftFunc(string(line), unicode.IsSpace))
	if len(line) > 0 && line[0] == t.quote {
		return line[1:]
	}
	return line
}

// scan leaves the line's last word open, as the next line may continue it.
func (t *tokenizer) scan(line []rune, number int) {
	afterBlank := false
	for i, r := range line {
		switch {
		case t.quote != 0:
			if r == t.quote {
				t.quote = 0
			}
		case unicode.IsSpace(r):
			afterBlank = true
			continue
		case r == '*' && i+1 < len(line) && line[i+1] == '>':
			return
		default:
			if afterBlank {
				t.endWord()
				afterBlank = false
			}
			if r == '\'' || r == '"' {
				t.quote = r
			}
		}
		if len(t.word) == 0 {
			t.line = number
		}
		t.word = append(t.word, r)
	}
}

func (t *tokenizer) endWord() {
	word, period := strings.CutSuffix(strings.TrimRight(string(t.word), ",;"), ".")
	if word != "" {
		t.tokens = append(t.tokens, token{text: word, line: t.line})
	}
	if period {
		t.tokens = append(t.tokens, token{text: ".", line: t.line})
	}
	t.word = t.word[:0]
}

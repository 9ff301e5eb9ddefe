package syntax

import (
	"slices"
	"strings"
	"unicode"

	"github.com/zvsam-go/engine/internal/batch/cards"
)

// MaxCommandLength bounds one command with its continuations, in characters,
// not counting comments and repeated blanks.
const MaxCommandLength = 100_000

// A char is a character of a command and where it was written.
type char struct {
	r   rune
	pos cards.Pos
}

// A sentence is the text from the start of a command to a semicolon or an
// unmarked line end, with comments and continuation marks taken out.
type sentence struct {
	chars []char
	lines []*cards.Line // those first reached by this sentence
	err   *cards.Error
}

// A reader joins lines into sentences.
type reader struct {
	input Input
	opts  Options
	// nested is set while the parser is inside a statement.
	nested bool

	ahead []*cards.Line // read from input, not yet used
	rest  []char        // what followed a semicolon

	// Of the sentence being read:
	s       sentence
	comment *cards.Pos // where the open comment began
	quote   *cards.Pos // where the open quotation began
	content bool       // the open comment has text in it
}

func (r *reader) nextLine(more bool) *cards.Line {
	if len(r.ahead) == 0 {
		return r.input(more)
	}
	line := r.ahead[0]
	r.ahead = r.ahead[1:]
	return line
}

// text returns the part of a line within the margins, and its first column.
func (r *reader) text(line *cards.Line) ([]rune, int) {
	switch {
	case r.opts.RightMargin > 0:
		runes := []rune(line.Text)
		left := min(r.opts.LeftMargin-1, len(runes))
		return runes[left:max(left, min(r.opts.RightMargin, len(runes)))], left + 1
	case r.opts.Free:
		return []rune(line.Text), 1
	}
	return []rune(line.Statement()), 1
}

func (r *reader) chars(line *cards.Line) []char {
	runes, first := r.text(line)
	chars := make([]char, len(runes))
	for i, c := range runes {
		chars[i] = char{c, cards.Pos{Line: line, Column: first + i}}
	}
	return chars
}

// read returns the next sentence, which may be empty, or false at the end.
func (r *reader) read() (sentence, bool) {
	r.s, r.comment, r.quote = sentence{}, nil, nil
	var mark rune // that which ended the last line with text in it
	for first := true; ; first = false {
		chars := r.rest
		r.rest = nil
		if len(chars) == 0 {
			line := r.nextLine(r.nested || !first)
			if line == nil {
				r.finish()
				return r.s, !first
			}
			r.s.lines, chars = append(r.s.lines, line), r.chars(line)
		}
		if mark == '+' {
			chars = trimLeft(chars)
		}
		start := len(r.s.chars)
		if r.scan(chars) {
			return r.s, true
		}
		r.trimRight(start)
		if len(r.s.chars) > start {
			mark = r.takeMark()
		} else if r.comment == nil && mark != 0 && !r.resumes() {
			mark = 0
		}
		if mark == 0 && r.comment == nil || r.quote != nil && mark != '+' {
			r.finish()
			return r.s, true
		}
		if n := len(r.s.chars); mark != '+' && n > 0 && r.s.chars[n-1].r != ' ' {
			r.add(char{' ', r.s.chars[n-1].pos})
		}
	}
}

// scan adds a line's characters, and reports whether a semicolon ended them.
func (r *reader) scan(chars []char) bool {
	pair := func(i int, a, b rune) bool { return chars[i].r == a && i+1 < len(chars) && chars[i+1].r == b }
	for i := 0; i < len(chars); i++ {
		c := chars[i]
		switch {
		case r.comment != nil && pair(i, '*', '/'):
			r.comment = nil
			i++
		case r.comment != nil:
			r.content = r.content || !isBlank(c.r) && c.r != '/'
		case c.r == '\'':
			r.add(c)
			if r.quote == nil {
				r.quote = &chars[i].pos
			} else {
				r.quote = nil
			}
		case r.quote != nil:
			r.add(c)
		case pair(i, '/', '*'):
			r.comment, r.content = &chars[i].pos, false
			r.addBlank(c.pos)
			i++
		case c.r == ';':
			r.rest = trimLeft(chars[i+1:])
			return true
		case isBlank(c.r):
			r.addBlank(c.pos)
		default:
			r.add(c)
		}
	}
	return false
}

func (r *reader) addBlank(pos cards.Pos) {
	if n := len(r.s.chars); n > 0 && r.s.chars[n-1].r != ' ' {
		r.add(char{' ', pos})
	}
}

func (r *reader) add(c char) {
	if len(r.s.chars) >= MaxCommandLength {
		r.fail(cards.Errorf(c.pos, "the command is longer than the limit of %d characters; split it", MaxCommandLength))
		// Make room, so that its continuation marks are still followed.
		r.s.chars = r.s.chars[:0]
	}
	r.s.chars = append(r.s.chars, c)
}

func (r *reader) fail(err *cards.Error) {
	if r.s.err == nil {
		r.s.err = err
	}
}

func (r *reader) trimRight(floor int) {
	for n := len(r.s.chars); n > floor && isBlank(r.s.chars[n-1].r); n-- {
		r.s.chars = r.s.chars[:n-1]
	}
}

// takeMark removes and returns the continuation mark that ends the text, if any.
func (r *reader) takeMark() rune {
	last := len(r.s.chars) - 1
	mark := r.s.chars[last].r
	if mark != '-' && mark != '+' {
		return 0
	}
	r.s.chars = r.s.chars[:last]
	return mark
}

// resumes reports whether a command goes on after a blank or comment line that
// follows a mark. It ends there, as on z/OS, if the next text starts a command.
func (r *reader) resumes() bool {
	if r.opts.Interactive {
		return false
	}
	const farthest = 100
	for i := range farthest {
		if i == len(r.ahead) {
			line := r.input(true)
			if line == nil {
				return false
			}
			r.ahead = append(r.ahead, line)
		}
		runes, _ := r.text(r.ahead[i])
		text := strings.TrimFunc(string(runes), isBlank)
		if text == "" {
			continue
		}
		word := text[:strings.IndexFunc(text+" ", func(c rune) bool { return isBlank(c) || c == '(' || c == ';' })]
		return !r.startsCommand(strings.ToUpper(word))
	}
	return false
}

func (r *reader) startsCommand(word string) bool {
	return slices.Contains([]string{"IF", "ELSE", "END", "SET"}, word) || r.opts.IsVerb != nil && r.opts.IsVerb(word)
}

func (r *reader) finish() {
	// A lone /* is the delimiter of a deck cut out of its job.
	if r.comment != nil && (r.content || r.comment.Column != 1) {
		r.fail(cards.Errorf(*r.comment, "this comment is never closed, so nothing after it ran; end it with */"))
	}
	if r.quote != nil {
		r.fail(cards.Errorf(*r.quote, "this quotation is never closed; end it with ', or continue it with + at the end of the line"))
	}
}

// isBlank includes the invisible characters that come with text pasted from the web.
func isBlank(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' }

func trimLeft(chars []char) []char {
	for len(chars) > 0 && isBlank(chars[0].r) {
		chars = chars[1:]
	}
	return chars
}

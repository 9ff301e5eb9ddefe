package syntax

import (
	"slices"
	"strings"
	"unicode"

	"github.com/zvsam-go/engine/internal/batch/cards"
)

// A statement is a JCL statement with its continuations joined, and with its
// symbols still in place.
type statement struct {
	pos       cards.Pos // of the operation
	name      string
	operation string // empty for the null statement
	operands  []cards.Char
	data      []cards.Line
	generated bool // a SYSIN for data that has no DD statement
}

var operations = []string{
	"JOB", "EXEC", "DD", "PROC", "PEND", "SET", "JCLLIB", "INCLUDE", "IF", "ELSE", "ENDIF",
	"OUTPUT", "EXPORT", "SCHEDULE", "NOTIFY",
}

// IsJob reports whether the first line with anything on it starts with //.
func IsJob(lines []cards.Line) bool {
	for i := range lines {
		if lines[i].Statement() != "" {
			return strings.HasPrefix(lines[i].Text, "//")
		}
	}
	return false
}

// A splitter cuts lines into statements.
type splitter struct {
	lines []cards.Line
	next  int
}

// split returns the statements of a file. What lies between a null statement
// and the next JOB is not read, and becomes the null statement's data.
func split(lines []cards.Line) ([]statement, *cards.Error) {
	s := splitter{lines: lines}
	var statements []statement
	for s.next < len(lines) {
		line := &lines[s.next]
		if len(statements) == MaxStatements {
			return nil, cards.Errorf(cards.Pos{Line: line, Column: 1}, "the file is longer than the limit of %d statements", MaxStatements)
		}
		switch text := line.Statement(); {
		case text == "" || strings.HasPrefix(text, "//*") || strings.HasPrefix(text, "/*"):
			s.next++ // a comment, a spare delimiter or a JES2 statement
		case text == "//":
			s.next++
			statements = append(statements, statement{pos: cards.Pos{Line: line, Column: 1}, data: s.untilJob()})
		case strings.HasPrefix(text, "//"):
			st, err := s.statement()
			if err != nil {
				return nil, err
			}
			statements = append(statements, st)
		case strings.HasPrefix(strings.TrimSpace(text), "//"):
			return nil, cards.Errorf(cards.Pos{Line: line, Column: 1}, "a JCL statement must start in column 1; remove the blanks before //")
		default:
			pos := cards.Pos{Line: line, Column: 1}
			statements = append(statements, statement{
				pos: pos, name: "SYSIN", operation: "DD", operands: []cards.Char{{Rune: '*', Pos: pos}}, data: s.data("/*", true), generated: true,
			})
		}
	}
	return statements, nil
}

func (s *splitter) untilJob() []cards.Line {
	start := s.next
	for ; s.next < len(s.lines); s.next++ {
		text := s.lines[s.next].Text
		if fields := strings.Fields(text); len(fields) > 1 && isStatement(text) && strings.EqualFold(fields[1], "JOB") {
			break
		}
	}
	return s.lines[start:s.next]
}

func isStatement(text string) bool {
	return strings.HasPrefix(text, "//") && !strings.HasPrefix(text, "//*")
}

// cutField returns the text up to the first blank, and what follows the blanks.
func cutField(chars []cards.Char) (field, rest []cards.Char) {
	end := slices.IndexFunc(chars, cards.IsBlank)
	if end < 0 {
		return chars, nil
	}
	return chars[:end], cards.SkipBlanks(chars[end:])
}

func (s *splitter) statement() (statement, *cards.Error) {
	chars := s.lines[s.next].Chars()
	s.next++
	name, rest := cutField(chars[len("//"):])
	operation, rest := cutField(rest)
	st := statement{pos: chars[len(chars)-1].Pos, name: strings.ToUpper(cards.TextOf(name)), operation: strings.ToUpper(cards.TextOf(operation))}
	if len(operation) > 0 {
		st.pos = operation[0].Pos
	}
	var err *cards.Error
	switch st.operation {
	case "ELSE", "ENDIF", "PEND":
	case "IF":
		st.operands, err = s.condition(st.pos, rest)
	default:
		if !slices.Contains(operations, st.operation) {
			return st, unknownOperation(st)
		}
		st.operands, err = s.operands(rest)
	}
	if err != nil {
		return st, err
	}
	s.skipContinuedComment()
	if st.operation == "DD" {
		err = s.inStream(&st)
	}
	return st, err
}

func unknownOperation(st statement) *cards.Error {
	cure := "if this line continues the one before, end the operands there with a comma and leave column 3 blank here"
	if slices.Contains([]string{"COMMAND", "CNTL", "ENDCNTL", "XMIT", "JOBGROUP"}, st.operation) {
		cure = "it is IBM's, but there is no system here for it to act on; remove it"
	} else if nearest := cards.Nearest(st.operation, operations); nearest != "" && !strings.Contains(st.operation, "=") {
		cure = "did you mean " + nearest + "?"
	}
	return cards.Errorf(st.pos, "%.40q is not a statement that can run; %s", st.operation, cure).
		WithID("IEFC605I", "UNIDENTIFIED OPERATION FIELD")
}

// continuation returns the next line that is not a comment, if it starts with
// "// " and has more on it, without taking it.
func (s *splitter) continuation() (chars []cards.Char, next int) {
	for i := s.next; i < len(s.lines); i++ {
		text := s.lines[i].Statement()
		if text == "" || strings.HasPrefix(text, "//*") {
			continue
		}
		chars = s.lines[i].Chars()
		if strings.HasPrefix(text, "//") && len(chars) > 2 && cards.IsBlank(chars[2]) {
			return chars, i + 1
		}
		break
	}
	return nil, s.next
}

func startsOperation(chars []cards.Char) bool {
	_, rest := cutField(chars)
	word, _ := cutField(rest)
	return slices.Contains(operations, strings.ToUpper(cards.TextOf(word)))
}

// skipContinuedComment takes the lines that a mark in column 72 makes comments.
func (s *splitter) skipContinuedComment() {
	for len(s.lines[s.next-1].Chars()) == cards.LastColumn {
		chars, next := s.continuation()
		if chars == nil || startsOperation(chars) || strings.Contains(cards.TextOf(chars), "=") {
			return
		}
		s.next = next
	}
}

// operands joins an operand field, which ends at a blank outside quotes and
// goes on in the next line after a comma or inside quotes.
func (s *splitter) operands(chars []cards.Char) ([]cards.Char, *cards.Error) {
	const resumeColumn = 16
	var field []cards.Char
	for quoted := false; len(chars) > 0; {
		for _, c := range chars {
			if !quoted && cards.IsBlank(c) {
				break
			}
			field, quoted = append(field, c), quoted != (c.Rune == '\'')
		}
		last := field[len(field)-1]
		if len(field) > MaxOperands {
			return nil, cards.Errorf(last.Pos, "the operands are longer than the limit of %d characters", MaxOperands)
		}
		more, next := s.continuation()
		if len(field) > 1 && last.Pos.Column == cards.LastColumn && last.Pos == chars[len(chars)-1].Pos && more != nil &&
			(quoted || field[len(field)-2].Rune == ',' && unicode.IsLetter(last.Rune)) {
			field = field[:len(field)-1] // a continuation mark
			last = field[len(field)-1]
		}
		switch {
		case !quoted && last.Rune != ',':
			return field, nil
		case quoted && more == nil:
			return nil, cards.Errorf(last.Pos, "a quotation is never closed; end it with ', or continue it in column 16 of the next line")
		case more == nil || !quoted && startsOperation(more):
			return nil, cards.Errorf(last.Pos, "the operands end with a comma, but no line continues them; remove it, or start the next line with // and a blank").
				WithID("IEFC621I", "EXPECTED CONTINUATION NOT RECEIVED")
		}
		s.next = next
		_, chars = cutField(more)
		if quoted {
			for column := last.Pos.Column + 1; column < cards.LastColumn; column++ {
				field = append(field, cards.Char{Rune: ' ', Pos: last.Pos})
			}
			chars = more[min(resumeColumn, chars[0].Pos.Column)-1:]
		}
	}
	return field, nil
}

// condition joins the words of an IF statement up to THEN.
func (s *splitter) condition(pos cards.Pos, chars []cards.Char) ([]cards.Char, *cards.Error) {
	const then = "THEN"
	var field []cards.Char
	for len(field) <= MaxOperands {
		if len(chars) == 0 {
			more, next := s.continuation()
			if more == nil || startsOperation(more) {
				break
			}
			_, chars = cutField(more)
			s.next = next
		}
		var word []cards.Char
		word, chars = cutField(chars)
		if text := strings.ToUpper(cards.TextOf(word)); text == then || strings.HasSuffix(text, ")"+then) {
			return append(field, word[:len(word)-len(then)]...), nil
		}
		field = append(append(field, word...), cards.Char{Rune: ' ', Pos: word[len(word)-1].Pos})
	}
	return nil, cards.Errorf(pos, "this IF has no THEN; write IF (RC = 0) THEN")
}

// inStream takes the data that follows DD * or DD DATA.
func (s *splitter) inStream(st *statement) *cards.Error {
	first, _, _ := strings.Cut(strings.ToUpper(cards.TextOf(st.operands)), ",")
	if first != "*" && first != "DATA" {
		return nil
	}
	params, err := parseParams(st.operands)
	if err != nil {
		return err
	}
	dlm, custom := params.find("DLM")
	if !custom {
		st.data = s.data("/*", first == "*")
		return nil
	}
	delimiter := strings.ReplaceAll(unquote(dlm.value), "&&", "&")
	if len(delimiter) < 2 {
		return cards.Errorf(dlm.pos, "DLM takes two or more characters, such as DLM=$$")
	}
	start := s.next
	st.data = s.data(delimiter, first == "*")
	if first == "DATA" && start+len(st.data) == len(s.lines) {
		return cards.Errorf(dlm.pos, "no line starts with %s, so the rest of the job would be data; end the data with it", delimiter)
	}
	return nil
}

func (s *splitter) data(delimiter string, untilJCL bool) []cards.Line {
	start := s.next
	for ; s.next < len(s.lines); s.next++ {
		text := s.lines[s.next].Text
		if strings.HasPrefix(text, delimiter) && (delimiter != "/*" || !s.atComment()) {
			s.next++
			return s.lines[start : s.next-1]
		}
		if untilJCL && strings.HasPrefix(text, "//") {
			break
		}
	}
	// Editors leave empty lines between steps; those are not records.
	end := s.next
	for end > start && s.lines[end-1].Text == "" {
		end--
	}
	return s.lines[start:end]
}

// atComment reports whether the next line, which starts with /*, is an IDCAMS
// comment in column 1 and not the delimiter: it has text, and data follows it.
func (s *splitter) atComment() bool {
	if s.lines[s.next].Statement() == "/*" {
		return false
	}
	for i := s.next + 1; i < len(s.lines); i++ {
		if text := s.lines[i].Statement(); text != "" {
			return !strings.HasPrefix(text, "//")
		}
	}
	return false
}

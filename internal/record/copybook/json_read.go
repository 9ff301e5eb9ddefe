package copybook

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"
)

// NewJSONReader reads objects: one a line, spread over lines, or in one array.
// Records shorter than padTo get blanks at the end.
func NewJSONReader(src io.Reader, l *Layout, padTo int) *Reader {
	r := newReader(l, "JSON", padTo)
	r.source = &jsonSource{r: r, src: bufio.NewReaderSize(src, inputBuffer), members: map[*item]map[string]member{}}
	return r
}

type jsonSource struct {
	r            *Reader
	src          *bufio.Reader
	lines, start int64
	inArray      bool
	object       []byte
	rest         []byte // the part of object not yet bound
	members      map[*item]map[string]member
}

// A member is an item in an object, with its first column counted from the object's.
type member struct {
	item   *item
	column int
}

func (s *jsonSource) line() int64 { return s.start }

func (s *jsonSource) next() error {
	if err := s.findObject(); err != nil {
		return err
	}
	if err := s.scanObject(); err != nil {
		return err
	}
	if !json.Valid(s.object) {
		return rowError{fmt.Errorf("it is not JSON: %w", json.Unmarshal(s.object, &struct{}{}))}
	}
	if !utf8.Valid(s.object) {
		return rowError{errors.New("it is not UTF-8; give the file's CODEPAGE=")}
	}
	if err := s.chooseType(); err != nil {
		return rowError{err}
	}
	s.rest = s.object
	if err := s.bindObject(s.r.root, 0); err != nil {
		return rowError{err}
	}
	return nil
}

// findObject reads through the next opening brace.
func (s *jsonSource) findObject() error {
	for stray := false; ; {
		c, err := s.src.ReadByte()
		s.start = s.lines + 1
		if c == '\n' {
			s.lines++
		}
		switch atEnd := errors.Is(err, io.EOF); {
		case stray && (atEnd || c == '\n'):
			return rowError{errors.New("it is not a JSON object; each record is {\"FIELD\": value, ...}")}
		case atEnd && s.inArray:
			return errors.New("the array is never closed; the file may be cut short")
		case err != nil:
			return err
		case stray:
		case c == '{':
			return nil
		case c == '[' && !s.inArray || c == ']' && s.inArray:
			s.inArray = !s.inArray
		default:
			stray = !isJSONSpace(c) && c != ',' && c != endOfFile
		}
	}
}

func isJSONSpace(c byte) bool { return c == ' ' || c == '\n' || c == '\r' || c == '\t' }

// scanObject reads through the matching brace. A broken line of JSON Lines
// ends where the next object begins, so that it takes no other with it.
func (s *jsonSource) scanObject() error {
	s.object = append(s.object[:0], '{')
	unfinished := rowError{errors.New("the object is never closed; the line may be cut short")}
	depth, inString, escaped, oneLine := 1, false, false, true
	for depth > 0 {
		c, err := s.src.ReadByte()
		switch {
		case errors.Is(err, io.EOF):
			return unfinished
		case err != nil:
			return err
		case len(s.object) > s.r.rowLimit():
			return errRowTooLong
		case c == '\n':
			s.lines++
			if next, _ := s.src.Peek(1); inString || oneLine && string(next) == "{" {
				return unfinished
			}
			oneLine = false
		case inString:
			inString, escaped = escaped || c != '"', !escaped && c == '\\'
		case c == '"':
			inString = true
		case c == '{':
			depth++
		case c == '}':
			depth--
		}
		s.object = append(s.object, c)
	}
	return nil
}

// The rest of this file walks text that json.Valid has passed.

// peek returns the first byte of the next value, key or closing bracket.
func (s *jsonSource) peek() byte {
	for c := s.rest[0]; isJSONSpace(c) || c == ',' || c == ':'; c = s.rest[0] {
		s.rest = s.rest[1:]
	}
	return s.rest[0]
}

func (s *jsonSource) accept(c byte) bool {
	found := s.peek() == c
	if found {
		s.rest = s.rest[1:]
	}
	return found
}

// token takes a bracket, a string with its quotes, a number or a keyword.
func (s *jsonSource) token() []byte {
	end := 1
	switch s.peek() {
	case '{', '}', '[', ']':
	case '"':
		for ; s.rest[end] != '"'; end++ {
			if s.rest[end] == '\\' {
				end++
			}
		}
		end++
	default:
		end = bytes.IndexAny(s.rest, ",}] \t\r\n")
	}
	token := s.rest[:end]
	s.rest = s.rest[end:]
	return token
}

func (s *jsonSource) skipValue() {
	for depth := 0; ; {
		switch s.token()[0] {
		case '{', '[':
			depth++
		case '}', ']':
			depth--
		}
		if depth == 0 {
			return
		}
	}
}

func (s *jsonSource) takeString() ([]byte, error) {
	token := s.token()
	if bytes.IndexByte(token, '\\') < 0 {
		return token[1 : len(token)-1], nil
	}
	var value string
	err := json.Unmarshal(token, &value)
	return []byte(value), err
}

// chooseType takes the type that the object names or, failing that, the one
// that has most of its keys.
func (s *jsonSource) chooseType() error {
	rule := s.r.rule
	if rule == nil {
		return nil
	}
	name, err := s.typeName()
	if err != nil {
		return err
	}
	t := rule.named(name)
	if name == "" {
		t = cmp.Or(rule.only, s.likeliestType())
	}
	if t == nil {
		return fmt.Errorf("its type is not known; give it the key %q, with a name that TYPES= has", typeKey)
	}
	s.r.use(t)
	return nil
}

func (s *jsonSource) typeName() (string, error) {
	for s.rest = s.object[1:]; !s.accept('}'); s.skipValue() {
		key, err := s.takeString()
		if err != nil {
			return "", err
		}
		if string(key) == typeKey && s.peek() == '"' {
			name, err := s.takeString()
			return string(name), err
		}
	}
	return "", nil
}

// likeliestType returns nil if no one type has more of the object's keys than the rest.
func (s *jsonSource) likeliestType() (likeliest *recordType) {
	most := 0
	for _, t := range s.r.rule.types {
		members, known := s.membersOf(t.root), 0
		for s.rest = s.object[1:]; !s.accept('}'); s.skipValue() {
			if key, _ := s.takeString(); members[fold(string(key))].item != nil {
				known++
			}
		}
		if known > most {
			likeliest, most = t, known
		} else if known == most {
			likeliest = nil
		}
	}
	return likeliest
}

func (s *jsonSource) membersOf(object *item) map[string]member {
	members := s.members[object]
	if members == nil {
		members = map[string]member{}
		object.collectMembers(members, 0)
		s.members[object] = members
	}
	return members
}

func (it *item) collectMembers(members map[string]member, column int) {
	for _, child := range it.children {
		if child.name == "" {
			child.collectMembers(members, column)
		} else if child.columns > 0 {
			members[child.name], members[fold(child.name)] = member{child, column}, member{child, column}
		}
		column += child.columns * child.times()
	}
}

func (s *jsonSource) bindObject(object *item, column int) error {
	if !s.accept('{') {
		return fmt.Errorf("%s is a group, so its value must be an object", object.name)
	}
	members := s.membersOf(object)
	for !s.accept('}') {
		key, err := s.takeString()
		if err != nil {
			return err
		}
		m, known := members[string(key)]
		if !known {
			m, known = members[fold(string(key))]
		}
		switch {
		case string(key) == typeKey && s.r.rule == nil:
			return errors.New("it names a type; add the TYPES= that the file was written with")
		case string(key) == typeKey:
			s.skipValue()
		case !known:
			s.r.warn(warnUnknown, func() string { return fmt.Sprintf("key %.60q", key) })
			s.skipValue()
		case m.item.table != nil:
			err = s.bindTable(m.item, column+m.column)
		default:
			err = s.bindElement(m.item, column+m.column)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *jsonSource) bindTable(table *item, column int) error {
	if !s.accept('[') {
		return fmt.Errorf("%s is a table, so its value must be an array", table.name)
	}
	for i := 0; !s.accept(']'); i++ {
		if i == table.table.max {
			return fmt.Errorf("%s has more than the %d elements that OCCURS allows", table.name, i)
		}
		if err := s.bindElement(table, column+i*table.columns); err != nil {
			return err
		}
	}
	return nil
}

func (s *jsonSource) bindElement(it *item, column int) error {
	if it.kind == group {
		return s.bindObject(it, column)
	}
	if s.r.cells[column].row == s.r.records {
		return fmt.Errorf("field %s is given twice", s.r.columns[column].name())
	}
	switch s.peek() {
	case '"':
		value, err := s.takeString()
		s.r.set(column, value, false)
		return err
	case 'n':
		s.r.set(column, s.token()[:0], false)
	case '{', '[', 't', 'f':
		return fmt.Errorf("field %s must be a string, a number or null", s.r.columns[column].name())
	default:
		s.r.set(column, s.token(), true)
	}
	return nil
}

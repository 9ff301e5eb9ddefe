package copybook

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/zvsam-go/engine/internal/record/codepage"
)

// A Fit is how well some records suit a layout: the evidence for a guess at
// their framing and code page.
type Fit struct {
	// Misfits are the Records with a field that cannot be what the layout says, or
	// with data after their last. Fault describes the first.
	Records, Misfits int
	Fault            string
	// Fields counts the named ones. All those of a record that cannot be walked are bad.
	Fields, BadFields, BadPacked int
	// Inexact counts the records that are longer or shorter than their fields, and
	// Surplus is the least that any has beyond them.
	Inexact, Surplus int
	// Indented counts the text fields that start with a blank, as few do that are cut in the right place.
	Indented int
	// Vote weighs the bytes of text and zoned fields: above 0 it is for the code page.
	Vote int
	// BeyondASCII is set if text in an ASCII page has bytes above X'7F', and
	// NotUTF8 if those are no UTF-8.
	BeyondASCII, NotUTF8 bool
	// National is the warning about a character that EBCDIC pages disagree on, if any is.
	National string
}

// Survey finds how well records fit.
func (l *Layout) Survey(records [][]byte) Fit {
	s := &surveyor{}
	s.walker = newWalker(l, s)
	for i, record := range records {
		s.misfit = false
		if err := s.visitRecord(record); err != nil {
			s.fit.Fields += s.root.columns
			s.fit.BadFields += s.root.columns
			s.blame(err)
		} else if !s.unused(s.tail()) {
			s.blame(fmt.Errorf("there is data after the last field, at offset %d", s.offset))
		}
		surplus := s.length() - s.offset
		if surplus != 0 {
			s.fit.Inexact++
		}
		if i == 0 || surplus < s.fit.Surplus {
			s.fit.Surplus = surplus
		}
	}
	s.fit.Records = len(records)
	return s.fit
}

type surveyor struct {
	recordWalker
	fit    Fit
	misfit bool // the current record is one
	value  []byte
}

func (s *surveyor) blame(err error) {
	if s.fit.Fault == "" {
		s.fit.Fault = fmt.Sprintf("in record %d, %v", s.records, err)
	}
	if !s.misfit {
		s.misfit = true
		s.fit.Misfits++
	}
}

func (s *surveyor) field(it *item, column int) ([]byte, error) {
	field, err := s.bytesOf(it, column)
	if err != nil || it.kind == slack || it.kind == vacant {
		return field, err
	}
	// FILLER may hold anything, so only its blanks are evidence.
	if it.inCharacters() && (it.name != "" || repeatsByte(field, s.page.Blank())) {
		s.fit.Vote += s.vote(field)
	}
	if it.name == "" {
		return field, nil
	}
	s.fit.Fields++
	if err := s.check(it, column, field); err != nil && !repeatsByte(field, highValue) {
		s.fit.BadFields++
		if it.kind == packed {
			s.fit.BadPacked++
		}
		if s.misfit {
			return field, nil
		}
		s.blame(s.fieldError(it, column, field, err))
	}
	return field, nil
}

var errControls = errors.New("it has control characters")

func (s *surveyor) check(it *item, column int, field []byte) (err error) {
	if it.kind != text {
		if s.value, err = s.appendValue(s.value[:0], it, field); errors.Is(err, errEmpty) {
			return nil
		}
		return err
	}
	if s.page.EBCDIC() {
		if s.fit.National == "" && codepage.FirstNational(field) >= 0 {
			s.fit.National = fmt.Sprintf("%s: the first is in record %d, %s", warnNational, s.records, s.place(it, column))
		}
	} else if !codepage.IsASCII(field) && !repeatsByte(field, highValue) {
		s.fit.BeyondASCII, s.fit.NotUTF8 = true, s.fit.NotUTF8 || !utf8.Valid(field)
	}
	value := bytes.TrimLeft(s.trimPadding(it, field), "\x00")
	if len(value) > 0 && value[0] == s.page.Blank() {
		s.fit.Indented++
	}
	for _, b := range value {
		if s.isControl(b) {
			return errControls
		}
	}
	if s.page == codepage.UTF8 && !utf8.Valid(field) {
		return errors.New("it is not UTF-8")
	}
	return nil
}

// isControl leaves out what text may hold: tabs, line ends and shift bytes.
func (l *Layout) isControl(b byte) bool {
	switch r, _ := l.page.Rune(b); {
	case r == '\t', r == '\n', r == '\r', r == '\u0085':
		return false
	case l.page.EBCDIC():
		return b < l.page.Blank() && b != codepage.ShiftOut && b != codepage.ShiftIn
	default:
		return b < ' '
	}
}

// vote counts a letter, digit or blank for the page, and twice against it a
// byte that its text is unlikely to hold.
func (s *surveyor) vote(field []byte) (vote int) {
	const ebcdicBlank = '@'
	unicode := !s.page.EBCDIC() && utf8.Valid(field)
	for i, b := range field {
		switch r, known := s.page.Rune(b); {
		case b == 0 || b == highValue:
		case codepage.Plain(r), !known && unicode:
			vote++
		case !known && !s.page.Mixed(), s.isControl(b):
			vote -= 2
		case !s.page.EBCDIC() && b == ebcdicBlank && (i+1 == len(field) || field[i+1] == b):
			vote -= 2
		}
	}
	return vote
}

// DependsOnPage reports whether the code page bears on any value or offset.
func (l *Layout) DependsOnPage() bool {
	return l.assumed || l.rule != nil || l.root.has(func(it *item) bool { return it.name != "" && it.inCharacters() })
}

// LastField returns the greatest offset at which a field is sure to start, or
// the length if fields move.
func (l *Layout) LastField() (offset int) {
	for it, at := range l.fixedFields {
		if at+it.size == l.longest && l.rule == nil {
			offset = at
		}
	}
	return cmp.Or(offset, l.longest)
}

// A Measurer finds the lengths of records that lie end to end.
type Measurer struct{ recordWalker }

// NewMeasurer returns a Measurer for records of one layout.
func NewMeasurer(l *Layout) *Measurer {
	m := &Measurer{}
	m.walker = newWalker(l, m)
	return m
}

// Longest returns the most that Measure needs to see.
func (m *Measurer) Longest() int { return m.whole.longest }

// Measure returns the length of the record at the start of data, which may be
// more than there is.
func (m *Measurer) Measure(data []byte) (int, error) {
	err := m.visitRecord(data[:min(len(data), m.Longest())])
	return m.offset, err
}

func (m *Measurer) field(it *item, column int) ([]byte, error) {
	if it.slot == 0 {
		return nil, nil
	}
	return m.bytesOf(it, column)
}

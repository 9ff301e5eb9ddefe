package copybook

import (
	"bytes"
	"errors"
	"fmt"
	"unicode/utf8"
)

// maxNameWidth keeps one long name from pushing every value to the right.
const maxNameWidth = 40

// A Lister shows records as one named value a line. Ask for its Notes at the end.
type Lister struct {
	recordWalker
	names []string
	width int
	line  []byte
	emit  func(line []byte)
	fault error
}

// NewLister returns a Lister for records of one layout.
func NewLister(l *Layout) *Lister {
	p := &Lister{}
	p.walker = newWalker(l, p)
	for _, c := range p.columns {
		name := c.name()
		p.names = append(p.names, name)
		p.width = min(max(p.width, utf8.RuneCountInString(name)), maxNameWidth)
	}
	return p
}

// List passes each line, in printable UTF-8, to emit. A field that holds no
// valid value is shown in hexadecimal, and after the last field the first such
// is reported as a *recfm.RecordError.
func (p *Lister) List(record []byte, emit func(line []byte)) error {
	p.emit, p.fault = emit, nil
	if err := p.visitRecord(record); err != nil {
		return err
	}
	if p.fault != nil {
		return p.recordError(p.fault)
	}
	return nil
}

func (p *Lister) field(it *item, column int) ([]byte, error) {
	field, err := p.bytesOf(it, column)
	if err != nil || it.name == "" {
		return field, err
	}
	line := fmt.Appendf(p.line[:0], "%-*s = ", p.width, p.names[column])
	switch {
	case it.kind != text:
		line, err = p.appendValue(line, it, field)
	case p.page.SingleByte() && p.page.FirstControl(field) >= 0:
		line = fmt.Appendf(line, "X'%X'", field)
	default:
		line = p.page.Printable(line, p.trim(it, field))
	}
	if errors.Is(err, errEmpty) {
		p.warnField(warnEmptyOut, it, column)
	} else if err != nil {
		line = fmt.Appendf(line, "X'%X' (not a number)", field)
		if p.fault == nil {
			p.fault = p.fieldError(it, column, field, err)
		}
	}
	p.line = line
	p.emit(bytes.TrimRight(line, " "))
	return field, nil
}

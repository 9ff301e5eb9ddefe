package copybook

import (
	"bytes"
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/zvsam-go/engine/internal/record/codepage"
)

// maxNameWidth keeps one long name from pushing every value to the right.
const maxNameWidth = 40

// A Lister shows records as one named value a line. Ask for its Notes at the end.
type Lister struct {
	recordWalker
	// labels has, for each type, the start of each column's line.
	labels map[*recordType][]string
	line   []byte
	emit   func(line []byte)
}

// NewLister returns a Lister for records of one layout.
func NewLister(l *Layout) *Lister {
	p := &Lister{labels: map[*recordType][]string{}}
	p.walker = newWalker(l, p)
	p.warnOfRivals()
	return p
}

// List passes each line, in printable UTF-8, to emit. A field that holds no
// valid value is shown in hexadecimal. An error is a *recfm.RecordError.
func (p *Lister) List(record []byte, emit func(line []byte)) error {
	if err := p.beginRecord(record); err != nil {
		return err
	}
	if p.labels[p.typed] == nil {
		p.labels[p.typed] = labelsOf(p.columns)
	}
	p.emit = emit
	if p.typed != nil {
		emit(fmt.Appendf(p.line[:0], "%s = %s", typeKey, p.typed.name))
	}
	return p.visitFields()
}

func labelsOf(columns []column) []string {
	labels, width := make([]string, len(columns)), 0
	for _, c := range columns {
		width = min(max(width, utf8.RuneCountInString(c.name())), maxNameWidth)
	}
	for i, c := range columns {
		labels[i] = fmt.Sprintf("%-*s = ", width, c.name())
	}
	return labels
}

func (p *Lister) field(it *item, column int) ([]byte, error) {
	field, err := p.bytesOf(it, column)
	if err != nil || it.name == "" {
		return field, err
	}
	p.line = append(p.line[:0], p.labels[p.typed][column]...)
	line := p.line
	if it.textual() {
		line = p.appendPrintable(line, it, column, field)
	} else {
		line, err = p.appendValue(line, it, field)
		p.checkNumber(it, column, field, err)
	}
	if err != nil && !errors.Is(err, errEmpty) {
		line = fmt.Appendf(line, "X'%X' (not a number)", field)
	}
	p.line = line
	p.emit(bytes.TrimRight(line, " "))
	return field, nil
}

func (p *Lister) appendPrintable(line []byte, it *item, column int, field []byte) []byte {
	if it.kind != text {
		if value, err := p.appendText(nil, it, field); err == nil {
			p.doubtText(it, column, field)
			return codepage.UTF8.Printable(line, value)
		}
	} else if value := p.trimPadding(it, field); !p.page.SingleByte() || p.page.FirstControl(value) < 0 {
		p.doubtText(it, column, field)
		return p.page.Printable(line, value)
	}
	return fmt.Appendf(line, "X'%X'", field)
}

package copybook

import "errors"

// Marks hear, from left to right, of the bytes of a record that are not plain
// characters.
type Marks interface {
	// AddBinary is given a field whose bytes do not depend on the code page.
	AddBinary(start, end int)
	// AddSign is given the zoned digit that bears a field's sign.
	AddSign(offset int)
}

// Mark marks a record of the first type with its tables full, and reports whether all
// records are like that. It fails if nothing has chosen among rival descriptions.
func (l *Layout) Mark(m Marks) (alike bool, err error) {
	if l.rivals != "" {
		return false, errors.New(l.rivals)
	}
	l.root.mark(0, m)
	return l.rule == nil && !l.variable, nil
}

func (it *item) mark(offset int, m Marks) {
	switch {
	case it.kind >= text && !it.inCharacters():
		m.AddBinary(offset, offset+it.size)
	case it.kind == zoned && it.signed && !it.separate:
		m.AddSign(offset + it.signIndex())
	}
	for _, child := range it.children {
		for range child.times() {
			child.mark(offset, m)
			offset += child.size
		}
	}
}

// A Marker marks records whose fields depend on what they hold.
type Marker struct {
	recordWalker
	marks Marks
}

// NewMarker returns a marker of records in the layout's code page.
func NewMarker(l *Layout) *Marker {
	m := &Marker{}
	m.walker = newWalker(l, m)
	return m
}

// Mark marks one record. An error is a *recfm.RecordError.
func (m *Marker) Mark(record []byte, marks Marks) error {
	m.marks = marks
	return m.visitRecord(record)
}

func (m *Marker) field(it *item, column int) ([]byte, error) {
	it.mark(m.offset, m.marks)
	return m.bytesOf(it, column)
}

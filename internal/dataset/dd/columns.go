package dd

import (
	"cmp"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// Columns says what the fields of UTF-8 text are counted in.
type Columns string

// The counts.
const (
	Bytes      Columns = "BYTES"
	Characters Columns = "CHARACTERS"
)

// countColumns finds whether lines of UTF-8 are laid out in characters, as an
// editor or iconv leaves them, or in bytes, as a program writes them.
func (q *inquiry) countColumns(in *Input, f recfm.Framing, lines [][]byte) error {
	if q.book == nil || f.RECFM != "TEXT" || f.RecordPage() != codepage.UTF8 || q.spec.Columns != "" {
		return nil
	}
	options := q.spec.layoutOptions(codepage.UTF8)
	layout, err := q.book.Layout(options)
	if err != nil {
		return err
	}
	inBytes := layout.Survey(lines)
	options.Characters = true
	if layout, err = q.book.Layout(options); err != nil {
		return err
	}
	for i, line := range lines {
		lines[i] = norm.NFC.Bytes(line) // a letter and its accent take one column
	}
	inCharacters := layout.Survey(lines)
	switch better := cmp.Or(inBytes.Misfits-inCharacters.Misfits, inBytes.Inexact-inCharacters.Inexact); {
	case better > 0:
		in.Characters = true
		q.Notef(0, "inferred COLUMNS=%s", Characters)
	case inBytes.Misfits < inCharacters.Misfits, better < 0 && inBytes.Inexact == 0 && inBytes.Indented <= inCharacters.Indented:
	default:
		// Lines that have lost their blanks are more likely a person's than a program's.
		in.Characters = cmp.Or(inBytes.Indented-inCharacters.Indented, inBytes.Inexact) > 0
		in.Source = &columnWatch{Source: in.Source, notes: &q.Notebook, characters: in.Characters, length: layout.Length(), lastField: layout.LastField()}
	}
	return nil
}

// A columnWatch warns of the first line that the other count would read otherwise,
// unless its length bears out the count in use.
type columnWatch struct {
	recfm.Source
	notes             *recfm.Notebook
	characters        bool
	length, lastField int
	lines             int64
	warned            bool
}

func (w *columnWatch) Read() ([]byte, error) {
	line, err := w.Source.Read()
	w.lines++
	if err != nil || w.warned {
		return line, err
	}
	head := line[:min(len(line), w.lastField)]
	if utf8.RuneCount(head) == len(head) && utf8.Valid(head) {
		return line, nil
	}
	used, other, columns := Bytes, Characters, len(line)
	if w.characters {
		used, other, columns = Characters, Bytes, utf8.RuneCount(line)
	}
	w.warned = columns != w.length
	if w.warned {
		w.notes.Notef(warning, "line %d has characters of several bytes, so its fields lie elsewhere in bytes than in characters; "+
			"add COLUMNS=%s, which is how it is read, or COLUMNS=%s", w.lines, used, other)
	}
	return line, nil
}

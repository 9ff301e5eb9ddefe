package dataset

import (
	"fmt"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// Open opens a data set for reading. What is known of the records' target, if
// anything, helps to infer their framing.
//
// In a job that has an EBCDIC code page, lines of text come in that page, as they
// would be on z/OS, unless their DD says how to take them.
func (d *DataSet) Open(target recfm.Target) (*Reader, error) {
	r, err := d.OpenAsStored(target)
	if err != nil {
		return nil, err
	}
	page := d.scope.CodePage
	isPlainText := r.Attributes.RECFM == "TEXT" && d.Spec.CodePage == nil && d.Spec.Copybook == ""
	if isPlainText && d.scope.Job != nil && page.EBCDIC() && !r.Page.EBCDIC() {
		r.Source = &convertedLines{lines: r.Source, converter: codepage.NewConverter(r.TextPage(), page)}
		r.Page, r.PageGuessed, r.Attributes.CodePage = page, false, page.Name()
	}
	return r, nil
}

type convertedLines struct {
	lines     recfm.Source
	converter *codepage.Converter
	line      []byte
}

func (c *convertedLines) Read() ([]byte, error) {
	line, err := c.lines.Read()
	if err != nil {
		return line, err
	}
	if c.line, err = c.converter.Append(c.line[:0], line); err != nil {
		return line, &recfm.RecordError{Err: fmt.Errorf("%w; change the character, or give --codepage a page that has it", err)}
	}
	return c.line, nil
}

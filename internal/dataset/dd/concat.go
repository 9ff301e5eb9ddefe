package dd

import (
	"errors"
	"fmt"
	"io"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// A concatenation reads its parts one after another, as one data set.
type concatenation struct {
	parts   []*part
	current int
	attrs   recfm.Attributes
	page    *codepage.Page
	buf     []byte
}

type part struct {
	*Input
	name string
	// Text beside binary parts takes their code page and record length.
	converter *codepage.Converter
	padTo     int
}

// openConcatenation opens every part at once, so that a fault in the last is
// found before anything is copied.
func (e Env) openConcatenation(spec *Spec, target recfm.Target) (*Input, error) {
	c := &concatenation{}
	in := &Input{Source: c, closers: []io.Closer{c}, noters: []recfm.Noter{c}, Findings: Findings{PageGuessed: true}}
	for _, each := range append([]Spec{*spec}, spec.Concatenated...) {
		opened, err := e.openOne(&each, target)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("%s: %w", each.Name(), err), c.Close())
		}
		if each.Kind == Dummy && len(c.parts) > 0 {
			break // as on z/OS, where it ends the data
		}
		c.parts = append(c.parts, &part{Input: opened, name: each.Name()})
		in.Characters = in.Characters || opened.Characters
		in.PageGuessed = in.PageGuessed && opened.PageGuessed
		if each.Kind == Dummy {
			break
		}
		if attrs := opened.attrs; target.RecordSize == 0 && attrs.Fixed() {
			target = recfm.Target{RecordSize: attrs.LRECL, Fixed: true}
		}
	}
	if err := c.reconcile(); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	in.attrs = c.attrs
	return in, nil
}

// reconcile finds the attributes that cover all parts.
func (c *concatenation) reconcile() error {
	lead := c.parts[0]
	for _, p := range c.parts {
		if lead.attrs.RECFM == "TEXT" && p.attrs.RECFM != "TEXT" || lead.attrs.CodePage == "" && p.attrs.CodePage != "" && p.attrs.RECFM != "TEXT" {
			lead = p
		}
	}
	c.attrs, c.page = lead.attrs, PageOf(lead.attrs)
	if c.attrs.RECFM == "TEXT" {
		c.page = codepage.UTF8
		c.attrs.CodePage = c.page.Name()
	}
	for _, p := range c.parts {
		page := PageOf(p.attrs)
		switch {
		case p.attrs.RECFM == "TEXT":
			if c.page != nil && page != c.page {
				p.converter = codepage.NewConverter(page, c.page)
			}
			if lead.attrs.Fixed() {
				p.padTo = lead.attrs.LRECL
			} else if p.attrs.LRECL != lead.attrs.LRECL {
				c.attrs.LRECL = 0
			}
		case page != nil && page.EBCDIC() != c.page.EBCDIC():
			return fmt.Errorf("%s is in %s but %s is in %s; convert one first, or give both their CODEPAGE", lead.name, c.page, p.name, page)
		case p.attrs.Fixed() != lead.attrs.Fixed() || p.attrs.LRECL != lead.attrs.LRECL:
			c.attrs.RECFM, c.attrs.LRECL, c.attrs.BLKSIZE = "V", 0, 0
		}
	}
	return nil
}

// PageOf returns the code page that attributes name, or nil if they name none
// that is known.
func PageOf(attrs recfm.Attributes) *codepage.Page {
	page, _ := codepage.Lookup(attrs.CodePage)
	return page
}

func (c *concatenation) Read() ([]byte, error) {
	for ; c.current < len(c.parts); c.current++ {
		p := c.parts[c.current]
		record, err := p.Read()
		if errors.Is(err, io.EOF) {
			continue
		}
		if err == nil && (p.converter != nil || p.padTo > 0 && len(record) != p.padTo) {
			record, err = c.adapt(p, record)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", p.name, err)
		}
		return record, nil
	}
	return nil, io.EOF
}

func (c *concatenation) adapt(p *part, line []byte) (_ []byte, err error) {
	if p.converter == nil {
		c.buf = append(c.buf[:0], line...)
	} else if c.buf, err = p.converter.Append(c.buf[:0], line); err != nil {
		return nil, &recfm.RecordError{Err: err}
	}
	for p.padTo > 0 && len(c.buf) > p.padTo && c.buf[len(c.buf)-1] == c.page.Blank() {
		c.buf = c.buf[:len(c.buf)-1]
	}
	for len(c.buf) < p.padTo {
		c.buf = append(c.buf, c.page.Blank())
	}
	return c.buf, nil
}

func (c *concatenation) Notes() (notes []recfm.Note) {
	for _, p := range c.parts {
		for _, note := range p.Notes() {
			notes = append(notes, recfm.Note{Code: note.Code, Text: p.name + ": " + note.Text})
		}
	}
	return notes
}

func (c *concatenation) Close() (err error) {
	for _, p := range c.parts {
		err = errors.Join(err, p.Close())
	}
	return err
}

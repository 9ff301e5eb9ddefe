package dd

import (
	"bytes"
	"cmp"
	"fmt"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/copybook"
)

// choosePage returns the reading in the code page that the evidence is for.
func (q *inquiry) choosePage() reading {
	as := func(page *codepage.Page) reading {
		return q.try(q.stream.Trial(), q.given, q.spec.RecordTrim, page)
	}
	named := q.given.Page
	if named == nil && !q.usual.Wide() {
		named = q.usual
	}
	if q.book == nil {
		r := as(named)
		if page := q.pageOfKeys(r.records); named == nil && page != nil && page.EBCDIC() != r.Page.EBCDIC() && r.RECFM != "TEXT" {
			return as(page)
		}
		return r
	}
	if named != nil {
		r := as(named)
		q.checkNamedPage(r)
		return r
	}
	best, other := as(codepage.ASCII), as(codepage.IBM037)
	if best.RECFM == "TEXT" {
		return best // whose page follows from its line ends and control characters
	}
	if q.prefers(other, best) {
		best, other = other, best
	}
	if best.fit.BeyondASCII && !best.fit.NotUTF8 {
		best = as(codepage.UTF8)
	}
	if len(best.records) > 0 && !decides(best.fit, other.fit) && best.layout.DependsOnPage() {
		q.Notef(warning, "its text and zoned fields do not show whether it is ASCII or EBCDIC, and it is read as %s; add CODEPAGE=ASCII or CODEPAGE=037", best.Page)
	}
	return best
}

// prefers reports whether the reading as EBCDIC is the better one.
func (q *inquiry) prefers(ebcdic, ascii reading) bool {
	switch {
	case (ebcdic.layout == nil) != (ascii.layout == nil):
		return ascii.layout == nil
	case ebcdic.refusal == nil && ascii.refusal == nil && ebcdic.fit.Vote != ascii.fit.Vote:
		return ebcdic.fit.Vote > ascii.fit.Vote
	case ebcdic.fit.Vote > 0 != (ascii.fit.Vote > 0):
		return ebcdic.fit.Vote > 0
	default:
		return q.stream.GuessPage().EBCDIC()
	}
}

// decides reports whether the fields are clearly for one page and against the other.
func decides(winner, loser copybook.Fit) bool {
	return winner.Vote >= 0 && winner.Vote > loser.Vote && winner.Vote >= 2*loser.Vote
}

const otherFamily = "read as %s, but its text and zoned fields look like what CODEPAGE=%s reads"

// checkNamedPage warns if the fields speak for another kind of code page.
func (q *inquiry) checkNamedPage(r reading) {
	other := codepage.IBM037
	if r.Page.EBCDIC() {
		other = codepage.ASCII
	}
	if (r.Page == codepage.Latin1 || r.Page == codepage.Windows1252) && r.fit.BeyondASCII && !r.fit.NotUTF8 {
		q.Notef(warning, "read as %s, but its text looks like what CODEPAGE=UTF-8 reads", r.Page)
		return
	}
	if r.fit.Vote >= 0 || r.RECFM == "TEXT" {
		return
	}
	if layout, err := q.layoutIn(other); err == nil {
		if fit := layout.Survey(r.records); fit.Vote > 0 && fit.Misfits <= r.fit.Misfits {
			q.Notef(warning, otherFamily, r.Page, other)
		}
	}
}

// pageOfKeys returns nil unless the records have keys of text.
func (q *inquiry) pageOfKeys(records [][]byte) *codepage.Page {
	keys := bytes.Join(q.keysOf(records), nil)
	page := codepage.Guess(keys)
	if page == nil || page.FirstControl(keys) >= 0 {
		return nil
	}
	return page
}

// checkTransfer refuses packed fields that went through a conversion of text.
// Some are still numbers after that, but wrong ones.
func (q *inquiry) checkTransfer(r reading) error {
	if r.fit.BadPacked == 0 || r.Page.EBCDIC() || q.spec.Compiler == copybook.GnuCOBOL {
		return nil
	}
	for _, name := range []string{"037", "1047", "500"} {
		page, err := codepage.Lookup(name)
		if err != nil {
			return err
		}
		layout, err := q.layoutIn(page)
		if err != nil {
			continue
		}
		for _, from := range []*codepage.Page{codepage.Latin1, codepage.UTF8} {
			if original := convertAll(r.records, from, page); original != nil && layout.Survey(original).Misfits == 0 {
				return fmt.Errorf("it was transferred as text: %s, but every packed field holds a number once converted back to %s. "+
					"Its other packed and binary numbers are wrong too; transfer it again in binary, or add COMPILER=GNUCOBOL if it was never EBCDIC", r.fit.Fault, page)
			}
		}
	}
	return nil
}

// convertAll returns nil if any record cannot be converted.
func convertAll(records [][]byte, from, to *codepage.Page) (converted [][]byte) {
	c := codepage.NewConverter(from, to)
	for _, record := range records {
		out, err := c.Append(nil, record)
		if err != nil {
			return nil
		}
		converted = append(converted, out)
	}
	return converted
}

// GuessPage tells ASCII from EBCDIC in records that are framed already: by their
// fields, if the DD has a copybook and those decide. It may return nil.
func (s *Spec) GuessPage(records [][]byte) *codepage.Page {
	return cmp.Or(s.pageOfFields(records), codepage.Guess(bytes.Join(records, nil)))
}

// pageOfFields returns ASCII or 037, or nil if no copybook's fields decide.
func (s *Spec) pageOfFields(records [][]byte) *codepage.Page {
	pages := []*codepage.Page{codepage.ASCII, codepage.IBM037}
	var fits [2]copybook.Fit
	for i, page := range pages {
		if layout, err := s.Layout(page); err == nil {
			fits[i] = layout.Survey(records)
		}
	}
	for i, page := range pages {
		if decides(fits[i], fits[1-i]) {
			return page
		}
	}
	return nil
}

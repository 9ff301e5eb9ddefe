package dd

import (
	"bytes"
	"cmp"

	"github.com/zvsam-go/engine/internal/media/tape"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// judgeImagePage holds the code page of a data set in an image against its
// copybook. A medium takes ASCII or 037 for granted, or guesses one from every
// byte, so the fields overrule those two. Any other page was named by someone.
func (e Env) judgeImagePage(in *Input, r recfm.Reader, spec *Spec) {
	if spec.Copybook == "" || in.attrs.Textual() {
		return
	}
	ahead := readAhead(in.Source)
	notes := new(recfm.Notebook)
	in.Source, in.noters = ahead, append(in.noters, notes)

	page, shown := PageOf(in.attrs), spec.pageOfFields(ahead.records)
	named := spec.CodePage != nil || spec.Cataloged.CodePage != "" || page != nil && page != codepage.ASCII && page != codepage.IBM037
	switch {
	case shown == nil, page != nil && shown.EBCDIC() == page.EBCDIC():
	case named:
		notes.Notef(warning, otherFamily, page, shown)
	default:
		in.attrs.CodePage, in.PageGuessed = shown.Name(), true
		notes.Notef(0, "inferred CODEPAGE=%s from the text and zoned fields", shown)
	}
	// IBM's labels are in 037 whichever EBCDIC page the data is in.
	if t, onTape := r.(*tape.Reader); onTape && !t.LabelsGivePage() && !named && cmp.Or(shown, page) == codepage.IBM037 {
		in.PageGuessed = e.CodePage != codepage.IBM037
	}
}

// A lookahead has read a source's first records, and gives them again.
type lookahead struct {
	records [][]byte
	// failed is the record, if any, that came with err and ended the reading ahead.
	failed []byte
	err    error
	rest   recfm.Source
}

func readAhead(source recfm.Source) *lookahead {
	const enoughBytes = 256 << 10
	l := &lookahead{rest: source}
	for size := 0; size < enoughBytes && len(l.records) < enoughRecords; {
		record, err := source.Read()
		if err != nil {
			l.failed, l.err = record, err
			break
		}
		l.records = append(l.records, bytes.Clone(record))
		size += len(record)
	}
	return l
}

func (l *lookahead) Read() (record []byte, err error) {
	switch {
	case len(l.records) > 0:
		record, l.records = l.records[0], l.records[1:]
		return record, nil
	case l.err != nil:
		err, l.err = l.err, nil
		return l.failed, err
	default:
		return l.rest.Read()
	}
}

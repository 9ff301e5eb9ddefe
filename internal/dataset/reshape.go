package dataset

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/copybook"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// A shape is what a target asks of its records.
type shape struct {
	name string
	page *codepage.Page // nil if any will do
	// shortest is the length that text is padded to, and longest, if not 0, the
	// most that it may have.
	shortest, longest int
	keyed             bool
	format            string // the RECFM of a sequential data set
}

// A Reshaper converts records to their target's code page, and pads lines.
type Reshaper struct {
	shape
	from *codepage.Page
	text bool // the records are lines
	// characters is set if their columns are counted in those, not in bytes.
	characters bool
	typed      bool // a rule gives each a type
	// whole converts every byte, or else fields those that a copybook allows.
	whole  *codepage.Converter
	fields *copybook.Converter

	buf, blanks []byte
	records     int64
	emptyLines  int64
	notes       []recfm.Note
	// suspicious is set until a record has been seen that is not text.
	suspicious bool
}

// ErrSkip is how Reshape leaves a record out without finding fault with it.
var ErrSkip = errors.New("the record is left out")

// Padder returns what gives lines their trailing blanks back, or nil for records.
func (f *Format) Padder() (*Reshaper, error) {
	return newReshaper(f, shape{name: f.from.Name, format: "TEXT"})
}

// newReshaper returns nil if the records suit the target as they are.
func newReshaper(src *Format, to shape) (*Reshaper, error) {
	r := &Reshaper{shape: to, from: src.Page, text: src.Attributes.RECFM == "TEXT"}
	if r.page == nil || r.from == nil {
		r.page = r.from
	}
	if !r.Converts() && !r.text {
		return nil, nil
	}
	if length := src.Attributes.LRECL; r.text && length > 0 {
		r.shortest = max(r.shortest, min(length, cmp.Or(r.longest, length)))
		r.longest = r.shortest
	}
	if src.from.Spec.Copybook != "" {
		if err := r.useLayout(&src.from.Spec); err != nil {
			return nil, openError(src.from.Name, err)
		}
	} else if r.Converts() {
		r.whole, r.suspicious = codepage.NewConverter(r.from, r.page), !r.text
	}
	// Only text, and what shrinks as it leaves UTF-8, is padded.
	if r.text || r.whole != nil && !r.from.SingleByte() {
		r.blanks = bytes.Repeat([]byte{r.blank()}, r.shortest)
	}
	return r, nil
}

func (r *Reshaper) useLayout(spec *dd.Spec) error {
	layout, err := spec.Layout(r.from)
	if err != nil {
		return err
	}
	r.typed = len(spec.Types) > 0
	r.characters = spec.Found.Characters && r.from == codepage.UTF8
	if !layout.Variable() || r.format == "CSV" || r.format == "JSON" {
		r.shortest = max(r.shortest, min(layout.Length(), cmp.Or(r.longest, layout.Length())))
	}
	// The fields of a record, unlike those of a line, always lie in bytes.
	toRecords := r.longest > 0 && !recfm.Attributes{RECFM: r.format}.Textual()
	if r.Converts() || r.characters && toRecords {
		r.fields = copybook.NewConverter(layout, r.page)
	}
	return nil
}

// blank returns what pads a record before its fields are converted.
func (r *Reshaper) blank() byte {
	if r.whole != nil {
		return r.page.Blank()
	}
	return r.from.Blank()
}

func (r *Reshaper) columns(record []byte) int {
	if r.characters {
		return utf8.RuneCount(record)
	}
	return len(record)
}

// Converts reports whether the code page changes. r may be nil.
func (r *Reshaper) Converts() bool { return r != nil && r.page != r.from }

// Reshape returns the record as its target needs it, valid until the next call.
func (r *Reshaper) Reshape(record []byte) (_ []byte, err error) {
	r.records++
	if r.text && (r.keyed || r.typed) && len(bytes.TrimLeft(record, string(rune(r.from.Blank())))) == 0 {
		r.emptyLines++
		return nil, ErrSkip
	}
	if r.whole != nil {
		r.checkText(record)
		if r.buf, err = r.whole.Append(r.buf[:0], record); err != nil {
			return record, r.conversionError(err)
		}
		record = r.buf
	}
	if r.characters {
		record = norm.NFC.Bytes(record)
	}
	excess := r.columns(record) - r.longest
	if r.text && r.longest > 0 && excess > 0 && len(bytes.TrimLeft(record[len(record)-excess:], string(rune(r.blank())))) == 0 {
		record, excess = record[:len(record)-excess], 0
	}
	if r.text && r.longest > 0 && excess > 0 {
		return record, recfm.LengthErrorf(r.records, "the line has %d bytes, but a record of %s has at most %d; shorten it, or raise the record size",
			r.columns(record), r.name, r.longest)
	}
	if columns := r.columns(record); columns < len(r.blanks) {
		r.buf = append(append(r.buf[:0], record...), r.blanks[columns:]...)
		record = r.buf
	}
	if r.fields != nil {
		return r.fields.Convert(record)
	}
	return record, nil
}

func (r *Reshaper) conversionError(err error) error {
	if fault, ok := errors.AsType[*codepage.CharError](err); ok && fault.Page == r.from {
		return fmt.Errorf("%w; give the input's DD its true CODEPAGE, or a COPYBOOK if it has binary fields", err)
	}
	return fmt.Errorf("%w; change the character, or choose a code page that has it", err)
}

func (r *Reshaper) checkText(record []byte) {
	if !r.suspicious {
		return
	}
	if at := r.from.FirstControl(record); at >= 0 {
		r.suspicious = false
		r.notes = append(r.notes, recfm.Note{Code: warning, Text: fmt.Sprintf(
			"the data does not look like text (X'%02X' at offset %d of a record), and converting it from %s to %s "+
				"changes any packed or binary fields; add COPYBOOK= to leave them alone", record[at], at, r.from, r.page)})
	}
}

// Notes returns the notes of a finished copy.
func (r *Reshaper) Notes() []recfm.Note {
	if r.fields != nil {
		r.notes = append(r.notes, r.fields.Notes()...)
	}
	if r.emptyLines > 0 {
		lacking := "type"
		if r.keyed {
			lacking = "key"
		}
		return append(r.notes, recfm.Note{Text: fmt.Sprintf("blank lines left out, because they have no %s: %d", lacking, r.emptyLines)})
	}
	return r.notes
}

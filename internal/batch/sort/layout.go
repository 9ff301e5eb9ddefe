package sort

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/sort/syntax"
	"github.com/zvsam-go/engine/internal/batch/sort/transform"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// choosePage settles the code page of the task. Records are taken as they are.
// Text has no bytes of its own to keep, and so follows the other inputs, or the
// outputs, or the job.
func (t *task) choosePage() error {
	var lead *input
	for _, in := range t.inputs {
		if in.isText() || in.Page == nil {
			continue
		}
		lead = cmp.Or(lead, in)
		if lead.Page.EBCDIC() != in.Page.EBCDIC() {
			return fmt.Errorf("%s is in %s but %s is in %s; convert one first, or give both their CODEPAGE", lead.DDName, lead.Page, in.DDName, in.Page)
		}
	}
	if lead != nil {
		t.page = lead.Page
	} else {
		pages := []*codepage.Page{}
		for _, o := range t.outputs {
			pages = append(pages, o.page)
		}
		pages = slices.DeleteFunc(append(pages, t.CodePage), func(p *codepage.Page) bool { return p == nil || p.Wide() })
		t.page = cmp.Or(append(pages, t.inputs[0].Page)...)
	}
	for _, in := range t.inputs {
		in.inUTF8 = in.isText() && t.page == codepage.UTF8
		if in.isText() && t.page != nil && in.Page != nil && in.Page != t.page {
			in.converter = codepage.NewConverter(in.Page, t.page)
		}
	}
	return nil
}

func (t *task) layOut(ctx context.Context, in *input, deck *syntax.Deck) (err error) {
	attrs := in.Attributes
	in.Length = attrs.LRECL
	switch {
	case in.isBlank():
		in.Length, in.measured = 0, true
	case in.IsVSAM():
		in.Variable = cmp.Or(deck.Type, t.clusterType(deck)) == "V"
		if in.Length == 0 && !in.Variable {
			return fmt.Errorf("the records of %s have no one length; add RECORD TYPE=V", in.Name)
		}
	case attrs.Textual():
		in.fill, in.Variable = t.page.Blank(), deck.Type == "V"
		in.Length = cmp.Or(in.Length, deck.Length)
		in.Variable = in.Variable || in.Spec.Kind == dd.Dummy && in.Spec.Attributes().Variable()
		if in.Length == 0 && !in.Variable {
			return in.measure(ctx)
		}
	case attrs.Fixed():
	default:
		in.Variable, err = true, in.requireNoFixedPart()
	}
	if in.Variable {
		in.Length = min(cmp.Or(in.Length, syntax.MaxPosition)+syntax.RDW, syntax.MaxPosition)
	}
	return err
}

// clusterType returns F or V, for a cluster that no RECORD statement describes.
func (t *task) clusterType(deck *syntax.Deck) string {
	for _, o := range t.outputs {
		switch {
		case t.Join != nil:
		case o.statement != nil && o.statement.ToFixed:
			return "V"
		case o.statement != nil && o.statement.ToVariable:
			return "F"
		case o.IsVSAM() && !deck.DataAtStart && o.statement == nil, o.holds == variableRecords:
			return "V"
		case o.holds == fixedRecords:
			return "F"
		}
	}
	return "F"
}

// requireNoFixedPart refuses a concatenation whose records vary only because its
// parts differ, since every position would then be four bytes out.
func (in *input) requireNoFixedPart() error {
	if len(in.Spec.Concatenated) == 0 {
		return nil
	}
	for i, spec := range append([]dd.Spec{in.Spec}, in.Spec.Concatenated...) {
		part := *in.DataSet
		part.Spec = spec
		part.Spec.Concatenated = nil
		fixed := spec.Attributes().Fixed()
		if spec.Attributes().RECFM == "" && rereadable(spec) {
			if reader, err := part.Open(recfm.Target{}); err == nil {
				fixed = reader.Attributes.Fixed()
				_ = reader.Close() // nothing was read
			}
		}
		if fixed {
			return failure("ICE043A", "INVALID DATA SET ATTRIBUTES: "+in.DDName,
				"part %d of the concatenation has fixed records, and another differs in RECFM or LRECL; copy it to the same layout first", i+1)
		}
	}
	return nil
}

func rereadable(spec dd.Spec) bool {
	if spec.Kind != dd.File {
		return true
	}
	info, err := os.Stat(spec.Path)
	return err == nil && info.Mode().IsRegular() && !spec.Standard()
}

// measure reads text that has no record length, to find its longest line.
func (in *input) measure(ctx context.Context) error {
	if !rereadable(in.Spec) || slices.ContainsFunc(in.Spec.Concatenated, func(spec dd.Spec) bool { return !rereadable(spec) }) {
		return fmt.Errorf("%s is text that can be read only once, so its record length must be given; add LRECL=n to its DD", in.DDName)
	}
	again, err := in.Open(recfm.Target{})
	if err != nil {
		return err
	}
	defer again.Close()
	in.measured = true
	for lines := int64(1); lines%cancelInterval != 0 || ctx.Err() == nil; lines++ {
		line, err := again.Read()
		if err == nil && in.converter != nil {
			line, err = in.converter.Append(in.buffer[:0], line)
			in.buffer = line
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return transform.AtRecord(err, lines, in.DDName)
		}
		in.ragged = in.ragged || lines > 1 && len(line) != in.Length
		in.Length = max(in.Length, len(line))
	}
	return ctx.Err()
}

// widenMeasured gives lines back the blanks that they may have lost: enough for
// every field, and for an output or a merged input that has a length.
func (t *task) widenMeasured() {
	length := max(t.Reach, 1)
	for i, in := range t.inputs {
		if t.Join != nil {
			length = max(length, t.joined[i].Reach)
		} else if !in.Variable {
			length = max(length, in.Length)
		}
	}
	for _, o := range t.outputs {
		if o.holds == fixedRecords && o.statement == nil && t.Inrec == nil && t.Outrec == nil && t.Join == nil && t.operator == nil {
			length = max(length, o.length)
		}
	}
	for _, in := range t.inputs {
		if in.measured && in.Length == 0 {
			in.Length = max(length, cards.Width)
		} else if in.measured && in.Length < length {
			in.Length, in.ragged = length, true
		}
	}
}

package sort

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/zvsam-go/engine/internal/batch/sort/syntax"
	"github.com/zvsam-go/engine/internal/batch/sort/transform"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/zvsam"
)

// A recordType is what a data set is known to hold.
type recordType uint8

const (
	anyRecords recordType = iota
	fixedRecords
	variableRecords
)

// An output is a DD that records are written to.
type output struct {
	*dataset.DataSet
	// statement is the OUTFIL that writes it, if one does, and outfil the same compiled.
	statement *syntax.Outfil
	outfil    *transform.Outfil

	// What is known before it is written; length does not count a descriptor word.
	holds    recordType
	length   int
	page     *codepage.Page
	reusable bool
	// isInput marks a cluster that is sorted over itself, and original is its export.
	isInput  bool
	original *os.File

	given transform.Layout
	// A record is padded with fill to shortest, and cut at longest if cuts is set.
	shortest, longest int
	fill, blank       byte
	cuts, trims       bool

	ctx     context.Context
	writer  *dataset.Writer
	records int64
	buffer  []byte
}

// findOutputs looks up every DD that will be written, but opens none.
func (t *task) findOutputs() error {
	for _, statement := range t.Outfils {
		if statement.DDs == nil && t.to == nil {
			return errors.New("an OUTFIL has no FNAMES, and the operator has no TO; add one of them")
		} else if statement.DDs == nil {
			statement.DDs = t.to
		}
		for _, name := range statement.DDs {
			if err := t.findOutput(name, statement); err != nil {
				return err
			}
		}
	}
	for _, name := range append(slices.Clip(t.to), t.discard) {
		taken := slices.ContainsFunc(t.outputs, func(o *output) bool { return o.DDName == name && o.statement != nil })
		if name == "" || taken || t.outputOptional && t.Outfils != nil && !t.Has(name) {
			continue
		}
		if err := t.findOutput(name, nil); err != nil {
			return err
		}
	}
	if t.outputs == nil && t.operator == nil {
		return errors.New("nothing would be written; add TO(…) to the operator, or an OUTFIL with FNAMES")
	}
	return nil
}

func (t *task) findOutput(ddName string, statement *syntax.Outfil) error {
	d, err := t.open(ddName, dataset.Writing)
	if err != nil {
		return err
	}
	for _, other := range t.outputs {
		if other.DDName == ddName || dataset.CheckApart(other.DataSet, d) != nil {
			return fmt.Errorf("%s is written twice, as %s and as %s; give each output a data set of its own", d.Name, other.DDName, ddName)
		}
	}
	attrs := d.Spec.Attributes()
	o := &output{DataSet: d, statement: statement, length: attrs.LRECL}
	t.outputs = append(t.outputs, o)
	switch {
	case d.IsVSAM():
		d.Purpose = dataset.ToUpdate // so that another writer is met before the work
		def, page, err := describeCluster(d)
		o.length, o.page, o.reusable = def.RecordSize, page, def.Reusable
		if !def.Variable {
			o.holds = fixedRecords
		}
		return err
	case d.Spec.Kind == dd.Dummy:
		o.length = 0
	case attrs.Fixed():
		o.holds = fixedRecords
	case attrs.Variable():
		o.holds = variableRecords
	}
	if !attrs.Textual() {
		o.page = dd.PageOf(attrs)
	}
	return nil
}

func describeCluster(d *dataset.DataSet) (def zvsam.Definition, page *codepage.Page, err error) {
	c, _, err := d.ReadBase(0)
	if err != nil {
		return def, nil, err
	}
	page, err = d.PageOf(c)
	return c.Definition(), page, errors.Join(err, c.Close())
}

// fitOutputs settles how each output's records are padded or cut.
func (t *task) fitOutputs() error {
	for _, o := range t.outputs {
		if err := t.fit(o); err != nil {
			return err
		}
	}
	return nil
}

func (t *task) fit(o *output) error {
	if !o.IsVSAM() && o.holds != anyRecords && o.given.Variable != (o.holds == variableRecords) {
		return failure("ICE043A", "INVALID DATA SET ATTRIBUTES: "+o.DDName+" RECFM",
			"%s has RECFM=%s, and the records for it are of the other type; only OUTFIL converts them, with FTOV or VTOF", o.DDName, o.Spec.Attributes().RECFM)
	}
	lines := o.Spec.Attributes().RECFM == "TEXT" || o.Spec.Kind == dd.Sysout
	o.longest, o.cuts = o.length, t.CutLong
	if o.given.Variable {
		if o.holds == anyRecords && !lines && !o.IsVSAM() && o.length > 0 {
			o.longest -= syntax.RDW
		}
		return nil
	}
	o.shortest, o.longest = o.given.Length, o.given.Length
	o.cuts, o.blank = true, t.page.Blank()
	if o.outfil != nil {
		o.fill = o.blank
	}
	o.trims = lines && o.length == 0 && slices.ContainsFunc(t.inputs, func(in *input) bool { return in.ragged })
	if o.length == 0 || o.length == o.given.Length || o.length > o.given.Length && (lines || o.IsVSAM() && o.holds != fixedRecords) {
		return nil
	}
	o.shortest, o.longest = o.length, o.length
	code, effect := t.Padding, "padded with X'00'"
	if o.length < o.given.Length {
		code, effect = t.Truncation, "cut"
	}
	switch {
	case o.outfil != nil && o.length < o.given.Length:
		return failure("ICE222A", fmt.Sprintf("%d BYTE FIXED RECORD IS NOT EQUAL TO %d BYTE LRECL FOR %s", o.given.Length, o.length, o.DDName),
			"OUTFIL does not cut records; leave LRECL out, or shorten them with BUILD")
	case o.outfil != nil:
	case code == codeFailed:
		return failure("ICE196A", o.DDName+" LRECL IS DIFFERENT FROM THE RECORD LENGTH - RC=16", "records of %d bytes would be %s to %d, which OPTION forbids", o.given.Length, effect, o.length)
	default:
		t.List.Message("ICE171I", "0 %s LRECL OF %d IS DIFFERENT FROM SORTIN(NN) LRECL OF %d - RC=%d", o.DDName, o.length, o.given.Length, code)
		t.List.Explain("each record is %s on the right", effect)
		t.raise(code)
	}
	return nil
}

func (t *task) openOutputs(ctx context.Context) (err error) {
	for _, o := range t.outputs {
		if o.Spec.Standard() {
			_ = t.List.Flush() // a failure stays in the listing's Err
		}
		if o.isInput {
			if err := o.saveOriginal(ctx); err != nil {
				return err
			}
		}
		format := t.formatFor(o)
		if o.writer, err = o.Create(&format, dataset.WriteOptions{Reuse: o.reusable && !t.NoReset}); err != nil {
			return err
		}
		o.ctx = ctx
		t.listNotes(o.DDName, o.writer)
		if attrs := o.writer.Attributes; o.outfil == nil && !o.IsVSAM() {
			length := cmp.Or(o.longest, o.given.Length)
			if o.given.Variable && o.longest > 0 {
				length += syntax.RDW
			}
			if o.Spec.Kind == dd.Sysout || o.Spec.Kind == dd.Dummy {
				attrs = format.Attributes
			}
			t.List.Message("ICE090I", "0 OUTPUT LRECL = %d, BLKSIZE = %d, TYPE = %s", length, cmp.Or(attrs.BLKSIZE, length), attrs.RECFM)
		}
	}
	return nil
}

// formatFor describes the records that an output is given.
func (t *task) formatFor(o *output) dataset.Format {
	in, format := t.inputs[0], dataset.Format{}
	// The input's DD may have a copybook, which holds only while its layout does.
	unchanged := !in.isText() && !t.reshaped && (o.statement == nil || o.statement.Reformat == nil && o.statement.Report == nil && o.statement.Trim == nil)
	if unchanged {
		format = in.Format
	}
	format.Attributes = recfm.Attributes{RECFM: "F", LRECL: o.shortest, CodePage: t.page.Name()}
	if o.given.Variable && unchanged && o.IsVSAM() && in.Attributes.Fixed() && len(t.inputs) == 1 {
		format.Attributes.LRECL = in.Attributes.LRECL // so that a fixed cluster stays one
	} else if o.given.Variable {
		format.Attributes.RECFM, format.Attributes.LRECL = "V", cmp.Or(o.longest, o.given.Length-syntax.RDW)
	}
	format.Page, format.Order = t.page, dataset.BySequence
	format.FromLines = !slices.ContainsFunc(t.inputs, func(in *input) bool { return !in.isText() && !in.FromLines })
	return format
}

func (o *output) put(record []byte) error {
	o.records++
	if o.records%cancelInterval == 0 && o.ctx.Err() != nil {
		return o.ctx.Err()
	}
	if o.given.Variable {
		record = record[syntax.RDW:]
	}
	if o.longest > 0 && len(record) > o.longest {
		if !o.cuts {
			return failure("ICE217A", fmt.Sprintf("%d BYTE VARIABLE RECORD IS LONGER THAN %d BYTE MAXIMUM FOR %s", len(record)+syntax.RDW, o.longest+syntax.RDW, o.DDName),
				"raise the output's LRECL, or let OPTION VLLONG cut the record")
		}
		record = record[:o.longest]
	} else if len(record) < o.shortest {
		o.buffer = transform.PadTo(append(o.buffer[:0], record...), o.shortest, o.fill)
		record = o.buffer
	}
	if o.trims {
		record = bytes.TrimRight(record, string(rune(o.blank)))
	}
	err := o.writer.Write(record)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, zvsam.ErrOutOfSequence) || errors.Is(err, zvsam.ErrDuplicateKey):
		return failure("ICE077A", "VSAM OUTPUT ERROR "+o.DDName, "%v; a KSDS needs ascending, unique keys, so sort on its key, and drop repeats with SUM FIELDS=NONE", err)
	}
	return fmt.Errorf("writing %s: %w", o.DDName, err)
}

// checkEmpty applies NULLOUT or NULLOFL.
func (t *task) checkEmpty(o *output) error {
	code, empty := t.EmptyOutput, o.records == 0
	if o.outfil != nil {
		code, empty = *cmp.Or(o.statement.Empty, &t.EmptyOutfil), empty || o.outfil.Accepted() == 0
	}
	switch {
	case !empty || code == 0:
	case code == codeFailed:
		return failure("ICE206A", "NO RECORDS FOR THE "+o.DDName+" DATA SET - RC=16", "NULLOUT or NULLOFL makes an empty output an error")
	default:
		t.List.Message("ICE173I", "0 NO RECORDS FOR THE %s DATA SET - RC=%d", o.DDName, code)
		t.raise(code)
	}
	return nil
}

func (t *task) commit(o *output) error {
	err := o.writer.Commit()
	t.listNotes(o.DDName, o.writer)
	if o.writer.Reshaper != nil {
		t.listNotes(o.DDName, o.writer.Reshaper)
	}
	return err
}
